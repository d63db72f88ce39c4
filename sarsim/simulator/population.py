"""Reduces a scene's contents to point scatterers, spaced finely enough for its radar."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import EVERYWHERE, SPEED_OF_LIGHT_M_S, Box
from processing.focus.aperture import beam_sines
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.poses import Vector
from sarsim.simulator.signal_model import in_chunks
from scenes.ground.disturbances import disturbed
from scenes.ground.patches import Patch
from scenes.landscape import Landscape
from scenes.targets import Reflector, Scatterers, Target, point_scatterers
from scenes.tracks.legs import Outline
from scenes.tracks.stretches import Stretch
from scenes.view import View

# A scene's scatterers, grouped by their velocity.
Population = Mapping[Vector, Scatterers]

# The most held at once. At 32 bytes each they take 1.6 GB, before the engine's own copies.
MAX_SCATTERERS = 5e7
# Per resolution cell: a compromise between Rayleigh speckle statistics and run time.
SCATTERERS_A_CELL = 4
# Terrain is spaced for a beam no wider than this, or a very wide beam would need an impractical
# number of scatterers. It is a round figure.
_WIDEST_DEG = 30.0


def landscape_of(scene: Scene) -> Landscape:
    """The scene's terrain, as its radar and flight see it.

    In stripmap the scatterers' spacing depends on the radar alone, so that any two passes see the
    same scatterers and stay coherent.
    """
    radar = scene.radar
    sines = np.ptp(beam_sines(min(radar.beamwidth_deg or _WIDEST_DEG, _WIDEST_DEG), 0))
    spacing_m = scene.simulation.spacing_m or _spacing_for_m(
        radar, radar.wavelength_m / (2 * max(sines, _spotlight_angle_rad(scene)))
    )
    max_delay_s = (
        radar.ramp_s
        + radar.first_sample_time_s
        + radar.samples_per_line / radar.receiver.stored_rate_hz
    )
    reach_m = (
        radar.range_m(radar.receiver.top_hz)
        if radar.dechirp
        else max_delay_s * SPEED_OF_LIGHT_M_S / 2
    )
    view = View(
        stretch=Stretch.along(scene.outline),
        look_side=scene.flight.look_side,
        squint_deg=scene.flight.squint_deg,
        frequency_hz=radar.center_frequency_hz,
        polarization=radar.polarization,
        spacing_m=spacing_m,
        reach_m=1.01 * reach_m,  # with a margin, so that the edge of the band is filled
    )
    return Landscape(scene.model_copy(update={"origin": scene.track.origin}), view, scene.track)


def _spotlight_angle_rad(scene: Scene) -> float:
    """The aperture angle of a spotlight flight, up to `_WIDEST_DEG`; zero for stripmap."""
    if scene.flight.aim_m is None:
        return 0.0
    range_m = scene.outline.distance_m(np.array([scene.flight.aim_m]))[0]
    return min(scene.outline.length_m / max(range_m, 1e-9), math.radians(_WIDEST_DEG))


def count_scatterers(scene: Scene, landscape: Landscape, box: Box = EVERYWHERE) -> float:
    """About how many scatterers `scatterers_of` would make, without making them."""
    cells = (patch.cells_in(_spacing_m(scene, patch), box) for patch in scene.patches)
    in_patches = sum(len(rows) * len(columns) for rows, columns in cells)
    return len(scene.targets) + len(scene.reflectors) + in_patches + landscape.count(box)


def check_scatterers(count: float) -> None:
    remedy = "make the terrain smaller, or set simulation.spacing_m"
    refuse_above(count, MAX_SCATTERERS, "scatterers", remedy)


def scatterers_of(
    scene: Scene, landscape: Landscape, box: Box = EVERYWHERE
) -> dict[Vector, Scatterers]:
    """Every target and reflector, and the terrain inside a box, grouped by velocity."""
    points: dict[Vector, list[Target | Reflector]] = {(0, 0, 0): []}
    all_points: list[Target | Reflector] = [*scene.targets, *scene.reflectors]
    for point in all_points:
        points.setdefault(point.velocity_m_s, []).append(point)
    groups = {v: point_scatterers(alike, scene.radar.wavelength_m) for v, alike in points.items()}
    patches = (
        patch.scatterers(_spacing_m(scene, patch), scene.seed, box) for patch in scene.patches
    )
    disturb = partial(disturbed, strips=scene.disturbances, seed=scene.seed)
    placed = Scatterers.joined([groups[0, 0, 0], *map(disturb, patches)])
    if landscape.horizon:
        illuminated = in_chunks(landscape.sees, placed.position_m)
        placed = Scatterers(placed.position_m[illuminated], placed.amplitude_m[illuminated])
    parts = list(landscape.scatterers(box))
    groups[0, 0, 0] = Scatterers.joined([placed, *parts]) if parts else placed
    for velocity, group in groups.items():
        near_m = in_chunks(Outline.of(scene.track, velocity).distance_m, group.position_m)
        if (too_near := near_m < scene.radar.wavelength_m).any():
            where = group.position_m[too_near][0].round(3).tolist()
            raise SarsimError(
                f"the antenna passes within a wavelength of the scatterer at {where}: move the "
                "target or patch, or raise flight.start_m"
            )
    return groups


def points_of(scene: Scene) -> Scatterers:
    """The targets and reflectors alone, which a recording stores as its truth."""
    return point_scatterers([*scene.targets, *scene.reflectors], scene.radar.wavelength_m)


def _spacing_m(scene: Scene, patch: Patch) -> float:
    """The distance between a patch's scatterers, from the best resolution reached on it."""
    radar, flight = scene.radar, scene.flight
    outline = np.linspace(patch.corners_m[:2], patch.corners_m[2:], 5)
    probes = np.linspace(outline[:, 0], outline[:, 1], 5).reshape(-1, 3)
    near_m = max(float(scene.outline.distance_m(probes).min()), radar.wavelength_m)
    sines = min(
        max(
            np.ptp(beam_sines(radar.antenna.beamwidth_deg() or 180, flight.squint_deg)),
            _spotlight_angle_rad(scene),
        ),
        max(scene.outline.length_m, radar.wavelength_m) / near_m,
    )
    along_m = max(radar.wavelength_m / (2 * sines), scene.outline.speed_m_s / radar.line_rate_hz)
    return scene.simulation.spacing_m or _spacing_for_m(radar, along_m)


def _spacing_for_m(radar: Radar, along_m: float) -> float:
    """The spacing that puts about `SCATTERERS_A_CELL` in a cell of this azimuth resolution.

    It is rounded to a power of √2, so that two similar flights see the same scatterers.
    """
    range_m = SPEED_OF_LIGHT_M_S / (2 * radar.bandwidth_hz)
    return 2 ** (round(math.log2(along_m * range_m / SCATTERERS_A_CELL)) / 2)

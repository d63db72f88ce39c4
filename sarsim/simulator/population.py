"""Turning what a scene holds into scatterers, as finely as its radar can resolve."""

import math

import numpy as np

from processing.focus.aperture import beam_sines
from sarsim.scene import Scene
from sarsim.simulator.echo import Motion, Vector, nearest_range_m
from scenes.errors import SarsimError, refuse_above
from scenes.frames import SPEED_OF_LIGHT_M_S
from scenes.patches import Patch
from scenes.targets import Reflector, Scatterers, Target, point_scatterers

MAX_SCATTERERS = 3e7
SCATTERERS_A_CELL = 4


def count_scatterers(scene: Scene) -> int:
    lattices = (patch.lattice(_spacing_m(scene, patch)) for patch in scene.patches)
    count = len(scene.targets) + len(scene.reflectors) + sum(map(math.prod, lattices))
    refuse_above(
        count, MAX_SCATTERERS, "scatterers", "make the patches smaller, or set their spacing_m"
    )
    return count


def scatterers_of(scene: Scene) -> dict[Vector, Scatterers]:
    """By their velocity."""
    points: dict[Vector, list[Target | Reflector]] = {(0, 0, 0): []}
    every: list[Target | Reflector] = [*scene.targets, *scene.reflectors]
    for point in every:
        points.setdefault(point.velocity_m_s, []).append(point)
    groups = {v: point_scatterers(alike, scene.radar.wavelength_m) for v, alike in points.items()}
    patches = (patch.scatterers(_spacing_m(scene, patch), scene.seed) for patch in scene.patches)
    groups[0, 0, 0] = Scatterers.joined([groups[0, 0, 0], *patches])
    for velocity, group in groups.items():
        near_m = nearest_range_m(group.position_m, Motion.of(scene.flight, velocity, 0))
        if (too_near := near_m < scene.radar.wavelength_m).any():
            where = group.position_m[too_near][0].round(3).tolist()
            raise SarsimError(
                f"the antenna passes within a wavelength of the scatterer at {where}: move the "
                "target or patch, or raise flight.start_m"
            )
    return groups


def points_of(scene: Scene) -> Scatterers:
    return point_scatterers([*scene.targets, *scene.reflectors], scene.radar.wavelength_m)


def _spacing_m(scene: Scene, patch: Patch) -> float:
    """A power of √2, so that two like flights see the same scatterers."""
    radar, flight = scene.radar, scene.flight
    outline = np.linspace(patch.corners_m[:2], patch.corners_m[2:], 5)
    probes = np.linspace(outline[:, 0], outline[:, 1], 5).reshape(-1, 3)
    near_m = max(float(nearest_range_m(probes, flight).min()), radar.wavelength_m)
    sines = min(
        np.ptp(beam_sines(radar.antenna.beamwidth_deg() or 180, flight.squint_deg)),
        max(flight.speed_m_s * flight.duration_s, radar.wavelength_m) / near_m,
    )
    along_m = max(radar.wavelength_m / (2 * sines), flight.speed_m_s / radar.line_rate_hz)
    range_m = SPEED_OF_LIGHT_M_S / (2 * radar.bandwidth_hz)
    return 2 ** (round(math.log2(along_m * range_m / SCATTERERS_A_CELL)) / 2)

"""The default grid: its extent from the beam and the echoes, its steps from the spectrum."""

import math
from dataclasses import replace

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import SPEED_OF_LIGHT_M_S, side_vector
from processing.core.notes import Note
from processing.data.grid import MAX_PIXELS, Grid
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.choices import Choices
from processing.focus.illuminated_ground import Found, farthest_echo_m, illuminated_ground
from processing.focus.request import Request
from processing.focus.resolution import at_resolution, check_steps, grid_points_m, points_of
from processing.focus.resolution_widths import responses
from processing.focus.stripmap.slant_grid import OVERSAMPLING, wavenumber_span
from processing.readers.dems.rasters import Raster

# Where no beam is stated, the grid reaches this far to each side of broadside. It is a round limit.
_WIDEST_SINE = math.sin(math.radians(45))
# Ground nearer than this share of the farthest range does not set the step. Right beside a rail,
# the look angles span almost 180°, and the whole image would be oversampled. Chosen by trial.
_NEAREST = 0.15
# With `resolution_m`, a point's phase alone never asks for more pixels than this in a −3 dB width.
# It is a margin over the 2.5 from which `measure` can interpolate a point's power instead.
_MOST_PIXELS_A_WIDTH = 3
# A cut grid holds few of a point's sidelobes, so interpolating it needs more room in the spectrum.
_CUT_OVERSAMPLING = 1.15
_LINES = 400  # at which the geometry is sampled; a round number that keeps planning quick
# Cutting a grid risks a faint target, so one is left whole if it is small or would keep most of its
# area. Both limits are round numbers.
_SMALL_PIXELS, _MOST_KEPT = 1e5, 0.8
_SPARE_RANGE, _SPARE_CELLS = 0.5, 10  # kept beyond a rail's last echo; margins chosen by trial
_WHOLE = "all the ground in view"
_ABOVE_NOISE = "the illuminated ground that stands above the noise"
_ONLY_NOISE = "is outside the beam, or a quick look found only noise there"
_SQUARE = np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)])


def ground_grid(choices: Choices, aperture: Aperture, request: Request) -> tuple[Grid, Aperture]:
    """The grid that was given or else the default, and the aperture for any `resolution_m`."""
    if (grid := request.ground_grid) is None:
        return _default_grid(choices, aperture, request)
    aperture = at_resolution(choices, aperture, request, points_of(grid))
    check_steps(choices, aperture, request, grid)
    return grid, aperture


def _default_grid(choices: Choices, aperture: Aperture, request: Request) -> tuple[Grid, Aperture]:
    """A grid over the illuminated ground, sampled finely enough for the image to be interpolated.

    On a DEM, the footprint is found at the median height, and the grid is kept within the DEM.
    """
    ramp, dem, aim_m = choices.ramps[0], request.raster, choices.aim_m
    z_m = float(np.nanmedian(dem.values)) if dem else request.ground_z_m
    lines = np.unique(np.linspace(0, len(ramp.lines) - 1, _LINES).astype(int))
    few_lines, strip = lines[:: max(1, len(lines) // 24)], False
    if aim_m is not None and aperture.sines:  # a square as wide as the beam's footprint
        half_m = np.linalg.norm(aim_m - ramp.position_m, axis=1).min() * np.ptp(aperture.sines) / 2
        points = aim_m + half_m * _SQUARE
    elif ramp.recording.reference_range_m is not None and aperture.sines is None:
        points = _about_the_reference(ramp, z_m)
    else:
        points, strip = _footprint(ramp, few_lines, aperture, z_m), True
    steps = steps_for(choices.ramps, lines, points, aperture)
    box = in_view = _within_dem(_box_about(points), dem, steps)
    found = None
    if strip and np.prod(np.ptp(box, axis=0) / steps) > _SMALL_PIXELS:
        found = _worth_cutting_to(ramp, aperture, box, z_m, dem)
    if found or request.resolution_m:
        box = found.box_within(in_view) if found else in_view
        low_m, high_m = (found.low_m, found.high_m) if found else box
        points = grid_points_m(low_m, high_m, z_m)
        aperture = at_resolution(choices, aperture, request, points)
        steps = _steps_over(choices, aperture, request, points) or steps
        if strip and aperture.narrowed:  # a narrower beam reaches less far past the track
            box = np.clip(box, *_box_about(_footprint(ramp, few_lines, aperture, z_m)))
    grid = _on_lattice(_within_dem(box, dem, steps), steps, z_m)
    choices.notes += _notes(grid, found, in_view)
    return grid, aperture


def default_range_m(choices: Choices, aperture: Aperture) -> tuple[float, float] | None:
    """The ranges of a slant image from a rail, if its echoes end far short of its samples' reach.

    A sound card or a slow sweep can reach hundreds of metres beyond anything that the radar sees.
    """
    ramp = choices.ramps[0]
    near_m, far_m = ramp.range_span_m
    cell_m = SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz)
    if not aperture.over_track or ramp.recording.time_s is not None or not ramp.recording.dechirped:
        return None
    if (last_m := farthest_echo_m(ramp)) is None:
        return None
    last_m += _SPARE_RANGE * (last_m - near_m) + _SPARE_CELLS * cell_m
    if last_m - near_m > (far_m - near_m) / 4:
        return None
    text = f"left out {last_m:.4g} to {far_m:.4g} m, where no echo stands above the noise"
    choices.notes.append(Note("range", f"{text}: to include it, give `range_m`"))
    return near_m, last_m


def _box_about(points: np.ndarray) -> np.ndarray:
    """(2, 2): the least x and y of some points, and the greatest."""
    return np.array([points.min(axis=0), points.max(axis=0)])[:, :2]


def _within_dem(box: np.ndarray, dem: Raster | None, steps: list[float]) -> np.ndarray:
    if dem is None:
        return box
    low = np.maximum(box[0], np.add(dem.box[::2], steps))
    high = np.minimum(box[1], np.subtract(dem.box[1::2], steps))
    if (low > high).any():
        raise SarsimError("the DEM lies outside the ground that the recording sees")
    return np.array([low, high])


def _worth_cutting_to(
    ramp: Ramp, aperture: Aperture, box: np.ndarray, z_m: float, dem: Raster | None
) -> Found | None:
    """The illuminated ground within a box, unless that is most of the box."""
    sines = aperture.sines or (-_WIDEST_SINE, _WIDEST_SINE)
    # Ground that is off the level by Δz is seen displaced across the track by Δz·cot(incidence).
    # The allowance is for an incidence down to 27°.
    shift_m = 2 * float(np.nanmax(np.abs(dem.values - z_m))) if dem else 0.0
    found = illuminated_ground(ramp, sines, box[0] - shift_m, box[1] + shift_m, z_m)
    if found is None:
        return None
    found = replace(found, margin_m=found.margin_m + shift_m)
    kept_m2 = np.prod(np.ptp(found.box_within(box), axis=0))
    return found if 0 < kept_m2 < _MOST_KEPT * np.prod(np.ptp(box, axis=0)) else None


def _steps_over(
    choices: Choices, aperture: Aperture, request: Request, points: np.ndarray
) -> list[float] | None:
    """The steps for some points, from their own apertures, or None if none is illuminated."""
    looks = request.looks if request.resolution_m else 1
    found = [
        response
        for look in aperture.looks(looks)[:: max(1, looks - 1)]  # the outer looks are the widest
        for response in responses(look, request.windows[0], points)
        if response
    ]
    if not found:
        return None
    farthest_m, band = max(each.range_m for each in found), wavenumber_span(choices.ramps)
    extents = np.zeros(2)
    for each in (each for each in found if each.range_m >= _NEAREST * farthest_m):
        extent = np.ptp(np.multiply.outer(band, each.toward[:, :2]), axis=(0, 1))
        if looks > 1:  # a look's power has twice the bandwidth of its amplitude
            extent *= 2 / OVERSAMPLING
        elif request.resolution_m:
            # The look direction also turns across a point's main lobe, whose energy lies within a
            # width to each side. That widens the spectrum of a coarse image at short range.
            # It is a chirp in the lobe's phase, so it is followed only until the power is smooth.
            width_m = np.array([each.width_m(0), each.width_m(1)])
            turn = (1 - each.share @ each.toward[:, :2] ** 2) * 2 * width_m / each.range_m
            smooth = 2 * np.pi * _MOST_PIXELS_A_WIDTH / (OVERSAMPLING * width_m)
            extent = np.maximum(extent, np.minimum(extent + band[1] * turn, smooth))
        else:
            extent *= _CUT_OVERSAMPLING
        extents = np.maximum(extents, extent)
    return [_step_for(max(extent, np.ptp(band) / 2)) for extent in extents]


def _on_lattice(box: np.ndarray, steps: list[float], z_m: float) -> Grid:
    """The grid that covers a box, with its pixels at whole multiples of the steps."""
    x_m, y_m = (
        (math.floor(a / step) * step, math.ceil(b / step) * step, step)
        for a, b, step in zip(box[0], box[1], steps, strict=True)
    )
    pixels = math.prod((b - a) / step for a, b, step in (x_m, y_m))
    whole = f"{x_m[0]:.6g}:{x_m[1]:.6g}:{x_m[2]:g},{y_m[0]:.6g}:{y_m[1]:.6g}:{y_m[2]:g}"
    refuse_above(pixels, MAX_PIXELS, "pixels in view", f'choose part of `grid="{whole}"`')
    return Grid(x_m=x_m, y_m=y_m, z_m=z_m)


def notes_of_union(grid: Grid, leg_notes: list[str]) -> list[Note]:
    """The notes for a mosaic's grid, which covers the default grids of images with these notes."""
    if all(f"grid: {_WHOLE}" in notes for notes in leg_notes):
        return _notes(grid, None, np.empty(0))
    left_out = f"left out the rest of {_WHOLE}. That part {_ONLY_NOISE}: to include it, give `grid`"
    return [Note("grid", f"{_ABOVE_NOISE}, --grid={grid}"), Note("grid", left_out, labelled=False)]


def _notes(grid: Grid, found: Found | None, in_view: np.ndarray) -> list[Note]:
    if found is None:
        return [Note("grid", f"{_WHOLE}, --grid={grid}")]
    kept, rest = "the ground in the elevation beam", "lies outside the beam"
    if found.echoes:
        kept, rest = _ABOVE_NOISE, _ONLY_NOISE
    kept_m2 = np.ptp(grid.x_m[:2]) * np.ptp(grid.y_m[:2])
    share = min(1 - kept_m2 / np.prod(np.ptp(in_view, axis=0)), 0.99)
    (west, south), (east, north) = in_view
    left_out = (
        f"left out {100 * share:.0f} % of {_WHOLE}, which spans x = {west:.5g} to "
        f"{east:.5g} m and y = {south:.5g} to {north:.5g} m. That part {rest}: to include it, give "
        "`grid`"
    )
    return [Note("grid", f"{kept}, --grid={grid}"), Note("grid", left_out, labelled=False)]


def _footprint(ramp: Ramp, lines: np.ndarray, aperture: Aperture, z_m: float) -> np.ndarray:
    """Points on the ground, shape (n, 3), spread over the ranges and the beam of each line."""
    near_m, far_m = ramp.range_span_m
    position, forward = ramp.position_m[lines], ramp.forward[lines]
    if not forward.any():
        raise SarsimError(
            "the radar does not move, so there is no aperture to focus; `sarsim show` and "
            "`sarsim measure` give its range profile"
        )
    sine = np.linspace(*(aperture.sines or (-_WIDEST_SINE, _WIDEST_SINE)), 5)[:, None, None]
    range_m = np.linspace(near_m, far_m, 33)[:, None]
    across_squared = range_m**2 * (1 - sine**2) - (position[:, 2] - z_m) ** 2
    if not (across_squared > 0).any():
        raise SarsimError(
            f"the recording ends at {far_m:.4g} m, short of the ground at z = {z_m:g}: give the "
            'height of the scene with `grid="X0:X1:DX,Y0:Y1:DY,Z"`'
        )
    sides = [ramp.recording.look_side] if ramp.recording.look_side else ["left", "right"]
    across = np.sqrt(np.maximum(across_squared, 0))[..., None]
    ahead = position + (range_m * sine)[..., None] * forward
    points = [(ahead + across * side_vector(forward, side))[across_squared >= 0] for side in sides]
    return np.concatenate(points) * [1, 1, 0] + [0, 0, z_m]


def _about_the_reference(ramp: Ramp, z_m: float) -> np.ndarray:
    """Points of a square as wide as the swath, about the point that the reference range follows."""
    from scipy.optimize import least_squares

    def residual_m(point: np.ndarray) -> np.ndarray:
        return np.linalg.norm(ramp.position_m - [*point, z_m], axis=1) - ramp.zero_delay_range_m

    center = np.array([*least_squares(residual_m, [0.0, 0.0], loss="soft_l1").x, z_m])
    half_m = (np.ptp(ramp.range_span_m) - np.ptp(ramp.zero_delay_range_m)) / 2
    return center + half_m * _SQUARE


def steps_for(
    ramps: list[Ramp],
    lines: np.ndarray,
    points: np.ndarray,
    aperture: Aperture,
    nearest: float = _NEAREST,
) -> list[float]:
    """The steps in x and y that sample the widest image spectrum among some ground points.

    A line adds the spatial frequencies K·u to a point's spectrum, where u is the unit vector from
    the antenna to the point and K spans the band's two-way wavenumbers.
    """
    ramp = ramps[0]
    toward = points[:, None] - ramp.position_m[lines]
    distance = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
    toward /= distance[..., None]
    sine = (toward * ramp.forward[lines]).sum(axis=-1)
    low, high = aperture.sines or (-1, 1)
    far_m = ramp.range_span_m[1]
    illuminated = (sine >= low - 1e-9) & (sine <= high + 1e-9) & (distance <= far_m * 1.01)
    illuminated &= (distance.min(axis=1) >= nearest * far_m)[:, None]
    band = np.array(wavenumber_span(ramps))
    steps = []
    for axis in range(2):
        spectrum = np.multiply.outer(band, toward[..., axis])
        highest = spectrum.max(axis=(0, 2), where=illuminated, initial=-np.inf)
        lowest = spectrum.min(axis=(0, 2), where=illuminated, initial=np.inf)
        steps.append(_step_for(max((highest - lowest).max(), np.ptp(band) / 2)))
    return steps


def _step_for(extent_rad_per_m: float) -> float:
    """The step that samples a spectrum of this extent, rounded down to two significant figures."""
    step = 2 * np.pi / (OVERSAMPLING * extent_rad_per_m)
    unit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return float(f"{math.floor(step / unit) * unit:.2g}")

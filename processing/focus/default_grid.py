"""The default ground grid: its extent from the beam's footprint, its steps from the spectrum."""

import math

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import side_vector
from processing.data.grid import MAX_PIXELS, Grid
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.stripmap.slant_grid import OVERSAMPLING, wavenumber_span
from processing.readers.dems.rasters import Raster

# Where no beam is stated, the grid reaches this far to each side of broadside. It is a round limit.
_WIDEST_SINE = math.sin(math.radians(45))
# Ground nearer than this share of the farthest range does not set the step. Right beside a rail,
# the look angles span almost 180°, and the whole image would be oversampled. Chosen by trial.
_NEAREST = 0.15
_LINES = 400  # at which the geometry is sampled; a round number that keeps planning quick
_SQUARE = np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)])


def default_grid(
    ramps: list[Ramp], aperture: Aperture, z_m: float, dem: Raster | None, aim_m: np.ndarray | None
) -> Grid:
    """A grid over the ground in view, sampled finely enough for the image to be interpolated.

    `aim_m` is the point that a spotlight's beam follows. On a DEM, the footprint is found at the
    median height, and the grid is kept within the DEM.
    """
    ramp, z_m = ramps[0], float(np.nanmedian(dem.values)) if dem else z_m
    lines = np.unique(np.linspace(0, len(ramp.lines) - 1, _LINES).astype(int))
    if aim_m is not None and aperture.sines:  # a square as wide as the beam's footprint
        half_m = np.linalg.norm(aim_m - ramp.position_m, axis=1).min() * np.ptp(aperture.sines) / 2
        points = aim_m + half_m * _SQUARE
    elif ramp.recording.reference_range_m is not None and aperture.sines is None:
        points = _about_the_reference(ramp, z_m)
    else:
        points = _footprint(ramp, lines[:: max(1, len(lines) // 24)], aperture, z_m)
    steps = steps_for(ramps, lines, points, aperture)
    low, high = points.min(axis=0), points.max(axis=0)
    if dem:
        low = np.maximum(low[:2], np.add(dem.box[::2], steps))
        high = np.minimum(high[:2], np.subtract(dem.box[1::2], steps))
        if (low > high).any():
            raise SarsimError("the DEM lies outside the ground that the recording sees")
    x_m, y_m = (
        (math.floor(a / step) * step, math.ceil(b / step) * step, step)
        for a, b, step in zip(low[:2], high[:2], steps, strict=True)
    )
    pixels = math.prod((b - a) / step for a, b, step in (x_m, y_m))
    whole = f"{x_m[0]:.6g}:{x_m[1]:.6g}:{x_m[2]:g},{y_m[0]:.6g}:{y_m[1]:.6g}:{y_m[2]:g}"
    refuse_above(pixels, MAX_PIXELS, "pixels in view", f'choose part of `grid="{whole}"`')
    return Grid(x_m=x_m, y_m=y_m, z_m=z_m)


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
    the antenna to the point and K spans the band's two-way wavenumbers. Each step is rounded down
    to two significant figures.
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
        step = 2 * np.pi / (OVERSAMPLING * max((highest - lowest).max(), np.ptp(band) / 2))
        unit = 10.0 ** (math.floor(math.log10(step)) - 1)
        steps.append(float(f"{math.floor(step / unit) * unit:.2g}"))
    return steps

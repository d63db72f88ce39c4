"""The ground that legs cover: whether one sees a grid, and a grid that holds them all."""

import math

import numpy as np

from processing.core.errors import refuse_above
from processing.core.frames import side_vector
from processing.data.grid import MAX_PIXELS, Grid
from processing.data.sweeps.ramps import Ramp
from processing.focus.radiometry.calibration import LEAST_APERTURE, LEAST_POWER
from processing.focus.stripmap.slant_grid import OVERSAMPLING
from processing.readers.dems.rasters import Raster, heights_on

# Round numbers: of lines along a leg, and of points along a side of the grid or across the swath.
_LINES, _POINTS = 128, 33


def union_of(grids: list[Grid]) -> Grid:
    """The box about the legs' default grids, with steps that suit their power.

    Power has twice the bandwidth of a complex image, so the steps are finer than any leg's.
    """
    axes = []
    for firsts, lasts, steps in np.array([(g.x_m, g.y_m) for g in grids]).transpose(1, 2, 0):
        step = float(f"{steps.min() * OVERSAMPLING / 2:.2g}")
        first, last = math.ceil(firsts.min() / step), math.floor(lasts.max() / step)
        axes.append((first * step, max(first, last) * step, step))
    text = ",".join(":".join(f"{value:.10g}" for value in axis) for axis in axes)
    pixels = math.prod((last - first) / step + 1 for first, last, step in axes)
    refuse_above(pixels, MAX_PIXELS, "pixels in view", f'choose part of `grid="{text}"`')
    return Grid.parse(f"{text},{grids[0].z_m!r}")


def sees(ramp: Ramp, sines: tuple[float, float], grid: Grid, dem: Raster | None) -> bool:
    """Whether a beam between these sines gives a usable aperture anywhere on the grid.

    The grid is tried at a lattice of points. In case it is so large that the swath passes between
    them, it is also tried at points of the swath.
    """
    lattice = np.meshgrid(*(np.linspace(*axis[:2], _POINTS) for axis in (grid.x_m, grid.y_m)))
    x_m, y_m = np.concatenate([np.reshape(lattice, (2, -1)), _swath(ramp, sines).T], axis=1)
    inside = (x_m.clip(*grid.x_m[:2]) == x_m) & (y_m.clip(*grid.y_m[:2]) == y_m)
    x_m, y_m = x_m[inside], y_m[inside]
    z_m = heights_on(dem, x_m, y_m, "the grid") if dem else np.full(len(x_m), grid.z_m)
    return bool(illumination(ramp, sines, np.column_stack([x_m, y_m, z_m])).any())


def illumination(ramp: Ramp, sines: tuple[float, float], points_m: np.ndarray) -> np.ndarray:
    """For points (n, 3), roughly the relative energy of their echoes; 0 if they would be masked."""
    raw, lines, (low, high) = ramp.recording, _spread(ramp), sines
    toward = points_m[:, None] - ramp.position_m[lines]
    range_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
    sine = np.einsum("pli,li->pl", toward, ramp.forward[lines]) / range_m
    in_beam = sine.clip(low, high)
    # A stripmap sweeps its beam over a point. An orbit holds the point in the beam.
    share = np.maximum(np.ptp(in_beam, axis=1) / (high - low), (in_beam == sine).mean(axis=1))

    # The rest is judged from the line whose beam is most nearly centred on each point.
    best = np.abs(sine - (low + high) / 2).argmin(axis=1)
    toward, range_m = (values[np.arange(len(best)), best] for values in (toward, range_m))
    across_m = (toward * side_vector(ramp.forward[lines[best]], raw.look_side or "left")).sum(
        axis=1
    )
    across_m = across_m if raw.look_side else np.abs(across_m)
    gain = np.ones(len(points_m))
    if raw.elevation_pattern is not None and raw.off_nadir_deg is not None:
        off_deg = np.degrees(np.arctan2(across_m, -toward[:, 2])) - raw.off_nadir_deg
        if raw.attitude_deg is not None:
            roll_deg = raw.attitude_deg[ramp.lines[lines[best]], 0]
            off_deg += roll_deg if raw.look_side == "right" else -roll_deg
        angle_deg, gain_dbi = raw.elevation_pattern.T
        gain = 10 ** (np.interp(off_deg, angle_deg, gain_dbi - gain_dbi.max()) / 5)
    possible = np.linalg.norm(np.ptp(ramp.position_m[lines], axis=0)) / range_m / (high - low)
    usable = (share >= LEAST_APERTURE * np.minimum(possible, 1)) & (gain >= LEAST_POWER)
    usable &= (across_m > 0) & (range_m.clip(*ramp.range_span_m) == range_m)
    return usable * share * gain / range_m**3


def _spread(ramp: Ramp) -> np.ndarray:
    """Lines of the ramp, about evenly spaced by distance."""
    some = np.linspace(0, len(ramp.lines) - 1, 8 * _LINES).astype(int)
    steps_m = np.linalg.norm(np.diff(ramp.position_m[some], axis=0), axis=1)
    along_m = np.append(0, np.cumsum(steps_m))
    return np.interp(np.linspace(0, along_m[-1], _LINES), along_m, some).astype(int)


def _swath(ramp: Ramp, sines: tuple[float, float]) -> np.ndarray:
    """(n, 2): x and y of points along the middle of the beam, at ranges in a fixed ratio."""
    lines = _spread(ramp)[:: _LINES // 16]
    forward, sine = ramp.forward[lines], sum(sines) / 2
    sides = [ramp.recording.look_side] if ramp.recording.look_side else ["left", "right"]
    rays = [forward * sine + side_vector(forward, side) * np.sqrt(1 - sine**2) for side in sides]
    distance_m = np.geomspace(0.005, 1, 2 * _POINTS) * ramp.range_span_m[1]
    return (ramp.position_m[lines] + np.multiply.outer(distance_m, rays)).reshape(-1, 3)[:, :2]

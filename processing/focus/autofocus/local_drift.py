"""Local map drift: the track's error from any pattern on the ground, with no need of bright points.

An error in the velocity along a line of sight moves that part of a look in azimuth. Tiles of ground
are registered between pairs of looks, and their drifts, at many ranges, angles and times, are
solved together for the track's error in three dimensions. This extends the multiple-aperture map
drift of Carrara, Goodman and Majewski, "Spotlight Synthetic Aperture Radar", 1995, chapter 6.

Tiles count by how sharply they register and not by their brightness, and those that disagree with
the rest lose their weight. A moving vehicle is therefore outvoted, however bright it is.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse

from processing.core.progress import Advance
from processing.focus.autofocus.looks import COLUMNS_A_CELL, LEVER, LookFormer, Looks
from processing.focus.autofocus.registration import CLEAR_PEAK, Drifts, register
from processing.focus.autofocus.track_error import Priors, TrackError

# These were chosen by trial, on seeds 0 to 5 of benchmarks/autofocus.py. Cells are a look's.
_KNOTS = 16  # of the spline, in an aperture
_LARGEST_M = (
    1.0  # the prior's rms; a larger one lets the track stray in ways that looks hardly show
)
_ORDER = 5  # of the prior: GNSS drift is smoother than the gusts that PGA follows
_MOST_PASSES = 4  # at each length of look
_SETTLED_CELLS = 0.2  # the rms change at which the looks are made longer
_REACH_CELLS = 6, 4  # of the search, for the shortest looks and for the others
_WIDEST_GAP = 0.7  # of the aperture: looks that are farther apart share too little ground
_LEEWAYS = 9, 4, 2, 1  # as in PGA, the first iterations are the slowest to reject a tile
_LEAST_TILES = 6  # clear ones, to say anything
_ALIGNED_CELLS = 0.35  # a tile lines up if its drift is under this, or under its own deviation
_ALIGNED_SHARE = 0.6  # of the clear tiles, in a sharp image

Focus = Literal["sharp", "blurred", "unknown"]


class Alignment(NamedTuple):
    """How well the longest looks line up with one track."""

    focus: Focus
    score: float  # a robust sharpness: the tiles that line up, none counting for more than 1


class DriftEstimate(NamedTuple):
    error: TrackError
    alignment: Alignment  # once the error is corrected
    tiles: int  # the clear ones that agree with the correction
    moved_m: np.ndarray  # (tile, 3): where those lie that did not line up without it
    moved_cells: float  # the median drift that it takes out of them


def estimate_drift(former: LookFormer, recorded_m: np.ndarray, advance: Advance) -> DriftEstimate:
    """Register ever longer looks, and correct the track until they line up."""
    ramp, lines = former.histories.ramp, np.arange(len(recorded_m))
    sizes_m = np.geomspace(0.003 * ramp.wavelength_m, _LARGEST_M, 8).tolist()
    spacing = max(former.aperture / _KNOTS, 3)
    error = TrackError(ramp.forward, spacing, ramp.wavelength_m, Priors(sizes_m, _ORDER))
    estimate = unknown = DriftEstimate(error, Alignment("unknown", 0.0), 0, np.empty((0, 3)), 0.0)
    for level, length in enumerate(former.lengths):
        for attempt in range(_MOST_PASSES):
            # Distant looks drift furthest, so they are compared only once near ones line up.
            widest = 4 * 2**attempt if level == 0 else np.inf
            looks = former.form(recorded_m + error.at(lines), length)
            gaps = _gaps(former, length, widest)
            drifts = register(looks, former.strips, gaps, _REACH_CELLS[level > 0])
            if (drifts.peak > CLEAR_PEAK).sum() < _LEAST_TILES:
                estimate = unknown
                break
            design = _design(looks, drifts, error)
            left = _fit(design, drifts, error)
            estimate = _summary(error, drifts, left, design @ error.coefficients.ravel())
            if widest > 4 and np.sqrt(np.mean((left - drifts.cells) ** 2)) < _SETTLED_CELLS:
                break
        advance(1 / len(former.lengths))
    return estimate


def alignment_of(former: LookFormer, track_m: np.ndarray) -> Alignment:
    """Judge a track, however it was found, by whether its looks line up."""
    if not former.lengths:
        return Alignment("unknown", 0.0)
    drifts = _longest_drifts(former, track_m)
    return _alignment(drifts, drifts.cells)


def aligned_elsewhere(former: LookFormer, track_m: np.ndarray, place_m: np.ndarray) -> np.ndarray:
    """The clear tiles that line up: those at other ranges than a place, and all those away from it.

    The first count is free of a scatterer's azimuth sidelobes, and the second misses no neighbour.
    """
    if not former.lengths:
        return np.zeros(2)
    drifts = _longest_drifts(former, track_m)
    aligned = (drifts.peak > CLEAR_PEAK) & (np.abs(drifts.cells) < _tolerance(drifts))
    return np.array([(aligned & ~own).sum() for own in former.beside(drifts.point_m, place_m)])


def _longest_drifts(former: LookFormer, track_m: np.ndarray) -> Drifts:
    length = former.lengths[-1]
    gaps = _gaps(former, length, np.inf)
    return register(former.form(track_m, length), former.strips, gaps, _REACH_CELLS[1])


def _gaps(former: LookFormer, length: int, widest: float) -> list[int]:
    """How many looks apart the pairs are. Neighbours overlap, so their speckle would match."""
    widest = max(min(widest, _WIDEST_GAP * former.aperture / (length // 2)), 2)
    return sorted(set(np.geomspace(2, widest, 4).round().astype(int).tolist()))


def _tolerance(drifts: Drifts) -> np.ndarray:
    return np.maximum(drifts.deviation, _ALIGNED_CELLS)


def _alignment(drifts: Drifts, cells: np.ndarray) -> Alignment:
    clear, off = drifts.peak > CLEAR_PEAK, np.abs(cells) / _tolerance(drifts)
    score = float(np.minimum(drifts.peak / CLEAR_PEAK - 0.5, 1) @ np.exp(-(off**2) / 2))
    if (tiles := clear.sum() + drifts.escaped) < _LEAST_TILES:
        return Alignment("unknown", score)
    return Alignment(
        "sharp" if (off[clear] < 1).sum() > _ALIGNED_SHARE * tiles else "blurred", score
    )


def _summary(
    error: TrackError, drifts: Drifts, left: np.ndarray, removed: np.ndarray
) -> DriftEstimate:
    """`removed` is the drift that the whole correction explains, and `left` what it does not."""
    agreeing = (drifts.peak > CLEAR_PEAK) & (np.abs(left) < _tolerance(drifts))
    moved = agreeing & (np.minimum(np.abs(removed), np.abs(removed + left)) > _tolerance(drifts))
    cells = float(np.median(np.abs(removed[moved]))) if moved.any() else 0.0
    alignment = _alignment(drifts, left)
    return DriftEstimate(error, alignment, int(agreeing.sum()), drifts.point_m[moved], cells)


def _fit(design: scipy.sparse.csr_array, drifts: Drifts, error: TrackError) -> np.ndarray:
    """Update the error by iteratively reweighted least squares. Returns the drifts that remain."""
    total, left = drifts.cells + design @ error.coefficients.ravel(), drifts.cells
    for leeway in _LEEWAYS:
        misfit = (left / drifts.deviation) ** 2
        variance = max(np.median(misfit) / 0.455, 0.1)  # 0.455 is the median of a squared normal
        trust = (1 + misfit / (4 * leeway * variance)) ** -2  # Geman and McClure's weight
        weighted = design.T @ scipy.sparse.diags_array(trust / (variance * drifts.deviation**2))
        error.fit(weighted @ design, weighted @ total)
        left = total - design @ error.coefficients.ravel()
    return left


def _design(looks: Looks, drifts: Drifts, error: TrackError) -> scipy.sparse.csr_array:
    """(tile, unknown): the drift in cells that each coefficient of the spline would cause.

    With u the line of sight and V the velocity, the range to a point X closes at u·V. Errors δP and
    δV in the track, and δX in the point, change that by u·δV + g·(δX − δP), where g is the rate at
    which the line of sight turns. The first look's range and Doppler fix δX on level ground, and
    the change that is then left in the second look is the drift.
    """

    def geometry(look: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        toward = drifts.point_m - looks.center_m[look]
        range_m = np.linalg.norm(toward, axis=1, keepdims=True)
        toward, step = toward / range_m, looks.step_m[look]
        return toward, (step - toward * (toward * step).sum(axis=1, keepdims=True)) / range_m

    toward, turning = geometry(drifts.first)
    later_toward, later_turning = geometry(drifts.second)
    level = np.stack([toward[:, :2], turning[:, :2]], axis=2)
    by_range, by_doppler = (np.linalg.pinv(level) @ later_turning[:, :2, None]).transpose(1, 0, 2)
    terms = (
        (drifts.first, by_range * toward + by_doppler * turning, -by_doppler * toward),
        (drifts.second, -later_turning, later_toward),
    )
    lever, lines, gains = LEVER * looks.length, [], []
    for look, by_position, by_velocity in terms:
        for side in -1, 1:
            lines.append(looks.middle[look] + side * lever)
            gains.append(by_position / 2 + side * by_velocity / (2 * lever))
    return error.design(np.stack(lines, 1), np.stack(gains, 1) / (COLUMNS_A_CELL * looks.column_m))

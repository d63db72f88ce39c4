"""The full estimate of the pointing: from crossings to their ambiguity, and a fitted beam."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from processing.conditioning.doppler.bursts import BURSTS_A_FOOTPRINT, Bursts
from processing.conditioning.doppler.correlation import Correlations
from processing.conditioning.doppler.crossings import LARGEST_YAW_RAD, Crossings
from processing.conditioning.doppler.geometry import PITCH_RAD, YAW_RAD
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp

if TYPE_CHECKING:
    from processing.conditioning.doppler.beam_fit import Fit

# An offset of δ beamwidths costs about 18·δ² dB under the default window, so this is 0.2 dB.
NEGLIGIBLE = 0.1
BEYOND_DOUBT = 16.0  # in χ², which is four standard deviations
SUGGESTIVE = 6.0  # about two and a half
_CLEAR_AMBIGUITY = 5.0  # in log-likelihood: odds of 150 to 1 over the next best
_LIKELY_DEG = [[32], [15]]  # an ambiguity that needs a larger crab or pitch is no cause for doubt
_MANY_CROSSINGS = 8  # fewer are too coarse to clear a flight, and are quick to fit
_LEAST_IMPROVEMENT = 0.1  # in the logarithm of the misfit, for a yaw that varies to be believed


class Ambiguity(NamedTuple):
    turns: np.ndarray  # (crossing,): the absolute Doppler
    yaw_rad: np.ndarray  # (burst,): a first guess
    clear: bool  # whether every other ambiguity is ruled out


class Estimate(NamedTuple):
    fit: "Fit"
    offset: float  # rms, from the assumed pointing, in beamwidths
    significance: float  # in χ², against the assumed pointing
    clear: bool  # whether the PRF ambiguity is beyond doubt


def resolved(ramp: Ramp, bursts: Bursts, crossings: Crossings) -> Ambiguity:
    """The PRF ambiguity, by range walk or, in a scene with no features, by MLCC."""
    count, places = len(bursts.places), crossings.places
    yaw_rad = crossings.yaw_track_rad(count)
    turns = crossings.nearest(places.beam_turns(crossings.range_m, yaw_rad[crossings.burst]))
    most = len(crossings.ambiguities)
    shifts = np.arange(-most, most + 1)
    angles_rad = _pointing_rad(crossings, turns[:, None] + shifts)
    possible = (np.hypot(*angles_rad) < LARGEST_YAW_RAD) | (shifts == 0)
    shifts, angles_rad = shifts[possible], angles_rad[:, possible]

    support = crossings.weight @ crossings.support(turns[:, None] + shifts)
    likely = np.hypot(*np.degrees(angles_rad) / _LIKELY_DEG) < 1
    if _lead(support, int(support.argmax()), likely) < _CLEAR_AMBIGUITY:
        lines = Correlations.at(ramp, bursts.places)
        center = bursts.places.column.beam_turns(lines.range_m, yaw_rad[:, None])
        prfs, error = lines.ambiguity(center)
        support -= 0.5 * (shifts - prfs) ** 2 / (error**2 + 0.1**2)
    unlikely = 0.5 * ((angles_rad[0] / YAW_RAD) ** 2 + (angles_rad[1] / PITCH_RAD) ** 2)
    # Many flights have no crab at all, so an ambiguity that means none is kept unless ruled out.
    none = np.hypot(*angles_rad) < 2 * NEGLIGIBLE * crossings.beam_rad
    best = int((support - unlikely + _CLEAR_AMBIGUITY * none).argmax())
    if shifts[best]:
        turns = turns + shifts[best]
        yaw_rad = crossings.yaw_track_rad(count, turns)
    clear = _lead(support, best, likely) >= _CLEAR_AMBIGUITY
    return Ambiguity(turns, gaussian_filter1d(yaw_rad, BURSTS_A_FOOTPRINT / 4), bool(clear))


def _lead(support: np.ndarray, best: int, likely: np.ndarray) -> float:
    """By how much one ambiguity beats the best of the others that are likely."""
    rivals = likely & (np.arange(len(support)) != best)
    return float(support[best] - support[rivals].max(initial=-np.inf))


def _pointing_rad(crossings: Crossings, turns: np.ndarray) -> np.ndarray:
    """(2, n): roughly, the steady yaw and pitch that would give each column of Dopplers."""
    places, range_m = crossings.places, crossings.range_m
    sines = (turns - places.beam_turns(range_m)[:, None]) * places.prf_sine[:, None]
    known = np.isfinite(sines).all(axis=1)
    down = (places.position_m[:, 2] / range_m).clip(-1, 1)
    design = np.stack([np.sqrt(1 - down**2) * YAW_RAD, down * PITCH_RAD], -1)[known]
    weighted = design.T * crossings.weight[known] / crossings.beam_rad**2 * BEYOND_DOUBT
    angles = np.linalg.solve(weighted @ design + np.eye(2), weighted @ sines[known])
    return angles * [[YAW_RAD], [PITCH_RAD]]


def agrees(crossings: Crossings) -> bool:
    """Whether the crossings lie about the assumed beam's centre, all along the flight."""
    places, weight = crossings.places, crossings.weight
    center = places.beam_turns(crossings.range_m)
    off = np.nan_to_num(crossings.nearest(center) - center) * places.prf_sine / crossings.beam_rad
    half_footprint = crossings.burst // (BURSTS_A_FOOTPRINT // 2)
    sums, counts = (np.bincount(half_footprint, values) for values in (weight * off, weight))
    local = np.sqrt((sums**2 / np.maximum(counts, 1)).sum() / weight.sum())
    walks = crossings.support(center[:, None] + np.arange(-1, 2)).T @ weight
    centered = local < 0.8 * NEGLIGIBLE and weight.sum() > _MANY_CROSSINGS
    return centered and walks[1] >= walks.max() and walks[1] > -0.5 * weight.sum()


def estimated(
    raw: Recording,
    bursts: Bursts,
    crossings: Crossings,
    ambiguity: Ambiguity,
    *,
    located: bool,
    steady: bool,
) -> Estimate | None:
    """The simplest pointing that the echoes call for. None if no patch of ground can be followed.

    Unless the ground is `located`, only a squint is tried. With `steady`, the yaw may not vary.
    """
    # Most flights never come here, so they need not wait for SciPy's sparse solvers to load.
    from processing.conditioning.doppler.beam_fit import Histories, fitted, patterns_of

    histories = Histories.of(raw, bursts, crossings, ambiguity.turns, ambiguity.yaw_rad)
    if not len(histories):
        return None
    patterns, flown_m = patterns_of(raw, bursts.beam_rad), bursts.places.flown_m
    first_rad = np.average(ambiguity.yaw_rad[crossings.burst], weights=crossings.weight)
    fit = partial(fitted, histories, patterns, flown_m[:1], np.array([first_rad]))
    assumed, best = fit(), fit("yaw", "pitch") if located else fit("squint")
    if located and raw.squint_deg is None:
        # The antenna's mounting is not stated either. Unlike a crab, it squints all ranges alike.
        squinted = fit("squint")
        if squinted.cost < min(fit("yaw").cost - 1, best.cost + BEYOND_DOUBT):
            best = squinted
    if located and not steady and (histories.dense or raw.azimuth_pattern is not None):
        varying = fitted(histories, patterns, flown_m[::2], ambiguity.yaw_rad[::2], "yaw", "pitch")
        needed = BEYOND_DOUBT + _LEAST_IMPROVEMENT * histories.weight.sum()
        apart = histories.apart(best, varying)
        if raw.azimuth_pattern is not None:
            # A steady pitch and crab can mimic a swing at a few points, and be far off elsewhere.
            apart = max(apart, histories.apart(best, assumed))
        if best.cost - varying.cost > needed and apart > NEGLIGIBLE:
            best = varying
    return Estimate(
        fit=best,
        offset=histories.apart(best, assumed),
        significance=assumed.cost - best.cost,
        clear=ambiguity.clear,
    )

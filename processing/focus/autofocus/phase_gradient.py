"""Phase gradient autofocus (PGA), generalised to stripmap and to any track.

As in Wahl, Eichel, Ghiglia and Jakowatz, "Phase gradient autofocus: a robust tool for high
resolution SAR phase correction", IEEE Trans. Aerosp. Electron. Syst. 30(3), 1994, bright points are
centred and windowed, and their phase gradients are integrated.

Each phase is the track's error along one line of sight, so least squares over points at many ranges
and angles gives the error in three dimensions. A point's own phase and Doppler are unknown, which
leaves only the curvature to join one subaperture to the next. Subapertures start so short that no
error blurs them, and double until they span the synthetic aperture.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.spatial import KDTree

from processing.core.kernels.threads import run_all
from processing.core.progress import Advance
from processing.focus.autofocus.bright_points import (
    SHORTEST_SUBAPERTURE,
    Ground,
    PointHistories,
    Subaperture,
    aperture_lines,
)
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.track_error import Priors, SpeedGuess, TrackError

# These limits and thresholds were chosen by trial.
_LONGEST_SUBAPERTURE = 1.4  # synthetic apertures
_MOST_SEARCHED = 512  # lines: over more, range migration hides a point from a plain FFT
# For each iteration, the factor by which a point's residual may exceed its noise before it loses
# weight. Early on, a large residual is more likely to be track error than a bad point.
_LEEWAYS = 5, 2, 1, 1, 1, 1
_SIZES_WAVELENGTHS = 0.003, 0.03, 0.2, 0.7, 2.0, 6.0, 20.0, 60.0  # of the priors on the error
_PHASE_RIPPLE = 3.0  # times the amplitude's ripple; clutter alone makes the two equal
_CLEAN_CONTRAST = 1e3  # of a peak over its clutter, in a third of the aperture
_CLEAR_GAIN = 1.01  # in amplitude, beyond what the clutter could add
_SETTLED_RAD = 0.04  # the rms change of phase at which iteration stops
_DYNAMIC_RANGE = 2e-3  # below the brightest point, a peak may be one of its sidelobes
_LEAST_NOISE_RAD = 0.02  # for each knot: no point is perfect
_UNWRAPPABLE = 10.0  # the signal-to-clutter ratio, for each knot, that phase unwrapping needs


class Strategy(NamedTuple):
    knots: int  # of the spline, in an aperture
    emphasis: float  # a point's weight is its brightness raised to this exponent


USUAL = Strategy(96, 0)
QUICK = Strategy(256, 0)  # for a wander that blurs even the shortest usual subaperture
BRIGHTEST = Strategy(96, 1.5)  # for a scene whose points disagree, as raised or moving ones do


class Estimate(NamedTuple):
    error: TrackError
    points: int  # that the longest subapertures held
    sharpened_m: np.ndarray  # (point, 3): where those lie whose peaks the correction raises
    best_rad: float  # the rms phase that is left at each subaperture's best point
    bright_rad: float  # and at all points, weighted by their brightness


class _Block(NamedTuple):
    """One subaperture's normal equations, and the power and the misfit of its points."""

    first: int
    matrix: np.ndarray
    right: np.ndarray
    weight: float
    power: np.ndarray
    misfit_rad2: np.ndarray


def estimate_track_error(
    histories: Histories,
    ground: Ground,
    beam: float | None,
    speed: SpeedGuess | None,
    strategy: Strategy,
    advance: Advance,
) -> Estimate:
    """Estimate the track's error by PGA over ever longer subapertures.

    `beam` is the beam's span of look-angle sines. `speed` is None if the track was measured.
    """
    ramp, lines = histories.ramp, np.arange(len(histories.profiles))
    recorded_m = ramp.position_m + ramp.velocity_m_s * histories.middle_s
    aperture = aperture_lines(histories, ground, beam, recorded_m)
    priors = Priors([size * ramp.wavelength_m for size in _SIZES_WAVELENGTHS], order=3)
    error = TrackError(ramp.forward, max(aperture / strategy.knots, 3), ramp.wavelength_m, priors)
    if speed is not None:
        step_m = np.linalg.norm(recorded_m[-1] - recorded_m[0]) / lines[-1]
        error.free_the_speed(float(step_m), speed)
    longest = min(len(lines), max(_LONGEST_SUBAPERTURE * aperture, SHORTEST_SUBAPERTURE))
    shortest = min(max(SHORTEST_SUBAPERTURE, 3 * error.spacing), longest)
    sizes = np.geomspace(shortest, longest, 1 + math.ceil(math.log2(longest / shortest)))
    subapertures: list[Subaperture] = []
    for size in sizes.round().astype(int).tolist():
        subapertures = _longer_subapertures(
            histories, ground, subapertures, size, recorded_m + error.at(lines)
        )
        blocks = _settle(subapertures, error, recorded_m, strategy.emphasis)
        advance(1 / len(sizes))
    if not blocks:
        return Estimate(error, 0, np.empty((0, 3)), math.inf, math.inf)
    power = [block.power.sum() for block in blocks]
    best = np.average([block.misfit_rad2.min() for block in blocks], weights=power)
    bright = sum(block.power @ block.misfit_rad2 for block in blocks) / sum(power)
    points = _distinct(np.concatenate([each.points_m for each in subapertures]), histories.cell_m)
    sharpened_m = [_sharpened(each, histories, recorded_m, error) for each in subapertures]
    return Estimate(error, points, np.concatenate(sharpened_m), math.sqrt(best), math.sqrt(bright))


class Survey(NamedTuple):
    phase_error: bool
    clean_points: int  # that stand so far above their clutter that PGA beats map drift


def survey(histories: Histories, ground: Ground, aperture: int, position_m: np.ndarray) -> Survey:
    """A quick test of whether PGA has anything to find in a track that is nearly right.

    Clutter ripples a point's amplitude as much as its phase, and track error only its phase.
    """
    size, found = max(aperture // 3, SHORTEST_SUBAPERTURE), 0
    time = np.linspace(-1, 1, 16)
    window = _smoothing((time + 1) / 2 * (size - 1), np.arange(size), size / 40)
    trends = np.vander(time, 2)
    detrend = np.eye(len(time)) - trends @ np.linalg.pinv(trends)
    clean_m = [np.empty((0, 3))]
    for subaperture in _longer_subapertures(histories, ground, [], size, position_m):
        if len(subaperture.range_m):
            measured = subaperture.measure(0.0)
            peak = np.abs(measured.history.sum(axis=1)) ** 2 / size
            clean_m.append(measured.points_m[peak > _CLEAN_CONTRAST * measured.clutter])
            history = measured.history @ window.T
            phase = (np.unwrap(np.angle(history)) @ detrend).std(axis=1)
            amplitude = (np.log(np.abs(history) + 1e-30) @ detrend).std(axis=1)
            found += int(
                np.any((phase > _PHASE_RIPPLE * amplitude + _SETTLED_RAD) & (amplitude < 0.25))
            )
    return Survey(found >= 2, _distinct(np.concatenate(clean_m), histories.cell_m))


def _longer_subapertures(
    histories: Histories,
    ground: Ground,
    shorter: list[Subaperture],
    size: int,
    position_m: np.ndarray,
) -> list[Subaperture]:
    """Subapertures that overlap by half, with the points of the shorter ones within them."""
    spare = len(position_m) - size
    starts = np.linspace(0, spare, 1 + math.ceil(2 * spare / size)).round().astype(int).tolist()
    subapertures = [
        Subaperture(histories, ground, slice(start, start + size), position_m) for start in starts
    ]
    middles = np.array(
        [(subaperture.lines.start + subaperture.lines.stop) / 2 for subaperture in shorter]
    )

    def populate(subaperture: Subaperture) -> None:
        for index in np.flatnonzero(
            (middles >= subaperture.lines.start) & (middles <= subaperture.lines.stop)
        ):
            subaperture.inherit(shorter[index].points_m)
        if size <= _MOST_SEARCHED or not len(subaperture.range_m):
            subaperture.search()
        subaperture.measure(0.0)

    run_all(populate, subapertures)
    return subapertures


def _settle(
    subapertures: list[Subaperture], error: TrackError, recorded_m: np.ndarray, emphasis: float
) -> list[_Block]:
    """Correct the track until it stops changing, and return the last normal equations."""
    lines = np.arange(len(recorded_m))
    faintest = _DYNAMIC_RANGE * max(
        subaperture.power.max(initial=0) for subaperture in subapertures
    )

    def block_of(leeway: float, subaperture: Subaperture) -> _Block | None:
        measured = subaperture.measure(faintest)
        return (
            _block(subaperture, measured, error, emphasis, leeway)
            if len(subaperture.range_m)
            else None
        )

    for leeway in _LEEWAYS:
        found = run_all(
            partial(block_of, leeway),
            [subaperture for subaperture in subapertures if len(subaperture.range_m)],
        )
        if not (blocks := [block for block in found if block]):
            break
        before = error.coefficients.ravel()
        error.update([block[:3] for block in blocks])
        position_m, change = recorded_m + error.at(lines), error.coefficients.ravel() - before
        for subaperture in subapertures:
            subaperture.move_to(position_m)
        parts = [change[block.first :][: len(block.right)] for block in blocks]
        moved = sum(part @ block.matrix @ part for part, block in zip(parts, blocks, strict=True))
        if moved < _SETTLED_RAD**2 * sum(block.weight for block in blocks):
            break
    return blocks


def _phases(
    measured: PointHistories, picked: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """(point, picked line): the unwrapped phases, and the inverses of their variances."""
    count = measured.history.shape[1]
    window = _smoothing(picked, np.arange(count), 0.4 * spacing)
    history = measured.history @ window.T
    size, slow = np.abs(history), _smoothing(picked, picked, max(count / 16, 1.5 * spacing))
    # Track error does not change the amplitude, so any ripple in the amplitude measures clutter.
    envelope = size @ slow.T
    illuminated = envelope > 0.3 * envelope.max(axis=1, keepdims=True)
    ripple = np.nanmedian(np.where(illuminated, np.abs(size - envelope), np.nan), axis=1) / 0.6745
    share = (window**2).sum(axis=1).min()  # of white noise, that the window passes
    clutter = np.maximum(measured.clutter, 2 * ripple**2 / share)[:, None]
    strong = (envelope.max(axis=1, keepdims=True) ** 2 > _UNWRAPPABLE * clutter * share).ravel()

    # Where a point is out of the beam, its gradient is the clutter's.
    least = np.minimum(
        np.sqrt(_UNWRAPPABLE * clutter * share), 0.4 * envelope.max(1, keepdims=True)
    )
    usable = (size > least) & (envelope > least)
    gradient = np.angle(history[:, 1:] * history[:, :-1].conj()) * (usable[:, 1:] | usable[:, :-1])
    phase = np.pad(np.cumsum(gradient, axis=1), ((0, 0), (1, 0)))
    anchor = np.take_along_axis(phase - np.angle(history), size.argmax(axis=1)[:, None], axis=1)
    off = np.angle(history) + anchor - phase  # a dropout must not break the phase
    phase += (off + np.pi) % (2 * np.pi) - np.pi
    power = size * np.minimum(size, envelope) * usable
    # A weak point's gradient slips, but by now its phase is small: it is read directly.
    coherent = np.maximum(history.real[~strong] @ slow.T, 1e-3 * envelope[~strong] + 1e-30)
    phase[~strong], power[~strong] = history.imag[~strong] / coherent, coherent**2
    floor = 2 * _LEAST_NOISE_RAD**2 * spacing * power.max(axis=1, keepdims=True)
    return phase, 2 * power / (clutter + floor) * count / len(picked)


def _smoothing(at: np.ndarray, of: np.ndarray, deviation: float) -> np.ndarray:
    """(at, of): the matrix of a Gaussian smoother, which is PGA's window applied in slow time."""
    weights = np.exp(-0.5 * np.minimum(((at[:, None] - of) / deviation) ** 2, 200))
    return weights / weights.sum(axis=1, keepdims=True)


def _block(
    subaperture: Subaperture,
    measured: PointHistories,
    error: TrackError,
    emphasis: float,
    leeway: float,
) -> _Block:
    """Turn one subaperture's phase histories into normal equations for the spline."""
    picked = np.linspace(
        0,
        subaperture.count - 1,
        min(subaperture.count, int(2 * subaperture.count / error.spacing) + 2),
    )
    picked = picked.round().astype(int)
    phase, weight = _phases(measured, picked, error.spacing)
    time = picked / picked[-1] - 0.5
    total = weight.sum(axis=1, keepdims=True)
    shapes = np.ones_like(weight), time - (weight * time).sum(axis=1, keepdims=True) / total
    for shape in shapes:  # each point's own phase, and its own Doppler
        shape /= np.sqrt((weight * shape**2).sum(axis=1, keepdims=True) + 1e-30)
        phase = phase - shape * (weight * shape * phase).sum(axis=1, keepdims=True)
    # A point that disagrees with the track so far loses weight. All weights are halved, since each
    # line is in two subapertures.
    freedom = np.maximum(total / weight.max(axis=1, keepdims=True) / 2.8 - 2, 1)
    squares, power = (
        (weight * phase**2).sum(axis=1, keepdims=True),
        subaperture.power / subaperture.range_m**3,
    )
    trust = (
        0.5
        / np.maximum(squares / (leeway * freedom), 1)
        * (power / power.max())[:, None] ** emphasis
    )
    weight, shapes = weight * trust, (shapes[0] / np.sqrt(trust), shapes[1] / np.sqrt(trust))
    toward = measured.points_m[:, None] - subaperture.position_m[picked]
    toward *= -4 * np.pi / error.wavelength_m / np.linalg.norm(toward, axis=2, keepdims=True)

    # The points move with the subaperture, so shifting or rotating it as a whole changes no phase.
    first, basis = error.basis(subaperture.lines.start + picked)
    axis = np.array(subaperture.frame.axis)
    turn = (np.eye(3) - np.outer(axis, axis)) @ (basis[-1] - basis[0])
    basis = basis - basis.mean(axis=0) - time[:, None, None] * turn
    flat = basis.reshape(-1, basis.shape[2])

    pulled = weight[..., None] * toward
    stiffness = np.einsum("plx,ply->lxy", pulled, toward)
    matrix = flat.T @ (stiffness @ basis).reshape(flat.shape)
    right = np.einsum("plx,pl->lx", pulled, phase).ravel() @ flat
    for shape in shapes:
        taken = (pulled * shape[..., None]).reshape(len(shape), -1) @ flat
        matrix -= taken.T @ taken
    return _Block(first, matrix, right, float(weight.sum()), power, (squares / total).ravel())


def _sharpened(
    subaperture: Subaperture, histories: Histories, recorded_m: np.ndarray, error: TrackError
) -> np.ndarray:
    """The points whose peak is clearly higher with the correction than at any Doppler without."""
    points_m, lines = subaperture.points_m, subaperture.lines
    corrected_m = recorded_m + error.at(np.arange(len(recorded_m)))
    after, before = (
        np.abs(scipy.fft.fft(histories.of(points_m, track_m, lines), 8 * subaperture.count))
        for track_m in (corrected_m, recorded_m)
    )
    return points_m[after.max(axis=1) > _CLEAR_GAIN * before.max(axis=1) + np.median(after, axis=1)]


def _distinct(points_m: np.ndarray, cell_m: float) -> int:
    """Count the points, taking those within four range cells of each other as one."""
    twins = KDTree(points_m).query_pairs(4 * cell_m) if len(points_m) else ()
    return len(points_m) - len({later for _, later in twins})

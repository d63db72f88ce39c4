"""The pointing that best explains how each patch of ground brightens and fades in the beam.

A patch's amplitude along the flight is its own unknown reflectivity times the antenna's pattern.
Fitting the shape of that history, and not its level, makes the result independent of the scene: a
lone point, the edge of a field and even clutter all give the same pointing. This is look power
balancing, applied patch by patch.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import scipy.sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from processing.conditioning.doppler.bursts import SMOOTHING, Bursts
from processing.conditioning.doppler.crossings import Crossings
from processing.conditioning.doppler.geometry import PITCH_RAD, YAW_RAD, Places
from processing.data.recording import Recording
from processing.data.sweeps.presum import presum_gain

_REACH = 12  # bursts to each side of a crossing, which is one and a half footprints
_ANGLES = np.linspace(-4, 4, 641)  # of a pattern's table, in beamwidths
_ITERATIONS = 25

# The values below are margins chosen by trial, on the flights of benchmarks/pointing.py.
_LEAST_SAMPLES, _MOST_SAMPLES = 4, 12  # of one history: to be used, and that count as independent
_DENSE = 0.4  # patches a burst, which is about three in the beam at once
_LEAST_MISFIT = 0.01  # of a history's power: the pattern is never trusted more closely than this
# What is expected before the echoes are seen, as standard deviations.
_DEVIATIONS = {"pitch": PITCH_RAD, "squint": YAW_RAD, "yaw": YAW_RAD}
_HELD_RAD = 1e-6  # for an angle that is not to move
_YAW_STEP = 0.25  # of the beamwidth, from one knot to the next
_WIDTH_OF_RECORDED, _WIDTH_OF_GUESSED = 0.1, 0.5  # of the logarithm of a pattern's width

Angle = Literal["yaw", "pitch", "squint"]


class Pattern(NamedTuple):
    amplitude: np.ndarray  # two-way, at _ANGLES
    width_deviation: float


def patterns_of(raw: Recording, beam_rad: float) -> list[Pattern]:
    """The recorded azimuth pattern or, without one, both a tapered and a flat-topped beam."""
    if raw.azimuth_pattern is None:
        shapes = [0.5 ** (4 * _ANGLES**2), 1.0 * (np.abs(_ANGLES) <= 0.5)]
    else:
        angle_deg, gain_dbi = raw.azimuth_pattern.T
        gain_db = np.interp(np.degrees(_ANGLES * beam_rad), angle_deg, gain_dbi) - gain_dbi.max()
        shapes = [10 ** (gain_db / 10)]
    deviation = _WIDTH_OF_GUESSED if raw.azimuth_pattern is None else _WIDTH_OF_RECORDED
    blur = SMOOTHING / (_ANGLES[1] - _ANGLES[0])
    return [Pattern(gaussian_filter1d(shape, blur), deviation) for shape in shapes]


class Fit(NamedTuple):
    """A pointing, as offsets from the assumed one."""

    knots_m: np.ndarray  # distances flown
    yaw_rad: np.ndarray  # at each knot, clockwise
    pitch_rad: float
    squint_rad: float
    cost: float  # twice the negative log-likelihood, so that differences read as χ²

    def yaw_at(self, flown_m: np.ndarray) -> np.ndarray:
        return np.interp(flown_m, self.knots_m, self.yaw_rad)


@dataclass(frozen=True, eq=False)
class Histories:
    """The amplitudes of patches of ground in the bursts that saw them, as (patch, burst)."""

    places: Places
    direction: np.ndarray  # (patch, burst, 3)
    amplitude: np.ndarray  # of unit norm for each patch
    gain: np.ndarray  # of the presum and the range; zero for a burst that is not used
    weight: np.ndarray  # (patch,): the number of independent samples that each counts for
    beam_rad: float

    @classmethod
    def of(
        cls,
        raw: Recording,
        bursts: Bursts,
        crossings: Crossings,
        turns: np.ndarray,
        yaw_rad: np.ndarray,
    ) -> Self:
        """For crossings of the absolute Doppler `turns`, near a beam of this yaw at each burst."""
        ground_m = crossings.places.ground_m(crossings.range_m, turns)
        # The crossing's own burst is left out, since it was chosen for being bright.
        burst = crossings.burst[:, None] + np.r_[-_REACH:0, 1 : _REACH + 1]
        used = (burst >= 0) & (burst < len(bursts.places))
        burst = burst.clip(0, len(bursts.places) - 1)
        places = bursts.places[burst]
        range_m, direction = places.toward(ground_m[:, None])
        doppler = places.turns(direction)
        power = bursts.at(burst, range_m, doppler) - bursts.floor_at(range_m)

        # Beyond half a PRF from the beam's centre, a map shows other ground by aliasing.
        off = np.abs(doppler - places.beam_turns(range_m, yaw_rad[burst])) * places.prf_sine
        reach = np.clip(places.prf_sine / 2, 0.6 * bursts.beam_rad, 1.3 * bursts.beam_rad)
        used &= (off < reach) & np.isfinite(power)
        amplitude = np.sqrt(np.where(used, power, 0).clip(0))
        gain = (crossings.range_m[:, None] / range_m) ** 2 * _presum_gain(raw, places, doppler)
        norm = np.linalg.norm(amplitude, axis=1)
        kept = np.flatnonzero((used.sum(axis=1) >= _LEAST_SAMPLES) & (norm > 0))
        # A flat-topped beam finds the same point several times, and it must count only once.
        same_m = max(
            bursts.cell_m, SMOOTHING * bursts.beam_rad * float(np.median(crossings.range_m))
        )
        repeats = KDTree(ground_m[kept]).query_ball_point(
            ground_m[kept], same_m, return_length=True
        )
        return cls(
            places=places[kept],
            direction=direction[kept],
            amplitude=amplitude[kept] / norm[kept, None],
            gain=np.where(used, gain, 0)[kept],
            weight=(crossings.weight * used.sum(axis=1).clip(max=_MOST_SAMPLES))[kept] / repeats,
            beam_rad=bursts.beam_rad,
        )

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def dense(self) -> bool:
        """Whether several patches are in the beam at once, to tell its swings from its shape."""
        bursts = len(np.unique(self.places.first[self.amplitude**2 > 0.05]))
        return bool(self.weight.sum() >= _DENSE * _MOST_SAMPLES * bursts)

    def angles_rad(
        self, yaw_rad: np.ndarray | float, pitch_rad: float, squint_rad: float
    ) -> np.ndarray:
        """How far ahead of the beam's centre each patch lies."""
        sine = np.einsum("...i,...i", self.direction, self.places.forward(yaw_rad, pitch_rad))
        return np.arcsin(sine.clip(-1, 1)) - self.places.squint_rad - squint_rad

    def apart(self, one: Fit, other: Fit) -> float:
        """The rms angle between two pointings on the ground that was seen, in beamwidths."""
        first, second = (
            self.angles_rad(fit.yaw_at(self.places.flown_m), fit.pitch_rad, fit.squint_rad)
            for fit in (one, other)
        )
        power = self.amplitude**2
        squares = (power * (first - second) ** 2).sum(axis=1)
        if not self.dense:
            squares = (power * (first - second)).sum(axis=1) ** 2
        return math.sqrt(np.average(squares, weights=self.weight)) / self.beam_rad


def _presum_gain(raw: Recording, places: Places, turns: np.ndarray) -> np.ndarray | float:
    """A presum favours zero Doppler, and would draw the fitted beam toward it."""
    if raw.presum_weights is None or raw.time_s is None or not raw.sweep_period_s:
        return 1.0
    ramps = 1 if raw.sweep_direction is None else 2
    line_s = ramps * float(np.median(np.diff(raw.time_s)))
    return presum_gain(raw.presum_weights, np.nan_to_num(turns) * raw.sweep_period_s / line_s)


def fitted(
    histories: Histories,
    patterns: list[Pattern],
    knots_m: np.ndarray,
    yaw_rad: np.ndarray,
    *free: Angle,
) -> Fit:
    """The best pointing in which only the `free` angles move, from a first guess at the yaw.

    The yaw is linear between the knots. A free squint starts from what that guess amounts to.
    """
    fits = (_Problem(histories, each, knots_m, free) for each in patterns)
    return min((problem.solved(yaw_rad) for problem in fits), key=lambda fit: fit.cost)


class _Problem:
    """Gauss-Newton on the unknowns [log of the pattern's width, pitch, squint, yaw at each knot].

    Each patch's reflectivity is projected out. Its cost is the logarithm of its misfit, so that a
    patch which fits no pointing, such as a wall that flashes, has little pull on the result.
    """

    def __init__(
        self,
        histories: Histories,
        pattern: Pattern,
        knots_m: np.ndarray,
        free: tuple[Angle, ...],
    ) -> None:
        self._histories, self._pattern, self._knots_m = histories, pattern, knots_m
        self._free, count = free, len(knots_m)
        at = np.interp(histories.places.flown_m, knots_m, np.arange(count))
        self._knot = np.stack([at.astype(int), np.minimum(at.astype(int) + 1, count - 1)], -1)
        self._share = np.stack([1 - at % 1, at % 1], -1)
        pitch, squint, yaw = (
            deviation if angle in free else _HELD_RAD for angle, deviation in _DEVIATIONS.items()
        )
        deviations = np.r_[pattern.width_deviation, pitch, squint, [yaw * math.sqrt(count)] * count]
        steps = scipy.sparse.eye_array(count - 1, count + 3, k=4, format="csr")
        steps = steps - scipy.sparse.eye_array(count - 1, count + 3, k=3, format="csr")
        self._prior = scipy.sparse.diags_array(deviations**-2)
        self._prior += steps.T @ steps / (_YAW_STEP * histories.beam_rad) ** 2

    def solved(self, yaw_rad: np.ndarray) -> Fit:
        unknowns = np.r_[0.0, 0.0, 0.0, yaw_rad * ("yaw" in self._free)]
        if "squint" in self._free:
            square, turned = (self._histories.angles_rad(yaw, 0, 0) for yaw in (0, yaw_rad.mean()))
            unknowns[2] = np.average(square - turned, weights=self._histories.amplitude**2)
        cost = self._cost(unknowns)
        for _ in range(_ITERATIONS):
            normal, gradient = self._linearised(unknowns)
            step = splu(normal).solve(gradient)
            step /= max(1, 2 * np.abs(step[1:]).max() / self._histories.beam_rad, 2 * abs(step[0]))
            trials = ((self._cost(unknowns + step * size), size) for size in (1, 0.4, 0.1))
            lower, size = next((trial for trial in trials if trial[0] < cost), (cost, 0))
            unknowns, gain, cost = unknowns + step * size, cost - lower, lower
            if gain < 0.1 + 1e-4 * self._histories.weight.sum():
                break
        return Fit(self._knots_m, unknowns[3:], float(unknowns[1]), float(unknowns[2]), cost)

    def _model(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The yaw, the angle in the pattern's table and the expected amplitude of each sample."""
        histories = self._histories
        yaw_rad = (unknowns[3:][self._knot] * self._share).sum(axis=-1)
        angle = histories.angles_rad(yaw_rad, unknowns[1], unknowns[2]) / histories.beam_rad
        angle *= math.exp(-unknowns[0])
        return yaw_rad, angle, np.interp(angle, _ANGLES, self._pattern.amplitude) * histories.gain

    def _cost(self, unknowns: np.ndarray) -> float:
        expected = self._model(unknowns)[2]
        match = (expected * self._histories.amplitude).sum(axis=1)
        misfit = 1 - match**2 / ((expected**2).sum(axis=1) + 1e-12)
        data = self._histories.weight @ np.log(misfit + _LEAST_MISFIT)
        return float(data + unknowns @ self._prior @ unknowns)

    def _linearised(self, unknowns: np.ndarray) -> tuple[scipy.sparse.csc_array, np.ndarray]:
        """The normal matrix, and the vector that it maps the best step to."""
        histories = self._histories
        yaw_rad, angle, expected = self._model(unknowns)
        norm = np.sqrt((expected**2).sum(axis=1, keepdims=True) + 1e-12)
        shape = expected / norm
        match = (shape * histories.amplitude).sum(axis=1, keepdims=True)
        root = np.sqrt(histories.weight[:, None] / (1 - match**2 + _LEAST_MISFIT))

        slope = np.interp(angle, _ANGLES, np.gradient(self._pattern.amplitude, _ANGLES))
        slope *= histories.gain * match / norm * root
        unit_rad, small = histories.beam_rad * math.exp(unknowns[0]), 1e-4 * histories.beam_rad
        by_pitch, by_yaw = (
            (histories.angles_rad(yaw, pitch, unknowns[2]) / unit_rad - angle) / small
            for yaw, pitch in ((yaw_rad, unknowns[1] + small), (yaw_rad + small, unknowns[1]))
        )
        by_squint = np.full_like(angle, -1 / unit_rad)
        values = np.dstack([-angle, by_pitch, by_squint, by_yaw[..., None] * self._share])
        values *= slope[..., None]
        columns = np.dstack([np.broadcast_to([0, 1, 2], (*angle.shape, 3)), self._knot + 3]).ravel()

        def matrix(entries: np.ndarray, rows: int) -> scipy.sparse.csr_array:
            starts = np.arange(rows + 1) * (entries.size // rows)
            return scipy.sparse.csr_array((entries.ravel(), columns, starts), (rows, len(unknowns)))

        jacobian = matrix(values, angle.size)
        absorbed = matrix(values * shape[..., None], len(angle))  # by a change of reflectivity
        normal = jacobian.T @ jacobian - absorbed.T @ absorbed + self._prior
        residual = (histories.amplitude - match * shape) * root
        return normal.tocsc(), jacobian.T @ residual.ravel() - self._prior @ unknowns

"""Tests that tell an echo from a spur, by when it starts and by its phase history.

An echo cannot arrive before its two-way delay, and its phase follows the range from the track.
"""

import math

import numpy as np

from processing.conditioning.screening.tones import unit_tone
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp

# Beats nearer than this range plus `GUARD_CELLS`, past the cable delay, are taken for leakage from
# the transmitter to the receiver and are left alone.
FEEDTHROUGH_M = 2.0
GUARD_CELLS = 4  # twice the half-width of the Hann window's main lobe
MIN_PHASORS = 16  # the mean of 16 random unit phasors is about 0.25, well below a coherent 1


def past_feedthrough(ramp: Ramp, cycles: np.ndarray) -> np.ndarray:
    """Keep the beat frequencies, in cycles per sample, that lie beyond the radar's own leakage."""
    raw = ramp.recording
    nearest_s = max(0.0, raw.internal_delay_s) + 2 * FEEDTHROUGH_M / SPEED_OF_LIGHT_M_S
    least = nearest_s * abs(ramp.chirp_rate_hz_per_s) / raw.sample_rate_hz
    return cycles[np.abs(cycles) > least + GUARD_CELLS / ramp.samples]


def echo_range_m(ramp: Ramp, cycles: float) -> float:
    """The range of a target whose echo would have this beat frequency."""
    return (_delay_s(ramp, cycles) - ramp.recording.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2


def early_samples(ramp: Ramp, cycles: float) -> int:
    """How many samples are taken before an echo with this beat could arrive."""
    raw = ramp.recording
    early = math.ceil((0.9 * _delay_s(ramp, cycles) - raw.first_sample_time_s) * raw.sample_rate_hz)
    return min(max(early, 0), ramp.samples // 2)


def early_presence(
    ramp: Ramp, cycles: float, value: np.ndarray, early_amplitude: np.ndarray
) -> float:
    """How much of a tone is present before an echo with its beat frequency could arrive.

    The result is about 1 for a spur, about 0 for an echo, and NaN if the early samples cannot tell.
    `value` and `early_amplitude` come from `measure_tone`.
    """
    early = early_samples(ramp, cycles)
    # Over so few real samples, a tone is not resolved from its negative-frequency image.
    mirror = 0 if ramp.recording.iq else unit_tone(-2 * cycles, early).sum() / max(1, early)
    expected = np.vdot(value, value + mirror * value.conj()).real
    conclusive = early > 0 and expected > 0.1 * np.vdot(value, value).real
    return float(np.vdot(value, early_amplitude).real / expected) if conclusive else math.nan


def phase_steps(ramp: Ramp, lines: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Unit phasors of the phase change from each of the ramp's lines to the next.

    `value` is the complex amplitude in `lines`. A step to or from any other line is given as 0.
    """
    phasor = np.zeros(len(ramp.lines), complex)
    phasor[np.searchsorted(ramp.lines, lines)] = np.exp(1j * np.angle(value))
    return phasor[1:] * phasor[:-1].conj()


def coherence(phasors: np.ndarray) -> float:
    """The magnitude of the mean of the non-zero phasors, or 1 if there are too few to tell."""
    count = np.count_nonzero(phasors)
    return float(abs(phasors.sum()) / count) if count >= MIN_PHASORS else 1.0


def is_phase_random(step_phasors: np.ndarray) -> bool:
    """Whether the `phase_steps` vary too erratically to follow any range history."""
    return coherence(step_phasors[1:] * step_phasors[:-1].conj()) < 0.5


def phase_curvature_rad(places: np.ndarray, value: np.ndarray, step_rad: float) -> float:
    """The rms departure of a phase history from linear phase.

    `places` numbers the lines, and `step_rad` is the rough phase step per line, used to unwrap.
    """
    phase_rad = np.unwrap(np.angle(value * np.exp(-1j * step_rad * places)))
    return float(np.std(phase_rad - np.polyval(np.polyfit(places, phase_rad, 1), places)))


def is_track_smooth(ramp: Ramp) -> bool:
    """Whether the track is too smooth to randomise an echo's phase from line to line."""
    jerks_m = np.linalg.norm(np.diff(ramp.position_m, 3, axis=0), axis=1)
    # A sixteenth of a wavelength of range is 45° of two-way phase.
    return bool(np.quantile(jerks_m, 0.8) < ramp.wavelength_m / 16)


def bends_point_phase(ramp: Ramp, range_m: float, part: slice = slice(None)) -> bool:
    """Whether any point at this range would show a curved phase history over `part` of the track.

    That needs a track long and straight enough for the range to change by half a wavelength, which
    is one cycle of two-way phase. The answer is False near the radar's height, where the nadir echo
    keeps a constant range.
    """
    position_m, cell_m = ramp.position_m[part], SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz)
    if np.abs(position_m[:, 2] - range_m).min() < GUARD_CELLS * cell_m:
        return False
    first, middle, last = position_m[[0, len(position_m) // 2, -1]]
    sag_m = math.hypot(range_m, math.dist(first, last) / 2) - range_m
    bow_m = np.linalg.norm(np.cross(middle - first, last - first))
    bow_m /= max(math.dist(first, last), 1e-30)
    return bool(sag_m - 2 * bow_m > ramp.wavelength_m / 2)


def _delay_s(ramp: Ramp, cycles: float) -> float:
    """The two-way delay that gives this beat frequency."""
    raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
    beat_hz = (cycles * np.sign(rate) % 1 if raw.iq else cycles) * raw.sample_rate_hz
    return float(beat_hz / abs(rate))

"""What an echo can do: when it is first heard, and how the track shapes its phase."""

import math

import numpy as np

from processing.conditioning.screening.tones import carrier
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp

FEEDTHROUGH_M = 2.0  # past the cables; with GUARD_CELLS, what is nearer is left alone
GUARD_CELLS = 4
LEAST_PHASORS = 16


def past_feedthrough(ramp: Ramp, cycles: np.ndarray) -> np.ndarray:
    """Those of the beats, in cycles a sample, that are not the radar's own leakage."""
    raw = ramp.recording
    nearest_s = max(0.0, raw.internal_delay_s) + 2 * FEEDTHROUGH_M / SPEED_OF_LIGHT_M_S
    least = nearest_s * abs(ramp.chirp_rate_hz_per_s) / raw.sample_rate_hz
    return cycles[np.abs(cycles) > least + GUARD_CELLS / ramp.samples]


def echo_range_m(ramp: Ramp, cycles: float) -> float:
    return (_delay_s(ramp, cycles) - ramp.recording.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2


def early_samples(ramp: Ramp, cycles: float) -> int:
    """How many samples are taken before an echo with this beat could arrive."""
    raw = ramp.recording
    early = math.ceil((0.9 * _delay_s(ramp, cycles) - raw.first_sample_time_s) * raw.sample_rate_hz)
    return min(max(early, 0), ramp.samples // 2)


def heard_early(ramp: Ramp, cycles: float, value: np.ndarray, at_first: np.ndarray) -> float:
    """1 for a tone that fills the early samples, 0 for an echo, and NaN if they cannot tell."""
    early = early_samples(ramp, cycles)
    # In so few real samples, a tone is not yet apart from its mirror image.
    mirror = 0 if ramp.recording.iq else carrier(-2 * cycles, early).sum() / max(1, early)
    expected = np.vdot(value, value + mirror * value.conj()).real
    telling = early > 0 and expected > 0.1 * np.vdot(value, value).real
    return float(np.vdot(value, at_first).real / expected) if telling else math.nan


def turns(ramp: Ramp, lines: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Unit phasors of the turn from each of the ramp's lines to the next; 0 if one is not given."""
    phasor = np.zeros(len(ramp.lines), complex)
    phasor[np.searchsorted(ramp.lines, lines)] = np.exp(1j * np.angle(value))
    return phasor[1:] * phasor[:-1].conj()


def coherence(phasors: np.ndarray) -> float:
    """1 where all point one way, or where there are too few to tell."""
    count = np.count_nonzero(phasors)
    return float(abs(phasors.sum()) / count) if count >= LEAST_PHASORS else 1.0


def is_random(turned: np.ndarray) -> bool:
    """Whether the `turns` follow no range history."""
    return coherence(turned[1:] * turned[:-1].conj()) < 0.5


def bend_rad(places: np.ndarray, value: np.ndarray, step_rad: float) -> float:
    """How far, rms, a phase that turns by about `step_rad` a line lies from a straight line."""
    phase_rad = np.unwrap(np.angle(value * np.exp(-1j * step_rad * places)))
    return float(np.std(phase_rad - np.polyval(np.polyfit(places, phase_rad, 1), places)))


def is_smooth(ramp: Ramp) -> bool:
    """Whether the track is too even to scramble an echo's phase from line to line."""
    jerks_m = np.linalg.norm(np.diff(ramp.position_m, 3, axis=0), axis=1)
    return bool(np.quantile(jerks_m, 0.8) < ramp.wavelength_m / 16)


def no_point_stays_at(ramp: Ramp, range_m: float, part: slice = slice(None)) -> bool:
    """Whether the track is long and straight enough to bend any point's phase, nadir aside."""
    position_m, cell_m = ramp.position_m[part], SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz)
    if np.abs(position_m[:, 2] - range_m).min() < GUARD_CELLS * cell_m:
        return False
    first, middle, last = position_m[[0, len(position_m) // 2, -1]]
    sag_m = math.hypot(range_m, math.dist(first, last) / 2) - range_m
    bow_m = np.linalg.norm(np.cross(middle - first, last - first))
    bow_m /= max(math.dist(first, last), 1e-30)
    return bool(sag_m - 2 * bow_m > ramp.wavelength_m / 2)


def _delay_s(ramp: Ramp, cycles: float) -> float:
    raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
    beat_hz = (cycles * np.sign(rate) % 1 if raw.iq else cycles) * raw.sample_rate_hz
    return float(beat_hz / abs(rate))

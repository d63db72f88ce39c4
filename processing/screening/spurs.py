"""A spur after the mixer: a steady beat that no echo could have made.

Many real things stay in one range cell. But an echo's phase follows its range, and an echo is not
heard before its delay has passed.
"""

import math

import numpy as np

from processing.ramps import Ramp, ramps_of
from processing.recording import Recording
from processing.screening.lines import spread
from processing.screening.masked import read_lines
from processing.screening.tones import (
    LEAST_SAMPLES,
    MOST_TONES,
    Tone,
    amplitudes,
    carrier,
    measured,
    narrow_peaks,
    refined,
    windowed_power,
)
from scenes.frames import SPEED_OF_LIGHT_M_S

LEAST_CONTRAST = 10.0  # over the ranges beside it, in a single line
LEAST_LINES = 32
FEEDTHROUGH_M = 2.0  # past the cables; with GUARD_CELLS, what is nearer is left alone
GUARD_CELLS = 4
_PROBES = 32


def find_spurs(raw: Recording) -> list[Tone]:
    if raw.reference_range_m is not None:  # the scene's centre is meant to stay in one cell
        return []
    return [
        tone
        for ramp in ramps_of(raw)
        if ramp.samples >= LEAST_SAMPLES and ramp.valid.sum() >= LEAST_LINES
        for channel in range(raw.channels)
        for tone in _steady_tones(ramp, channel)
        if _is_no_echo(ramp, tone)
    ]


def _steady_tones(ramp: Ramp, channel: int) -> list[Tone]:
    """The tones that keep their strength and their frequency all along the recording."""
    raw, lines = ramp.recording, ramp.lines[ramp.valid == 1]
    block = read_lines(raw, spread(lines, _PROBES), channel)[:, : ramp.samples]
    block /= max(np.abs(block).max(), np.float32(1e-30))
    block -= block.mean(axis=1, keepdims=True)
    frequencies, power = windowed_power(block)
    peaks = frequencies[narrow_peaks(np.sort(power, axis=0)[len(power) // 2], LEAST_CONTRAST)]
    nearest_s = max(0.0, raw.internal_delay_s) + 2 * FEEDTHROUGH_M / SPEED_OF_LIGHT_M_S
    least = nearest_s * abs(ramp.chirp_rate_hz_per_s) / raw.sample_rate_hz
    peaks = peaks[np.abs(peaks) > least + GUARD_CELLS / ramp.samples]
    tones = []
    for peak in peaks[: 2 * MOST_TONES]:
        if _is_level(amplitudes(block, peak)[0]):
            cycles = refined(block, peak)
            if np.quantile(np.abs(amplitudes(block, cycles)[1]), 0.75) < 0.4:
                tones.append(Tone(channel, lines, cycles))
    return tones[:MOST_TONES]


def _is_level(amplitude: np.ndarray) -> bool:
    """Of a rough wall's speckle, under half would lie this near the median."""
    size = np.abs(amplitude)
    return bool(np.mean(np.abs(size - np.median(size)) < 0.35 * np.median(size)) >= 0.75)


def _is_no_echo(ramp: Ramp, tone: Tone) -> bool:
    raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
    cycles = tone.cycles * np.sign(rate) % 1 if raw.iq else tone.cycles
    delay_s = cycles * raw.sample_rate_hz / abs(rate)
    early = math.ceil((0.9 * delay_s - raw.first_sample_time_s) * raw.sample_rate_hz)
    early = min(max(early, 0), ramp.samples // 2)
    value, offset, at_first = measured(raw, tone, early)
    drift_cells = np.ptp([np.median(part) for part in np.array_split(offset.real, 8)])
    if not _is_level(value) or drift_cells > 0.25:
        return False
    # In so few real samples, a tone is not yet apart from its mirror image.
    mirror = 0 if raw.iq else carrier(-2 * tone.cycles, early).sum() / max(1, early)
    expected = np.vdot(value, value + mirror * value.conj()).real
    telling = early > 0 and expected > 0.1 * np.vdot(value, value).real
    heard_early = np.vdot(value, at_first).real / expected if telling else math.nan
    if heard_early < 0.6:
        return False

    # Lost lines keep their places, so that the phase turns evenly across them.
    places = np.searchsorted(ramp.lines, tone.lines)
    phasor = np.zeros(len(ramp.lines), complex)
    phasor[places] = np.exp(1j * np.angle(value))
    turns = phasor[1:] * phasor[:-1].conj()
    if _coherence(turns[1:] * turns[:-1].conj()) < 0.5:
        return _is_smooth(ramp)
    if _coherence(turns) < 0.8:
        return False
    step_rad = float(np.angle(turns.sum()))
    walk_cells = abs(step_rad) * len(phasor) / (2 * np.pi) * ramp.bandwidth_hz
    if walk_cells / ramp.center_frequency_hz > 2:
        return True
    phase_rad = np.unwrap(np.angle(value * np.exp(-1j * step_rad * places)))
    bend_rad = np.std(phase_rad - np.polyval(np.polyfit(places, phase_rad, 1), places))
    range_m = (delay_s - raw.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2
    # Where the first samples hold much more than the tone, a transient hides the evidence.
    return bool(heard_early < 1.4 and bend_rad < 0.5 and _no_point_stays_at(ramp, range_m))


def _coherence(phasors: np.ndarray) -> float:
    """1 where all point one way, or where there are too few to tell."""
    count = np.count_nonzero(phasors)
    return float(abs(phasors.sum()) / count) if count >= LEAST_LINES / 2 else 1.0


def _is_smooth(ramp: Ramp) -> bool:
    """Whether the track is too even to scramble an echo's phase from line to line."""
    jerks_m = np.linalg.norm(np.diff(ramp.position_m, 3, axis=0), axis=1)
    return bool(np.quantile(jerks_m, 0.8) < ramp.wavelength_m / 16)


def _no_point_stays_at(ramp: Ramp, range_m: float) -> bool:
    """Whether the track is long and straight enough to bend any point's phase, nadir aside."""
    position_m, cell_m = ramp.position_m, SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz)
    if np.abs(position_m[:, 2] - range_m).min() < GUARD_CELLS * cell_m:
        return False
    first, middle, last = position_m[[0, len(position_m) // 2, -1]]
    sag_m = math.hypot(range_m, math.dist(first, last) / 2) - range_m
    bow_m = np.linalg.norm(np.cross(middle - first, last - first))
    bow_m /= max(math.dist(first, last), 1e-30)
    return bool(sag_m - 2 * bow_m > ramp.wavelength_m / 2)

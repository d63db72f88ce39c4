"""Detecting steady spurs: tones that enter after the mixer, and that no echo could have made.

Many real targets also stay in one range cell, so a steady beat is not proof. But an echo's phase
follows its range, and an echo cannot arrive before its two-way delay.
"""

import numpy as np

from processing.conditioning.screening.echoes import (
    bends_point_phase,
    coherence,
    early_presence,
    early_samples,
    echo_range_m,
    is_phase_random,
    is_track_smooth,
    past_feedthrough,
    phase_curvature_rad,
    phase_steps,
)
from processing.conditioning.screening.intermittent import ABSENT, intermittent_spurs
from processing.conditioning.screening.lines import spread_sample
from processing.conditioning.screening.masked import read_lines
from processing.conditioning.screening.tones import (
    MAX_TONES,
    MIN_SAMPLES,
    PROBES,
    Probes,
    Tone,
    amplitudes,
    frequency_jitter_cells,
    measure_tone,
    narrow_peaks,
    refined_cycles,
    windowed_power,
)
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of

MIN_CONTRAST = 10.0  # 10 dB above the neighbouring ranges, in a single line
MIN_LINES = 32  # fewer lines do not give a phase history to judge by


def find_spurs(raw: Recording) -> list[Tone]:
    """Find the steady and intermittent spurs in every ramp and channel of a dechirped recording."""
    if raw.reference_range_m is not None:  # the scene centre then looks just like a spur
        return []
    return [
        tone
        for ramp in ramps_of(raw)
        if ramp.samples >= MIN_SAMPLES and ramp.valid.sum() >= MIN_LINES
        for channel in range(raw.channels)
        for tone in _spurs_in(ramp, channel)
    ]


def _spurs_in(ramp: Ramp, channel: int) -> list[Tone]:
    probes, steady = _probed(ramp, channel), []
    for tone in _steady_tones(ramp, channel, probes):
        found = measure_tone(ramp.recording, tone, early_samples(ramp, tone.cycles))
        if _cannot_be_echo(ramp, tone, found):
            size = np.abs(found[0])
            steady.append(Tone(channel, tone.lines[size > ABSENT * np.median(size)], tone.cycles))
    return steady + intermittent_spurs(ramp, channel, probes, steady)


def _probed(ramp: Ramp, channel: int) -> Probes:
    """Read the probe lines, normalise them, remove their DC offsets and take their spectra."""
    lines = spread_sample(ramp.lines[ramp.valid == 1], PROBES)
    block = read_lines(ramp.recording, lines, channel)[:, : ramp.samples]
    block /= max(np.abs(block).max(), np.float32(1e-30))
    block -= block.mean(axis=1, keepdims=True)
    return Probes(lines, block, *windowed_power(block))


def _steady_tones(ramp: Ramp, channel: int, probes: Probes) -> list[Tone]:
    """The tones that keep their strength and their frequency all along the recording."""
    every = len(probes.lines) // MIN_LINES
    block, power = probes.block[::every], probes.power[::every]
    peaks = narrow_peaks(np.sort(power, axis=0)[len(power) // 2], MIN_CONTRAST)
    tones = []
    for peak in past_feedthrough(ramp, probes.frequencies[peaks])[: 2 * MAX_TONES]:
        if _has_steady_amplitude(amplitudes(block, peak)[0]):
            cycles = refined_cycles(block, peak)
            if frequency_jitter_cells(amplitudes(block, cycles)[1]) < 0.4:
                tones.append(Tone(channel, ramp.lines[ramp.valid == 1], cycles))
    return tones[:MAX_TONES]


def _has_steady_amplitude(amplitude: np.ndarray) -> bool:
    """Whether three quarters of the amplitudes lie within 35 % of their median.

    For Rayleigh speckle, as from a rough wall along the track, under half of them would.
    """
    size = np.abs(amplitude)
    return bool(np.mean(np.abs(size - np.median(size)) < 0.35 * np.median(size)) >= 0.75)


def _cannot_be_echo(ramp: Ramp, tone: Tone, found: np.ndarray) -> bool:
    """Whether a steady tone behaves as no echo can. `found` comes from `measure_tone`.

    It does if its phase is random on a smooth track; if its phase implies a range walk of over two
    cells while its frequency stays fixed; or if its phase is linear where a point's would curve and
    it is present before an echo could arrive.
    """
    value, offset, early_amplitude = found
    drift_cells = np.ptp([np.median(part) for part in np.array_split(offset.real, 8)])
    early = early_presence(ramp, tone.cycles, value, early_amplitude)
    if not _has_steady_amplitude(value) or drift_cells > 0.25 or early < 0.6:
        return False

    step_phasors = phase_steps(ramp, tone.lines, value)
    if is_phase_random(step_phasors):
        return is_track_smooth(ramp)
    if coherence(step_phasors) < 0.8:
        return False
    step_rad = float(np.angle(step_phasors.sum()))
    walk_cells = abs(step_rad) * len(ramp.lines) / (2 * np.pi) * ramp.bandwidth_hz
    if walk_cells / ramp.center_frequency_hz > 2:
        return True
    # Count lost lines in the slow-time axis, so that the phase stays linear across them.
    straight = phase_curvature_rad(np.searchsorted(ramp.lines, tone.lines), value, step_rad) < 0.5
    # If the first samples hold much more than the tone, a transient hides when the tone starts.
    return early < 1.4 and straight and bends_point_phase(ramp, echo_range_m(ramp, tone.cycles))

"""A spur after the mixer: a steady beat that no echo could have made.

Many real things stay in one range cell. But an echo's phase follows its range, and an echo is not
heard before its delay has passed.
"""

import numpy as np

from processing.conditioning.screening.echoes import (
    bend_rad,
    coherence,
    early_samples,
    echo_range_m,
    heard_early,
    is_random,
    is_smooth,
    no_point_stays_at,
    past_feedthrough,
    turns,
)
from processing.conditioning.screening.intermittent import ABSENT, fitful_tones
from processing.conditioning.screening.lines import spread
from processing.conditioning.screening.masked import read_lines
from processing.conditioning.screening.tones import (
    LEAST_SAMPLES,
    MOST_TONES,
    PROBES,
    Probes,
    Tone,
    amplitudes,
    measured,
    narrow_peaks,
    refined_cycles,
    windowed_power,
    wobble_cells,
)
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of

LEAST_CONTRAST = 10.0  # over the ranges beside it, in a single line
LEAST_LINES = 32


def find_spurs(raw: Recording) -> list[Tone]:
    if raw.reference_range_m is not None:  # the scene's centre is meant to stay in one cell
        return []
    return [
        tone
        for ramp in ramps_of(raw)
        if ramp.samples >= LEAST_SAMPLES and ramp.valid.sum() >= LEAST_LINES
        for channel in range(raw.channels)
        for tone in _spurs_in(ramp, channel)
    ]


def _spurs_in(ramp: Ramp, channel: int) -> list[Tone]:
    probes, steady = _probed(ramp, channel), []
    for tone in _steady_tones(ramp, channel, probes):
        found = measured(ramp.recording, tone, early_samples(ramp, tone.cycles))
        if _is_no_echo(ramp, tone, found):
            size = np.abs(found[0])
            steady.append(Tone(channel, tone.lines[size > ABSENT * np.median(size)], tone.cycles))
    return steady + fitful_tones(ramp, channel, probes, steady)


def _probed(ramp: Ramp, channel: int) -> Probes:
    lines = spread(ramp.lines[ramp.valid == 1], PROBES)
    block = read_lines(ramp.recording, lines, channel)[:, : ramp.samples]
    block /= max(np.abs(block).max(), np.float32(1e-30))
    block -= block.mean(axis=1, keepdims=True)
    return Probes(lines, block, *windowed_power(block))


def _steady_tones(ramp: Ramp, channel: int, probes: Probes) -> list[Tone]:
    """The tones that keep their strength and their frequency all along the recording."""
    every = len(probes.lines) // LEAST_LINES
    block, power = probes.block[::every], probes.power[::every]
    peaks = narrow_peaks(np.sort(power, axis=0)[len(power) // 2], LEAST_CONTRAST)
    tones = []
    for peak in past_feedthrough(ramp, probes.frequencies[peaks])[: 2 * MOST_TONES]:
        if _is_level(amplitudes(block, peak)[0]):
            cycles = refined_cycles(block, peak)
            if wobble_cells(amplitudes(block, cycles)[1]) < 0.4:
                tones.append(Tone(channel, ramp.lines[ramp.valid == 1], cycles))
    return tones[:MOST_TONES]


def _is_level(amplitude: np.ndarray) -> bool:
    """Of a rough wall's speckle, under half would lie this near the median."""
    size = np.abs(amplitude)
    return bool(np.mean(np.abs(size - np.median(size)) < 0.35 * np.median(size)) >= 0.75)


def _is_no_echo(ramp: Ramp, tone: Tone, found: np.ndarray) -> bool:
    value, offset, at_first = found
    drift_cells = np.ptp([np.median(part) for part in np.array_split(offset.real, 8)])
    early = heard_early(ramp, tone.cycles, value, at_first)
    if not _is_level(value) or drift_cells > 0.25 or early < 0.6:
        return False

    turned = turns(ramp, tone.lines, value)
    if is_random(turned):
        return is_smooth(ramp)
    if coherence(turned) < 0.8:
        return False
    step_rad = float(np.angle(turned.sum()))
    walk_cells = abs(step_rad) * len(ramp.lines) / (2 * np.pi) * ramp.bandwidth_hz
    if walk_cells / ramp.center_frequency_hz > 2:
        return True
    # Lost lines keep their places, so that the phase turns evenly across them.
    straight = bend_rad(np.searchsorted(ramp.lines, tone.lines), value, step_rad) < 0.5
    # Where the first samples hold much more than the tone, a transient hides the evidence.
    return early < 1.4 and straight and no_point_stays_at(ramp, echo_range_m(ramp, tone.cycles))

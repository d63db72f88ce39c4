"""Detecting a CW interferer (a carrier) in the band of a pulsed radar.

With no dechirp, the interferer is a narrow tone, while the echoes are chirps that fill the band.
"""

import numpy as np

from processing.conditioning.screening.lines import spread_sample, usable
from processing.conditioning.screening.masked import read_lines
from processing.conditioning.screening.tones import (
    MAX_TONES,
    MIN_SAMPLES,
    PROBES,
    Tone,
    measure_tone,
    narrow_peaks,
    refined_cycles,
    unit_tone,
    windowed_power,
)
from processing.data.recording import Recording

MIN_CONTRAST = 50.0  # 17 dB above the neighbouring frequencies, in a single line
_PARTS = 16  # a line is split into this many parts to check that a tone lasts through it


def find_carriers(raw: Recording) -> list[Tone]:
    """Find the CW interferers in every channel of a pulsed recording."""
    lines = np.flatnonzero(usable(raw))
    if raw.samples.shape[2] < MIN_SAMPLES or len(lines) == 0:
        return []
    return [tone for channel in range(raw.channels) for tone in _carriers_in(raw, channel, lines)]


def _carriers_in(raw: Recording, channel: int, lines: np.ndarray) -> list[Tone]:
    """Detect tones in a few probe lines, then find all the lines that hold each tone."""
    block = read_lines(raw, spread_sample(lines, PROBES), channel)
    block /= max(np.abs(block).max(), np.float32(1e-30))
    count = block.shape[1]
    frequencies, power = windowed_power(block)
    detections = np.zeros(power.shape, bool)
    for row, spectrum in enumerate(power):
        for peak in narrow_peaks(spectrum, MIN_CONTRAST)[:MAX_TONES]:
            # Skip the DC offset at zero frequency, and the ringing at the edge of the band.
            if 2 < abs(frequencies[peak]) * count < count / 2 - 4:
                cycles = refined_cycles(block[row : row + 1], frequencies[peak])
                detections[row, peak] = _lasts_whole_line(block[row], cycles)

    tones: list[Tone] = []
    while detections.any() and len(tones) < MAX_TONES:
        peak = int(detections.sum(axis=0).argmax())
        near = np.arange(peak - 1, peak + 2) % len(frequencies)
        rows = detections[:, near].any(axis=1)
        detections[:, near] = False
        cycles = refined_cycles(block[rows], frequencies[peak])
        size = np.abs(measure_tone(raw, Tone(channel, lines, cycles), 0)[0])
        seen = size[np.isin(lines, spread_sample(lines, PROBES))][rows]
        tones.append(Tone(channel, lines[size > 0.3 * seen.min()], cycles))
    return tones


def _lasts_whole_line(samples: np.ndarray, cycles: float) -> bool:
    """Whether a tone is present throughout the line.

    Evenly spaced echoes also add up to a tone, but only during the time that they arrive.
    """
    baseband = samples * unit_tone(-cycles, len(samples))
    parts = baseband[: len(baseband) // _PARTS * _PARTS].reshape(_PARTS, -1).mean(axis=1)
    share = (parts / baseband.mean()).real
    return bool(min(share[0], share[-1], np.quantile(share, 0.2)) > 0.6)

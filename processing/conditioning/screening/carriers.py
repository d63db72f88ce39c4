"""A carrier in a pulsed radar's band. With no dechirp it is a tone, where echoes are chirps."""

import numpy as np

from processing.conditioning.screening.lines import spread, usable
from processing.conditioning.screening.masked import read_lines
from processing.conditioning.screening.tones import (
    LEAST_SAMPLES,
    MOST_TONES,
    PROBES,
    Tone,
    carrier,
    measured,
    narrow_peaks,
    refined_cycles,
    windowed_power,
)
from processing.data.recording import Recording

LEAST_CONTRAST = 50.0  # over the frequencies beside it, in a single line
_PARTS = 16


def find_carriers(raw: Recording) -> list[Tone]:
    lines = np.flatnonzero(usable(raw))
    if raw.samples.shape[2] < LEAST_SAMPLES or len(lines) == 0:
        return []
    return [tone for channel in range(raw.channels) for tone in _carriers_in(raw, channel, lines)]


def _carriers_in(raw: Recording, channel: int, lines: np.ndarray) -> list[Tone]:
    block = read_lines(raw, spread(lines, PROBES), channel)
    block /= max(np.abs(block).max(), np.float32(1e-30))
    count = block.shape[1]
    frequencies, power = windowed_power(block)
    sightings = np.zeros(power.shape, bool)
    for row, spectrum in enumerate(power):
        for peak in narrow_peaks(spectrum, LEAST_CONTRAST)[:MOST_TONES]:
            # The receiver's own offset lies at zero, and a cut-off band rings at its edge.
            if 2 < abs(frequencies[peak]) * count < count / 2 - 4:
                cycles = refined_cycles(block[row : row + 1], frequencies[peak])
                sightings[row, peak] = _lasts(block[row], cycles)

    tones: list[Tone] = []
    while sightings.any() and len(tones) < MOST_TONES:
        peak = int(sightings.sum(axis=0).argmax())
        near = np.arange(peak - 1, peak + 2) % len(frequencies)
        rows = sightings[:, near].any(axis=1)
        sightings[:, near] = False
        cycles = refined_cycles(block[rows], frequencies[peak])
        size = np.abs(measured(raw, Tone(channel, lines, cycles), 0)[0])
        seen = size[np.isin(lines, spread(lines, PROBES))][rows]
        tones.append(Tone(channel, lines[size > 0.3 * seen.min()], cycles))
    return tones


def _lasts(samples: np.ndarray, cycles: float) -> bool:
    """A row of evenly spaced echoes also adds up to a tone, but only while they arrive."""
    turned = samples * carrier(-cycles, len(samples))
    parts = turned[: len(turned) // _PARTS * _PARTS].reshape(_PARTS, -1).mean(axis=1)
    share = (parts / turned.mean()).real
    return bool(min(share[0], share[-1], np.quantile(share, 0.2)) > 0.6)

"""Telling a carrier's bursts from the peaks of a lattice that fills nearly every range.

In one line the two look alike. From line to line, the lattice's phase turns smoothly while its
peak swells and fades. A carrier has a new phase in each sweep or, if it is stable enough to turn
smoothly too, one strength whenever it is on.
"""

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import next_to, spread
from processing.conditioning.screening.masked import read_lines
from processing.data.recording import Recording

_PROBES = 48


def is_lattice(
    raw: Recording, channel: int, ramp: np.ndarray, peaked: np.ndarray, span: slice
) -> bool:
    """Whether echoes made the peak that the lines `peaked`, of those in `ramp`, have in a span."""
    if len(ramp) < 3:
        return False

    def spectra(places: np.ndarray) -> np.ndarray:
        lines, order = np.unique(ramp[places], return_inverse=True)
        block = read_lines(raw, lines, channel)
        pieces = (block[:, span] - block.mean(axis=1, keepdims=True)).astype(complex)[order]
        length = max(64, pieces.shape[-1])
        return scipy.fft.fft(pieces, length) if raw.iq else scipy.fft.rfft(pieces.real, length)

    holds = np.isin(ramp, peaked)
    places = np.clip(spread(np.flatnonzero(holds), _PROBES), 1, len(ramp) - 2)
    before, own, after = spectra(places + np.array([[-1], [0], [1]]))
    energy = np.maximum(np.sum(np.abs(own) ** 2, axis=1), 1e-300)
    onto, onward = (np.sum(a.conj() * b, axis=1) / energy for a, b in ((before, own), (own, after)))
    bend = np.exp(1j * np.angle(onward * onto.conj()))
    bend *= np.minimum(np.sqrt(np.abs(onto * onward)), 1)
    if abs(bend.mean()) < 0.35:
        return False

    low, usual, high = np.quantile(energy, [0.2, 0.5, 0.8])
    beside = np.flatnonzero(next_to(holds))
    fades = len(beside) > 0 and holds.mean() < 0.9
    if fades:
        outside = np.sum(np.abs(spectra(spread(beside, _PROBES))) ** 2, axis=1)
        fades = np.median(outside) > 0.3 * usual
    power = np.mean(np.abs(own) ** 2, axis=0)
    return bool(fades or high > 1.3 * low or np.quantile(power, 0.1) < 0.03 * power.mean())

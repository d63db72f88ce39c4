"""Telling RFI bursts from the peaks made by a lattice of targets that fills nearly every range.

Evenly spaced targets add up to a short peak in fast time, which in one line looks like a burst. The
two differ in slow time. The lattice's phase changes smoothly while its peak grows and fades. A CW
interferer has a new phase in each sweep or, if it is stable enough to have a smooth phase too, a
constant amplitude whenever it is on.
"""

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import adjacent_to, spread_sample
from processing.conditioning.screening.masked import read_lines
from processing.data.recording import Recording

_PROBES = 48  # how many of the lines with the peak are examined


def is_lattice(
    raw: Recording, channel: int, ramp: np.ndarray, peaked: np.ndarray, span: slice
) -> bool:
    """Whether echoes, and not RFI, made the peak that lies in the samples `span`.

    `ramp` lists the usable lines of one sweep direction, and `peaked` those of them with the peak.
    """
    if len(ramp) < 3:
        return False

    def spectra(places: np.ndarray) -> np.ndarray:
        lines, order = np.unique(ramp[places], return_inverse=True)
        block = read_lines(raw, lines, channel)
        pieces = (block[:, span] - block.mean(axis=1, keepdims=True)).astype(complex)[order]
        length = max(64, pieces.shape[-1])
        return scipy.fft.fft(pieces, length) if raw.iq else scipy.fft.rfft(pieces.real, length)

    has_peak = np.isin(ramp, peaked)
    places = np.clip(spread_sample(np.flatnonzero(has_peak), _PROBES), 1, len(ramp) - 2)
    before, own, after = spectra(places + np.array([[-1], [0], [1]]))
    energy = np.maximum(np.sum(np.abs(own) ** 2, axis=1), 1e-300)
    onto, onward = (np.sum(a.conj() * b, axis=1) / energy for a, b in ((before, own), (own, after)))
    # The second difference of phase in slow time is steady for echoes, and random for most RFI.
    curvature = np.exp(1j * np.angle(onward * onto.conj()))
    curvature *= np.minimum(np.sqrt(np.abs(onto * onward)), 1)
    if abs(curvature.mean()) < 0.35:
        return False

    # The phase is smooth. It is a lattice if the peak also fades gradually, varies in strength, or
    # has nulls in its spectrum.
    low, usual, high = np.quantile(energy, [0.2, 0.5, 0.8])
    beside = np.flatnonzero(adjacent_to(has_peak))
    fades = len(beside) > 0 and has_peak.mean() < 0.9
    if fades:
        outside = np.sum(np.abs(spectra(spread_sample(beside, _PROBES))) ** 2, axis=1)
        fades = np.median(outside) > 0.3 * usual
    power = np.mean(np.abs(own) ** 2, axis=0)
    return bool(fades or high > 1.3 * low or np.quantile(power, 0.1) < 0.03 * power.mean())

"""The Doppler centroid, from the data."""

import numpy as np

from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window
from processing.ramps import Ramp

# A flat band as wide as 1.4 times the line rate correlates at −0.22, and would point the wrong way.
LEAST_CORRELATION = 0.25
_PROBES = 64
_LINES_A_PROBE = 4


def centroid_turns(ramp: Ramp) -> float | None:
    """The mean phase step from line to line, within ±½ turn. None if the spectrum has no centre."""
    if len(ramp.lines) < _LINES_A_PROBE:
        return None
    compressor = RangeCompressor(ramp, Window.named("none"), 1.0)
    last = len(ramp.lines) - _LINES_A_PROBE
    lagged = np.zeros(len(compressor.bins), complex)
    power = np.zeros(len(compressor.bins))
    for first in np.unique(np.linspace(0, last, _PROBES).astype(int)):
        lines = ramp.read(slice(first, first + _LINES_A_PROBE), 0)
        profiles = compressor.profiles(lines, compressor.bins).astype(complex)
        lagged += (profiles[1:] * profiles[:-1].conj()).mean(axis=0)
        power += (np.abs(profiles) ** 2).mean(axis=0)
    bright = power >= power.mean()  # leaves out most of the noise
    correlation = lagged[bright].sum() / max(power[bright].sum(), 1e-300)
    if abs(correlation) < LEAST_CORRELATION:
        return None
    return float(np.angle(correlation)) / (2 * np.pi)

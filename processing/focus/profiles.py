"""A recording's range profiles, for display and measurement."""

import numpy as np

from processing.core.checks import checked_index
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.kernels.threads import spans
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window

_SEARCHED_LINES = 256  # a round number that keeps the search quick in a long recording


class RangeProfiles:
    """The range-compressed lines of one channel, computed on demand.

    For a triangular sweep, only the ramp that the recording's attributes describe is used.
    """

    def __init__(self, raw: Recording, window: str, oversampling: float, channel: int) -> None:
        self.ramp = ramps_of(raw)[0]
        self._channel = checked_index("channel", channel, raw.channels)
        self._compressor = RangeCompressor(self.ramp, Window.named(window), oversampling)
        first, last = (round(delay / self._compressor.step_s) for delay in self.ramp.delay_span_s)
        self._bins = range(first, last + 1)
        self.shape = len(self.ramp.lines), len(self._bins)

    def range_m(self, line: int) -> np.ndarray:
        """The range of each bin of one line."""
        delay_s = np.array(self._bins) * self._compressor.step_s
        return self.ramp.zero_delay_range_m[line] + delay_s * SPEED_OF_LIGHT_M_S / 2

    def read(self, lines: slice | np.ndarray) -> np.ndarray:
        """The complex profiles of some lines, shape (line, bin)."""
        return self._compressor.profiles(self.ramp.read(lines, self._channel), self._bins)

    def brightest(self) -> tuple[int, np.ndarray]:
        """Search evenly spaced lines for the highest peak. Returns that line and its profile."""
        lines = np.unique(np.linspace(0, self.shape[0] - 1, _SEARCHED_LINES).astype(int))
        peaks = [np.abs(self.read(lines[group])).max(axis=1) for group in spans(len(lines), 16)]
        line = int(lines[np.concatenate(peaks).argmax()])
        return line, self.read(slice(line, line + 1))[0]

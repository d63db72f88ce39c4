"""A sub-band of a recording. In a dechirped sweep time is frequency, so it is fewer samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.data.recording import NUMBERS, Recording
from processing.data.sweeps.pulses import as_slow_sweeps
from processing.data.sweeps.ramps import ramps_of


class _SubBandSamples:
    """Some of each line's samples, read only when lines are indexed."""

    def __init__(self, raw: Recording, part: slice) -> None:
        self._raw, self.part = raw, part
        # Removing a nonlinearity moves energy along the sweep, so it is done before the cut.
        self._bent_ramps = ramps_of(raw) if raw.sweep_error is not None else []
        self.shape = (raw.channels, raw.lines, part.stop - part.start)
        self.dtype = np.dtype(np.complex64 if raw.iq else np.float32)
        if hasattr(raw.samples, "path"):  # which errors name
            self.path = raw.samples.path

    def __getitem__(self, index: tuple[int, slice]) -> np.ndarray:
        channel, lines = index
        if not self._bent_ramps:
            return self._raw.samples[channel, lines][:, self.part]
        first, stop, _ = lines.indices(self._raw.lines)
        block = np.empty((stop - first, self.shape[2]), self.dtype)
        for ramp in self._bent_ramps:
            own = np.arange(*np.searchsorted(ramp.lines, [first, stop]))
            if len(own):
                block[ramp.lines[own] - first] = ramp.read(own, channel)[:, self.part]
        return block


def sub_band(raw: Recording, part: slice) -> Recording:
    """The recording with only these samples of each sweep. Pulses become sweeps first."""
    if not raw.dechirped:
        raw = as_slow_sweeps(raw)
    skipped_s = part.start / raw.sample_rate_hz
    changes: dict[str, Any] = {"first_sample_time_s": raw.first_sample_time_s + skipped_s}
    if raw.first_sample_time_s + skipped_s > NUMBERS["first_sample_time_s"][1]:
        # Only a notional sweep is this slow, and nothing moves during it, so it can begin later.
        start_hz = raw.start_frequency_hz + raw.chirp_rate_hz_per_s * skipped_s
        changes = {"start_frequency_hz": start_hz, "sweep_duration_s": None}
    return replace(raw, samples=_SubBandSamples(raw, part), sweep_error=None, **changes)


def in_band_of(planned: Recording, raw: Recording) -> Recording:
    """`raw` cut to the same sub-band as `planned`, or as it is if that has its whole band."""
    samples = planned.samples
    return sub_band(raw, samples.part) if isinstance(samples, _SubBandSamples) else raw

"""The lines of a recording that share one sweep, with the figures that follow from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.recording import Recording
from scenes.errors import SarsimError
from scenes.frames import SPEED_OF_LIGHT_M_S

LEAST_SEEN = 0.25  # of the samples: a later echo than that is not imaged


@dataclass(frozen=True, eq=False)
class Ramp:
    """All of a sawtooth recording, or the up or the down lines of a triangle."""

    recording: Recording
    lines: np.ndarray  # indices into the recording
    start_frequency_hz: float
    chirp_rate_hz_per_s: float

    @cached_property
    def samples(self) -> int:
        """How many of a line's samples were taken before the sweep ended."""
        raw = self.recording
        if raw.sweep_duration_s is None:
            return raw.samples.shape[2]
        within = (raw.sweep_duration_s - raw.first_sample_time_s) * raw.sample_rate_hz
        return min(raw.samples.shape[2], math.ceil(within - 1e-6))

    @cached_property
    def sample_time_s(self) -> np.ndarray:
        raw = self.recording
        return raw.first_sample_time_s + np.arange(self.samples) / raw.sample_rate_hz

    @property
    def duration_s(self) -> float:
        return self.samples / self.recording.sample_rate_hz

    @property
    def bandwidth_hz(self) -> float:
        return abs(self.chirp_rate_hz_per_s) * self.duration_s

    @property
    def center_frequency_hz(self) -> float:
        return self.frequency_hz(self.recording.first_sample_time_s + self.duration_s / 2)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.center_frequency_hz

    def frequency_hz(self, time_s: float) -> float:
        return self.start_frequency_hz + self.chirp_rate_hz_per_s * time_s

    @property
    def delay_span_s(self) -> tuple[float, float]:
        """The delays that the stored band holds, from the reference range where there is one."""
        raw = self.recording
        whole = raw.sample_rate_hz / abs(self.chirp_rate_hz_per_s)
        if raw.iq and raw.reference_range_m is not None:
            return -whole / 2, whole / 2
        latest = raw.first_sample_time_s + (1 - LEAST_SEEN) * self.duration_s
        return 0.0, min(whole if raw.iq else whole / 2, latest)

    @cached_property
    def zero_delay_range_m(self) -> np.ndarray:
        """(line,): the range from the antenna of an echo with no beat."""
        raw = self.recording
        cable_m = np.full(len(self.lines), raw.internal_delay_s * SPEED_OF_LIGHT_M_S / 2)
        return (
            -cable_m
            if raw.reference_range_m is None
            else raw.reference_range_m[self.lines] - cable_m
        )

    @property
    def range_span_m(self) -> tuple[float, float]:
        """The nearest and the farthest range that any line holds."""
        near, far = (delay * SPEED_OF_LIGHT_M_S / 2 for delay in self.delay_span_s)
        zero = self.zero_delay_range_m
        if far + zero.max() <= 0:
            raise SarsimError("internal_delay_s is longer than any delay that the samples can hold")
        return max(0.0, near + float(zero.min())), far + float(zero.max())

    @cached_property
    def position_m(self) -> np.ndarray:
        return self.recording.position_m[self.lines]

    @cached_property
    def velocity_m_s(self) -> np.ndarray:
        """(line, 3), during each sweep."""
        raw = self.recording
        if raw.time_s is None or raw.lines < 2:
            return np.zeros_like(self.position_m)
        return _slope(raw.position_m, raw.time_s - raw.time_s[0])[self.lines]

    @cached_property
    def forward(self) -> np.ndarray:
        """(line, 3): the unit vector that broadside is square to. Zero where it is unknown."""
        raw = self.recording
        if raw.attitude_deg is not None:
            _, pitch, heading = np.radians(raw.attitude_deg[self.lines]).T
            level = np.cos(pitch)
            return np.stack([level * np.sin(heading), level * np.cos(heading), np.sin(pitch)], -1)
        if raw.lines < 2:
            return np.zeros((1, 3))
        step = _slope(raw.position_m, np.arange(raw.lines))[self.lines]
        return step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-12)

    def read(self, lines: slice | np.ndarray, channel: int) -> np.ndarray:
        """(line, sample) for ascending lines, counted within this ramp."""
        wanted = self.lines[lines]
        first, last = int(wanted[0]), int(wanted[-1])
        if last - first > 4 * len(wanted):
            block = np.concatenate([self.recording.read(slice(i, i + 1), channel) for i in wanted])
        else:
            block = self.recording.read(slice(first, last + 1), channel)
            block = block if len(block) == len(wanted) else block[wanted - first]
        return block[:, : self.samples]


def _slope(values: np.ndarray, against: np.ndarray) -> np.ndarray:
    return np.gradient(values - values[0], against, axis=0, edge_order=2 if len(values) > 2 else 1)


def ramps_of(recording: Recording) -> list[Ramp]:
    start_hz, rate = recording.start_frequency_hz, recording.chirp_rate_hz_per_s
    if recording.sweep_direction is None:
        return [Ramp(recording, np.arange(recording.lines), start_hz, rate)]
    turn_hz = start_hz + rate * (recording.sweep_duration_s or 0.0)
    both = (
        Ramp(recording, np.flatnonzero(recording.sweep_direction > 0), start_hz, rate),
        Ramp(recording, np.flatnonzero(recording.sweep_direction < 0), turn_hz, -rate),
    )
    return [ramp for ramp in both if len(ramp.lines)]

"""Ramps: the lines of a recording that share one sweep law, and the geometry that follows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.recording import Recording
from processing.data.sweeps.heading import forward_of, steady_forward
from processing.data.sweeps.pulses import as_slow_sweeps
from processing.data.sweeps.sweep_error import analytic, reversed_sweep
from processing.data.sweeps.sweep_resampling import error_remover

# An echo is imaged only if it fills this share of a line's samples. At that limit, which is a
# matter of choice, the range resolution is already four times as coarse as the sweep's.
LEAST_SEEN = 0.25
# Assumed where no beam is stated. It sets only the distance over which the heading is smoothed.
_USUAL_BEAM_DEG = 15.0


@dataclass(frozen=True, eq=False)
class Ramp:
    """All the lines of a sawtooth recording, or the up or the down sweeps of a triangular one."""

    recording: Recording
    lines: np.ndarray  # indices into the recording
    start_frequency_hz: float
    chirp_rate_hz_per_s: float
    sweep_error: np.ndarray | None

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
        """(sample,): fast time, counted from the start of the sweep."""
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
        """The transmitted frequency at a fast time."""
        return self.start_frequency_hz + self.chirp_rate_hz_per_s * time_s

    @property
    def delay_span_s(self) -> tuple[float, float]:
        """The two-way delays that are in band, counted from the reference range if there is one."""
        raw = self.recording
        whole = raw.sample_rate_hz / abs(self.chirp_rate_hz_per_s)
        if raw.iq and raw.reference_range_m is not None:
            return -whole / 2, whole / 2
        latest = raw.first_sample_time_s + (1 - LEAST_SEEN) * self.duration_s
        return 0.0, min(whole if raw.iq else whole / 2, latest)

    @cached_property
    def zero_delay_range_m(self) -> np.ndarray:
        """(line,): the range from the antenna at which an echo's beat frequency is zero."""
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
            raise SarsimError(
                "`internal_delay_s` is longer than any delay that the samples can hold"
            )
        return max(0.0, near + float(zero.min())), far + float(zero.max())

    @cached_property
    def valid(self) -> np.ndarray:
        """(line,): 1, or 0 for a sweep that was lost."""
        valid = self.recording.valid
        return (np.ones(len(self.lines)) if valid is None else valid[self.lines]).astype(np.float32)

    @cached_property
    def position_m(self) -> np.ndarray:
        return self.recording.position_m[self.lines]

    @cached_property
    def velocity_m_s(self) -> np.ndarray:
        """(line, 3): the antenna's velocity during each sweep; zero if there are no times."""
        raw = self.recording
        if raw.time_s is None or raw.lines < 2:
            return np.zeros_like(self.position_m)
        moved_m, time_s = raw.position_m - raw.position_m[0], raw.time_s - raw.time_s[0]
        return np.gradient(moved_m, time_s, axis=0, edge_order=2 if raw.lines > 2 else 1)[
            self.lines
        ]

    @cached_property
    def speed_m_s(self) -> float:
        return float(np.linalg.norm(self.velocity_m_s, axis=1).mean())

    @cached_property
    def forward(self) -> np.ndarray:
        """(line, 3): the unit vector at right angles to broadside; zero where it is unknown."""
        raw = self.recording
        if raw.attitude_deg is not None:
            _, pitch, heading = np.radians(raw.attitude_deg[self.lines]).T
            return forward_of(pitch, heading)
        beam_rad = math.radians(raw.azimuth_beamwidth_deg or _USUAL_BEAM_DEG)
        return steady_forward(raw.position_m, beam_rad * sum(self.range_span_m) / 2)[self.lines]

    def read(self, lines: slice | np.ndarray, channel: int) -> np.ndarray:
        """(line, sample): the samples of some lines, with any known sweep nonlinearity removed.

        `lines` counts within this ramp, and must ascend.
        """
        wanted = self.lines[lines]
        first, last = int(wanted[0]), int(wanted[-1])
        if last - first > 4 * len(wanted):
            block = np.concatenate([self.recording.read(slice(i, i + 1), channel) for i in wanted])
        else:
            block = self.recording.read(slice(first, last + 1), channel)
            block = block if len(block) == len(wanted) else block[wanted - first]
        block = block[:, : self.samples]
        if self._correction is None:
            return block
        if self.recording.iq:
            return self._correction(block)
        return self._correction(analytic(block, self.chirp_rate_hz_per_s)).real

    @cached_property
    def _correction(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """What removes the sweep's nonlinearity from complex lines, if it is known."""
        if self.sweep_error is None:
            return None
        rate, sample_rate_hz = self.chirp_rate_hz_per_s, self.recording.sample_rate_hz
        top_hz = self.delay_span_s[1] * abs(rate)
        return error_remover(self.sweep_error, rate, sample_rate_hz, self.sample_time_s, top_hz)


def ramps_of(recording: Recording) -> list[Ramp]:
    """A recording's one ramp, or a triangle's two. Pulses become equivalent sweeps first."""
    if not recording.dechirped:
        recording = as_slow_sweeps(recording)
    start_hz, rate = recording.start_frequency_hz, recording.chirp_rate_hz_per_s
    error, duration_s = recording.sweep_error, recording.sweep_duration_s or 0.0
    if recording.sweep_direction is None:
        return [Ramp(recording, np.arange(recording.lines), start_hz, rate, error)]
    first_half, second_half = (
        np.flatnonzero(recording.sweep_direction == sign) for sign in (1, -1)
    )
    reversed_error = None if error is None else reversed_sweep(error, duration_s)
    both = (
        Ramp(recording, first_half, start_hz, rate, error),
        Ramp(recording, second_half, start_hz + rate * duration_s, -rate, reversed_error),
    )
    return [ramp for ramp in both if len(ramp.lines)]

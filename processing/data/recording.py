"""A recording: dechirped sweeps or pulses, and what must be known to focus them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.core.checks import check_finite, checked_array, checked_number
from processing.core.errors import SarsimError, choose, refuse_above
from processing.core.frames import Origin
from processing.core.tables import ShownAsTable, Table
from processing.core.textfiles import PathName

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_SAMPLES_PER_LINE = 2**24
SWITCHES = "dechirped", "combine_channels"
_CURVES = "azimuth_pattern", "elevation_pattern", "response", "sweep_error", "noise_density"

NUMBERS = {  # the numbers of a recording, with their limits
    "start_frequency_hz": (1e6, 1e15),
    "chirp_rate_hz_per_s": (-1e21, 1e21),
    "sample_rate_hz": (1e-3, 1e12),
    "first_sample_time_s": (0.0, 1e3),
    "internal_delay_s": (-1e-3, 1e-3),
    "sweep_duration_s": (1e-9, 1e9),
    "sweep_period_s": (1e-9, 1e9),
    "azimuth_beamwidth_deg": (1e-3, 360.0),
    "squint_deg": (-80.0, 80.0),
    "off_nadir_deg": (0.0, 180.0),
    "transmit_power_w": (1e-12, 1e9),
    "loss_db": (-100.0, 300.0),
    "calibration_constant_db": (-500.0, 500.0),
    "scale_to_watts": (1e-60, 1e30),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recording(ShownAsTable):
    """Dechirped sweeps or pulses, simulated or real. The fields are named as in the raw file.

    Only `samples`, `position_m` and the three numbers that follow them are needed:

    >>> raw = Recording(samples=np.zeros((1, 2, 64), np.complex64), position_m=np.zeros((2, 3)),
    ...                 start_frequency_hz=24e9, chirp_rate_hz_per_s=2e11, sample_rate_hz=1e6)
    >>> raw.lines, raw.iq
    (2, True)
    """

    samples: Any  # (channel, line, sample); an array, or a dataset that is read when indexed
    position_m: np.ndarray  # (line, 3): the antenna at the start of the sweep
    start_frequency_hz: float
    chirp_rate_hz_per_s: float
    sample_rate_hz: float
    first_sample_time_s: float = 0.0
    internal_delay_s: float = 0.0
    dechirped: bool = True  # False for pulses, whose length is then sweep_duration_s
    look_side: str | None = None
    time_s: np.ndarray | None = None  # (line,); without it, the radar stood still for each sweep
    attitude_deg: np.ndarray | None = None  # (line, 3): roll, pitch, heading
    reference_range_m: np.ndarray | None = None  # (line,): delays are counted from this range
    sweep_direction: np.ndarray | None = None  # (line,): −1 where the band is swept backward
    valid: np.ndarray | None = None  # (line,): 0 for a sweep that was lost, which is not used
    transmit_offset_m: np.ndarray | None = None  # (channel, 3): forward, right and down
    receive_offset_m: np.ndarray | None = None  # likewise, from position_m
    channel_delay_s: np.ndarray | None = None  # (channel,): after time_s, for transmitters in turn
    channel_sign: np.ndarray | None = None  # (channel,): −1 where a channel is inverted
    combine_channels: bool = False  # they are one array, to be summed into one image
    sweep_duration_s: float | None = None
    sweep_period_s: float | None = None  # between the sweeps that are summed into one line
    presum_weights: np.ndarray | None = None  # (sweep,)
    azimuth_beamwidth_deg: float | None = None
    squint_deg: float | None = None
    off_nadir_deg: float | None = None
    azimuth_pattern: np.ndarray | None = None  # (n, 2): degrees from the beam's centre, one-way dBi
    elevation_pattern: np.ndarray | None = None  # likewise; positive is away from nadir
    response: np.ndarray | None = None  # (n, 3): the receiver's, as hertz of beat, dB and degrees
    sweep_error: np.ndarray | None = None  # (n, 2): seconds into the sweep, and hertz off its line
    scale_to_watts: float | None = None  # times the mean of |sample|², the received power
    transmit_power_w: float | None = None
    loss_db: float | None = None  # two-way
    calibration_constant_db: float | None = None  # measured: an echo's power × R⁴/σ, on boresight
    noise_density: np.ndarray | None = None  # (n, 2): hertz of beat, and W/Hz in a single sweep
    origin: Origin | None = None
    settings: str | None = None  # JSON of the settings that made the recording
    truth: Mapping[str, np.ndarray] = field(default_factory=dict)  # never read by focusing

    def __post_init__(self) -> None:
        self._check_samples()
        for name, limits in NUMBERS.items():
            optional = self.__dataclass_fields__[name].default is None
            if getattr(self, name) is not None or not optional:
                self._keep(name, checked_number(name, getattr(self, name), *limits))
        if self.valid is not None:
            self._keep("valid", np.asarray(self.valid) * 1)
        shapes: dict[str, tuple[int | None, ...]] = {
            "position_m": (self.lines, 3),
            "time_s": (self.lines,),
            "attitude_deg": (self.lines, 3),
            "reference_range_m": (self.lines,),
            "sweep_direction": (self.lines,),
            "valid": (self.lines,),
            "transmit_offset_m": (self.channels, 3),
            "receive_offset_m": (self.channels, 3),
            "channel_delay_s": (self.channels,),
            "channel_sign": (self.channels,),
            "presum_weights": (None,),
            "azimuth_pattern": (None, 2),
            "elevation_pattern": (None, 2),
            "response": (None, 3),
            "sweep_error": (None, 2),
            "noise_density": (None, 2),
        }
        for name, shape in shapes.items():
            if getattr(self, name) is not None or name == "position_m":
                self._keep(name, checked_array(name, getattr(self, name), shape))
        if self.valid is not None and not np.isin(self.valid, (0, 1)).all():
            raise SarsimError("valid must hold only 1 and 0")
        if self.look_side is not None:
            self._keep("look_side", choose("look_side", self.look_side, ("left", "right")))
        for name in _CURVES:
            if (table := getattr(self, name)) is not None and (np.diff(table[:, 0]) <= 0).any():
                raise SarsimError(f"the first column of {name} must increase")
        if self.time_s is not None and (np.diff(self.time_s) <= 0).any():
            line = int(np.argmax(np.diff(self.time_s) <= 0)) + 1
            raise SarsimError(f"time_s must increase, and at line {line} it does not")
        if self.channel_sign is not None and (np.abs(self.channel_sign) != 1).any():
            raise SarsimError("channel_sign must hold only 1 and -1")
        for name in SWITCHES:
            if getattr(self, name) not in (True, False):
                raise SarsimError(f"{name} must be 1 or 0, not {getattr(self, name)!r}")
            self._keep(name, bool(getattr(self, name)))
        if self.dechirped:
            self._check_sweeps()
        else:
            self._check_pulses()

    def _keep(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_samples(self) -> None:
        if not hasattr(self.samples, "shape"):
            self._keep("samples", np.asarray(self.samples))
        shape = self.samples.shape
        if len(shape) != 3 or 0 in shape or shape[2] < 2:
            raise SarsimError(
                f"samples has the shape {shape}, and needs (channel, line, sample) with at least "
                "one line of two samples"
            )
        if self.samples.dtype.kind not in "fiuc":
            raise SarsimError(f"samples must be real or complex numbers, not {self.samples.dtype}")
        refuse_above(shape[2], MAX_SAMPLES_PER_LINE, "samples a line", "store one sweep a line")

    def _check_pulses(self) -> None:
        band_hz = abs(self.chirp_rate_hz_per_s) * (self.sweep_duration_s or 0.0)
        if not self.iq or not 0 < band_hz <= 1.001 * self.sample_rate_hz:
            raise SarsimError(
                "pulses need complex samples, and a sweep_duration_s and chirp_rate_hz_per_s that "
                "give a band within sample_rate_hz"
            )
        pulse = (self.sweep_duration_s or 0.0) * self.sample_rate_hz
        refuse_above(pulse, MAX_SAMPLES_PER_LINE, "samples a pulse", "check sweep_duration_s")
        for name in ("sweep_direction", "reference_range_m", "response", "sweep_error"):
            if getattr(self, name) is not None:
                raise SarsimError(f"{name} is for dechirped sweeps, and these are pulses")

    def _check_sweeps(self) -> None:
        span_s = self.first_sample_time_s + self.samples.shape[2] / self.sample_rate_hz
        swept_hz = self.chirp_rate_hz_per_s * min(span_s, self.sweep_duration_s or span_s)
        if abs(swept_hz) < 1 or self.start_frequency_hz + swept_hz <= 0:
            raise SarsimError(
                f"chirp_rate_hz_per_s = {self.chirp_rate_hz_per_s:g} sweeps {swept_hz:g} Hz from "
                f"{self.start_frequency_hz:g} Hz in one line: check it, and sample_rate_hz"
            )
        if (self.sweep_duration_s or np.inf) < self.first_sample_time_s + 2 / self.sample_rate_hz:
            raise SarsimError("first_sample_time_s leaves no samples within sweep_duration_s")
        if self.sweep_direction is not None:
            if (np.abs(self.sweep_direction) != 1).any():
                raise SarsimError("sweep_direction must hold only 1 and -1")
            if self.sweep_duration_s is None:
                raise SarsimError(
                    "sweep_direction needs sweep_duration_s, to know where sweeps turn"
                )

    @property
    def channels(self) -> int:
        return self.samples.shape[0]

    @property
    def lines(self) -> int:
        return self.samples.shape[1]

    @property
    def iq(self) -> bool:
        return self.samples.dtype.kind == "c"

    def read(self, lines: slice = slice(None), channel: int = 0) -> np.ndarray:
        """Lines of one channel, shape (line, sample), as float32 or complex64."""
        block = self.samples[channel, lines]
        name = f"{self.samples.path}: samples" if hasattr(self.samples, "path") else "samples"
        check_finite(name, block, "line", lines.start or 0)
        return block.astype(np.complex64 if self.iq else np.float32, copy=False)

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write a raw file. An existing one is replaced only with `force`."""
        from processing.data.files.raw_file import save_raw

        save_raw(self, path, force)

    def info(self) -> Table:
        """The radar, the track and the data, as a table."""
        from processing.display.summary import describe_recording

        return describe_recording(self)

    def plot(
        self,
        path: PathName | None = None,
        *,
        stage: str = "range",
        range_m: tuple[float, float] | None = None,
        ramp: str | None = None,
        channel: int = 0,
        limits_db: tuple[float, float] | None = None,
        title: str | None = None,
        ax: "Axes | None" = None,
        force: bool = False,
    ) -> "Axes":
        """Draw the lines, range-compressed or (`stage="raw"`) as stored; to a file with `path`.

        range_m: the ranges to show. ramp: "up" or "down", of a triangle.
        """
        from processing.display.canvas import canvas
        from processing.display.recordings import draw_recording

        with canvas(path, ax, force) as axes:
            draw_recording(axes, self, stage, channel, limits_db, title, range_m=range_m, ramp=ramp)
        return axes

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


MAX_SAMPLES_PER_LINE = 2**24  # 128 MB of complex64; a longer line is most likely an uncut stream
SWITCHES = "dechirped", "combine_channels"
_CURVES = "azimuth_pattern", "elevation_pattern", "response", "sweep_error", "noise_density"

NUMBERS = {  # each scalar field's limits, which are wide and catch only mistakes such as units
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
    """Raw radar data, simulated or real: dechirped sweeps or pulses, with the radar's track.

    A line is one stored range line, which is a sweep or the presum of several. Its samples run in
    fast time, and the lines run in slow time. The fields are named as in the raw file, and only
    the first five are required. Positions are in the local frame: x east, y north and z up.

    Parameters
    ----------
    samples : array, shape (channel, line, sample)
        Real or complex (I/Q) samples. In a recording opened from a file, they are read from disk
        when they are indexed.
    position_m : ndarray, shape (line, 3)
        The antenna's position at the start of each sweep, in metres.
    start_frequency_hz : float
        The transmitted frequency at the start of the sweep, in hertz.
    chirp_rate_hz_per_s : float
        The slope of the sweep, in hertz per second. It is negative for a down sweep.
    sample_rate_hz : float
        The rate of the stored samples, in hertz.
    first_sample_time_s : float, default 0
        The time from the start of a sweep to its first sample, in seconds.
    internal_delay_s : float, default 0
        The two-way delay in the radar's own cables, in seconds.
    dechirped : bool, default True
        False for a pulsed radar, whose samples hold the chirped echoes themselves.
    look_side : {'left', 'right'}, optional
        The side of the track that the antenna looks to.
    time_s : ndarray, shape (line,), optional
        The slow time of each line, in seconds. Without it, the radar is taken to have stood still
        during each sweep (stop and go).
    attitude_deg : ndarray, shape (line, 3), optional
        Roll, pitch and heading, in degrees. Without it, the antenna is square to the track.
    reference_range_m : ndarray, shape (line,), optional
        The range from which each line's delays are counted, in metres.
    sweep_direction : ndarray, shape (line,), optional
        1, or −1 for a line that sweeps the same band backward, as in a triangular sweep.
    valid : ndarray, shape (line,), optional
        1, or 0 for a lost sweep, which focusing leaves out.
    transmit_offset_m, receive_offset_m : ndarray, shape (channel, 3), optional
        Each channel's antennas, in metres forward, right and down from `position_m`.
    channel_delay_s : ndarray, shape (channel,), optional
        The time from `time_s` to each channel's sweep, in seconds, for time-division MIMO.
    channel_sign : ndarray, shape (channel,), optional
        1, or −1 for a channel whose samples are inverted.
    combine_channels : bool, default False
        Whether the channels form one array, which focusing sums into a single image.
    sweep_duration_s : float, optional
        The length of a sweep or of a pulse, in seconds. Samples after a sweep's end are not used.
    sweep_period_s : float, optional
        The time between the sweeps that are presummed into one line, in seconds.
    presum_weights : ndarray, shape (sweep,), optional
        The weight of each of those sweeps.
    azimuth_beamwidth_deg : float, optional
        The span of look angles to focus, in degrees.
    squint_deg : float, optional
        The angle of the beam's centre ahead of broadside, in degrees.
    off_nadir_deg : float, optional
        The angle of the antenna's boresight from nadir, in degrees.
    azimuth_pattern, elevation_pattern : ndarray, shape (n, 2), optional
        Rows of the angle from the beam's centre in degrees, and the one-way gain in dBi. Positive
        elevation angles are away from nadir.
    response : ndarray, shape (n, 3), optional
        The receiver's response: rows of beat frequency in hertz, gain in dB and phase in degrees.
    sweep_error : ndarray, shape (n, 2), optional
        The sweep's nonlinearity: rows of seconds into the sweep, and frequency error in hertz.
    scale_to_watts : float, optional
        The factor that turns the mean of |sample|² into received power, in watts.
    transmit_power_w : float, optional
        The transmitted power, in watts.
    loss_db : float, optional
        The two-way loss in cables and hardware, in dB.
    calibration_constant_db : float, optional
        An echo's power × R⁴/σ on boresight, in dB, as measured from reflectors.
    noise_density : ndarray, shape (n, 2), optional
        Rows of beat frequency in hertz, and the noise of a single sweep in W/Hz.
    origin : Origin, optional
        Where the local frame lies on the Earth.
    settings : str, optional
        The settings that made the recording, as JSON.
    truth : mapping of str to ndarray, optional
        A simulation's true targets and track. Focusing never reads it.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> raw = sarsim.Recording(
    ...     samples=np.zeros((1, 2, 64), np.complex64), position_m=np.zeros((2, 3)),
    ...     start_frequency_hz=24e9, chirp_rate_hz_per_s=2e11, sample_rate_hz=1e6,
    ... )
    >>> raw.channels, raw.lines, raw.iq
    (1, 2, True)
    """

    samples: Any
    position_m: np.ndarray
    start_frequency_hz: float
    chirp_rate_hz_per_s: float
    sample_rate_hz: float
    first_sample_time_s: float = 0.0
    internal_delay_s: float = 0.0
    dechirped: bool = True
    look_side: str | None = None
    time_s: np.ndarray | None = None
    attitude_deg: np.ndarray | None = None
    reference_range_m: np.ndarray | None = None
    sweep_direction: np.ndarray | None = None
    valid: np.ndarray | None = None
    transmit_offset_m: np.ndarray | None = None
    receive_offset_m: np.ndarray | None = None
    channel_delay_s: np.ndarray | None = None
    channel_sign: np.ndarray | None = None
    combine_channels: bool = False
    sweep_duration_s: float | None = None
    sweep_period_s: float | None = None
    presum_weights: np.ndarray | None = None
    azimuth_beamwidth_deg: float | None = None
    squint_deg: float | None = None
    off_nadir_deg: float | None = None
    azimuth_pattern: np.ndarray | None = None
    elevation_pattern: np.ndarray | None = None
    response: np.ndarray | None = None
    sweep_error: np.ndarray | None = None
    scale_to_watts: float | None = None
    transmit_power_w: float | None = None
    loss_db: float | None = None
    calibration_constant_db: float | None = None
    noise_density: np.ndarray | None = None
    origin: Origin | None = None
    settings: str | None = None
    truth: Mapping[str, np.ndarray] = field(default_factory=dict)

    _limits = NUMBERS

    def __post_init__(self) -> None:
        self._check_samples()
        for name, limits in self._limits.items():
            optional = self.__dataclass_fields__[name].default is None
            if getattr(self, name) is not None or not optional:
                self._set(name, checked_number(name, getattr(self, name), *limits))
        if self.valid is not None:
            self._set("valid", np.asarray(self.valid) * 1)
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
                self._set(name, checked_array(name, getattr(self, name), shape))
        if self.valid is not None and not np.isin(self.valid, (0, 1)).all():
            raise SarsimError("valid must hold only 1 and 0")
        if self.look_side is not None:
            self._set("look_side", choose("look_side", self.look_side, ("left", "right")))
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
            self._set(name, bool(getattr(self, name)))
        if self.dechirped:
            self._check_sweeps()
        else:
            self._check_pulses()

    def _set(self, name: str, value: Any) -> None:
        """Store a field's validated value, although the dataclass is frozen."""
        object.__setattr__(self, name, value)

    def _check_samples(self) -> None:
        if not hasattr(self.samples, "shape"):
            self._set("samples", np.asarray(self.samples))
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
        """The number of channels."""
        return self.samples.shape[0]

    @property
    def lines(self) -> int:
        """The number of stored range lines in each channel."""
        return self.samples.shape[1]

    @property
    def iq(self) -> bool:
        """Whether the samples are complex."""
        return self.samples.dtype.kind == "c"

    def read(self, lines: slice = slice(None), channel: int = 0) -> np.ndarray:
        """Load lines of one channel, and check that they are finite.

        Parameters
        ----------
        lines : slice, optional
            The lines to read. By default, all of them.
        channel : int, default 0
            The channel, counted from 0.

        Returns
        -------
        ndarray, shape (line, sample)
            The samples, as complex64 if they are I/Q and otherwise as float32.
        """
        block = self.samples[channel, lines]
        name = f"{self.samples.path}: samples" if hasattr(self.samples, "path") else "samples"
        check_finite(name, block, "line", lines.start or 0)
        return block.astype(np.complex64 if self.iq else np.float32, copy=False)

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write the recording to a raw file, which `open_raw` reads.

        Parameters
        ----------
        path : str or path-like
            The HDF5 file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        from processing.data.files.raw_file import save_raw

        save_raw(self, path, force)

    def info(self) -> Table:
        """Return a table that describes the radar, the track and the samples."""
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
        """Draw the lines of one channel, range-compressed or as they are stored.

        Parameters
        ----------
        path : str or path-like, optional
            A picture file to write. Its suffix sets the format.
        stage : {'range', 'raw'}, default 'range'
            Whether to draw the lines after range compression, or the samples themselves.
        range_m : (float, float), optional
            The nearest and the farthest range to show, in metres.
        ramp : {'up', 'down'}, optional
            Which ramps of a triangular sweep to show.
        channel : int, default 0
            The channel, counted from 0.
        limits_db : (float, float), optional
            The levels drawn as black and as white, in dB from the peak. By default, they are
            chosen from the data.
        title : str, optional
            A title in place of the automatic one.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.
        force : bool, default False
            Replace the picture file if it exists.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from processing.display.canvas import canvas
        from processing.display.recordings import draw_recording

        with canvas(path, ax, force) as axes:
            draw_recording(axes, self, stage, channel, limits_db, title, range_m=range_m, ramp=ramp)
        return axes

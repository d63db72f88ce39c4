"""The description file, which states what a capture does not: its layout, radar and track."""

import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from processing.core.frames import Coordinate, Origin
from processing.core.settings import Settings
from processing.data.recording import MAX_SAMPLES_PER_LINE
from processing.readers.formats import FORMATS, Format, takes_key
from processing.readers.logs.source import TrackLog

MAX_CHANNELS = 256  # more than this suggests that an array's axes are in the wrong order

FormatName: Any = Literal[*FORMATS]
SampleType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
Offset = tuple[Coordinate, Coordinate, Coordinate]

_STOPS = "stop_at", "sweeps_per_stop"
_KEYS_OF_KIND = {  # for each kind of track, its required keys and its optional keys
    "still": ((), ("z_m",)),
    "rail": (("step_m",), ("z_m", *_STOPS)),
    "arc": (("radius_m", "angle_deg"), ("z_m", *_STOPS)),
    "line": (("speed_m_s",), ("z_m", "heading_deg")),
    "table": (("file",), ("z_m", "heading_deg", *_STOPS)),
    "log": (("log",), ("offset_s", "start", "start_scale", "lever_arm_m")),
}


def _relative_to(values: dict[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """Resolve the path under `key` against the folder of the description file."""
    if isinstance(values.get(key), str | Path):
        values[key] = folder / values[key]
    return values


def _given_keys(settings: Settings) -> list[str]:
    """The names of the fields whose values differ from their defaults."""
    fields = type(settings).model_fields
    return [key for key, field in fields.items() if getattr(settings, key) != field.default]


class FileDescription(Settings):
    """The [file] table: how the samples are stored."""

    format: FormatName | None = Field(
        None, description="The file format; by default inferred from the file's suffix"
    )
    samples_per_sweep: int | None = Field(
        None,
        ge=2,
        le=MAX_SAMPLES_PER_LINE,
        description="Samples in one sweep of one channel; an I/Q pair counts as one",
    )
    channels: int | None = Field(
        None,
        ge=1,
        le=MAX_CHANNELS,
        description="Number of receivers; by default as the file states, or else 1",
    )
    transmitters: int | None = Field(
        None,
        ge=1,
        le=64,
        description="Number of transmitters that take turns sweep by sweep (TDM MIMO); by "
        "default 1",
    )
    sample_kind: Literal["real", "iq"] | None = Field(
        None,
        description="With iq, real numbers are paired as I and Q, which is the default for a "
        "DCA1000",
    )
    phase_sign: Literal[1, -1] = Field(
        1, description="−1 conjugates I/Q samples, as when I and Q are swapped"
    )
    remove_background: Literal["none", "mean", "previous"] = Field(
        "none",
        description="Remove static clutter by subtracting the mean sweep or the previous one",
    )
    layout: Literal["rows", "columns", "stream"] | None = Field(
        None,
        description="One sweep per row, one per column, or a continuous stream; by default "
        "inferred from the shape",
    )
    sync_channel: int | Literal["find", "none"] | None = Field(
        None,
        description="The channel of a stream that holds the sync signal, counted from 0; by "
        "default searched for in a WAV file",
    )
    sync_level: Literal["high", "low"] = Field(
        "high",
        description="The level of the sync signal while the sweep moves away from "
        "start_frequency_hz",
    )
    first_sweep_sample: float | None = Field(
        None,
        ge=0,
        description="The sample at which the first sweep begins, in a stream with no sync; by"
        " default searched for",
    )
    variable: str | None = Field(
        None, description="The array to read from a .mat or .npz file that holds several"
    )
    columns: tuple[int | str, ...] | None = Field(
        None,
        min_length=1,
        description="The columns of a text table to read, by name or counted from 0",
    )
    sample_type: SampleType | None = Field(
        None, description="The type of each number in a binary file"
    )
    byte_order: Literal["little", "big"] = Field(
        "little", description="The byte order of a binary file"
    )
    header_bytes: int = Field(0, ge=0, description="Bytes to skip at the start of each binary file")
    sweep_header_bytes: int = Field(
        0, ge=0, le=10**6, description="Bytes to skip before each sweep of a binary file"
    )
    config: Path | None = Field(None, description="The mmWave .cfg file of a DCA1000 capture")
    lanes: Literal[2, 4] | None = Field(
        None, description="LVDS lanes; by default 2, and 4 for the xWR12xx and xWR14xx"
    )
    adc_bits: Literal[12, 14, 16] | None = Field(
        None, description="The ADC resolution of a DCA1000 capture; by default 16"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        return _relative_to(values, "config", folder)

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        for key in _given_keys(self):
            if self.format and not takes_key(self.format, key):
                raise ValueError(f'format = "{self.format}" does not take {key}')
        if self.format == "binary" and self.sample_type is None:
            raise ValueError('format = "binary" needs sample_type, such as "int16"')
        if self.format == "dca1000" and not (self.samples_per_sweep or self.config):
            raise ValueError('format = "dca1000" needs samples_per_sweep, or a config')
        stream = self.layout == "stream" or self.first_sweep_sample is not None
        if self.sweep_header_bytes and (stream or not self.samples_per_sweep):
            raise ValueError("sweep_header_bytes needs samples_per_sweep, and is not for a stream")
        return self

    @property
    def traits(self) -> Format:
        """The format's row in the table of formats, once the importer has settled `format`."""
        assert self.format
        return FORMATS[self.format]


class RadarDescription(Settings):
    """The [radar] table: the sweep and the antenna. A value here overrides the capture's own."""

    dechirped: bool = Field(
        True,
        description="False for pulses that are stored at baseband as they were received; they "
        "need sweep_duration_s, which is the pulse's length",
    )
    start_frequency_hz: float | None = Field(
        None, ge=1e6, description="The frequency at the start of the ramp"
    )
    chirp_rate_hz_per_s: float | None = Field(
        None, description="The slope of the ramp, negative for a down sweep"
    )
    stop_frequency_hz: float | None = Field(
        None,
        ge=1e6,
        description="The frequency at the end of the ramp; an alternative to the chirp rate",
    )
    sample_rate_hz: float | None = Field(
        None, ge=1e-3, le=1e12, description="The rate of the stored samples"
    )
    sweep: Literal["sawtooth", "triangle"] | None = Field(
        None, description="By default a triangle in a WAV file, and otherwise a sawtooth"
    )
    sweep_duration_s: float | None = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="The duration of one ramp; by default it ends with its last sample",
    )
    sweep_period_s: float | None = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="The time from the start of one ramp to the start of the next",
    )
    first_sample_time_s: float | None = Field(
        None,
        ge=0,
        le=1e3,
        description="The time from the start of the ramp to its first sample; by default 0",
    )
    if_frequency_hz: float | None = Field(
        None,
        ge=-1e12,
        le=1e12,
        description="The intermediate frequency, which is the beat of an echo with no delay",
    )
    if_phase: Literal["restarts", "continuous"] | None = Field(
        None,
        description="Whether the IF phase restarts with each sweep; by default it is "
        "continuous only in a stream",
    )
    internal_delay_s: float = Field(
        0.0, description="The two-way delay in the cables and electronics"
    )
    azimuth_beamwidth_deg: float | None = Field(
        None,
        gt=0,
        le=360,
        description="The width of the beam in azimuth, which sets the angles to focus",
    )
    squint_deg: float | None = Field(
        None, description="The angle of the beam's centre ahead of broadside"
    )
    look_side: Literal["left", "right"] | None = Field(
        None,
        description="The side that the antenna faces; by default outward on an arc, and left "
        "on a rail or a straight track",
    )

    @model_validator(mode="after")
    def _has_one_slope(self) -> Self:
        if self.chirp_rate_hz_per_s is not None and self.stop_frequency_hz is not None:
            raise ValueError("give chirp_rate_hz_per_s or stop_frequency_hz, and not both")
        if not self.dechirped and self.sweep_duration_s is None:
            raise ValueError("dechirped = false needs sweep_duration_s, the length of a pulse")
        if self.sweep_period_s and (self.sweep_duration_s or 0) > self.sweep_period_s:
            raise ValueError("sweep_duration_s cannot be longer than sweep_period_s")
        return self


class ArrayDescription(Settings):
    """The [array] table: antenna offsets in metres, forward, right and down from the track."""

    transmit_offset_m: tuple[Offset, ...] | None = Field(
        None, description="The offset of each transmitter, or of each channel's transmitter"
    )
    receive_offset_m: tuple[Offset, ...] | None = Field(
        None, description="The offset of each receiver, or of each channel's receiver"
    )
    channel_sign: tuple[Literal[1, -1], ...] | None = Field(
        None, description="The polarity of each receiver, or of each channel: −1 if inverted"
    )
    combine_channels: bool = Field(True, description="Whether to focus all channels into one image")


class TrackDescription(Settings):
    """The [track] table: where the radar was for each sweep."""

    kind: Literal["still", "rail", "arc", "line", "table", "log"] = Field(
        description="The shape of the track. An arc is centred on the origin; a rail and a "
        "straight track (line) start there and run along +x"
    )
    radius_m: float | None = Field(None, gt=0, le=1e6, description="The radius of an arc")
    angle_deg: tuple[Coordinate, Coordinate] | None = Field(
        None, description="The angles of an arc's first and last stops, from +x toward +y"
    )
    step_m: float | None = Field(
        None, gt=0, le=1e6, description="The distance between a rail's stops"
    )
    speed_m_s: float | None = Field(
        None, gt=0, le=1e4, description="The speed along a straight track"
    )
    heading_deg: float | None = Field(
        None,
        description="The heading of a straight track, by default 90; or a fixed heading for "
        "every row of a table",
    )
    z_m: Coordinate = Field(0.0, description="Height of the antenna")
    file: Path | None = Field(None, description="A table of x, y and z, with a row for each stop")
    stop_at: Literal["sweep", "file", "silence"] | None = Field(
        None,
        description="Whether a stop is one sweep, one file, or ends at a silence in the sync;"
        " by default a silence if there is a sync, or else a sweep",
    )
    sweeps_per_stop: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="Sweeps of each transmitter at each stop; an alternative to stop_at",
    )
    log: TrackLog | None = None
    offset_s: float | None = Field(
        None, description="The time from the log's first fix to the first sample"
    )
    start: str | datetime.datetime | datetime.time | None = Field(
        None, description="The time at which the first sweep began; an alternative to offset_s"
    )
    start_scale: Literal["utc", "gps"] | None = Field(None, description="The time scale of start")
    lever_arm_m: Offset = Field(
        (0.0, 0.0, 0.0), description="From the logged point to the antenna: forward, right, down"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("log"), str | Path):
            values["log"] = {"file": values["log"]}
        return _relative_to(values, "file", folder)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, optional = _KEYS_OF_KIND[self.kind]
        given = _given_keys(self)
        for key in needed:
            if key not in given:
                raise ValueError(f'kind = "{self.kind}" needs {key}')
        for key in given:
            if key not in ("kind", *needed, *optional):
                raise ValueError(f'kind = "{self.kind}" does not take {key}')
        if self.stop_at and self.sweeps_per_stop:
            raise ValueError("give stop_at or sweeps_per_stop, and not both")
        return self

    @property
    def has_stops(self) -> bool:
        """Whether the radar measures at fixed stops, as opposed to being placed by time."""
        return "stop_at" in _KEYS_OF_KIND[self.kind][1]


class Description(Settings):
    """A whole description file, with one field for each of its tables."""

    file: FileDescription = FileDescription()
    radar: RadarDescription = RadarDescription()
    array: ArrayDescription | None = None
    track: TrackDescription | None = None
    origin: Origin | None = None

    def keys_beyond_format(self) -> list[str]:
        """The tables and keys given besides `file.format` and `origin`.

        A self-describing format takes none of them.
        """
        tables = [key for key in _given_keys(self) if key not in ("file", "origin")]
        return tables + [f"file.{key}" for key in _given_keys(self.file) if key != "format"]

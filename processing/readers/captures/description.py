"""The description file: what a capture cannot say for itself."""

import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from processing.core.frames import Coordinate, Origin
from processing.core.settings import Settings
from processing.data.recording import MAX_SAMPLES_PER_LINE
from processing.readers.logs.source import TrackLog

MAX_CHANNELS = 256

Format = Literal[
    "dca1000", "wav", "text", "npy", "npz", "mat", "binary", "sigmf", "array", "gotcha", "cphd"
]
SampleType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
Offset = tuple[Coordinate, Coordinate, Coordinate]

_PLAIN = "wav", "text", "npy", "npz", "mat", "binary", "sigmf", "array"
_FORMATS_OF_KEY = {
    **dict.fromkeys(("config", "lanes", "adc_bits"), ("dca1000",)),
    **dict.fromkeys(
        ("sample_type", "byte_order", "header_bytes", "sweep_header_bytes"), ("binary",)
    ),
    **dict.fromkeys(("layout", "sync_channel", "sync_level", "first_sweep_sample"), _PLAIN),
    "variable": ("npz", "mat"),
    "columns": ("text",),
}
_STOPS = "stop_at", "sweeps_per_stop"
_KEYS_OF_KIND = {  # needed, and optional
    "still": ((), ("z_m",)),
    "rail": (("step_m",), ("z_m", *_STOPS)),
    "arc": (("radius_m", "angle_deg"), ("z_m", *_STOPS)),
    "line": (("speed_m_s",), ("z_m", "heading_deg")),
    "table": (("file",), ("z_m", "heading_deg", *_STOPS)),
    "log": (("log",), ("offset_s", "start", "start_scale", "lever_arm_m")),
}


def _beside(values: dict[str, Any], key: str, folder: Path) -> dict[str, Any]:
    if isinstance(values.get(key), str | Path):
        values[key] = folder / values[key]
    return values


def _changed(settings: Settings) -> list[str]:
    fields = type(settings).model_fields
    return [key for key, field in fields.items() if getattr(settings, key) != field.default]


class FileDescription(Settings):
    """How the samples are laid out."""

    format: Format | None = Field(None, description="By default, from the file's suffix")
    samples_per_sweep: int | None = Field(
        None, ge=2, le=MAX_SAMPLES_PER_LINE, description="Of one channel; I and Q count as one"
    )
    channels: int | None = Field(
        None, ge=1, le=MAX_CHANNELS, description="Receivers; by default as the file says, or 1"
    )
    transmitters: int | None = Field(
        None, ge=1, le=64, description="That take turns, a sweep each; by default 1"
    )
    sample_kind: Literal["real", "iq"] | None = Field(
        None, description="With iq, real numbers pair up as I and Q, which a DCA1000's do anyway"
    )
    phase_sign: Literal[1, -1] = Field(
        1, description="−1 conjugates I/Q samples, as when I and Q are swapped"
    )
    remove_background: Literal["none", "mean", "previous"] = Field(
        "none", description="Subtract the mean sweep, or the one before"
    )
    layout: Literal["rows", "columns", "stream"] | None = Field(
        None, description="A sweep a row or a column, or an unbroken stream; by default by shape"
    )
    sync_channel: int | Literal["find", "none"] | None = Field(
        None, description="A stream's sync, counted from 0; by default found in a WAV file. Or"
    )
    sync_level: Literal["high", "low"] = Field(
        "high", description="The sync's level on leaving start_frequency_hz"
    )
    first_sweep_sample: float | None = Field(
        None, ge=0, description="Where a sweep begins in a stream with no sync; by default found"
    )
    variable: str | None = Field(None, description="In a .mat or .npz file of several arrays")
    columns: tuple[int | str, ...] | None = Field(
        None, min_length=1, description="Those of a text table to use, by name or counted from 0"
    )
    sample_type: SampleType | None = Field(None, description="Of a binary file")
    byte_order: Literal["little", "big"] = Field("little", description="Of a binary file")
    header_bytes: int = Field(0, ge=0, description="Passed over at the start of each binary file")
    sweep_header_bytes: int = Field(0, ge=0, le=10**6, description="Likewise, before each sweep")
    config: Path | None = Field(None, description="The mmWave .cfg file of a DCA1000 capture")
    lanes: Literal[2, 4] | None = Field(
        None, description="LVDS lanes; by default 2, and 4 for the xWR12xx and xWR14xx"
    )
    adc_bits: Literal[12, 14, 16] | None = Field(None, description="A DCA1000's; by default 16")

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        return _beside(values, "config", folder)

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        for key in _changed(self):
            if self.format and self.format not in _FORMATS_OF_KEY.get(key, (self.format,)):
                raise ValueError(f'format = "{self.format}" does not take {key}')
        if self.format == "binary" and self.sample_type is None:
            raise ValueError('format = "binary" needs sample_type, such as "int16"')
        if self.format == "dca1000" and not (self.samples_per_sweep or self.config):
            raise ValueError('format = "dca1000" needs samples_per_sweep, or a config')
        stream = self.layout == "stream" or self.first_sweep_sample is not None
        if self.sweep_header_bytes and (stream or not self.samples_per_sweep):
            raise ValueError("sweep_header_bytes needs samples_per_sweep, and is not for a stream")
        return self


class RadarDescription(Settings):
    """Named as the raw file's attributes. A value given here comes before the file's own."""

    start_frequency_hz: float | None = Field(None, ge=1e6, description="At the start of the ramp")
    chirp_rate_hz_per_s: float | None = Field(None, description="Negative for a down sweep")
    stop_frequency_hz: float | None = Field(
        None, ge=1e6, description="At the end of the ramp, in place of the chirp rate"
    )
    sample_rate_hz: float | None = Field(
        None, ge=1e-3, le=1e12, description="Of the stored samples"
    )
    sweep: Literal["sawtooth", "triangle"] | None = Field(
        None, description="By default a triangle in a WAV file, and otherwise a sawtooth"
    )
    sweep_duration_s: float | None = Field(
        None, ge=1e-9, le=1e9, description="Of one ramp; by default, to the end of its samples"
    )
    sweep_period_s: float | None = Field(
        None, ge=1e-9, le=1e9, description="From the start of one ramp to the start of the next"
    )
    first_sample_time_s: float | None = Field(
        None, ge=0, le=1e3, description="From the start of the ramp; by default 0"
    )
    if_frequency_hz: float | None = Field(
        None, ge=-1e12, le=1e12, description="The tone that an echo with no delay would give"
    )
    if_phase: Literal["restarts", "continuous"] | None = Field(
        None, description="From sweep to sweep; by default continuous only in a stream"
    )
    internal_delay_s: float = Field(0.0, description="Two-way, in the cables")
    azimuth_beamwidth_deg: float | None = Field(None, gt=0, le=360, description="Angles to focus")
    squint_deg: float | None = Field(None, description="The beam's centre ahead of broadside")
    look_side: Literal["left", "right"] | None = Field(
        None, description="By default, outward on an arc, and left on a rail or a line"
    )

    @model_validator(mode="after")
    def _has_one_slope(self) -> Self:
        if self.chirp_rate_hz_per_s is not None and self.stop_frequency_hz is not None:
            raise ValueError("give chirp_rate_hz_per_s or stop_frequency_hz, and not both")
        if self.sweep_period_s and (self.sweep_duration_s or 0) > self.sweep_period_s:
            raise ValueError("sweep_duration_s cannot be longer than sweep_period_s")
        return self


class ArrayDescription(Settings):
    """Where the antennas are: forward, right and down from the track."""

    transmit_offset_m: tuple[Offset, ...] | None = Field(
        None, description="For each transmitter, or for each channel"
    )
    receive_offset_m: tuple[Offset, ...] | None = Field(
        None, description="For each receiver, or for each channel"
    )
    channel_sign: tuple[Literal[1, -1], ...] | None = Field(
        None, description="−1 where inverted; for each receiver, or for each channel"
    )
    combine_channels: bool = Field(True, description="Whether they focus into one image")


class TrackDescription(Settings):
    """Where the radar was for each sweep."""

    kind: Literal["still", "rail", "arc", "line", "table", "log"] = Field(
        description="An arc is about the origin; a rail and a line begin there, along +x"
    )
    radius_m: float | None = Field(None, gt=0, le=1e6, description="Of an arc")
    angle_deg: tuple[Coordinate, Coordinate] | None = Field(
        None, description="An arc's first and last stop, from +x toward +y"
    )
    step_m: float | None = Field(None, gt=0, le=1e6, description="Between a rail's stops")
    speed_m_s: float | None = Field(None, gt=0, le=1e4, description="Along a line")
    heading_deg: float | None = Field(
        None, description="Of a line, by default 90; or where forward is, all through a table"
    )
    z_m: Coordinate = Field(0.0, description="Height of the antenna")
    file: Path | None = Field(None, description="A table of x, y and z, with a row for each stop")
    stop_at: Literal["sweep", "file", "silence"] | None = Field(
        None, description="What makes a stop; by default a silence of the sync, or else a sweep"
    )
    sweeps_per_stop: int | None = Field(
        None, ge=1, le=10**9, description="In its place, so many sweeps of each transmitter"
    )
    log: TrackLog | None = None
    offset_s: float | None = Field(None, description="From the log's first fix to the first sample")
    start: str | datetime.datetime | datetime.time | None = Field(
        None, description="In its place, when the first sweep began"
    )
    start_scale: Literal["utc", "gps"] | None = Field(None, description="The time scale of start")
    lever_arm_m: Offset = Field(
        (0.0, 0.0, 0.0), description="From the logged point to the antenna: forward, right, down"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("log"), str | Path):
            values["log"] = {"file": values["log"]}
        return _beside(values, "file", folder)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, optional = _KEYS_OF_KIND[self.kind]
        given = _changed(self)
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
        return "stop_at" in _KEYS_OF_KIND[self.kind][1]


class Description(Settings):
    file: FileDescription = FileDescription()
    radar: RadarDescription = RadarDescription()
    array: ArrayDescription | None = None
    track: TrackDescription | None = None
    origin: Origin | None = None

    def beyond_the_format(self) -> list[str]:
        """The tables and keys that a file which describes itself has no use for."""
        tables = [key for key in _changed(self) if key not in ("file", "origin")]
        return tables + [f"file.{key}" for key in _changed(self.file) if key != "format"]

"""A navigation log: its file, and what the file cannot say for itself."""

import datetime
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from processing.core.errors import SarsimError
from processing.core.frames import Origin
from processing.core.geodesy import as_origin
from processing.core.settings import Settings
from processing.core.textfiles import PathName, existing_file, naming, read_text
from processing.readers.logs import delimited, gpx, nmea, placing, pos, ulog
from processing.readers.logs.columns import Columns
from processing.readers.logs.fixes import Fixes
from processing.readers.logs.readings import Readings
from processing.readers.logs.series import ATTITUDE, POSITION, Series

_ONLY_FOR = {"columns": "csv", "time_unit": "csv", "topic": "ulog"}
_SNIFFED_CHARACTERS = 100_000


class TrackLog(Settings):
    """A log of positions against time, and of attitude where it has that."""

    file: Path = Field(description="A CSV, NMEA, GPX, RTKLIB .pos or PX4 ULog file")
    format: Literal["csv", "nmea", "gpx", "pos", "ulog"] | None = Field(
        None, description="By default, told from the content"
    )
    time_scale: Literal["utc", "gps", "relative"] | None = Field(
        None, description="Needed unless the file states it; relative is a clock tied to neither"
    )
    datum: Literal["ellipsoid", "geoid", "local"] | None = Field(
        None, description="What heights are above, unless the file states it; local is the origin"
    )
    geoid_height_m: float | None = Field(
        None,
        ge=-placing.MAX_GEOID_M,
        le=placing.MAX_GEOID_M,
        description="Of the geoid above the ellipsoid, for sea-level heights that come with none",
    )
    date: datetime.date | None = Field(
        None, description="Of the first fix, in the log's scale, where it has only times of day"
    )
    columns: Columns | None = Field(None, description="A CSV's own names for its columns")
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        None, description="Of a CSV's times; by default from the column's name, or else seconds"
    )
    topic: Literal["vehicle_global_position", "vehicle_gps_position", "sensor_gps"] | None = Field(
        None, description="A ULog's positions; by default the first of these that it has"
    )
    attitude: bool = Field(True, description="Whether to use the log's attitude")
    max_gap_s: float | None = Field(
        None, gt=0, description="The longest step between fixes; by default 2.5 times the median"
    )
    max_jump_m: float | None = Field(
        None,
        gt=0,
        description="The largest unexplained move in one step; by default 0.5 m + 5 m/s² × step²",
    )
    max_jump_deg: float | None = Field(
        None, gt=0, description="Likewise in attitude; by default 10° + 200°/s² × step²"
    )
    smoothing_s: float | None = Field(
        None, gt=0, le=10, description="Motion of this period is halved, and faster noise removed"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("file"), str | Path):
            values["file"] = folder / values["file"]
        return values

    def read(self, origin: Origin | None = None) -> Fixes:
        """The fixes in the local frame about `origin`, or else about the first of them."""
        kind, text = self._opened()
        with naming(self.file):
            log = placing.oldest_first(self._parsed(kind, text))
            start, time_s = placing.elapsed(log, self.time_scale, self.date)
            position_m, origin, heights = placing.located(
                log, self.datum, self.geoid_height_m, origin
            )
            positions = Series(POSITION, time_s, position_m, self.max_gap_s, self.max_jump_m)
            attitudes = self._attitudes(log, time_s, positions, origin)
        return Fixes(
            file=self.file,
            format=kind,
            start=start,
            heights=heights,
            origin=origin,
            positions=positions,
            attitudes=attitudes,
            smoothing_s=self.smoothing_s,
            chosen=log.chosen,
            skipped=str(log.skipped),
        )

    def _opened(self) -> tuple[str, str]:
        """The format and, for all but a ULog, the text."""
        try:
            with existing_file(self.file).open("rb") as file:
                begins = file.read(len(ulog.MAGIC))
        except OSError as error:
            raise SarsimError(f"{self.file}: {error.strerror}") from None
        if self.format == "ulog" or (self.format is None and begins == ulog.MAGIC):
            return "ulog", ""
        text = read_text(self.file)
        return self.format or _format_of(text[:_SNIFFED_CHARACTERS]), text

    def _parsed(self, kind: str, text: str) -> Readings:
        for key, only in _ONLY_FOR.items():
            if getattr(self, key) is not None and kind != only:
                raise SarsimError(f"{key} is for {only} logs, and this is {kind}: leave it out")
        match kind:
            case "ulog":
                return ulog.read_ulog(self.file, self.topic)
            case "nmea":
                return nmea.read_nmea(text)
            case "gpx":
                return gpx.read_gpx(text, self.datum)
            case "pos":
                return pos.read_pos(text)
        named = self.columns or Columns()
        return delimited.read_csv(text, named, self.time_scale, self.time_unit, self.attitude)

    def _attitudes(
        self, log: Readings, time_s: np.ndarray, positions: Series, origin: Origin | None
    ) -> Series | None:
        if log.attitude_deg is None or not self.attitude:
            return None
        if log.attitude_second is not None:
            time_s = log.attitude_second - log.second[0]
        known = np.isfinite(log.attitude_deg).all(axis=1) & np.isfinite(time_s)
        if known.sum() < 2:
            return None
        time_s, angles = time_s[known], log.attitude_deg[known]
        if origin is not None:
            places = [np.interp(time_s, positions.time_s, axis) for axis in positions.values.T]
            angles = placing.levelled(angles, np.column_stack(places), origin)
        angles[0, 2] = angles[0, 2].round(12) % 360
        unwrapped = np.unwrap(angles, period=360, axis=0)
        return Series(ATTITUDE, time_s, unwrapped, self.max_gap_s, self.max_jump_deg)


def _format_of(text: str) -> str:
    if re.match(r"\s*<", text) and re.search(r"<(\w+:)?gpx\b|<\?xml", text, re.IGNORECASE):
        return "gpx"
    if nmea.SENTENCE.search(text):
        return "nmea"
    if pos.COLUMNS.search(text) or re.match(r"\s*%\s*program\s*:", text):
        return "pos"
    return "csv"


LogLike = TrackLog | Mapping[str, Any] | PathName


def as_track_log(log: LogLike, **settings: Any) -> TrackLog:
    """From a log's path, a TOML file of its settings, or a dict of them."""
    if isinstance(log, str | PathLike):
        is_toml = Path(log).suffix.lower() == ".toml"
        log = TrackLog.from_toml(log) if is_toml else TrackLog(file=Path(log))
    elif isinstance(log, Mapping):
        log = TrackLog(**log)
    elif not isinstance(log, TrackLog):
        raise SarsimError(f"a log is a path, a dict or a TrackLog, not {type(log).__name__}")
    return log.replace(**settings) if settings else log


def read_track(
    log: LogLike, *, origin: Origin | Mapping[str, float] | None = None, **settings: Any
) -> Fixes:
    """Read a CSV, NMEA, GPX, RTKLIB .pos or PX4 ULog file into the local frame.

    log: its path, a `TrackLog`, or that one's settings as a dict or a TOML file.
    origin: of the local frame; by default the first fix.
    settings: any of `TrackLog`'s, such as `time_scale="gps"` or `datum="ellipsoid"`.
    """
    return as_track_log(log, **settings).read(as_origin(origin))

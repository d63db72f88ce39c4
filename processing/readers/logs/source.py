"""`TrackLog`: a navigation log's file, with the settings needed to interpret it."""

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
from processing.readers.logs import delimited, gpx, local_frame, nmea, pos, ulog
from processing.readers.logs.columns import Columns
from processing.readers.logs.fixes import Fixes
from processing.readers.logs.readings import Readings
from processing.readers.logs.series import ATTITUDE, POSITION, Series

# Settings that apply to one format.
_ONLY_FOR = {"columns": "csv", "time_unit": "csv", "topic": "ulog"}
_SNIFFED_CHARACTERS = 100_000  # the format is inferred from this much of the file


class TrackLog(Settings):
    """A navigation log of position, and perhaps attitude, against time.

    The settings supply what the file does not state, such as its time scale and its height datum,
    and set the limits beyond which a gap or a jump is a fault.

    Examples
    --------
    >>> import pathlib
    >>> import sarsim
    >>> _ = pathlib.Path("log.csv").write_text("time,x,y,z\\n0,0,0,30\\n1,5,0,30\\n2,10,0,30")
    >>> log = sarsim.TrackLog(file="log.csv", time_scale="relative")
    >>> log.read().position_m[-1].tolist()
    [10.0, 0.0, 30.0]
    """

    file: Path = Field(description="A CSV, NMEA, GPX, RTKLIB .pos or PX4 ULog file")
    format: Literal["csv", "nmea", "gpx", "pos", "ulog"] | None = Field(
        None, description="The file format; by default inferred from the content"
    )
    time_scale: Literal["utc", "gps", "relative"] | None = Field(
        None,
        description="The time scale, unless the file states it; relative is a clock tied to "
        "neither UTC nor GPS time",
    )
    datum: Literal["ellipsoid", "geoid", "local"] | None = Field(
        None,
        description="The surface that heights are measured from, unless the file states it; "
        "local is the origin's level",
    )
    geoid_height_m: float | None = Field(
        None,
        ge=-local_frame.MAX_GEOID_M,
        le=local_frame.MAX_GEOID_M,
        description="The height of the geoid above the ellipsoid, for a log of sea-level "
        "heights that does not give it",
    )
    date: datetime.date | None = Field(
        None,
        description="The date of the first fix in the log's time scale, for a log with only "
        "times of day",
    )
    columns: Columns | None = Field(
        None, description="The names of a CSV file's columns, where they are not the usual ones"
    )
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        None,
        description="The unit of a CSV file's times; by default from the column's name, or "
        "else seconds",
    )
    topic: Literal["vehicle_global_position", "vehicle_gps_position", "sensor_gps"] | None = Field(
        None,
        description="The ULog topic to take positions from; by default the first of these "
        "that was logged",
    )
    attitude: bool = Field(True, description="Whether to use the log's attitude")
    max_gap_s: float | None = Field(
        None,
        gt=0,
        description="The longest interval between fixes to interpolate across; by default 2.5"
        " times the median interval",
    )
    max_jump_m: float | None = Field(
        None,
        gt=0,
        description="The largest unexplained move between two fixes; by default 0.5 m + 5 "
        "m/s² × interval²",
    )
    max_jump_deg: float | None = Field(
        None,
        gt=0,
        description="The largest unexplained turn between two fixes; by default 10° + 200°/s²"
        " × interval²",
    )
    smoothing_s: float | None = Field(
        None,
        gt=0,
        le=10,
        description="Smooth the positions: motion with this period is halved, and faster "
        "noise is removed",
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("file"), str | Path):
            values["file"] = folder / values["file"]
        return values

    def read(self, origin: Origin | None = None) -> Fixes:
        """Read the log into the local frame.

        Parameters
        ----------
        origin : Origin, optional
            The origin of the local frame. By default it is the first fix.

        Returns
        -------
        Fixes
            The times, positions and attitudes, as described under `read_track`.
        """
        kind, text = self._format_and_text()
        with naming(self.file):
            log = local_frame.oldest_first(self._parsed(kind, text))
            start, time_s = local_frame.elapsed_times(log, self.time_scale, self.date)
            position_m, origin, heights = local_frame.local_positions(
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

    def _format_and_text(self) -> tuple[str, str]:
        """The log's format and its text. A ULog is binary, so its text is empty."""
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
        """The log's attitudes in the local frame, unwrapped, or None if it has none to use."""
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
            angles = local_frame.attitude_in_local_frame(angles, np.column_stack(places), origin)
        angles[0, 2] = angles[0, 2].round(12) % 360
        unwrapped = np.unwrap(angles, period=360, axis=0)
        return Series(ATTITUDE, time_s, unwrapped, self.max_gap_s, self.max_jump_deg)


def _format_of(text: str) -> str:
    """Infer a text log's format from its content. Anything not recognised is taken for CSV."""
    if re.match(r"\s*<", text) and re.search(r"<(\w+:)?gpx\b|<\?xml", text, re.IGNORECASE):
        return "gpx"
    if nmea.SENTENCE.search(text):
        return "nmea"
    if pos.COLUMNS.search(text) or re.match(r"\s*%\s*program\s*:", text):
        return "pos"
    return "csv"


LogLike = TrackLog | Mapping[str, Any] | PathName


def as_track_log(log: LogLike, **settings: Any) -> TrackLog:
    """Make a `TrackLog` from a log's path, a TOML file or a dict. `settings` override its own."""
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
    """Read a navigation log into the local frame.

    The log may be a CSV, NMEA, GPX, RTKLIB .pos or PX4 ULog file.

    Parameters
    ----------
    log : path, TrackLog or dict
        The log file, or its `TrackLog` settings as an object, a dict or a TOML file.
    origin : Origin or dict, optional
        The origin of the local frame. By default it is the first fix.
    **settings
        Any fields of `TrackLog`, such as ``time_scale="gps"`` or ``datum="ellipsoid"``.

    Returns
    -------
    Fixes
        `time_s` (n,) is in seconds after the first fix, and `position_m` (n, 3) is east, north and
        up. `attitude_deg` (n, 3) is roll, pitch and heading, or None. `faults` lists the gaps,
        jumps and clock errors, and `stretch` interpolates between the fixes. Print it for a
        summary.

    Examples
    --------
    >>> import pathlib
    >>> import sarsim
    >>> _ = pathlib.Path("log.csv").write_text("time,x,y,z\\n0,0,0,30\\n1,5,0,30\\n2,10,0,30")
    >>> fixes = sarsim.read_track("log.csv", time_scale="relative")
    >>> fixes.stretch(0, 2).position_m(0.5).round(3).tolist()
    [2.5, 0.0, 30.0]
    """
    return as_track_log(log, **settings).read(as_origin(origin))

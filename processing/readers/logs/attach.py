"""Attaching a navigation log to a recording, by interpolating it to the times of the sweeps."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from processing.core.checks import checked_array, checked_number
from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.frames import Origin, attitude_along, body_axes
from processing.core.geodesy import as_origin
from processing.core.output import check_output
from processing.core.textfiles import PathName, naming
from processing.data.files.raw_file import open_raw
from processing.data.recording import Recording
from processing.data.sweeps.heading import steady_forward
from processing.readers.logs.clock import Instant
from processing.readers.logs.fixes import Fixes
from processing.readers.logs.source import LogLike, read_track

MAX_LEVER_ARM_M = 100.0  # a longer lever arm was probably not given in metres

# The direction of travel is averaged over about this long, a round figure that spans several fixes
# of a typical GNSS receiver.
_HEADING_AVERAGE_S = 1.0
_MIN_PATH_M = 0.1  # a shorter path may be nothing but position noise, so it gives no heading

Start = str | datetime.datetime | datetime.time


def attach_track(
    raw: Recording | PathName,
    log: LogLike | Fixes,
    *,
    offset_s: float | None = None,
    start: Start | None = None,
    start_scale: str | None = None,
    line_rate_hz: float | None = None,
    lever_arm_m: Sequence[float] = (0.0, 0.0, 0.0),
    origin: Origin | Mapping[str, float] | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Recording:
    """Give a recording the positions, attitudes and origin from a navigation log.

    The log is interpolated to the time of each line. Give `offset_s` or `start` to relate the two
    clocks. A log that does not cover the recording, or has a gap or a jump within it, is refused.

    Parameters
    ----------
    raw : Recording or path
        The recording, or its raw file.
    log : path, TrackLog, dict or Fixes
        Anything that `read_track` takes, or its result.
    offset_s : float, optional
        Seconds from the log's first fix to the moment when the recording's `time_s` is 0. If
        `start` is also given, this is a correction that is added to it.
    start : str, datetime or time, optional
        When the first line began, such as "2024-05-18 11:13:25.1", or a time of day.
    start_scale : {"utc", "gps"}, optional
        The time scale of `start`. It is needed unless `start` has a time zone.
    line_rate_hz : float, optional
        Lines per second (the PRF after any presumming), for a recording with no `time_s`.
    lever_arm_m : sequence of 3 floats, default (0, 0, 0)
        The offset from the logged point to the radar's antenna, in metres forward, right and down.
    origin : Origin or dict, optional
        The origin of the local frame. By default it is the recording's, or else the first fix.
    output : path, optional
        A raw HDF5 file to write the result to.
    force : bool, default False
        Whether to replace `output` if it exists.

    Returns
    -------
    Recording
        The same samples, with new `time_s` (line,), `position_m` (line, 3), `attitude_deg` (line,
        3) and `origin`. The attitude is None if the log has none.

    Examples
    --------
    Three sweeps, 0.1 s apart, that began 1 s into a flight at 5 m/s:

    >>> import pathlib
    >>> import numpy as np
    >>> import sarsim
    >>> radar = {"start_frequency_hz": 24e9, "stop_frequency_hz": 24.2e9, "sample_rate_hz": 1e5}
    >>> describe = {"radar": radar, "track": {"kind": "still"}}
    >>> raw = sarsim.import_raw(np.ones((3, 100)), describe=describe)
    >>> _ = pathlib.Path("log.csv").write_text("time,x,y,z\\n0,0,0,30\\n1,5,0,30\\n2,10,0,30")
    >>> log = {"file": "log.csv", "time_scale": "relative"}
    >>> flown = sarsim.attach_track(raw, log, offset_s=1, line_rate_hz=10)
    >>> flown.position_m[:, 0].round(3).tolist()
    [5.0, 5.5, 6.0]
    """
    if output is not None:
        check_output(output, force)
    if isinstance(raw, str | PathLike):
        raw = open_raw(raw)
    if not isinstance(raw, Recording):
        raise SarsimError(f"raw must be a recording or a raw file, not {type(raw).__name__}")
    origin = as_origin(origin)
    if isinstance(log, Fixes) and log.origin and origin and origin != log.origin:
        raise SarsimError("the log has been read about another origin: give it to read_track")
    time_s = _line_times(raw, line_rate_hz)
    fixes = log if isinstance(log, Fixes) else read_track(log, origin=origin or raw.origin)
    position_m, attitude_deg = track_at(
        fixes,
        time_s,
        offset_s=offset_s,
        start=start,
        start_scale=start_scale,
        lever_arm_m=lever_arm_m,
    )
    raw = replace(
        raw,
        time_s=time_s,
        position_m=position_m,
        attitude_deg=attitude_deg,
        origin=fixes.origin or origin or raw.origin,
    )
    if output is None:
        return raw
    raw.save(output, force=force)
    return open_raw(output)  # the output may have replaced the file that held the samples


def track_at(
    fixes: Fixes,
    time_s: ArrayLike,
    *,
    offset_s: float | None = None,
    start: Start | None = None,
    start_scale: str | None = None,
    lever_arm_m: Sequence[float] = (0.0, 0.0, 0.0),
) -> tuple[np.ndarray, np.ndarray | None]:
    """The antenna's `position_m` and `attitude_deg`, each (line, 3), at the times of the lines.

    The options are those of `attach_track`. A log with no attitude gives None for it.
    """
    time_s, arm_m = checked_array("time_s", time_s, (None,)), _checked_arm(lever_arm_m)
    if offset_s is None and start is None:
        raise SarsimError(
            f"say when the recording began: give `offset_s`, in seconds after the first "
            f"fix of {fixes.file} ({fixes.start}), or give `start`"
        )
    if start is not None:
        began = Instant.parse(start, start_scale)
        with naming(fixes.file):
            time_s = time_s - time_s[0] + fixes.start.seconds_until(began)
    elif start_scale is not None:
        raise SarsimError("`start_scale` is the time scale of `start`: give both, or neither")
    time_s = time_s + checked_number("`offset_s`", 0.0 if offset_s is None else offset_s)

    stretch = fixes.stretch(time_s.min(), time_s.max())
    position_m, attitude_deg = stretch.position_m(time_s), stretch.attitude_deg(time_s)
    if attitude_deg is not None:
        return position_m + arm_m @ body_axes(attitude_deg), attitude_deg
    if arm_m[:2].any():
        return position_m + arm_m @ body_axes(_along_track(fixes, time_s, position_m)), None
    return position_m - [0, 0, arm_m[2]], None


def _checked_arm(lever_arm_m: Sequence[float]) -> np.ndarray:
    arm_m = checked_array("`lever_arm_m`", lever_arm_m, (3,))
    refuse_above(np.abs(arm_m).max(), MAX_LEVER_ARM_M, "m of lever arm", "give it in metres")
    return arm_m


def _line_times(raw: Recording, line_rate_hz: float | None) -> np.ndarray:
    """(line,): the recording's own times, or else even ones at `line_rate_hz`."""
    if raw.time_s is not None:
        if line_rate_hz is not None:
            raise SarsimError("the recording has its own time_s: leave `line_rate_hz` out")
        return raw.time_s
    if line_rate_hz is None:
        raise SarsimError("the recording has no time_s: give `line_rate_hz`, in lines per second")
    return np.arange(raw.lines) / checked_number("`line_rate_hz`", line_rate_hz, 1e-6, 1e9)


def _along_track(fixes: Fixes, time_s: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """(line, 3): the attitude of a level platform that faces its direction of travel."""
    level_m = position_m * [1, 1, 0]
    extent_m = float(np.linalg.norm(np.ptp(level_m, axis=0)))
    if extent_m < _MIN_PATH_M:
        raise SarsimError(
            f"{fixes.file} has no attitude and hardly moves, so forward and right mean nothing: "
            "give a lever arm that is only down"
        )
    warn(
        f"{fixes.file} has no attitude, so the lever arm is laid out level and along the direction "
        "of travel; any crab or tilt is an error in position"
    )
    return attitude_along(
        steady_forward(level_m, extent_m * _HEADING_AVERAGE_S / float(np.ptp(time_s)))
    )

"""A navigation log, joined to a recording's sweeps by their times."""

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

MAX_LEVER_ARM_M = 100.0

_STEADY_S = 1.0  # the direction of travel is averaged over about this long
_SLOWEST_M = 0.1  # a shorter path may be all noise, and has no direction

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
    """The recording, with its positions, attitude and origin taken from a log.

    log: what `read_track` takes, or what it gives.
    offset_s: how long after the log's first fix the recording's `time_s` was 0.
    start: in its place, when the first line began: "2024-05-18 11:13:25.1", or a time of day.
        `start_scale` says whether that is "utc" or "gps". An `offset_s` is then added to it.
    line_rate_hz: lines a second, for a recording with no `time_s`.
    lever_arm_m: from the logged point to the radar's antenna: forward, right and down.
    origin: of the local frame; by default the recording's, or else the log's first fix.
    output: a raw file to write. An existing one is replaced only with `force`.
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
            f"say when the recording began: give offset_s (--offset-s), in seconds after the first "
            f"fix of {fixes.file} ({fixes.start}), or give start (--start)"
        )
    if start is not None:
        began = Instant.parse(start, start_scale)
        with naming(fixes.file):
            time_s = time_s - time_s[0] + fixes.start.seconds_until(began)
    elif start_scale is not None:
        raise SarsimError("start_scale is the scale of start: give both, or neither")
    time_s = time_s + checked_number("offset_s", 0.0 if offset_s is None else offset_s)

    stretch = fixes.stretch(time_s.min(), time_s.max())
    position_m, attitude_deg = stretch.position_m(time_s), stretch.attitude_deg(time_s)
    if attitude_deg is not None:
        return position_m + arm_m @ body_axes(attitude_deg), attitude_deg
    if arm_m[:2].any():
        return position_m + arm_m @ body_axes(_along_track(fixes, time_s, position_m)), None
    return position_m - [0, 0, arm_m[2]], None


def _checked_arm(lever_arm_m: Sequence[float]) -> np.ndarray:
    arm_m = checked_array("lever_arm_m", lever_arm_m, (3,))
    refuse_above(np.abs(arm_m).max(), MAX_LEVER_ARM_M, "m of lever arm", "give it in metres")
    return arm_m


def _line_times(raw: Recording, line_rate_hz: float | None) -> np.ndarray:
    if raw.time_s is not None:
        if line_rate_hz is not None:
            raise SarsimError("the recording has its own time_s: leave line_rate_hz out")
        return raw.time_s
    if line_rate_hz is None:
        raise SarsimError(
            "the recording has no time_s: give line_rate_hz (--line-rate-hz), its lines a second"
        )
    return np.arange(raw.lines) / checked_number("line_rate_hz", line_rate_hz, 1e-6, 1e9)


def _along_track(fixes: Fixes, time_s: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    """(line, 3): the attitude of a level platform that faces the way it goes."""
    level_m = position_m * [1, 1, 0]
    extent_m = float(np.linalg.norm(np.ptp(level_m, axis=0)))
    if extent_m < _SLOWEST_M:
        raise SarsimError(
            f"{fixes.file} has no attitude and hardly moves, so forward and right mean nothing: "
            "give a lever arm that is only down"
        )
    warn(
        f"{fixes.file} has no attitude, so the lever arm is laid out level and along the direction "
        "of travel; any crab or tilt is an error in position"
    )
    return attitude_along(steady_forward(level_m, extent_m * _STEADY_S / float(np.ptp(time_s))))

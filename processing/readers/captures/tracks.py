"""The positions and attitudes of an imported recording, from its description's [track] table."""

import re
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, warn
from processing.core.frames import Origin, heading_vector
from processing.readers.captures.description import TrackDescription
from processing.readers.captures.formats.text_table import TextTable, read_text_table
from processing.readers.logs.attach import track_at
from processing.readers.logs.columns import ATTITUDE, LOCAL, Columns, recognise


def track_of_stops(track: TrackDescription, stop: np.ndarray) -> dict[str, Any]:
    """The `Recording` fields for a rail, an arc or a table. `stop` numbers each line's stop."""
    count = int(stop.max()) + 1
    if track.kind == "table":
        columns = _table(track, count)
        if count < len(stop):  # times must increase, so lines cannot share a stop's time
            columns.pop("time_s", None)
        return {name: values[stop] for name, values in columns.items()}
    if track.angle_deg and track.radius_m:
        angle_deg = np.linspace(*track.angle_deg, count)[stop]
        x, y = (track.radius_m * part(np.radians(angle_deg)) for part in (np.cos, np.sin))
        anticlockwise = track.angle_deg[1] >= track.angle_deg[0]
        heading_deg = (0 if anticlockwise else 180) - angle_deg
        return _level_track(x, y, track.z_m, heading_deg, "right" if anticlockwise else "left")
    return _level_track(stop * (track.step_m or 0.0), 0.0, track.z_m, 90.0, "left")


def track_of_times(
    track: TrackDescription, time_s: np.ndarray | None, lines: int, origin: Origin | None
) -> dict[str, Any]:
    """The `Recording` fields for a radar that stands still or moves without stopping."""
    if track.kind == "still":
        return {"position_m": np.tile([0.0, 0.0, track.z_m], (lines, 1)), "time_s": time_s}
    if time_s is None:
        raise SarsimError(
            f'track.kind = "{track.kind}" needs the time of each sweep: give radar.sweep_period_s'
        )
    if track.log:
        fixes = track.log.read(origin)
        position_m, attitude_deg = track_at(
            fixes,
            time_s,
            offset_s=track.offset_s,
            start=track.start,
            start_scale=track.start_scale,
            lever_arm_m=track.lever_arm_m,
        )
        placed = {"position_m": position_m, "attitude_deg": attitude_deg, "time_s": time_s}
        return placed | {"origin": fixes.origin or origin}
    heading_deg = 90.0 if track.heading_deg is None else track.heading_deg
    x, y, _ = np.outer(heading_vector(heading_deg), (track.speed_m_s or 0.0) * time_s)
    return _level_track(x, y, track.z_m, heading_deg, "left") | {"time_s": time_s}


def _level_track(x: Any, y: Any, z: Any, heading_deg: Any, side: str) -> dict[str, Any]:
    """The `Recording` fields for a platform with no roll or pitch."""
    x, y, z, heading_deg = np.broadcast_arrays(x, y, z, heading_deg)
    return {
        "position_m": np.column_stack([x, y, z]),
        "attitude_deg": np.column_stack([np.zeros((len(x), 2)), heading_deg % 360]),
        "look_side": side,
    }


def _table(track: TrackDescription, stops: int) -> dict[str, np.ndarray]:
    """Read a table with a row for each stop: positions, and any attitudes and times."""
    assert track.file
    table = read_text_table(track.file)
    units = _columns_of(table)
    values = table.numbers([index for index, _ in units.values()])
    if values.dtype.kind == "c":
        raise SarsimError(f"{track.file}: positions must be real numbers")
    if len(values) != stops:
        remedy = "it needs a row for each; see track.stop_at"
        if stops % len(values) == 0:
            remedy = f"track.sweeps_per_stop = {stops // len(values)} would fit"
        raise SarsimError(f"{track.file} has {len(values)} rows for {stops} stops: {remedy}")
    found = {role: values[:, n] * unit for n, (role, (_, unit)) in enumerate(units.items())}
    if track.heading_deg is not None:
        found["heading"] = np.full(stops, track.heading_deg)
    if "heading" not in found and ("roll" in found or "pitch" in found):
        warn(f"{track.file}: roll and pitch are not used without a heading, or track.heading_deg")
    position_m, attitude_deg = (
        np.column_stack([found.get(role, np.zeros(stops)) for role in group])
        for group in (LOCAL, ATTITUDE)
    )
    columns = {"position_m": position_m + [0, 0, track.z_m]}
    if "heading" in found:
        columns["attitude_deg"] = attitude_deg
    return columns | ({"time_s": found["time"]} if "time" in found else {})


def _columns_of(table: TextTable) -> dict[str, tuple[int, float]]:
    """Map each role, such as "x", to its column and its factor to seconds, degrees or metres."""
    other_unit = re.search(r"(?<![a-z])([mck]m|ft)(?![a-z])", table.title.lower())
    if not table.header and table.width <= 3 and not other_unit:
        return {role: (index, 1.0) for index, role in enumerate(LOCAL[: table.width])}
    named = recognise(table.header, Columns())
    if not named.keys() & set(LOCAL):
        raise SarsimError(
            f"{table.path}: name the columns x, y and z in a header row, with a unit such as x_mm "
            'if they are not in metres. For latitudes and longitudes, use kind = "log"'
        )
    intended = {name[0].lower(): name for name in table.header if re.match(r"(?i)[xyz][\W_]", name)}
    if "height" in named:
        intended["z"] = table.header[named["height"].index]
    for axis, name in intended.items():
        if axis not in named:  # otherwise this coordinate would silently be taken as 0
            raise SarsimError(
                f"{table.path}: call the column {name[:40]!r} {axis}, in metres, or add a unit of "
                f"mm, cm, km or ft, as in {axis}_mm"
            )
    roles = (*LOCAL, *ATTITUDE, "time")
    return {role: (named[role].index, named[role].unit or 1.0) for role in roles if role in named}

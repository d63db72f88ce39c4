"""RTKLIB's solution files, as its `outsolheads` and `outsols` write them.

Header lines begin with %. The last names the time scale and the columns. A row is a date and time
or a week and second, three coordinates, and the quality Q.
"""

import math
import re

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import Origin
from processing.core.geodesy import ecef_to_geodetic, origin_at
from processing.readers.logs.clock import DAY_S, GPS_FIRST_DAY, parse_time
from processing.readers.logs.readings import INCOMPLETE, NO_FIX, Frame, Readings, Skipped, as_table

COLUMNS = re.compile(
    r"^[ \t\"]*%[ \t]*(GPST|UTC|JST)[ \t,;\"]+(latitude\(d['e]|x-ecef|e-baseline)", re.I | re.M
)

_FRAMES: dict[str, Frame] = {"l": "geodetic", "x": "ecef", "e": "local"}
_DATUMS = {"ellipsoidal": "ellipsoid", "geodetic": "geoid"}
_NOT_MEASURED = (0, 7)  # Q for no solution, and for dead reckoning


def read_pos(text: str) -> Readings:
    """Read a solution in geodetic, ECEF or baseline coordinates."""
    headers = {(scale.lower(), first.lower()) for scale, first in COLUMNS.findall(text)}
    if not headers:
        raise SarsimError(
            "no line like '%  GPST  latitude(deg) ...' names the columns: turn RTKLIB's header on"
        )
    legends = set(re.findall(r"lat/lon/height=(\w+)/(\w+)", text.lower()))
    if len(headers) > 1 or len(legends) > 1:
        raise SarsimError("it joins solutions whose headers differ: keep one to a file")
    (scale, first), (ellipsoid, height) = headers.pop(), next(iter(legends), ("wgs84", ""))
    if ellipsoid != "wgs84":
        raise SarsimError(f"it is in the {ellipsoid.title()} datum: write it again in WGS84")
    frame, sexagesimal = _FRAMES[first[0]], first.endswith("'")

    rows, skipped, count = [], Skipped(), 7 if sexagesimal else 3
    lines = text.split("\n")
    start = next(index for index, line in enumerate(lines) if COLUMNS.match(line))
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = _cells(line)
        if not cells or not cells[0][0].isdigit():
            continue
        try:
            if len(cells) < count + 3:
                skipped.add(INCOMPLETE, f"line {number}")
            elif float(cells[count + 2]) in _NOT_MEASURED:
                skipped.add(NO_FIX, f"line {number}")
            else:
                rows.append(
                    [*_time(cells[0], cells[1], scale), *_coordinates(cells[2 : count + 2])]
                )
        except ValueError as error:
            raise SarsimError(f"line {number}: {error}") from None
    table, base = as_table(rows, skipped), _base(text) if frame == "local" else None
    return Readings(
        day=table[:, 0],
        second=table[:, 1],
        coordinates=table[:, 2:],
        frame=frame,
        base=base,
        time_scale="gps" if scale == "gpst" else "utc",
        datum=_DATUMS.get(height) if frame == "geodetic" else None,
        skipped=skipped,
    )


def _cells(line: str) -> list[str]:
    """Split a row into cells, accepting decimal commas."""
    if "." not in line and (";" in line or not re.search(r",\s|,\d*,", line)):
        line = line.replace(",", ".")
    return re.findall(r'[^\s,;"]+', line.replace("\u2212", "-"))


def _time(first: str, second: str, scale: str) -> tuple[float, float]:
    """The day since 1970 and its second, from a date and time or from a GPS week and second."""
    if ":" in second:
        return parse_time(f"{first} {second}{'+09' if scale == 'jst' else ''}")[:2]
    days, rest = divmod(float(second) - (9 * 3600 if scale == "jst" else 0), DAY_S)
    return GPS_FIRST_DAY + 7 * float(first) + days, rest


def _coordinates(cells: list[str]) -> list[float]:
    """Three coordinates, from three numbers or from degrees, minutes and seconds and a height."""
    values = [float(cell) for cell in cells]
    if len(values) == 3:
        return values
    # The sign is on the degrees, even where they are −0.
    angles = (values[:3], values[3:6])
    return [math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in angles] + values[6:]


def _base(text: str) -> Origin | None:
    """The base station that baselines start from.

    A moving base has no `ref pos`, and gives None.
    """
    found = re.findall(r"%[ \t]*ref pos[ \t]*:(.*)", text, re.IGNORECASE)
    places = {tuple(_cells(line)) for line in found}
    if not places:
        return None
    try:
        (cells,) = places
        place = np.array(_coordinates(list(cells))).reshape(3)
        return origin_at(ecef_to_geodetic(place) if 1e6 < np.abs(place).max() < 1e7 else place)
    except (ValueError, SarsimError):
        raise SarsimError("'ref pos' must give one latitude, longitude and height") from None

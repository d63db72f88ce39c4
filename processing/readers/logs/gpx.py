"""GPX 1.0 and 1.1: the points of every track and segment. Times are UTC by the schema."""

import math
from xml.parsers import expat

import numpy as np

from processing.core.errors import SarsimError
from processing.readers.logs.clock import parse_time
from processing.readers.logs.readings import INCOMPLETE, NO_FIX, Readings, Skipped, as_table

_NUMBERS = ("lat", "lon", "ele", "geoidheight")


def read_gpx(text: str, datum: str | None) -> Readings:
    """Read the track points of a GPX file.

    The schema does not define the datum of `ele`. If the points have a `geoidheight`, `ele` is
    taken to be above sea level, as in NMEA's GGA sentence.
    """
    rows, skipped = [], Skipped()
    for line, point in _track_points(text):
        if point.get("fix", "").lower() in ("none", "2d"):
            skipped.add(NO_FIX, f"line {line}")
        elif not all(point.get(key) for key in ("time", "lat", "lon", "ele")):
            skipped.add(f"{INCOMPLETE}, lacking time, lat, lon or ele", f"line {line}")
        else:
            try:
                values = [float(point.get(k) or math.nan) for k in _NUMBERS]
                rows.append([*parse_time(point["time"])[:2], *values])
            except ValueError as error:
                raise SarsimError(f"line {line}: {error}") from None
    table = as_table(rows, skipped)
    return Readings(
        day=table[:, 0],
        second=table[:, 1],
        coordinates=table[:, 2:5],
        time_scale="utc",
        datum="geoid" if datum is None and np.isfinite(table[:, 5]).any() else None,
        geoid_height_m=table[:, 5],
        skipped=skipped,
    )


def _track_points(text: str) -> list[tuple[int, dict[str, str]]]:
    """The line number of each `trkpt`, with its attributes and the text of its children."""
    parser = expat.ParserCreate()
    points: list[tuple[int, dict[str, str]]] = []
    inside: list[str] = []
    pieces: list[str] = []
    document = text.lstrip()
    blank_lines = text[: len(text) - len(document)].count("\n")

    def begin(tag: str, attributes: dict[str, str]) -> None:
        inside.append(tag.rpartition(":")[2].lower())
        pieces.clear()
        if inside[-1] == "trkpt":
            values = {key.lower(): value for key, value in attributes.items()}
            points.append((parser.CurrentLineNumber + blank_lines, values))

    def end(_: str) -> None:
        name = inside.pop()
        if inside[-1:] == ["trkpt"]:
            points[-1][1][name] = "".join(pieces).strip()

    def refuse_entity(*_: object) -> None:
        raise SarsimError("it declares XML entities, which are not expanded: remove the DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = begin, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = pieces.append, refuse_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        cause = f"line {error.lineno + blank_lines}: {expat.ErrorString(error.code)}"
        raise SarsimError(f"cut off, or not valid XML: {cause}") from None
    if not points:
        raise SarsimError("no track points (trkpt): export a track, not waypoints or a route")
    return points

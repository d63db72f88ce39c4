"""Recognising which column of a CSV log holds which quantity, and in which unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from processing.core.errors import SarsimError, suggest
from processing.core.settings import Settings


class Columns(Settings):
    """A CSV log's own names for its columns, where they are not the usual ones."""

    time: str | None = Field(
        None, description="The column of seconds, times of day, or dates and times"
    )
    date: str | None = Field(
        None, description="The column of dates, year first, that goes with times of day"
    )
    week: str | None = Field(
        None, description="The column of GPS weeks that goes with seconds of the week"
    )
    latitude: str | None = Field(
        None, description="The column of WGS-84 latitudes, positive to the north"
    )
    longitude: str | None = Field(
        None, description="The column of WGS-84 longitudes, positive to the east"
    )
    height: str | None = Field(None, description="The column of heights above the datum")
    x: str | None = Field(None, description="The column of distances east, in the local frame")
    y: str | None = Field(None, description="The column of distances north, in the local frame")
    z: str | None = Field(None, description="The column of distances up, in the local frame")
    roll: str | None = Field(
        None, description="The column of roll, positive with the right wing down"
    )
    pitch: str | None = Field(None, description="The column of pitch, positive with the nose up")
    heading: str | None = Field(
        None, description="The column of heading, clockwise from true north"
    )


TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_TIME = TIME_UNITS | {"sec": 1.0, "seconds": 1.0, "msec": 1e-3, "usec": 1e-6}
_ANGLE = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi, "radians": 180 / math.pi}
_LENGTH = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3}
_LENGTH |= {"ft": 0.3048, "feet": 0.3048}

# For each role: its possible units, and its usual column names in order of preference. The names
# are grouped by the time scale or the datum that they imply, if any.
_ROLES: dict[str, tuple[dict[str, float], dict[str | None, str]]] = {
    "time": (
        _TIME,
        {
            "gps": "gpst gpstow gpssow gpsseconds",
            "utc": "utc utctime timeutc timestamputc datetimeutc",
            None: "time timestamp datetime unixtime gpstime tow sow t seconds elapsed",
        },
    ),
    "date": ({}, {None: "date utcdate dateutc"}),
    "week": ({}, {None: "week gpsweek"}),
    "latitude": (_ANGLE, {None: "latitude lat gpslatitude gpslat"}),
    "longitude": (_ANGLE, {None: "longitude lon lng long gpslongitude gpslon"}),
    "height": (
        _LENGTH,
        {
            "ellipsoid": "ellipsoidheight ellipsoidalheight altellipsoid altitudeellipsoid hae",
            "geoid": "altmsl altitudemsl heightmsl altamsl hmsl",
            None: "height altitude alt elevation ele h gpsaltitude gpsalt",
        },
    ),
    "x": (_LENGTH, {None: "x east posx"}),
    "y": (_LENGTH, {None: "y north posy"}),
    "z": (_LENGTH, {None: "z up posz"}),
    "roll": (_ANGLE, {None: "roll"}),
    "pitch": (_ANGLE, {None: "pitch"}),
    "heading": (_ANGLE, {None: "yaw heading hdg"}),
}
GEODETIC, LOCAL = ("latitude", "longitude", "height"), ("x", "y", "z")
ATTITUDE = ("roll", "pitch", "heading")


@dataclass(frozen=True)
class Column:
    """A recognised column."""

    index: int
    unit: float | None  # the factor to seconds, degrees or metres; None if the name has no unit
    states: str | None  # the time scale or the datum that the name implies


def _key(name: str) -> str:
    """A column name reduced to lower-case letters and digits, for comparison."""
    return re.sub(r"[\W_]", "", re.sub("[µμ]", "u", name.lower()))


def _spellings(role: str) -> dict[str, tuple[float | None, str | None]]:
    """Every name for a role, with and without a unit, mapped to its unit and what it implies."""
    units, words = _ROLES[role]
    spellings = {
        word + suffix: (unit, states)
        for states, listed in words.items()
        for word in listed.split()
        for suffix, unit in {"": None, **units}.items()
    }
    # Prefer a time in seconds. If a log also has one in a smaller unit, that one is usually the
    # autopilot's count since it started.
    return dict(sorted(spellings.items(), key=lambda item: (item[1][0] or 1.0) < 1))


_SPELLINGS = {role: _spellings(role) for role in _ROLES}


def recognise(header: Sequence[str], named: Columns) -> dict[str, Column]:
    """Map each role to its column, taking the given row as the header."""
    keys, found = [_key(name) for name in header], {}
    for role, spellings in _SPELLINGS.items():
        own = getattr(named, role)
        key = _key(own) if own else next((key for key in spellings if key in keys), None)
        if key in keys:
            index = keys.index(key)
            suffix = re.findall(r"[A-Z]+$|[A-Za-zµμ]+?(?=[A-Z]+$|[^A-Za-zµμ]|$)", header[index])
            unit = _ROLES[role][0].get(_key(suffix[-1])) if suffix else None
            found[role] = Column(index, *spellings.get(key, (unit, None)))
    return found


def with_units(found: dict[str, Column], row: Sequence[str]) -> dict[str, Column]:
    """Fill in the units that the column names lack, from a row of units below the header."""
    return {
        role: replace(column, unit=column.unit or _ROLES[role][0].get(_key(row[column.index])))
        for role, column in found.items()
    }


def position_roles(found: dict[str, Column], named: Columns) -> tuple[str, str, str]:
    """Latitude, longitude and height, unless x, y and z are asked for or are more complete."""
    count = [sum(role in found for role in roles) for roles in (GEODETIC, LOCAL)]
    return LOCAL if named.x or named.y or named.z or count[1] > count[0] else GEODETIC


def check_complete(header: Sequence[str], found: dict[str, Column], named: Columns) -> None:
    """Refuse a header that lacks the time, a coordinate or a named column, or that repeats one."""
    names = [name[:40] for name in header[:60] if name]
    for role, own in named.model_dump(exclude_none=True).items():
        if role not in found:
            raise SarsimError(f"columns.{role}: no column is called {own!r}; {suggest(own, names)}")
    for role in ("time", *position_roles(found, named)):
        if role not in found:
            raise SarsimError(
                f"no column for the {role} among {', '.join(names)!r}: name it with "
                f"`columns` as {role}=NAME (columns.{role} in a TOML file), under a header row"
            )
    keys = [_key(name) for name in header]
    for column in found.values():
        if keys.count(keys[column.index]) > 1:
            raise SarsimError(f"two columns are called {header[column.index]!r}: rename one")

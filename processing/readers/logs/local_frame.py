"""Converting a log's own times and coordinates to elapsed seconds and the local frame."""

import datetime
from dataclasses import replace

import numpy as np

from processing.core import geodesy
from processing.core.errors import SarsimError, warn
from processing.core.frames import Origin, attitude_along, body_axes
from processing.readers.logs.clock import (
    DAY_S,
    LAST_DAY,
    Instant,
    day_of,
    days_passed,
    gps_minus_utc_s,
)
from processing.readers.logs.readings import Readings

# Values beyond these limits are taken to be in the wrong unit or the wrong column.
MAX_HEIGHT_M = 1e5
MAX_LOCAL_M = 1e6
MAX_GEOID_M = 120.0  # the geoid lies within about 110 m of the WGS-84 ellipsoid everywhere
MAX_CLOCK_S = 1e11

_SCALES = '"utc", "gps", or "relative" for a clock that is tied to neither'
_DATUMS = (
    '"ellipsoid", "geoid" (sea level) with `geoid_height_m`, or "local" for the origin\'s level'
)


def _agreed(key: str, stated: str | None, given: str | None, choices: str) -> str:
    """The value of a setting that the file has `stated`, the user has `given`, or both alike."""
    if stated and given and stated != given:
        raise SarsimError(f'{key} = "{given}", but the file states "{stated}": leave `{key}` out')
    if not (agreed := stated or given):
        raise SarsimError(f"it does not state its {key}: give `{key}` as {choices}")
    return agreed


def oldest_first(log: Readings) -> Readings:
    """Check the times, and reverse a log that runs newest first, as a backward solution does."""
    if not (np.abs(log.second) < MAX_CLOCK_S).all() or np.isinf(log.day).any():
        raise SarsimError("some of its times are out of range: check them, and their unit")
    dated = ~np.isnan(log.day)
    if dated.any() and not ((log.day >= 0) & (log.day + log.second / DAY_S < LAST_DAY)).all():
        raise SarsimError(
            "some dates are missing, or not of 1970 to 2199: check them, and the unit"
        )
    steps = np.diff(np.nan_to_num(log.day) * DAY_S + log.second)
    if (steps > 0).any() or steps.min() < -DAY_S / 2:
        return log
    names = ["day", "second", "coordinates", "geoid_height_m", "attitude_deg", "attitude_second"]
    return replace(log, **{n: v[::-1] for n in names if (v := getattr(log, n)) is not None})


def elapsed_times(
    log: Readings, scale: str | None, date: datetime.date | None
) -> tuple[Instant, np.ndarray]:
    """The time of the first fix, and the seconds from it to each fix, counting leap seconds."""
    if scale != "relative":
        scale = _agreed("time_scale", log.time_scale, scale, _SCALES)
    day, second, dated = log.day, log.second, not np.isnan(log.day[0])
    # A clock that counts seconds of the week, or since an epoch, starts many days in.
    whole_days = 0 if 0 <= second[0] < DAY_S + 1 else second[0] // DAY_S
    if not dated:
        day = days_passed(second) if scale != "relative" or log.time_scale else 0 * second
        day = day + (day_of(date) - whole_days if date else 0)
    time_s = (day - day[0]) * DAY_S + (second - second[0])
    if (log.time_scale or scale) == "utc":
        time_s += gps_minus_utc_s(day) - gps_minus_utc_s(day[0])
    if scale == "relative":
        return Instant(None, float(second[0]), scale), time_s
    first_day = int(day[0] + whole_days) if dated or date else None
    start = Instant(first_day, float(second[0] - whole_days * DAY_S), scale)
    if date and first_day != day_of(date):
        raise SarsimError(f"date = {date}, but its first fix is at {start}: leave `date` out")
    return start, time_s


def local_positions(
    log: Readings, datum: str | None, geoid_height_m: float | None, origin: Origin | None
) -> tuple[np.ndarray, Origin | None, str]:
    """The positions (n, 3) in the local frame, that frame's origin, and the datum in words.

    The origin is None for a log in local coordinates that are not tied to the Earth.
    """
    if log.frame == "geodetic":
        datum = _agreed("datum", log.datum, datum, _DATUMS)
    else:
        on_earth = log.frame == "ecef" or log.base is not None
        datum = _agreed("datum", "ellipsoid" if on_earth else "local", datum, _DATUMS)
    if geoid_height_m is not None and datum != "geoid":
        raise SarsimError(f'`geoid_height_m` is for heights above sea level, not datum = "{datum}"')

    if log.frame == "local":
        _check_within(log.coordinates, MAX_LOCAL_M, "x, y or z", "give metres from a local origin")
        if log.base is None:
            return log.coordinates, None, "z of the local frame"
        geodetic = geodesy.local_to_geodetic(log.coordinates, log.base)
    elif log.frame == "ecef":
        _check_within(log.coordinates, 1e7, "ECEF coordinate", "give metres")
        geodetic = geodesy.ecef_to_geodetic(log.coordinates)
    else:
        geodetic = log.coordinates.copy()
    _check_within(geodetic[:, 0], 90, "latitude", "give decimal degrees")
    _check_within(geodetic[:, 1], 360, "longitude", "give decimal degrees")
    _check_within(geodetic[:, 2], MAX_HEIGHT_M, "height", "give metres")
    geodetic[geodetic[:, 1] < -180, 1] += 360

    heights = "above the ellipsoid"
    if datum == "geoid":
        geoid_m, source = _geoid_m(log.geoid_height_m, geoid_height_m)
        geodetic[:, 2] += geoid_m
        heights = f"above sea level, which is {np.mean(geoid_m):.3f} m {heights} ({source})"
    elif datum == "local":
        if origin is None:
            raise SarsimError('datum = "local" needs an `origin`, to give the height of its level')
        geodetic[:, 2] += origin.height_m
        heights = "above the origin's level"
    origin = origin or geodesy.origin_at(geodetic[0])
    return geodesy.geodetic_to_local(geodetic, origin), origin, heights


def _check_within(values: np.ndarray, limit: float, name: str, remedy: str) -> None:
    if len(beyond := np.argwhere(~(np.abs(values) <= limit))):
        value = values[tuple(beyond[0])]
        raise SarsimError(
            f"the {name} of fix {beyond[0][0] + 1} is {value:.10g}, not within ±{limit:g}: {remedy}"
        )


def _geoid_m(own: np.ndarray | None, given: float | None) -> tuple[np.ndarray | float, str]:
    """The geoid's height above the ellipsoid, and where that figure came from.

    The log's `own` figure is preferred to the one `given`. The receiver subtracted it to get
    sea-level heights, so only it restores the ellipsoidal heights exactly.
    """
    if own is None or np.isnan(own).all() or (given is not None and not np.nan_to_num(own).any()):
        if given is None:
            raise SarsimError(
                "its heights are above sea level: give `geoid_height_m`, the "
                "height of sea level above the ellipsoid there"
            )
        return given, "as given"
    known = np.flatnonzero(~np.isnan(own))
    _check_within(np.nan_to_num(own), MAX_GEOID_M, "geoid height", "give metres")
    if given is not None and abs(own[known[0]] - given) > 0.01:
        warn(f"geoid_height_m = {given:g} is not used: the log gives its own, {own[known[0]]:g} m")
    return np.interp(np.arange(len(own)), known, own[known]), "from the file"


def attitude_in_local_frame(
    attitude_deg: np.ndarray, position_m: np.ndarray, origin: Origin
) -> np.ndarray:
    """Convert attitudes from the level and north at each position to those at the origin.

    The two differ because the Earth is curved.
    """
    there = geodesy.enu_axes(geodesy.local_to_geodetic(position_m, origin))
    axes = body_axes(attitude_deg) @ there @ geodesy.enu_axes(origin).T
    angles = attitude_along(axes[:, 0])
    _, right, down = np.moveaxis(body_axes(angles), 1, 0)
    right_axis = axes[:, 1]
    angles[:, 0] = np.degrees(
        np.arctan2((right_axis * down).sum(axis=1), (right_axis * right).sum(axis=1))
    )
    return angles

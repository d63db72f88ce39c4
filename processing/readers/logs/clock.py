"""UTC and GPS times, held as a day and a second of that day so that leap seconds fit."""

import datetime
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processing.core.errors import SarsimError, choose

DAY_S = 86_400

_EPOCH = datetime.date(1970, 1, 1)


def day_of(date: datetime.date) -> int:
    """Days since 1 January 1970."""
    return (date - _EPOCH).days


GPS_FIRST_DAY = day_of(datetime.date(1980, 1, 6))
# A later date means that a time was read in the wrong unit.
LAST_DAY = day_of(datetime.date(2200, 1, 1))

# The days on which GPS time moved one more second ahead of UTC. They are from the IERS list of
# leap seconds that is valid until 28 June 2027.
_LEAP_DAYS = sorted(
    day_of(datetime.date(year, month, 1))
    for month, years in {
        1: (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
        7: (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
    }.items()
    for year in years
)
_TIME = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:t|\s+))?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
    r"\s*(z|utc|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def gps_minus_utc_s(day: ArrayLike) -> np.ndarray:
    """GPS time minus UTC, in seconds, on the given UTC days since 1970."""
    return np.searchsorted(_LEAP_DAYS, day, side="right")


def parse_time(text: str) -> tuple[float, float, bool]:
    """Parse a date and time, or a time of day.

    Returns the day since 1970 (NaN if there is no date), the second of that day, and whether the
    text had a time zone. A time with a zone is converted to UTC.
    """
    if not (found := _TIME.fullmatch(text.strip())):
        raise ValueError(f"{text[:40]!r} must read like 2024-05-18 11:09:36.6, with the year first")
    hour, minute, second = int(found[4]), int(found[5]), float(found[6].replace(",", "."))
    try:
        datetime.time(hour, minute, int(second) - (second >= 60))
        day = day_of(datetime.date(*map(int, found.group(1, 2, 3)))) if found[1] else math.nan
    except ValueError as error:
        raise ValueError(f"{text[:40]!r} is not a time: {error}") from None
    ahead = int(found[8] + "1") * (int(found[9]) * 60 + int(found[10] or 0)) if found[8] else 0
    days, minute = divmod(hour * 60 + minute - ahead, 1440)
    return day + days, minute * 60 + second, bool(found[7])


def days_passed(second: np.ndarray) -> np.ndarray:
    """For times of day or of the week in logged order, the days that their rollovers add."""
    steps = np.round(-np.diff(second, prepend=second[0]) / DAY_S)
    # Allow a step back across midnight only if it is under an hour. Otherwise a long pause in the
    # log would be read as a step into the previous day.
    steps[(steps < 0) & (np.diff(second, prepend=second[0]) < DAY_S - 3600)] = 0
    return np.cumsum(steps)


@dataclass(frozen=True)
class Instant:
    """A moment in the time scale "utc" or "gps", or a reading of a "relative" clock."""

    day: int | None  # since 1970; None where no date is known
    second: float  # of that day
    scale: str

    @classmethod
    def parse(cls, time: str | datetime.datetime | datetime.time, scale: str | None) -> "Instant":
        """Parse a date and time, or a time of day. A time zone, such as Z, implies UTC."""
        try:
            day, second, zoned = parse_time(str(time))
        except ValueError as error:
            raise SarsimError(f"start: {error}") from None
        if scale is None and not zoned:
            raise SarsimError(f'the start time {time} needs `start_scale`: "utc" or "gps"')
        scale = choose("`start_scale`", scale or "utc", ("utc", "gps"))
        if zoned and scale != "utc":
            raise SarsimError(f"start = {time} has a time zone, so it is not GPS time: drop one")
        return cls(None if math.isnan(day) else int(day), second, scale)

    def seconds_until(self, other: "Instant") -> float:
        """The seconds from this instant to `other`, including any leap seconds.

        If `other` has no date, it is taken to lie within 12 hours of this instant.
        """
        if self.scale == "relative":
            raise SarsimError("its clock is tied to neither UTC nor GPS time: give `offset_s`")
        if self.day is None and (other.day is not None or other.scale != self.scale):
            raise SarsimError(
                "it holds no date: give `date`, or the start as a time of day in "
                + self.scale.upper()
            )
        own_day, day = self.day or 0, other.day
        if day is None:
            day = own_day + round((self.second - other.second) / DAY_S)
        leaps = (other.scale == "utc") * gps_minus_utc_s(day)
        leaps -= (self.scale == "utc") * gps_minus_utc_s(own_day)
        return float((day - own_day) * DAY_S + leaps + (other.second - self.second))

    def __str__(self) -> str:
        if self.scale == "relative":
            return f"{self.second:.3f} s on the log's own clock"
        second = round(self.second, 3)
        minute = min(int(second // 60), 1439)
        time = f"{minute // 60:02}:{minute % 60:02}:{second - 60 * minute:06.3f}"
        if self.day is None:
            return f"{time} {self.scale.upper()}, with no date"
        return f"{_EPOCH + datetime.timedelta(self.day)} {time} {self.scale.upper()}"

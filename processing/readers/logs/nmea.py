"""NMEA 0183, from any talker: fixes from GGA sentences, and the date from RMC or ZDA."""

import datetime
import math
import re
from functools import reduce
from operator import xor

import numpy as np

from processing.core.errors import SarsimError
from processing.readers.logs.clock import DAY_S, day_of, days_passed, parse_time
from processing.readers.logs.readings import INCOMPLETE, NO_FIX, Readings, Skipped, as_table

SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA),[^$*\n]*)(?:\*([0-9A-F]{2}))?", re.IGNORECASE)

_NOT_MEASURED = ("", "0", "6", "7")  # GGA fix qualities: none, dead reckoning, manual input


def read_nmea(text: str) -> Readings:
    """Read the GGA fixes, and date them from the first valid RMC or ZDA sentence."""
    rows: list[tuple[float, ...]] = []
    skipped = Skipped()
    dated: tuple[int, int, float] | None = None  # fixes so far, day, second
    last = ["", ""]
    sentences = [
        (number, found)
        for number, line in enumerate(text.split("\n"), start=1)
        for found in SENTENCE.finditer(line)
    ]
    if not any(found[2].upper() == "GGA" for _, found in sentences):
        raise SarsimError("no GGA sentences, which hold the height: turn them on in the receiver")
    # If any sentence has a checksum, one without it has been cut short.
    has_checksums = any(found[3] for _, found in sentences)
    for number, found in sentences:
        body, fields = found[1], [field.strip() for field in found[1].upper().split(",")]
        sums = (reduce(xor, map(ord, written)) for written in (body, body.upper()))
        try:
            if has_checksums and not (found[3] and int(found[3], 16) in sums):
                skipped.add("with a bad checksum", f"line {number}")
            elif found[2].upper() != "GGA":
                dated = dated or _date(fields, len(rows))
            elif fields[6] in _NOT_MEASURED:
                skipped.add(NO_FIX, f"line {number}")
            # Several talkers may report the same epoch. Keep only the first.
            elif fields[1] != last[1] or fields[0] == last[0]:
                rows.append(_fix(fields))
                last = fields
        except (ValueError, IndexError, OverflowError):
            skipped.add(INCOMPLETE, f"line {number}")
    table = as_table(rows, skipped)
    second, day = table[:, 0], np.full(len(table), np.nan)
    if dated:
        near, passed = min(dated[0], len(table) - 1), days_passed(second)
        day = dated[1] + round((dated[2] - second[near]) / DAY_S) + passed - passed[near]
    return Readings(
        day=day,
        second=second,
        coordinates=table[:, 1:4],
        time_scale="utc",
        datum="geoid",
        geoid_height_m=table[:, 4],
        skipped=skipped,
    )


def _fix(fields: list[str]) -> tuple[float, ...]:
    """A GGA sentence's second of the day, latitude, longitude, altitude and geoid height."""
    if fields[10] != "M" or fields[12] not in ("M", ""):
        raise ValueError("heights are in metres")
    return (
        _second(fields[1]),
        _degrees(fields[2], fields[3], ("N", "S")),
        _degrees(fields[4], fields[5], ("E", "W")),
        float(fields[9]),
        float(fields[11] or math.nan),
    )


def _second(hhmmss: str) -> float:
    return parse_time(f"{hhmmss[:2]}:{hhmmss[2:4]}:{hhmmss[4:]}")[1]


def _degrees(ddmm: str, side: str, sides: tuple[str, str]) -> float:
    """Signed degrees, from NMEA's ddmm.mmmm and a hemisphere letter."""
    degrees, minutes = divmod(float(ddmm), 100)
    if not (degrees >= 0 and minutes <= 60):
        raise ValueError("not degrees and minutes")
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _date(fields: list[str], fixes: int) -> tuple[int, int, float] | None:
    """The count of fixes so far, the day and the second, from an RMC or ZDA sentence.

    Before its first fix, a receiver may report the date of its firmware, so that gives None.
    """
    if fields[0].endswith("RMC") and fields[2] == "A":
        day, month, year = int(fields[9][:2]), int(fields[9][2:4]), int(fields[9][4:])
        year += 1900 if year >= 80 else 2000
    elif fields[0].endswith("ZDA") and fixes:
        day, month, year = map(int, fields[2:5])
    else:
        return None
    return fixes, day_of(datetime.date(year, month, day)), _second(fields[1])

"""CSV logs: a header row, then times with latitude, longitude and height or with x, y and z."""

import math
import re
from collections.abc import Iterator

import numpy as np

from processing.core.errors import SarsimError
from processing.core.number_tables import split_cells
from processing.readers.logs.clock import DAY_S, GPS_FIRST_DAY, parse_time
from processing.readers.logs.columns import (
    ATTITUDE,
    GEODETIC,
    TIME_UNITS,
    Column,
    Columns,
    check_complete,
    position_roles,
    recognise,
    with_units,
)
from processing.readers.logs.readings import (
    INCOMPLETE,
    NO_FIX,
    Readings,
    Skipped,
    as_table,
    check_enough,
)

MAX_TITLE_ROWS = 200  # the header is searched for in this many rows

_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_EPOCH_COUNT_S = 1e8  # three years: a larger count runs from an epoch, and not from midnight
_MAX_STEP_S = 10.0  # if times with no unit step by this much, they are probably not in seconds


def read_csv(
    text: str, named: Columns, time_scale: str | None, time_unit: str | None, use_attitude: bool
) -> Readings:
    """Read a CSV log. `named` gives any column names that would not be recognised."""
    lines = text.replace("\u2212", "-").split("\n")
    start, delimiter, header = _find_header(lines, named)
    found = recognise(header, named)
    check_complete(header, found, named)
    position = position_roles(found, named)
    found = {role: c for role, c in found.items() if use_attitude or role not in ATTITUDE}
    if "heading" not in found and ("roll" in found or "pitch" in found):
        raise SarsimError(
            "roll and pitch need a heading: name it with columns.heading, or set attitude = false"
        )

    skipped, numbers = Skipped(), []
    rows: list[list[str]] = []
    needed = [found[role].index for role in ("time", *position)]
    for number, cells in _rows(lines, start + 1, delimiter):
        if any(cells[len(header) :]):
            raise SarsimError(
                f"line {number} has {len(cells)} cells under a header of {len(header)}: "
                "write decimals with a point, or quote them"
            )
        cells += [""] * (len(header) - len(cells))
        if not rows:
            found = with_units(found, cells)
        if any(cells[index].lower() in _EMPTY for index in needed):
            skipped.add(INCOMPLETE, f"line {number}")
        # Otherwise it is another header row.
        elif any(re.search(r"\d", cells[index]) for index in needed):
            numbers.append(number)
            rows.append(cells)
    check_enough(len(rows), skipped)
    table = _Table(header, found, numbers, rows)

    coordinates = np.column_stack([table.numbers(role) for role in position])
    attitude = [table.numbers(role) if role in found else np.zeros(len(rows)) for role in ATTITUDE]
    day, second, stated = table.times(time_scale, time_unit)
    fixed = coordinates[:, :2].any(axis=1) | (position != GEODETIC)
    if not fixed.all():  # receivers write latitude and longitude 0 until they have a fix
        skipped.add(NO_FIX, f"line {numbers[np.argmin(fixed)]}", int((~fixed).sum()))
    used = ("date", "week", "time", *position, *ATTITUDE)
    return Readings(
        day=day[fixed],
        second=second[fixed],
        coordinates=as_table(coordinates[fixed], skipped),
        frame="geodetic" if position == GEODETIC else "local",
        time_scale=stated,
        datum=found[position[2]].states,
        attitude_deg=np.column_stack(attitude)[fixed] if "heading" in found else None,
        chosen=", ".join(header[found[role].index] for role in used if role in found),
        skipped=skipped,
    )


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. A quoted cell may run over a few lines."""
    index = start
    while index < len(lines):
        first, line = index, lines[index]
        if line.count('"') % 2 and re.search(rf'(^|[{delimiter}]) *"', line):
            closing = [n for n, more in enumerate(lines[index + 1 : index + 9]) if '"' in more]
            index += closing[0] + 1 if closing else 0
            line = " ".join(lines[first : index + 1])
        index += 1
        if not line.lstrip().startswith("#") and any(cells := split_cells(line, delimiter)):
            yield first + 1, cells


def _find_header(lines: list[str], named: Columns) -> tuple[int, str, list[str]]:
    """The row index, delimiter and cells of the header: the split that names the most columns."""
    best, most = None, (0.0, 0)
    for index, line in enumerate(lines[:MAX_TITLE_ROWS]):
        for delimiter in ",;\t| ":
            cells = split_cells(line[:20_000].lstrip("#% "), delimiter)
            # Spaces split any title into words, so they count for a little less.
            count = len(recognise(cells, named)) - (delimiter == " ") / 2
            score = count, sum(map(bool, cells)) * (not count)
            if score > most:
                best, most = (index, delimiter, cells), score
    if best is None:
        raise SarsimError("it is empty")
    return best


class _Table:
    """The rows of a CSV log, with their columns looked up by role, such as "time" or "height"."""

    def __init__(
        self, header: list[str], found: dict[str, Column], lines: list[int], rows: list[list[str]]
    ) -> None:
        self.header, self.found, self.lines, self.rows = header, found, lines, rows
        measured = [c.index for role, c in found.items() if role not in ("time", "date")]
        # If no number has a decimal point, a comma within a cell is a decimal comma.
        self.has_points = any("." in row[index] for row in rows for index in measured)

    def _cells(self, role: str) -> list[str]:
        return [row[self.found[role].index] for row in self.rows]

    def _bad(self, role: str, row: int, cause: object) -> SarsimError:
        name = self.header[self.found[role].index]
        return SarsimError(f"line {self.lines[row]}, column {name!r}: {cause}")

    def numbers(self, role: str, unit: float | None = None) -> np.ndarray:
        """A column in seconds, degrees or metres, with NaN for an empty cell."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self._cells(role)):
            try:
                plain = cell if self.has_points else cell.replace(",", ".")
                values[row] = math.nan if cell.lower() in _EMPTY else float(plain.rstrip("°"))
                if abs(values[row]) > 1e20:
                    raise ValueError
            except ValueError:
                cause = f"{cell[:40]!r} must be a plain number, such as -1234.5"
                raise self._bad(role, row, cause) from None
        return values * (unit or self.found[role].unit or 1.0)

    def times(
        self, scale: str | None, unit: str | None
    ) -> tuple[np.ndarray, np.ndarray, str | None]:
        """Each row's day since 1970 (NaN if unknown) and second, and the time scale if stated."""
        stated = self.found["time"].states
        if ":" in self._cells("time")[0]:
            day, second, zoned = self._calendar_times().T
            if zoned.any() and not zoned.all():
                cause = "some times have a zone and some have none: write them alike"
                raise self._bad("time", int(np.argmax(zoned != zoned[0])), cause)
            return day, second, "utc" if zoned[0] else stated
        second = self.numbers("time", TIME_UNITS.get(unit or ""))
        step_s = np.median(np.abs(np.diff(second)))
        if not (unit or self.found["time"].unit) and step_s >= _MAX_STEP_S:
            cause = f"the time steps by {step_s:g}: give `time_unit` as s, ms, us or ns"
            raise self._bad("time", 1, cause)
        if "week" in self.found:
            first_day = GPS_FIRST_DAY + 7 * self.numbers("week")
        elif np.median(second) > _EPOCH_COUNT_S and (scale or stated) != "relative":
            first_day = np.full(len(second), GPS_FIRST_DAY if (scale or stated) == "gps" else 0)
        else:
            return np.full(len(second), np.nan), second, stated
        return first_day + second // DAY_S, second % DAY_S, stated

    def _calendar_times(self) -> np.ndarray:
        """(row, 3): what `parse_time` gives for each row, using any separate date column."""
        cells, times = self._cells("time"), []
        if "date" in self.found and not re.match(r"\d{4}", cells[0]):
            cells = [f"{d} {time}" for d, time in zip(self._cells("date"), cells, strict=True)]
        for row, cell in enumerate(cells):
            try:
                times.append(parse_time(cell))
            except ValueError as error:
                raise self._bad("time", row, error) from None
        return np.array(times, float)

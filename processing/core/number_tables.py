"""Tables of numbers, as spreadsheets and instruments save them."""

import csv
import re

import numpy as np

from processing.core.errors import SarsimError
from processing.core.textfiles import PathName, naming, read_text

_NUMERIC = re.compile(r"[-+]?([\d.,]+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,200, which may be 1.2 or 1200
_UNGROUPED = re.compile(r"[-+]?[1-9]\d{0,2}")


def table_lines(path: PathName) -> list[str]:
    """A file's lines, with Unicode minus signs made ASCII and spreadsheet errors made "nan".

    An error such as #N/A would otherwise be taken for a comment and silently dropped.
    """
    text = read_text(path).replace("\u2212", "-")
    return re.sub(r"#(N/A\b|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL)!)", "nan", text).split("\n")


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split a row into cells and remove their quotes. The delimiter " " means any white space."""
    cells = line.split(None if delimiter == " " else delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def cell_numbers(
    rows: list[list[str]], lines: list[int], semicolons: bool, kind: type = float
) -> np.ndarray:
    """Convert cells that share one decimal mark to a (row, column) array of float or complex.

    `lines` holds each row's line number in the file, for messages. `semicolons` says that the file
    is delimited by semicolons, as is usual in countries where a point separates thousands.
    """
    all_text = "".join(map("".join, rows))
    commas = "," in all_text and "." not in all_text
    values: np.ndarray = np.empty((len(rows), len(rows[0])), kind)
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            try:
                value = kind((cell.replace(",", ".") if commas else cell).replace("i", "j"))
                usable = abs(value.real) + abs(value.imag) < 1e30 and "_" not in cell
            except ValueError:
                usable = False
            if not usable:
                mixed = ", with one decimal mark for the whole file, and none for thousands"
                raise SarsimError(
                    f"line {lines[index]}: {cell[:40]!r} must be a finite number such as -1234.5"
                    + mixed * ("," in cell)
                )
            values[index, column] = value
    if commas or semicolons:
        _refuse_thousands(rows, lines, "," if commas else ".")
    return values


def _refuse_thousands(rows: list[list[str]], lines: list[int], mark: str) -> None:
    """Refuse a table in which `mark` may be a thousands separator and not a decimal mark.

    That is so when three digits follow every mark, and a column mixes cells like 1,200 and 15.
    """
    if not all(_GROUPED.fullmatch(cell) for row in rows for cell in row if mark in cell):
        return
    for column in zip(*rows, strict=True):
        marked = [index for index, cell in enumerate(column) if mark in cell]
        if marked and any(map(_UNGROUPED.fullmatch, column)):
            cell = column[marked[0]]
            raise SarsimError(
                f"line {lines[marked[0]]}: {cell!r} may have decimals or a mark of thousands: "
                f"write {cell}0, or take such marks out"
            )


def read_table(path: PathName, columns: int, first: str | None = None) -> np.ndarray:
    """Read a delimited text file as numbers, with the shape (row, column).

    Titles, headers, blank rows and `#` comments are skipped. Cells are split at semicolons, tabs,
    bars, commas or spaces, and a comma that is not the delimiter is a decimal comma. Extra columns
    of words are skipped too, if the header names them.

    `first` is a regular expression for the name of the first column. If the header has that name
    last, the columns are reversed.
    """
    rows: list[list[str]] = []
    lines: list[int] = []
    header: list[str] = []
    semicolons = False
    for number, whole_line in enumerate(table_lines(path), start=1):
        line = whole_line.split("#")[0].strip()
        if not (cells := _filled_cells(line)):
            continue
        if columns < len(cells) <= len(header) and all(c[0].isalpha() for c in cells[columns:]):
            cells = cells[:columns] if cells[0][-1].isdigit() else cells
        numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in cells]
        if not (rows or numeric[0] or (len(cells) == columns and any(numeric))):
            header = cells if len(cells) >= columns else header
        elif len(cells) != columns:
            raise SarsimError(
                f"{path}, line {number}: expected {columns} finite numbers, not {line[:80]!r}"
            )
        else:
            rows.append(cells)
            lines.append(number)
            semicolons |= ";" in line
    if not rows:
        raise SarsimError(f"{path}: no rows of {columns} numbers")
    named = [bool(re.search(first, cell, re.I)) for cell in header[:columns]] if first else []
    with naming(path):
        values = cell_numbers(rows, lines, semicolons)
    return values[:, ::-1] if named and named[-1] and not named[0] else values


def _filled_cells(line: str) -> list[str]:
    """The cells that are not empty, split at whichever delimiter this line shows."""
    quoted = re.findall(r'"([^"]*)"|([^",;\t|\s]+)', line) if '"' in line else None
    if quoted is not None and not re.search(r"[;\t|]", line):
        cells = [inside or bare for inside, bare in quoted]
    elif re.search(r"[;\t|]", line):
        cells = re.split(r"[;\t|]", line)
    elif re.fullmatch(r"[^\s,]+(,\d[^\s,]*)?(\s+[^\s,]+(,\d[^\s,]*)?)+", line):
        cells = line.split()
    else:
        cells = line.split(",")
    return [cell for cell in (cell.strip().strip("\"'").strip() for cell in cells) if cell]

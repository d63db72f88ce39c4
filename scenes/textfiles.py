"""The one place where users' text files are decoded: TOML and tables of numbers."""

import codecs
import csv
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from scenes.errors import SarsimError, refuse_above

PathName = str | PathLike[str]

MAX_TEXT_BYTES = 64e6

_NUMERIC = re.compile(r"[-+]?([\d.,]+(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as 1,200 might be twelve hundred
_UNGROUPED = re.compile(r"[-+]?[1-9]\d{0,2}")
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Begin any message with the file's name, unless it does already."""
    try:
        yield
    except SarsimError as error:
        if str(error).startswith((f"{source}:", f"{source},", f"{source} ")):
            raise
        raise SarsimError(f"{source}: {error}") from None


def existing_file(path: PathName) -> Path:
    path = Path(path)
    if not path.is_file():
        raise SarsimError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    return path


def read_text(path: PathName) -> str:
    """A file's text with plain line ends, whichever encoding an editor saved it in."""
    path = existing_file(path)
    refuse_above(path.stat().st_size, MAX_TEXT_BYTES, f"bytes in {path}", "is it a text file?")
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise SarsimError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise SarsimError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:  # UTF-16 with no mark, beginning with an ASCII character
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:  # keys and numbers are ASCII in every legacy code page
        return data.decode("cp1252", errors="replace")


def read_toml(path: PathName) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SarsimError(f"{path}: not valid TOML: brackets are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
        hint = "; write decimals with a point" if re.search(r"=\s*-?\d+,\d", line) else ""
        quoted = f", in {line!r}" if line else ""
        raise SarsimError(f"{path}: not valid TOML: {error}{quoted}{hint}") from None


def toml_text(tables: Mapping[str, Any], path: str = "") -> str:
    """Settings as TOML. None is left out."""
    lines, nested = [], []
    for key, value in tables.items():
        if isinstance(value, Mapping):
            nested.append(f"\n[{path}{key}]\n{toml_text(value, f'{path}{key}.')}")
        elif isinstance(value, tuple | list) and value and isinstance(value[0], Mapping):
            nested += (f"\n[[{path}{key}]]\n{toml_text(item, f'{path}{key}.')}" for item in value)
        elif value not in (None, (), []):
            lines.append(f"{key} = {json.dumps(value)}\n")
    text = "".join(lines + nested)
    return text if path else text.lstrip()


def table_lines(path: PathName) -> list[str]:
    """With plain minus signs, and NaN for a spreadsheet's errors, which would pass as comments."""
    text = read_text(path).replace("\u2212", "-")
    return re.sub(r"#(N/A\b|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL)!)", "nan", text).split("\n")


def split_cells(line: str, delimiter: str) -> list[str]:
    """A row's cells, less their quotes. The delimiter " " stands for any run of white space."""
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
    """(row, column), as float or complex, from cells that share one decimal mark.

    lines: each row's number in the file.
    semicolons: the file is split at them, as where a point marks thousands.
    """
    whole = "".join(map("".join, rows))
    commas = "," in whole and "." not in whole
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
    """Where every mark could be one of thousands, and a column has such as both 1,200 and 15."""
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
    """The numbers, shape (row, column), of a delimited file.

    Title and header rows, blank rows and `#` comments are passed over. Cells are split at
    semicolons, tabs, bars, commas or spaces; a comma that does not split is a decimal comma.
    Further columns of words are passed over too, if a header names them.
    `first` is a pattern for the first column's name: a header with it last reverses the columns.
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

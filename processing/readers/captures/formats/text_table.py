"""Tables of numbers in text files, with the delimiter and decimal mark inferred for each file."""

import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError, refuse_above, suggest
from processing.core.number_tables import cell_numbers, split_cells, table_lines
from processing.core.textfiles import MAX_TEXT_BYTES, naming

_NUMBER = re.compile(r"\(?[-+]?[.,]?\d[\d.,eE+\-ij]*\)?|[-+]?(nan|inf)", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|[mckuµn]?[msv]|deg|rad|°|ft|-|", re.IGNORECASE)
_SEPARATORS = ";\t|, "


@dataclass(frozen=True)
class TextTable:
    """A table split into cells, which are still text."""

    path: Path
    header: list[str]  # the column names, or empty if there are none
    title: str  # all the text above the numbers
    delimiter: str
    lines: list[int]  # the line number of each row in the file, for error messages
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def index_of(self, column: int | str) -> int:
        """The index of a column given by name or by number. Names ignore case and spaces."""
        names = [name.lower().replace(" ", "") for name in self.header]
        if isinstance(column, str) and column.lower().replace(" ", "") in names:
            return names.index(column.lower().replace(" ", ""))
        if isinstance(column, int) and 0 <= column < self.width:
            return column
        remedy = f"count from 0 to {self.width - 1}"
        if isinstance(column, str) and names:
            remedy = suggest(column.lower(), names[:40])
        raise SarsimError(f"{self.path}: there is no column {column!r}: {remedy}")

    def numbers(self, columns: list[int]) -> np.ndarray:
        """The columns as an array (row, column); complex if any cell reads 1+2j or 1+2i."""
        cells = [[row[column] for column in columns] for row in self.rows]
        kind = complex if re.search("[ij]", "".join(map("".join, cells))) else float
        with naming(self.path):
            return cell_numbers(cells, self.lines, self.delimiter == ";", kind)


def read_text_table(path: Path) -> TextTable:
    """Read a table, skipping titles, blank rows, and comments that begin with # or %."""
    numbered = enumerate(table_lines(path), start=1)
    lines = [(n, line.strip(" ")) for n, line in numbered if line.strip(_SEPARATORS + '"')]
    first = next((i for i, (_, line) in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise SarsimError(f"{path}: there are no rows of numbers")
    body = [(n, line.split("#")[0]) for n, line in lines[first:] if line[0] not in "#%"]
    above = [line.lstrip("#% ") for _, line in lines[:first]]
    with naming(path):
        delimiter = _delimiter([line for _, line in body], "".join(above[-1:]))
    rows, header = [_cells(line, delimiter) for _, line in body], _header(above, delimiter)
    if delimiter != " " and len(header) == body[0][1].count(delimiter) + 1:
        header = header[: max(map(len, rows))]  # its last columns may be empty
    width = max(len(rows[0]), len(header) if len(header) == max(map(len, rows)) else 0)
    refuse_above(width * len(rows), MAX_TEXT_BYTES, f"cells in {path}", "is it a table?")
    for (number, _), row in zip(body, rows, strict=True):
        if len(row) > width or (len(row) < width and len(header) != width):
            raise SarsimError(
                f"{path}, line {number}: {len(row)} cells, where line {body[0][0]} has {width}; "
                "every row needs the same number"
            )
        row += [""] * (width - len(row))
    header = header if len(header) == width else []
    return TextTable(path, header, "\n".join(above), delimiter, [n for n, _ in body], rows)


def _header(above: list[str], delimiter: str) -> list[str]:
    """The column names: the last row above the numbers, or the last two if one gives units."""
    rows = [_cells(re.sub(r"(?<=\w) (?=[(\[])", "", line), delimiter) for line in above[-2:]]
    if len(rows) == 2 and len(rows[0]) >= len(rows[1]) and all(map(_UNIT.fullmatch, rows[1])):
        pairs = zip_longest(*rows, fillvalue="")
        return [f"{name.removesuffix('_' + unit)} {unit}".strip() for name, unit in pairs]
    return rows[-1] if rows else []


def _is_data(line: str) -> bool:
    """Whether a line is a row of data, and not a title or a header.

    It is if most of its words are numbers, or if a delimited cell is a number and there is no
    prose.
    """
    if line[0] in "#%":
        return False
    line = line.split("#")[0]
    words = [bool(_NUMBER.fullmatch(w)) for w in re.findall(r"""[^;\t|,\s"']+""", line)]
    cells = [cell.strip("\"' ") for cell in re.split(r"[;\t|,]", line)]
    return 2 * sum(words) > len(words) or (
        any(_NUMBER.fullmatch(cell) for cell in cells)
        and not re.search("[A-Za-z]{2} +[A-Za-z]", line)
    )


def _delimiter(lines: list[str], above: str) -> str:
    """Infer the delimiter. The header, `above`, settles whether 1,5 is one number or two."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    for delimiter in ";\t|":
        if delimiter in bare[0]:
            return delimiter
    if not any("," in line for line in bare) or re.search(r"\d +[-+\d]", bare[0]):
        return " "
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)? *", line) for line in lines):
        return ","
    if not above:
        raise SarsimError(
            f"{next(line for line in bare if ',' in line)[:40]!r} may be one number or two: "
            "add a header row that names the columns"
        )
    return "," if "," in above else ";"


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, dropping any empty ones at the end."""
    cells = split_cells(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells

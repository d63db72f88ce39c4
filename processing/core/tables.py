"""Small tables that read well in a terminal and in a notebook, and the quantities in them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

_PREFIXES = {1e12: "T", 1e9: "G", 1e6: "M", 1e3: "k", 1.0: "", 1e-3: "m", 1e-6: "µ", 1e-9: "n"}


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text that print in aligned columns, and show as HTML in a notebook."""

    title: str
    rows: Sequence[Sequence[str]]
    header: bool = False  # the first row names the columns

    def __repr__(self) -> str:
        return as_text(self.title, self.rows, self.header)

    def _repr_html_(self) -> str:
        return as_html(self.title, self.rows, self.header)


class ShownAsTable(ABC):
    """A base for results that are displayed as the table which their `info` method returns."""

    @abstractmethod
    def info(self) -> Table: ...

    def __repr__(self) -> str:
        return repr(self.info())

    def _repr_html_(self) -> str:
        return self.info()._repr_html_()


def as_text(title: str, rows: Sequence[Sequence[str]], header: bool = False) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if header:
        lines.insert(1, "  ".join("-" * width for width in widths))
    return "\n  ".join([title, *lines])


def as_html(title: str, rows: Sequence[Sequence[str]], header: bool = False) -> str:
    def row_html(index: int, row: Sequence[str]) -> str:
        tag = "th" if header and index == 0 else "td"
        return "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)

    body = "".join(f"<tr>{row_html(*numbered)}</tr>" for numbered in enumerate(rows))
    return f"<table><caption>{escape(title)}</caption>{body}</table>"


def with_prefix(value: float, unit: str, digits: int = 5) -> str:
    """Format a value with an SI prefix: `with_prefix(5.4e9, "Hz")` is "5.4 GHz"."""
    for scale, prefix in _PREFIXES.items():
        if abs(value) >= scale * (1 - 1e-9):
            return f"{value / scale:.{digits}g} {prefix}{unit}"
    return f"{value:.{digits}g} {unit}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as "1 line" or "3 lines"."""
    return f"{count} {noun}{'s' * (count != 1)}"

"""A small table that reads well in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape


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
    """`with_prefix(5.4e9, "Hz")` is "5.4 GHz"."""
    for scale, prefix in zip(_SCALES, ("T", "G", "M", "k", "", "m", "µ", "n"), strict=True):
        if abs(value) >= scale * (1 - 1e-9):
            return f"{value / scale:.{digits}g} {prefix}{unit}"
    return f"{value:.{digits}g} {unit}"


_SCALES = (1e12, 1e9, 1e6, 1e3, 1.0, 1e-3, 1e-6, 1e-9)

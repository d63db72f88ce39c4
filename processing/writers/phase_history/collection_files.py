"""What CPHD and CRSD files share as files: sarkit, tables of parameters, and the signal block."""

from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from processing.reports.progress import progress
from processing.writers.extras import require

MARKINGS = {"Classification": "UNCLASSIFIED", "ReleaseInfo": "UNRESTRICTED"}
SAMPLE = np.dtype(">c8")
_BLOCK_SAMPLES = 2**19

Columns = Mapping[str, np.ndarray]


def sarkit_for(kind: str) -> tuple[Any, Any]:
    """sarkit's module for "cphd" or "crsd", and lxml's etree."""
    require("sarkit", kind.upper())
    return import_module(f"sarkit.{kind}"), import_module("lxml.etree")


def blocks(lines: int, samples: int) -> Iterator[slice]:
    """Runs of lines that are small enough to work on at once."""
    step = max(1, _BLOCK_SAMPLES // samples)
    return (slice(first, min(first + step, lines)) for first in range(0, lines, step))


def as_table(columns: Columns) -> np.ndarray:
    """One record a line."""
    fields = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    table = np.zeros(len(next(iter(columns.values()))), fields)
    for name, column in columns.items():
        table[name] = column
    return table


def layout_of(table: np.ndarray) -> dict[str, Any]:
    """Where each parameter lies in a record, in words of eight bytes."""
    return {
        name: {"Offset": offset // 8, "Size": dtype.itemsize // 8, "dtype": dtype}
        for name, (dtype, offset, *_) in (table.dtype.fields or {}).items()
    }


def in_order(table: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The table with the XML's order of fields, since sarkit copies them by position."""
    return table[list(dtype.names or ())]


def write_signal(file: BinaryIO, module: Any, signal: Iterable[np.ndarray], lines: int) -> None:
    """Stream the signal block after sarkit's header: its own writer takes only whole channels."""
    file.seek(0)
    file.seek(int(module.read_file_header(file)[1]["SIGNAL_BLOCK_BYTE_OFFSET"]))
    with progress("writing") as advance:
        for block in signal:
            file.write(block.astype(SAMPLE).tobytes())
            advance(len(block) / lines)

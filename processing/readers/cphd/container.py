"""What CPHD and CRSD files share as files: tables of parameters, and the signal block."""

from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import numpy as np

from processing.core.kernels.threads import spans
from processing.core.progress import progress

MARKINGS = {"Classification": "UNCLASSIFIED", "ReleaseInfo": "UNRESTRICTED"}
SAMPLE = np.dtype(">c8")
_BLOCK_SAMPLES = 2**19


def blocks(lines: int, samples: int) -> list[slice]:
    """Runs of lines that are small enough to work on at once."""
    return spans(lines, _BLOCK_SAMPLES // samples)


def as_table(columns: Mapping[str, np.ndarray]) -> np.ndarray:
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

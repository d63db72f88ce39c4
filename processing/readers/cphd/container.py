"""The file structure that CPHD and CRSD share: per-vector parameters, and the signal block."""

from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import numpy as np

from processing.core.kernels.threads import spans
from processing.core.progress import progress

MARKINGS = {"Classification": "UNCLASSIFIED", "ReleaseInfo": "UNRESTRICTED"}
SAMPLE = np.dtype(">c8")
_BLOCK_SAMPLES = 2**19  # 8 MB of complex128, which bounds the working memory


def blocks(lines: int, samples: int) -> list[slice]:
    """Split the lines into blocks that are small enough to process at once."""
    return spans(lines, _BLOCK_SAMPLES // samples)


def as_table(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Join named columns as a structured array, with one record for each line."""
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
    """Write the signal block piece by piece, after the header that sarkit has written.

    sarkit's own writer takes only whole channels, which may not fit in memory.
    """
    file.seek(0)
    file.seek(int(module.read_file_header(file)[1]["SIGNAL_BLOCK_BYTE_OFFSET"]))
    with progress("writing") as advance:
        for block in signal:
            file.write(block.astype(SAMPLE).tobytes())
            advance(len(block) / lines)

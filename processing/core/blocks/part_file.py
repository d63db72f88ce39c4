"""An unfinished HDF5 file, which any number of processes can fill at once.

HDF5 allows only one writer. All of HDF5's own metadata is therefore written first, and space is
reserved for the large datasets as contiguous arrays. After that, storing a block is a plain write
of bytes at a known offset, which needs no HDF5 library.
"""

import os
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.core import hdf5
from processing.core.blocks.job import Index
from processing.core.errors import SarsimError


class Extent(NamedTuple):
    """Where a contiguous dataset lies in its file."""

    offset: int
    shape: tuple[int, ...]
    dtype: str


def lay_out(path: Path, layout: hdf5.Layout) -> list[Extent]:
    """Create the file with its large datasets allocated but empty, and return where they lie."""
    with hdf5.creating(path, layout.attributes, layout.origin) as file:
        extents = []
        for dataset in layout.add_to(file):
            dataset[(-1,) * dataset.ndim] = np.zeros((), dataset.dtype)  # HDF5 now allocates it
            extents.append(Extent(dataset.id.get_offset(), dataset.shape, dataset.dtype.str))
    return extents


@dataclass(frozen=True)
class PartFile:
    path: Path
    extents: list[Extent]
    planes: Callable[[np.ndarray], Iterable[np.ndarray]]

    def check_visible(self) -> None:
        """Raise if this process, a worker, does not share the file system that holds the file."""
        if not self.path.is_file():
            raise SarsimError(
                f"a worker on {socket.gethostname()} cannot see {self.path}: the output must be on "
                "a file system that all workers share, under the same path"
            )

    def store(self, place: Index, values: np.ndarray, sync: bool = False) -> None:
        """Write a block at its place in each large dataset. `sync` waits until it is on disk."""
        *lead, rows, columns = place
        # There is no O_CREAT, so that a worker which outlives its run cannot leave a file behind.
        descriptor = os.open(self.path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
        with os.fdopen(descriptor, "wb") as stream:
            for extent, plane in zip(self.extents, self.planes(values), strict=False):
                plane, width = np.asarray(plane, extent.dtype), extent.shape[-1]
                first = int(np.ravel_multi_index((*lead, rows.start, columns.start), extent.shape))
                for row, contiguous in enumerate([plane] if plane.shape[1] == width else plane):
                    stream.seek(extent.offset + (first + row * width) * plane.itemsize)
                    stream.write(np.ascontiguousarray(contiguous).data)
            if sync:
                stream.flush()
                os.fsync(descriptor)

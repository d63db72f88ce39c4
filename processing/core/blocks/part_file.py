"""An unfinished HDF5 file, which any number of processes fill at once.

HDF5 allows one writer. So all its own records are written first, with room for the large datasets
as plain arrays. After that, a block is only bytes at a known offset.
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


class Room(NamedTuple):
    """Where a contiguous dataset lies in its file."""

    offset: int
    shape: tuple[int, ...]
    dtype: str


def lay_out(path: Path, layout: hdf5.Layout) -> list[Room]:
    with hdf5.creating(path, layout.attributes, layout.origin) as file:
        rooms = []
        for dataset in layout.add_to(file):
            dataset[(-1,) * dataset.ndim] = np.zeros((), dataset.dtype)  # HDF5 now allocates it
            rooms.append(Room(dataset.id.get_offset(), dataset.shape, dataset.dtype.str))
    return rooms


@dataclass(frozen=True)
class PartFile:
    path: Path
    rooms: list[Room]
    planes: Callable[[np.ndarray], Iterable[np.ndarray]]

    def check_seen(self) -> None:
        if not self.path.is_file():
            raise SarsimError(
                f"a worker on {socket.gethostname()} cannot see {self.path}: the output must be on "
                "a file system that all workers share, under the same path"
            )

    def store(self, place: Index, values: np.ndarray, sync: bool = False) -> None:
        *lead, rows, columns = place
        # Never created here, so a worker that outlives its run leaves nothing behind.
        descriptor = os.open(self.path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
        with os.fdopen(descriptor, "wb") as stream:
            for room, plane in zip(self.rooms, self.planes(values), strict=False):
                plane, width = np.asarray(plane, room.dtype), room.shape[-1]
                first = int(np.ravel_multi_index((*lead, rows.start, columns.start), room.shape))
                for row, run in enumerate([plane] if plane.shape[1] == width else plane):
                    stream.seek(room.offset + (first + row * width) * plane.itemsize)
                    stream.write(np.ascontiguousarray(run).data)
            if sync:
                stream.flush()
                os.fsync(descriptor)

"""What the HDF5 files share: the format check, labelled datasets, and reading on demand."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import Origin
from processing.core.output import whole_file
from processing.core.textfiles import PathName, existing_file

RAW, IMAGE, LAYERS = "sarsim-raw", "sarsim-image", "sarsim-layers"
FORMAT_VERSION = 1
MAX_TABLE_BYTES = 2e9  # for a dataset that is read whole; it stops a damaged file filling memory

_NOUNS = {RAW: "a raw recording", IMAGE: "a focused image", LAYERS: "a file of layers"}


def _contiguous_offset(dataset: h5py.Dataset) -> int | None:
    """The dataset's byte offset in its file, or None unless it is stored in numpy's own layout."""
    if dataset.dtype.kind not in "fciu" or dataset.id.get_storage_size() != dataset.nbytes:
        return None
    return (
        dataset.id.get_offset()
        if dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        else None
    )


class StoredArray:
    """A dataset that is read when it is indexed. It holds no file open, so it can be pickled."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.path = Path(dataset.file.filename).resolve()
        self.name: str = dataset.name
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype: np.dtype = dataset.dtype
        self.ndim = len(self.shape)
        self._stamp, self._offset = self._file_stamp(), _contiguous_offset(dataset)

    def _file_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def identity(self) -> tuple[Any, ...]:
        """Values that change whenever the contents do, found without reading the contents.

        The ctime is among them because, unlike the mtime, tools that copy files cannot set it back.
        """
        return str(self.path), self.name, self._stamp, self.path.stat().st_ctime_ns

    def __getitem__(self, index: Any) -> np.ndarray:
        try:
            if self._file_stamp() != self._stamp:
                raise SarsimError(f"{self.path} has changed since it was opened: open it again")
            if (rows := self._read_rows_directly(index)) is not None:
                return rows
            with h5py.File(self.path, "r") as file:
                return file[self.name][index]
        except OSError as error:
            raise SarsimError(f"{self.path}: cannot read {self.name[1:]}: {error}") from None

    def _read_rows_directly(self, index: Any) -> np.ndarray | None:
        """Read `[plane, first:stop]` straight from the file, or return None for any other index.

        This bypasses h5py, whose global lock would let only one thread read at a time.
        """
        match index:
            case (int(plane), slice(step=None) as rows) if (
                self._offset and self.ndim == 3 and 0 <= plane < len(self)
            ):
                first, stop, _ = rows.indices(self.shape[1])
                values = np.empty((max(stop - first, 0), self.shape[2]), self.dtype)
                with self.path.open("rb") as stream:
                    stream.seek(
                        self._offset
                        + (plane * self.shape[1] + first) * self.shape[2] * self.dtype.itemsize
                    )
                    if stream.readinto(values.view(np.uint8).data) == values.nbytes:
                        return values
        return None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{self.dtype} {self.shape} in {self.path.name}: index it to read it>"


@contextmanager
def reading(path: PathName, *formats: str) -> Iterator[h5py.File]:
    """Open a file that has one of the `formats`. Errors in the context gain the file's name."""
    path = existing_file(path)
    try:
        if not h5py.is_hdf5(path):
            raise SarsimError("not an HDF5 file; `sarsim import` reads other radars' recordings")
        with h5py.File(path, "r") as file:
            _check_format(file, formats)
            yield file
    except SarsimError as error:
        raise SarsimError(f"{path}: {error}") from None
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        if "truncated" in str(error):
            raise SarsimError(f"{path}: the file is cut off (truncated); copy it again") from None
        raise SarsimError(f"{path}: the HDF5 file is damaged or unreadable: {error}") from None


def _check_format(file: h5py.File, formats: Sequence[str]) -> None:
    found = attribute(file, "format")
    if not isinstance(found, str) or found not in _NOUNS:
        wanted = " or ".join(map(repr, formats))
        raise SarsimError(f"not a sarsim file: its attribute `format` is {found!r}, not {wanted}")
    if found not in formats:
        raise SarsimError(f"this is {_NOUNS[found]} ({found}), and {_NOUNS[formats[0]]} is needed")
    number = attribute(file, "format_version")
    if isinstance(number, int | float) and number > FORMAT_VERSION:
        raise SarsimError(
            f"format_version {number} is newer than version {FORMAT_VERSION}, which this sarsim "
            "reads: upgrade sarsim"
        )
    if number not in range(1, FORMAT_VERSION + 1):
        raise SarsimError(f"its attribute format_version must be {FORMAT_VERSION}, not {number!r}")


def format_of(path: PathName) -> str:
    with reading(path, RAW, IMAGE, LAYERS) as file:
        return attribute(file, "format")


def attribute(holder: h5py.HLObject, name: str) -> Any:
    """An attribute as a plain Python value, even if stored as bytes or an array. None if absent."""
    value = holder.attrs.get(name)
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else tuple(value.tolist())
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    found = file.get(name)
    if not isinstance(found, h5py.Dataset):
        raise SarsimError(f"the dataset {name} is missing")
    return found


def read_table(file: h5py.File, name: str) -> np.ndarray:
    """Read the whole of a small dataset."""
    found = dataset(file, name)
    refuse_above(found.nbytes, MAX_TABLE_BYTES, f"bytes in {name}", "split the recording")
    return found[()]


def read_origin(file: h5py.File) -> Origin | None:
    values = {name: attribute(file, f"origin_{name}") for name in Origin.model_fields}
    stated = {name: value for name, value in values.items() if value is not None}
    return Origin(**stated) if stated else None


class Layout(NamedTuple):
    """How to create a file whose large datasets are filled in later, block by block."""

    size_bytes: float
    attributes: Mapping[str, Any]
    origin: Origin | None
    # Writes the small datasets, and returns the large ones, still empty.
    add_to: Callable[[h5py.File], list[h5py.Dataset]]
    # Turns a block of values into what each large dataset stores of it, such as pixels and mask.
    planes: Callable[[np.ndarray], Iterable[np.ndarray]]


@contextmanager
def writing(
    path: PathName,
    force: bool,
    size_bytes: float,
    attributes: Mapping[str, Any],
    origin: Origin | None,
) -> Iterator[h5py.File]:
    """Create a file atomically: it appears under `path` only if no exception is raised."""
    with whole_file(path, force, size_bytes) as part, creating(part, attributes, origin) as file:
        yield file


@contextmanager
def creating(
    path: Path, attributes: Mapping[str, Any], origin: Origin | None
) -> Iterator[h5py.File]:
    """Create a file in place, and write those of its root attributes that are not None."""
    with path.open("w+b") as stream:
        # Through a Python file, a full disk is an ordinary OSError. HDF5's own driver is left
        # unable to close the file, and can crash the interpreter on its way out.
        file = h5py.File(stream, "w")
        try:
            file.attrs.update({k: v for k, v in attributes.items() if v is not None})
            file.attrs.update(format_version=FORMAT_VERSION, sarsim_version=sarsim_version())
            file.attrs.update({f"origin_{k}": v for k, v in (origin or ())})
            yield file
            file.flush()
            file.close()
        except BaseException:
            _abandon(file, stream)
            raise


def _abandon(file: h5py.File, stream: Any) -> None:
    """Close a file whose writing has failed, without raising a second error."""
    with suppress(Exception):
        os.ftruncate(stream.fileno(), 0)  # on a full disk, make room for what closing writes
    with suppress(Exception):
        file.close()


def sarsim_version() -> str:
    try:
        return version("sarsim")
    except PackageNotFoundError:
        return "unknown"


def add_axis(group: h5py.Group, name: str, values: np.ndarray, units: str = "1") -> None:
    """Add a dimension scale, which xarray shows as a coordinate."""
    axis = group.create_dataset(name, data=values)
    axis.attrs["units"] = units
    axis.make_scale(name)


def add_dataset(
    group: h5py.Group, name: str, axes: Sequence[str], units: str, **contents: Any
) -> h5py.Dataset:
    """Add a dataset with named axes. An axis that does not exist yet is created as 0, 1, 2..."""
    added = group.create_dataset(name, **contents)
    added.attrs["units"] = units
    for index, axis in enumerate(axes):
        if axis not in group:
            add_axis(group, axis, np.arange(added.shape[index]))
        added.dims[index].attach_scale(group[axis])
    return added

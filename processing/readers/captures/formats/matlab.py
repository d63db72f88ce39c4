"""Reading a numeric array from a MATLAB file of version 5 or 7.3."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from processing.core.errors import SarsimError, refuse_above, suggest
from processing.readers.captures.capture import MAX_INPUT_BYTES, as_iq, check_unpacked_size, parsing
from processing.readers.captures.description import FileDescription

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
# This and the codes below are fixed by the MAT-file format, version 5.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _LAST_NUMERIC = 1, 2, 4, 15  # classes of matrix
_COMPLEX_FLAG = 0x800
_CHUNK_BYTES = 2**14  # decompressed a little at a time, so that the size limit stops it early


def read_mat(path: Path, file: FileDescription) -> np.ndarray:
    """Read the chosen array, with the shape that MATLAB shows for it."""
    with parsing("a MATLAB file"):
        if h5py.is_hdf5(path):
            return _read_hdf5(path, file.variable)
        check_version_5(path)
        shapes = {name: shape for name, shape, kind in whosmat(path) if kind in _NUMERIC}
        name = chosen_variable(shapes, file.variable)
        check_unpacked_size(shapes[name], 1)
        return loadmat(path, variable_names=[name])[name]


def chosen_variable(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    """The name of the array to read: `variable` if given, or else the only one not a scalar."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if not arrays:
        raise SarsimError("it holds no array of numbers: save one outside any struct or cell")
    if variable is None and len(arrays) > 1:
        listed = ", ".join(f"{name} {shapes[name]}" for name in arrays[:12])
        raise SarsimError(f"it holds several arrays: set file.variable to one of {listed}")
    if variable is not None and variable not in arrays:
        raise SarsimError(f"file.variable: no array is {variable!r}; {suggest(variable, arrays)}")
    return variable or arrays[0]


def _read_hdf5(path: Path, variable: str | None) -> np.ndarray:
    """Read a version 7.3 file, which is HDF5. Links to other files are not followed."""
    with h5py.File(path, "r") as file:
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        shapes = {
            name: file[name].shape[::-1]
            for name in own
            if isinstance(file[name], h5py.Dataset)
            and np.bytes_(file[name].attrs.get("MATLAB_class", b"")).decode() in _NUMERIC
            and not file[name].attrs.get("MATLAB_empty")
        }
        dataset = file[chosen_variable(shapes, variable)]
        if dataset.external or dataset.is_virtual:
            raise SarsimError("the array is stored in other files: save it in this one")
        check_unpacked_size(dataset.shape, dataset.dtype.itemsize)
        values = dataset[...].T  # MATLAB's first index varies fastest
        return as_iq(values["real"], values["imag"]) if values.dtype.names else values


def check_version_5(path: Path) -> None:
    """Check a version 5 file's tags and its unpacked size before scipy reads it.

    scipy trusts the tags, and a damaged one can crash the interpreter.
    """
    data = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}.get(bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES]))
    if order is None or 0 in data[:4]:
        raise ValueError("it has no header of version 5")
    elements, unpacked = list(_elements(data[_HEADER_BYTES:], order)), 0
    for kind, body in elements:
        inflater = zlib.decompressobj()
        for at in range(0, len(body) if kind == _COMPRESSED else 0, _CHUNK_BYTES):
            unpacked += len(inflater.decompress(body[at : at + _CHUNK_BYTES]))
            refuse_above(unpacked, MAX_INPUT_BYTES, "bytes once unpacked", "save a part at a time")
    for kind, body in elements:
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
        if kind == _MATRIX:
            _check_matrix(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the contents of each data element. `order` is the byte order."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("an element runs past its end")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str) -> None:
    """Check that a matrix element, and any nested in it, holds the parts that its flags claim."""
    parts = list(_elements(body, order))
    if not parts:
        return
    if len(parts[0][1]) != 8 or any(kind not in {*_PLAIN_TYPES, _MATRIX} for kind, _ in parts):
        raise ValueError("an element is of no known type")
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    inner = [part for kind, part in parts if kind == _MATRIX]
    if _CHAR <= flags & 0xFF <= _LAST_NUMERIC:
        if inner or len(parts) < 4 + bool(flags & _COMPLEX_FLAG):
            raise ValueError("an array lacks its values")
    elif flags & 0xFF in (_CELL, _STRUCT):
        shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
        if math.prod(shape) > max(len(inner), 1):
            raise ValueError("a struct or a cell lacks its values")
    for part in inner:
        _check_matrix(part, order)

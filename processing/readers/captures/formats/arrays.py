"""Plain arrays of samples, from memory, text tables, NumPy files and MATLAB files."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from processing.core.errors import SarsimError
from processing.core.textfiles import naming
from processing.readers.captures.capture import Capture, as_iq, check_unpacked_size, parsing
from processing.readers.captures.description import FileDescription
from processing.readers.captures.formats.matlab import chosen_variable, read_mat
from processing.readers.captures.formats.text_table import read_text_table

# A table this narrow is read as a stream with a column per channel, since no sweep is so short.
_MAX_STREAM_COLUMNS = 4
_QUADRATURE = re.compile(r"(q|im|imag|imaginary)([\s_(\[].*)?", re.IGNORECASE)
_NOT_SAMPLES = re.compile(r"(t|time|timestamp|index|)([\s_(\[].*)?", re.IGNORECASE)


def read_arrays(paths: Sequence[Path], file: FileDescription) -> Capture:
    """Read an array from each file, and join them in time."""
    parts = []
    for path in paths:
        with naming(path):
            parts.append(array_as_capture(_LOADERS[file.format or ""](path, file), file).samples)
            check_unpacked_size([sum(part.size for part in parts)], parts[0].itemsize)
            first, last = (part.shape[:1] + part.shape[2:] for part in (parts[0], parts[-1]))
            if first != last:
                raise SarsimError(
                    f"its channels and samples a sweep are {last}, and the first file's {first}"
                )
    return Capture(np.concatenate(parts, axis=1))


def array_as_capture(values: np.ndarray, file: FileDescription) -> Capture:
    """Reorder an array's axes to (channel, sample) for a stream, or (channel, sweep, sample)."""
    if values.dtype.kind not in "fiuc" or not 1 <= values.ndim <= 3 or values.size < 2:
        raise SarsimError(
            f"the samples must be numbers on one to three axes, not {values.dtype} of the shape "
            f"{values.shape}"
        )
    check_unpacked_size(values.shape, values.itemsize)
    if values.ndim == 1:
        return Capture(values[None])
    if values.ndim == 2 and _is_stream(values.shape, file):
        return Capture(values.T if len(values) > values.shape[1] else values)
    if file.layout == "stream":
        raise SarsimError(f"a stream has one or two axes, and this has the shape {values.shape}")
    sweeps = values.T if file.layout == "columns" else values
    sweeps = sweeps if sweeps.ndim == 3 else sweeps[None]
    if file.sample_kind == "iq" and sweeps.dtype.kind != "c":
        if sweeps.shape[2] % 2:
            raise SarsimError(f"{sweeps.shape[2]} numbers a sweep cannot be pairs of I and Q")
        sweeps = as_iq(sweeps[..., ::2], sweeps[..., 1::2])
    if file.samples_per_sweep not in (None, sweeps.shape[2]):
        other = "rows" if file.layout == "columns" else "columns"
        turned = f' or layout = "{other}"' * (file.samples_per_sweep in values.shape)
        raise SarsimError(
            f"the shape {values.shape} does not hold sweeps of {file.samples_per_sweep} samples: "
            f"samples_per_sweep = {sweeps.shape[2]}{turned} would fit"
        )
    return Capture(sweeps)


def _is_stream(shape: tuple[int, ...], file: FileDescription) -> bool:
    """Whether a two-dimensional array is a continuous stream, and not a table of sweeps."""
    if file.layout:
        return file.layout == "stream"
    narrow = shape[1] <= _MAX_STREAM_COLUMNS and shape[1] != file.samples_per_sweep
    return narrow or (shape[0] == 1 and file.samples_per_sweep is not None)


def _load_text(path: Path, file: FileDescription) -> np.ndarray:
    """Read the chosen columns. By default, skip any time or index column and put I before Q."""
    table = read_text_table(path)
    if file.columns:
        return table.numbers([table.index_of(column) for column in file.columns])
    names = table.header or ["sample"] * table.width
    kept = [n for n, name in enumerate(names) if not _NOT_SAMPLES.fullmatch(name)]
    q_first = len(kept) == 2 and _QUADRATURE.fullmatch(names[kept[0]])
    return table.numbers(kept[::-1] if q_first else kept)


def _load_npy(path: Path, file: FileDescription) -> np.ndarray:
    with parsing("a .npy file of numbers"):
        return npy.open_memmap(path, mode="r")  # unlike np.load, this can never unpickle


def _load_npz(path: Path, file: FileDescription) -> np.ndarray:
    """Read one array, checking its size from its header before it is decompressed."""
    with parsing("a .npz file of numbers"), zipfile.ZipFile(path) as archive:
        headers = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    old = npy.read_magic(member) == (1, 0)
                    read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                    headers[name.removesuffix(".npy")] = read(member)
        shapes = {name: h[0] for name, h in headers.items() if h[2].kind in "fiuc"}
        name = chosen_variable(shapes, file.variable)
        check_unpacked_size(shapes[name], headers[name][2].itemsize)
        with archive.open(f"{name}.npy") as member:
            return npy.read_array(member, allow_pickle=False)


_LOADERS = {"text": _load_text, "npy": _load_npy, "npz": _load_npz, "mat": read_mat}

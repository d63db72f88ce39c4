"""A digest of a job's settings, input and code, so that a run never resumes from stale blocks."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from pydantic import BaseModel

from processing.core.hdf5 import StoredArray, sarsim_version
from processing.core.kernels.threads import spans

_PACKAGES = "sarsim", "processing", "scenes"
_READ_SAMPLES = 2**22  # hashed at a time, which is 32 MB of complex64


@cache
def source_digest() -> str:
    """The digest of sarsim's source, which in a checkout changes more often than its version."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(identity: Any) -> str:
    """The digest of a job's `identity`, sarsim's source and the numerical libraries' versions."""
    versions = sarsim_version(), np.__version__, scipy.__version__, numba.__version__
    digest = hashlib.sha256()
    for piece in _pieces((source_digest(), versions, identity)):
        digest.update(f"{piece}\0".encode() if isinstance(piece, str) else piece.data)
    return digest.hexdigest()


def _pieces(thing: Any) -> Iterator[str | np.ndarray]:
    """Flatten nested settings and arrays into strings and contiguous arrays that can be hashed."""
    if isinstance(thing, StoredArray):
        yield from _pieces(thing.identity())
    elif isinstance(thing, BaseModel):
        yield from _pieces({name: getattr(thing, name) for name in type(thing).model_fields})
    elif is_dataclass(thing):
        yield from _pieces({field.name: getattr(thing, field.name) for field in fields(thing)})
    elif isinstance(thing, Mapping):
        yield from _pieces(list(thing.items()))
    elif isinstance(thing, list | tuple):
        yield f"[{len(thing)}"
        for item in thing:
            yield from _pieces(item)
    elif getattr(thing, "shape", ()):
        yield f"{thing.dtype}{thing.shape}"
        yield from map(np.ascontiguousarray, _contents(thing))
    else:
        yield repr(thing)


def _contents(array: Any) -> Iterator[np.ndarray]:
    """An array's values in pieces, so that samples on disk are never all read at once.

    A placeholder array, which is one value broadcast to a shape, yields only that value.
    """
    if isinstance(array, np.ndarray) and not any(array.strides):
        yield array.flat[:1]
    elif len(array.shape) != 3:
        yield array
    else:
        channels, lines, width = array.shape
        for channel in range(channels):
            yield from (array[channel, part] for part in spans(lines, _READ_SAMPLES // width))

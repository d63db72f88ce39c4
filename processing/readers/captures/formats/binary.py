"""Plain binary files, whose samples are laid out as the description says."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError
from processing.readers.captures.capture import (
    STREAM_HINT,
    Capture,
    as_iq,
    centred,
    check_unpacked_size,
    check_whole_sweeps,
    joined_bytes,
)
from processing.readers.captures.description import FileDescription


def read_binary(paths: Sequence[Path], file: FileDescription) -> Capture:
    """Read raw samples. Channels are interleaved sample by sample, and each I precedes its Q."""
    if file.layout == "columns":
        raise SarsimError('a binary file has no columns: file.layout is "rows" or "stream"')
    dtype = np.dtype(file.sample_type).newbyteorder("<" if file.byte_order == "little" else ">")
    channels, iq = file.channels or 1, file.sample_kind == "iq"
    each = dtype.itemsize * (1 + iq)
    check_unpacked_size([sum(path.stat().st_size for path in paths) // each], each)
    data = joined_bytes(paths, file.header_bytes)
    if file.samples_per_sweep and file.layout != "stream" and file.first_sweep_sample is None:
        extra = file.sweep_header_bytes
        check_whole_sweeps(
            len(data), "bytes", file.samples_per_sweep, channels, each, extra, STREAM_HINT
        )
        data = data.reshape(-1, extra + file.samples_per_sweep * channels * each)[:, extra:].ravel()
    return Capture(unpacked_stream(data, dtype, channels, iq))


def unpacked_stream(data: np.ndarray, dtype: np.dtype, channels: int, iq: bool) -> np.ndarray:
    """Decode interleaved bytes as a stream of shape (channel, sample)."""
    step = dtype.itemsize * (1 + iq) * channels
    if not len(data) or len(data) % step:
        raise SarsimError(
            f"{len(data)} bytes is not a whole number of samples on {channels} channel(s), at "
            f"{step} bytes each; {len(data) % step} bytes of header would fit, or it is cut off"
        )
    values = centred(data.view(dtype)).reshape(-1, channels, 1 + iq).T
    return as_iq(*values) if iq else values[0]

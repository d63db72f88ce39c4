"""WAV files from a sound card."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from processing.core.errors import SarsimError, warn
from processing.core.textfiles import naming
from processing.readers.captures.capture import Capture, centred, check_unpacked_size, parsing
from processing.readers.captures.description import FileDescription


def read_wav(paths: Sequence[Path], file: FileDescription) -> Capture:
    """Join the files as one stream, scaled so that full scale is 1 for any sample type."""
    if file.layout not in (None, "stream"):
        raise SarsimError("a WAV file is a stream: leave file.layout out")
    parts = [_read_one(path) for path in paths]
    if len({(rate, len(samples)) for rate, samples in parts}) > 1:
        raise SarsimError("the files differ in sample rate or in channels: import them apart")
    stream = np.concatenate([samples for _, samples in parts], axis=1)
    return Capture(stream, radar={"sample_rate_hz": parts[0][0]})


def _read_one(path: Path) -> tuple[float, np.ndarray]:
    with naming(path):
        with parsing("a PCM or float WAV file"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Parse a copy in memory, so that a header that overstates the length cannot cause a
            # large allocation.
            rate, values = wavfile.read(io.BytesIO(path.read_bytes()))
        if not values.size or not rate:
            raise SarsimError("there are no samples, or no sample rate")
        check_unpacked_size(values.shape, values.itemsize)
    if any("EOF" in str(warning.message) for warning in caught):
        warn(f"{path} ends before its header says; the {len(values)} samples that it has are used")
    full_scale = 1.0 if values.dtype.kind == "f" else 2.0 ** (8 * values.itemsize - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = centred(values).astype(np.float32) / np.float32(full_scale)
    return float(rate), scaled.reshape(len(values), -1).T

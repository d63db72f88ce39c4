"""SigMF recordings: a binary file of samples, and a JSON file of their type, rate and channels."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from processing.core.checks import checked_number
from processing.core.errors import SarsimError, refuse_above
from processing.core.textfiles import existing_file, naming, read_text
from processing.readers.captures.capture import (
    MAX_INPUT_BYTES,
    Capture,
    check_unpacked_size,
    joined_bytes,
    parsing,
)
from processing.readers.captures.description import MAX_CHANNELS, FileDescription
from processing.readers.captures.formats.binary import unpacked_stream

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")


def read_sigmf(paths: Sequence[Path], file: FileDescription) -> Capture:
    """Join the recordings as one stream. The metadata file, the data file or both may be named."""
    if file.layout == "columns":
        raise SarsimError('a SigMF file has no columns: file.layout is "rows" or "stream"')
    parts = [_read_pair(meta) for meta in file.traits.distinct(list(paths))]
    if len({(str(part.radar), len(part.samples), part.samples.dtype) for part in parts}) > 1:
        raise SarsimError("the recordings differ in rate, type or channels: import them apart")
    check_unpacked_size([sum(part.samples.size for part in parts)], 1)
    return Capture(np.concatenate([part.samples for part in parts], axis=1), parts[0].radar)


def _read_pair(meta: Path) -> Capture:
    """Read one recording, given the path of its metadata file."""
    with naming(meta):
        with parsing("SigMF metadata"):
            whole = json.loads(read_text(meta))
            stated, segments = dict(whole["global"]), [dict(c) for c in whole.get("captures", ())]
        found = _DATATYPE.fullmatch(str(stated.get("core:datatype")))
        if not found or not (found[3] or found[2][1:] == "8"):
            raise SarsimError('core:datatype must be a SigMF type, such as "cf32_le" or "ru8"')
        dtype = np.dtype(
            f"{'>' if found[3] == '_be' else '<'}{found[2][0]}{int(found[2][1:]) // 8}"
        )
        if any(segment.get("core:header_bytes") for segment in segments[1:]):
            raise SarsimError('headers lie among the samples: read them as format = "binary"')
        name = str(stated.get("core:dataset", meta.with_suffix(".sigmf-data").name))
        if re.search(r"[/\\\0]", name) or len(name) > 255:
            raise SarsimError("core:dataset must name a file in the same folder")
        path = existing_file(meta.parent / name)
        size = path.stat().st_size
        refuse_above(size, MAX_INPUT_BYTES, "bytes to import", "import a part at a time")
        check_unpacked_size([size // dtype.itemsize // (1 + (found[1] == "c"))], 1)
        header = _count(segments[0] if segments else {}, "core:header_bytes", 0, size)
        trailing = _count(stated, "core:trailing_bytes", 0, size - header)
        channels = _count(stated, "core:num_channels", 1, MAX_CHANNELS)
        data = joined_bytes([path], header)[: size - header - trailing]
        radar = {}
        if (rate := stated.get("core:sample_rate")) is not None:
            with parsing("SigMF metadata"):
                radar["sample_rate_hz"] = checked_number("core:sample_rate", rate, 1e-3, 1e12)
        return Capture(unpacked_stream(data, dtype, channels, found[1] == "c"), radar)


def _count(stated: dict[str, Any], key: str, least: int, most: int) -> int:
    """A whole number from the metadata, checked against its limits. It defaults to `least`."""
    value = stated.get(key, least)
    if not isinstance(value, int) or not least <= value <= most:
        raise SarsimError(f"{key} must be a whole number from {least} to {most}")
    return value

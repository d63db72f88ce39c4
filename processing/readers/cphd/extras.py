"""What a CPHD file has no place for, kept in its optional parameters to restore the recording."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from processing.core.frames import Origin
from processing.data.recording import NUMBERS, Recording
from processing.data.sweeps.ramps import Ramp

PREFIX = "sarsim_"
_OF_LINES = "position_m", "time_s", "attitude_deg", "reference_range_m", "sweep_direction"
_OF_RECORDING = (
    *NUMBERS,
    "look_side",
    "transmit_offset_m",
    "receive_offset_m",
    "channel_delay_s",
    "combine_channels",
    "presum_weights",
    "azimuth_pattern",
    "elevation_pattern",
    "response",
    "noise_density",
    "settings",
)


def extra_columns(raw: Recording) -> dict[str, np.ndarray]:
    """Added per-vector parameters."""
    columns = {PREFIX + name: getattr(raw, name) for name in _OF_LINES}
    return {name: column for name, column in columns.items() if column is not None}


def extra_parameters(ramp: Ramp) -> list[tuple[str, str]]:
    """Names, and values as JSON."""
    raw = ramp.recording
    values = {name: getattr(raw, name) for name in _OF_RECORDING}
    values |= {"origin": raw.origin and raw.origin.model_dump()}
    values |= {"line": {"samples": ramp.samples, "iq": raw.iq}}
    return [
        (PREFIX + name, json.dumps(value, default=np.ndarray.tolist))
        for name, value in values.items()
        if value is not None
    ]


def described_recording(
    parameters: Mapping[str, str], vectors: np.ndarray, shape: tuple[int, int, int]
) -> Recording | None:
    """With blank samples; None unless the extras describe lines that fit a signal of this shape."""
    columns = [name for name in _OF_LINES if PREFIX + name in (vectors.dtype.names or ())]
    if PREFIX + "line" not in parameters or "position_m" not in columns:
        return None
    line, origin = (json.loads(parameters[PREFIX + name]) for name in ("line", "origin"))
    if not 0 < line["samples"] <= 2 * shape[2]:
        return None
    fields: dict[str, Any] = {name: vectors[PREFIX + name] for name in columns}
    for name in _OF_RECORDING:
        if PREFIX + name in parameters:
            fields[name] = json.loads(parameters[PREFIX + name])
    for name in ("transmit_offset_m", "receive_offset_m", "channel_delay_s"):
        if name in fields and len(fields[name]) != shape[0]:
            return None
    samples = np.zeros((*shape[:2], line["samples"]), np.complex64 if line["iq"] else np.float32)
    return Recording(samples=samples, origin=Origin(**origin), **fields)

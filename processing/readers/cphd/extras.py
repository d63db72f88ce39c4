"""Recording fields that CPHD has no place for, kept in its optional parameters.

They let sarsim restore the original recording from a file that it wrote.
"""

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
    """The fields with a value for each line, as added per-vector parameters (PVPs)."""
    columns = {PREFIX + name: getattr(raw, name) for name in _OF_LINES}
    return {name: column for name, column in columns.items() if column is not None}


def extra_parameters(ramp: Ramp) -> list[tuple[str, str]]:
    """The fields of the whole recording, as pairs of a name and a JSON value."""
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
    """The recording that a file's extra parameters describe, with all its samples zero.

    It is None if there are no such parameters, or if they do not fit a signal of this `shape`.
    """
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

"""Some consecutive lines of a recording, as a recording of their own."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.data.recording import Recording

LINE_TABLES = (
    "position_m",
    "time_s",
    "attitude_deg",
    "reference_range_m",
    "sweep_direction",
    "valid",
)


class _SomeLines:
    """Part of a recording's samples, read only when lines are indexed."""

    def __init__(self, raw: Recording, lines: range) -> None:
        self._raw, self._lines = raw, lines
        self.shape = (raw.channels, len(lines), raw.samples.shape[2])
        self.dtype = np.dtype(np.complex64 if raw.iq else np.float32)

    def __getitem__(self, index: tuple[int, slice]) -> np.ndarray:
        lines = self._lines[index[1]]
        return self._raw.read(slice(lines.start, lines.stop), index[0])[:: lines.step]


def part_of(raw: Recording, lines: range) -> Recording:
    """The recording cut to these lines. No samples are copied, or read from a file."""
    if len(lines) == raw.lines:
        return raw
    cut = slice(lines.start, lines.stop)
    tables: dict[str, Any] = {
        name: table[cut] for name in LINE_TABLES if (table := getattr(raw, name)) is not None
    }
    in_memory = isinstance(raw.samples, np.ndarray)
    samples = raw.samples[:, cut] if in_memory else _SomeLines(raw, lines)
    return replace(raw, samples=samples, truth={}, **tables)


def turned_about(raw: Recording) -> Recording:
    """The same antennas and beam, described as if the platform's tail were its nose.

    A multicopter that flies backward and looks left is then one that flies ahead and looks right,
    which is what a slant image and an exported file need.
    """
    assert raw.attitude_deg is not None
    changes: dict[str, Any] = {
        "attitude_deg": raw.attitude_deg * [-1, -1, 1] + [0, 0, 180],
        "look_side": {"left": "right", "right": "left", None: None}[raw.look_side],
        "squint_deg": raw.squint_deg and -raw.squint_deg,
    }
    if raw.azimuth_pattern is not None:
        changes["azimuth_pattern"] = raw.azimuth_pattern[::-1] * [-1, 1]
    for name in ("transmit_offset_m", "receive_offset_m"):
        if getattr(raw, name) is not None:
            changes[name] = getattr(raw, name) * [-1, -1, 1]
    return replace(raw, **changes)

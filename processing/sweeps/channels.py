"""One channel of a recording, as a recording of its own from that channel's phase centre."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.recording import Recording
from processing.sweeps.ramps import ramps_of
from scenes.attitude import attitude_along, body_axes


class _OneChannel:
    def __init__(self, raw: Recording, channel: int) -> None:
        self._raw, self._channel = raw, channel
        self._sign = np.float32(1 if raw.channel_sign is None else raw.channel_sign[channel])
        self.shape = (1, *raw.samples.shape[1:])
        self.dtype = np.dtype(np.complex64 if raw.iq else np.float32)

    def __getitem__(self, index: tuple[int, Any]) -> np.ndarray:
        return self._sign * self._raw.read(index[1], self._channel)


def channels_differ(raw: Recording) -> bool:
    """Whether any channel has a place, a moment or a sign of its own."""
    tables = raw.transmit_offset_m, raw.receive_offset_m, raw.channel_delay_s, raw.channel_sign
    return any(table is not None for table in tables)


def attitude_of(raw: Recording) -> np.ndarray:
    """(line, 3): as recorded, or else level and along the track."""
    if raw.attitude_deg is not None:
        return raw.attitude_deg
    forward = np.empty((raw.lines, 3))
    for ramp in ramps_of(raw):
        forward[ramp.lines] = ramp.forward
    return attitude_along(np.where(forward.any(axis=1, keepdims=True), forward, [1, 0, 0]))


def one_channel(raw: Recording, channel: int) -> Recording:
    """Its position, which its offsets count from, is midway between transmitter and receiver."""
    transmit_m, receive_m = (
        np.zeros(3) if table is None else table[channel]
        for table in (raw.transmit_offset_m, raw.receive_offset_m)
    )
    attitude_deg = attitude_of(raw)
    position_m = raw.position_m + (transmit_m + receive_m) / 2 @ body_axes(attitude_deg)
    time_s = raw.time_s
    if raw.channel_delay_s is not None and time_s is not None and raw.lines > 1:
        position_m += raw.channel_delay_s[channel] * np.gradient(position_m, time_s, axis=0)
        time_s = time_s + raw.channel_delay_s[channel]
    return replace(
        raw,
        samples=_OneChannel(raw, channel),
        position_m=position_m,
        time_s=time_s,
        transmit_offset_m=(transmit_m - receive_m)[None] / 2,
        receive_offset_m=(receive_m - transmit_m)[None] / 2,
        channel_delay_s=None,
        channel_sign=None,
    )

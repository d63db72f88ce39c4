"""One channel of a recording, as a recording of its own from that channel's phase centre."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.frames import attitude_along, body_axes
from processing.data.channels import Channels
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of


class _OneChannel:
    """One channel's samples, with its sign undone, read only when lines are indexed."""

    def __init__(self, raw: Recording, channel: int) -> None:
        self._raw, self._channel = raw, channel
        self._sign = np.float32(Channels.of(raw).gain[channel].real)
        self.shape = (1, *raw.samples.shape[1:])
        self.dtype = np.dtype(np.complex64 if raw.iq else np.float32)

    def __getitem__(self, index: tuple[int, Any]) -> np.ndarray:
        return self._sign * self._raw.read(index[1], self._channel)


def attitude_of(raw: Recording) -> np.ndarray:
    """(line, 3): the attitude in degrees as recorded, or else level and along the track."""
    if raw.attitude_deg is not None:
        return raw.attitude_deg
    forward = np.empty((raw.lines, 3))
    for ramp in ramps_of(raw):
        forward[ramp.lines] = ramp.forward
    return attitude_along(np.where(forward.any(axis=1, keepdims=True), forward, [1, 0, 0]))


def one_channel(raw: Recording, channel: int) -> Recording:
    """A single-channel recording whose position is that channel's phase centre.

    The phase centre is midway between the transmitter and the receiver. In time-division MIMO, the
    times and positions are also advanced to the channel's own sweep.
    """
    table = Channels.of(raw)
    transmit_m, receive_m = table.transmit_offset_m[channel], table.receive_offset_m[channel]
    attitude_deg = attitude_of(raw)
    position_m = raw.position_m + table.phase_center_m[channel] @ body_axes(attitude_deg)
    time_s = raw.time_s
    if table.delay_s[channel] and time_s is not None and raw.lines > 1:
        position_m += table.delay_s[channel] * np.gradient(position_m, time_s, axis=0)
        time_s = time_s + table.delay_s[channel]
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

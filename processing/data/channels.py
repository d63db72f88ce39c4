"""The table of channels: each is a transmitter, a receiver and a polarisation pair."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np


class HasChannels(Protocol):
    """A `Recording` or an `Image`, whose optional fields state the table."""

    @property
    def channels(self) -> int: ...
    @property
    def transmit_offset_m(self) -> np.ndarray | None: ...
    @property
    def receive_offset_m(self) -> np.ndarray | None: ...


@dataclass(frozen=True, eq=False)
class Channels:
    """One row for each channel, with every column filled in, so that no reader tests for None.

    Offsets are forward, right and down from the recorded position, in the platform's frame.
    """

    transmit_offset_m: np.ndarray  # (channel, 3)
    receive_offset_m: np.ndarray  # (channel, 3)
    delay_s: np.ndarray  # (channel,): from a line's time to its sweep, for time-division MIMO
    gain: np.ndarray  # (channel,), complex: what the receiver multiplied the echo by
    polarization: tuple[str | None, ...]  # such as "hv"; None where it is not stated

    @classmethod
    def stated(
        cls,
        count: int,
        *,
        transmit_offset_m: np.ndarray | None = None,
        receive_offset_m: np.ndarray | None = None,
        delay_s: np.ndarray | None = None,
        gain: np.ndarray | None = None,
        polarization: str | None = None,
    ) -> Self:
        """A table in which any column that is not given is that of a single, ideal antenna."""

        def column(given: np.ndarray | None, default: np.ndarray) -> np.ndarray:
            return default if given is None else np.asarray(given, default.dtype)

        return cls(
            transmit_offset_m=column(transmit_offset_m, np.zeros((count, 3))),
            receive_offset_m=column(receive_offset_m, np.zeros((count, 3))),
            delay_s=column(delay_s, np.zeros(count)),
            gain=column(gain, np.ones(count, complex)),
            polarization=(polarization,) * count,
        )

    @classmethod
    def of(cls, data: HasChannels) -> Self:
        """The table of a recording or an image. An image has no delays or gains left in it."""
        return cls.stated(
            data.channels,
            transmit_offset_m=data.transmit_offset_m,
            receive_offset_m=data.receive_offset_m,
            delay_s=getattr(data, "channel_delay_s", None),
            gain=getattr(data, "channel_sign", None),
        )

    def __len__(self) -> int:
        return len(self.gain)

    @property
    def phase_center_m(self) -> np.ndarray:
        """(channel, 3): the offset of the point midway between transmitter and receiver."""
        return (self.transmit_offset_m + self.receive_offset_m) / 2

    @property
    def are_plain(self) -> bool:
        """Whether every channel is one antenna at the recorded position, with no delay or gain."""
        columns = self.transmit_offset_m, self.receive_offset_m, self.delay_s, self.gain - 1
        return not any(column.any() for column in columns)

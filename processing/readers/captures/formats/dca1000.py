"""Captures from Texas Instruments' DCA1000 card, laid out as in its report SWRA581.

There is no header, and words are little-endian int16.

Two lanes (xWR16xx, xWR18xx, xWR68xx): each chirp holds its receivers one after another, and complex
samples are in the order I[n], I[n+1], Q[n], Q[n+1].
Four lanes (xWR12xx, xWR14xx): each sample holds I of all four lanes, and then Q of all four. A lane
with no receiver holds zeros.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError
from processing.core.notes import Note
from processing.readers.captures.capture import (
    Capture,
    as_iq,
    check_unpacked_size,
    check_whole_sweeps,
    joined_bytes,
)
from processing.readers.captures.description import FileDescription
from processing.readers.captures.formats.mmwave_config import MmwaveConfig, read_config

_Q_FIRST = Note("samples", "Q before I, as adcbufCfg says", "finding")
# The UDP header of the first packet: its sequence number, its length and the bytes sent so far.
_FIRST_PACKET = np.array([1, 0, 1456, 0, 0, 0, 0], "<i2").tobytes()


def read_dca1000(paths: Sequence[Path], file: FileDescription) -> Capture:
    """Read the files as one capture, with the radar parameters of any mmWave .cfg file."""
    config = read_config(file.config) if file.config else None
    if config:
        file = _with_config(file, config)
    samples, channels = file.samples_per_sweep or 0, file.channels or 1
    iq = file.sample_kind != "real"
    if channels > 4:
        raise SarsimError(f"file.channels = {channels} counts receivers, and there are at most 4")
    if iq and file.lanes != 4 and samples % 2:
        raise SarsimError(f"file.samples_per_sweep = {samples} must be even: samples come in pairs")
    check_unpacked_size([sum(path.stat().st_size for path in paths) // (4 if iq else 2)], 1)
    data = joined_bytes(paths)
    if data[: len(_FIRST_PACKET)].tobytes() == _FIRST_PACKET:
        raise SarsimError(
            "the capture still has its packet headers: pass it through TI's Packet_Reorder_Zerofill"
        )
    check_whole_sweeps(
        len(data), "bytes", samples, 4 if file.lanes == 4 else channels, 4 if iq else 2
    )
    words = _sign_extended(data.view("<i2"), file.adc_bits or 16)
    parts = (_four_lanes if file.lanes == 4 else _two_lanes)(words, channels, samples, 1 + iq)
    if config and config.q_first:
        parts = parts[::-1]
    sweeps = as_iq(*parts) if iq else parts[0]
    if not config:
        return Capture(sweeps)
    return Capture(
        sweeps,
        radar=config.radar,
        time_s=config.chirp_times_s(sweeps.shape[1]),
        transmitters=config.transmitters,
        receivers=config.receivers,
        notes=(_Q_FIRST,) if iq and config.q_first else (),
    )


def _with_config(file: FileDescription, config: MmwaveConfig) -> FileDescription:
    """Fill in the description from the .cfg file, refusing any value on which they disagree."""
    stated = {
        "samples_per_sweep": config.samples_per_sweep,
        "channels": len(config.receivers),
        "transmitters": len(config.transmitters),
        "sample_kind": "iq" if config.iq else "real",
        "adc_bits": config.adc_bits,
    }
    for key, value in stated.items():
        if getattr(file, key) not in (None, value):
            raise SarsimError(
                f"file.{key} = {getattr(file, key)}, and {file.config} says {value}: leave it out"
            )
    return file.replace(lanes=file.lanes or (4 if config.interleaved else 2), **stated)


def _sign_extended(words: np.ndarray, bits: int) -> np.ndarray:
    """Extend the sign of 12-bit or 14-bit samples through their 16-bit words."""
    return words if bits == 16 else (words << (16 - bits)) >> (16 - bits)


def _two_lanes(words: np.ndarray, channels: int, samples: int, parts: int) -> np.ndarray:
    """Unpack two LVDS lanes to (I or Q, channel, chirp, sample). `parts` is 2 for I/Q."""
    grouped = words.reshape(-1, channels, samples // parts, parts, parts)
    return grouped.transpose(3, 1, 0, 2, 4).reshape(parts, channels, -1, samples)


def _four_lanes(words: np.ndarray, channels: int, samples: int, parts: int) -> np.ndarray:
    """Unpack four LVDS lanes to (I or Q, channel, chirp, sample), dropping the unused lanes."""
    lanes = words.reshape(-1, samples, parts, 4).transpose(2, 3, 0, 1)
    if channels == 4:
        return lanes
    used = lanes.any(axis=(0, 2, 3))
    if used.sum() != channels:
        raise SarsimError(
            f"{used.sum()} of the four lanes hold samples, and file.channels is {channels}: "
            "check that, and file.lanes"
        )
    return lanes[:, used]

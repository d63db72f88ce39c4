"""Converting sweeps to sarsim's signal model: IF, phase sign, MIMO channels, stops, clutter."""

from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.errors import SarsimError
from processing.readers.captures.capture import Capture
from processing.readers.captures.description import ArrayDescription, Description


def at_baseband(capture: Capture, description: Description) -> Capture:
    """Mix away any intermediate frequency (IF), and make the phase increase with delay."""
    samples, radar = capture.samples, description.radar
    if radar.if_frequency_hz:
        samples = _mixed_down(capture, radar.if_frequency_hz, radar.if_phase)
    if description.file.phase_sign == -1:
        if samples.dtype.kind != "c":
            raise SarsimError(
                "real samples have no phase sign: leave out file.phase_sign. For a down sweep, "
                "start at the top of the band"
            )
        samples = samples.conj()
    return replace(capture, samples=samples)


def _mixed_down(capture: Capture, if_hz: float, if_phase: str | None) -> np.ndarray:
    """Shift the samples down by the IF. Real samples are first made analytic."""
    from scipy.signal import hilbert

    samples, rate_hz = capture.samples, capture.radar["sample_rate_hz"]
    if samples.dtype.kind != "c":
        samples = hilbert(samples - samples.mean(), axis=-1)
        if if_hz % rate_hz > rate_hz / 2:  # an undersampled IF that aliases to a negative frequency
            samples = samples.conj()
    turns = if_hz * np.arange(samples.shape[2])[None] / rate_hz
    turns = turns + if_hz * capture.radar.get("first_sample_time_s", 0.0)
    if if_phase == "continuous" or (if_phase is None and capture.from_stream):
        if capture.time_s is None:
            raise SarsimError('radar.if_phase = "continuous" needs radar.sweep_period_s')
        turns = turns + if_hz * capture.time_s[:, None]
    return (samples * np.exp(-2j * np.pi * turns)).astype(np.complex64)


def split_tdm_channels(capture: Capture, description: Description) -> Capture:
    """Separate time-division (TDM) MIMO sweeps into a channel for each transmit-receive pair.

    The channels are all the receivers for the first transmitter to fire, then for the next.
    """
    order = capture.transmitters or tuple(range(description.file.transmitters or 1))
    (receivers, count, samples), turns = capture.samples.shape, len(order)
    capture = replace(
        capture, transmitters=order, receivers=capture.receivers or tuple(range(receivers))
    )
    if turns == 1:
        return capture
    if capture.direction is not None or capture.from_stream:
        raise SarsimError("transmitters in turn need sawtooth sweeps that begin with the first one")
    if count % turns:
        fitting = " or ".join(str(n) for n in range(1, 13) if count % n == 0)
        raise SarsimError(
            f"{count} sweeps are not whole turns of {turns} transmitters; transmitters of "
            f"{fitting} would fit, or the capture is cut off"
        )
    apart = capture.samples.reshape(receivers, -1, turns, samples).transpose(2, 0, 1, 3)
    return replace(
        capture,
        samples=apart.reshape(turns * receivers, -1, samples),
        time_s=None if capture.time_s is None else capture.time_s[::turns],
    )


def channel_tables(capture: Capture, array: ArrayDescription | None, timed: bool) -> dict[str, Any]:
    """The `Recording` fields with a row for each channel: antenna offsets, signs and delays.

    The TDM delays are given only if the lines are `timed`.
    """
    order, receivers = capture.transmitters or (0,), capture.receivers or (0,)
    transmitter, receiver = np.repeat(order, len(receivers)), np.tile(receivers, len(order))
    tables: dict[str, Any] = {}
    if len(order) > 1 and timed and "sweep_period_s" in capture.radar:
        turn = np.arange(len(transmitter)) // len(receivers)
        tables["channel_delay_s"] = turn * capture.radar["sweep_period_s"]
    if array is None:
        return tables
    for key, antenna, kind in (
        ("transmit_offset_m", transmitter, "transmitter"),
        ("receive_offset_m", receiver, "receiver"),
        ("channel_sign", receiver, "receiver"),
    ):
        if (rows := getattr(array, key)) is not None:
            tables[key] = np.array(rows)[_rows_for(antenna, len(rows), key, kind)]
    return tables | {"combine_channels": array.combine_channels}


def _rows_for(antenna: np.ndarray, rows: int, key: str, kind: str) -> np.ndarray:
    """(channel,): the row to use from a table that has one for each antenna or each channel."""
    used, place = np.unique(antenna, return_inverse=True)
    if rows == len(used):
        return place
    if rows == len(antenna):
        return np.arange(rows)
    raise SarsimError(
        f"array.{key} has {rows} entries, and needs one for each {kind} in use ({len(used)}), or "
        f"for each channel ({len(antenna)})"
    )


def average_each_stop(capture: Capture, stop: np.ndarray) -> tuple[Capture, np.ndarray]:
    """Average the sweeps at each stop, keeping the two sweep directions apart.

    Returns the averaged capture, and the stop number of each of its lines.
    """
    is_return = np.zeros(len(stop), bool) if capture.direction is None else capture.direction < 0
    keys, line, counts = np.unique(2 * stop + is_return, return_inverse=True, return_counts=True)
    samples = capture.samples[:, np.argsort(line, kind="stable")]
    if len(keys) < len(stop):
        sums = np.add.reduceat(samples, np.cumsum(counts) - counts, axis=1)
        samples = sums / counts[:, None].astype(np.float32)
    direction = None if capture.direction is None else 1 - 2 * (keys % 2)
    return replace(capture, samples=samples, direction=direction, time_s=None), keys // 2


def without_background(capture: Capture, method: str) -> Capture:
    """Remove static clutter by subtracting the "mean" sweep or the "previous" one.

    Up and down ramps are treated separately. The first sweep has no previous one, so it uses the
    next.
    """
    if method == "none":
        return capture
    samples = capture.samples.copy()
    direction = np.ones(samples.shape[1]) if capture.direction is None else capture.direction
    for lines in (np.flatnonzero(direction == sign) for sign in np.unique(direction)):
        if len(lines) < 2:
            raise SarsimError("file.remove_background needs two sweeps or more in each direction")
        if method == "mean":
            samples[:, lines] -= samples[:, lines].mean(axis=1, keepdims=True)
        else:
            samples[:, lines] -= samples[:, np.r_[lines[1], lines[:-1]]]
    return replace(capture, samples=samples)

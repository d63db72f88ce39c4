"""Assembling a recording from captures and their description."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.errors import SarsimError
from processing.data.recording import NUMBERS, Recording
from processing.readers.captures.capture import Capture, check_unpacked_size
from processing.readers.captures.conventions import (
    at_baseband,
    average_each_stop,
    channel_tables,
    split_tdm_channels,
    without_background,
)
from processing.readers.captures.cutting import as_sweeps
from processing.readers.captures.description import Description, TrackDescription
from processing.readers.captures.tracks import track_of_stops, track_of_times


def to_signal_model(capture: Capture, description: Description) -> Capture:
    """Cut a capture into sweeps at baseband, with a channel for each transmit-receive pair."""
    capture = as_sweeps(capture, description)
    capture = at_baseband(capture, description)
    return split_tdm_channels(capture, description)


def averaged_as_stop(capture: Capture) -> Capture:
    """Average all the sweeps of one file into a single stop, with a line for each direction."""
    return average_each_stop(capture, np.zeros(capture.samples.shape[1], int))[0]


def joined_stops(stops: Sequence[Capture]) -> Capture:
    """Join captures of one stop each into one capture, numbering the stops in `burst`."""
    first = stops[0]
    lengths = [stop.samples.shape[2] for stop in stops]
    # With a sync, oscillator drift gives each file a slightly different ramp length over the same
    # band. Differences under 5 % are resampled away.
    drifting = first.burst is not None and max(lengths) < 1.05 * min(lengths)
    for number, (stop, length) in enumerate(zip(stops, lengths, strict=True), start=1):
        if len(stop.samples) != len(first.samples) or not (drifting or length == lengths[0]):
            raise SarsimError(f"file {number} differs from the first in its channels or its sweeps")
    check_unpacked_size([sum(stop.samples.size for stop in stops)], 1)
    directions = [stop.direction for stop in stops if stop.direction is not None]
    return replace(
        first,
        samples=np.concatenate([_resampled_like(stop, first) for stop in stops], axis=1),
        direction=np.concatenate(directions) if directions else None,
        burst=np.repeat(np.arange(len(stops)), [stop.samples.shape[1] for stop in stops]),
    )


def _resampled_like(stop: Capture, like: Capture) -> np.ndarray:
    """A stop's samples, resampled to the same fractions of the ramp as those of `like`."""
    from scipy.interpolate import make_interp_spline

    if like.burst is None:
        return stop.samples
    own, wanted = (
        np.arange(c.samples.shape[2]) / c.radar["sample_rate_hz"] / c.radar["sweep_duration_s"]
        for c in (stop, like)
    )
    spline = make_interp_spline(own, stop.samples, k=min(5, len(own) - 1), axis=2)
    return spline(wanted).astype(stop.samples.dtype)


def assemble_recording(capture: Capture, description: Description) -> Recording:
    """Place the sweeps on their track, remove any background, and build the recording."""
    track = description.track
    assert track
    if track.has_stops:
        capture, stop = average_each_stop(capture, _stop_of_each_sweep(capture, track))
        placed = track_of_stops(track, stop)
    else:
        placed = track_of_times(track, capture.time_s, capture.samples.shape[1], description.origin)
    placed.setdefault("origin", description.origin)
    capture = without_background(capture, description.file.remove_background)
    timed = placed.get("time_s") is not None
    return Recording(
        samples=capture.samples,
        sweep_direction=capture.direction,
        **placed | _sweep_parameters(capture),
        **channel_tables(capture, description.array, timed),
    )


def _stop_of_each_sweep(capture: Capture, track: TrackDescription) -> np.ndarray:
    """(sweep,): the number of the stop at which each sweep was taken, from 0."""
    count = capture.samples.shape[1]
    if track.sweeps_per_stop or track.stop_at == "sweep":
        each = track.sweeps_per_stop or 1
        if count % each:
            fitting = [n for n in range(1, min(count, 10**5) + 1) if count % n == 0]
            raise SarsimError(
                f"{count} sweeps are not whole stops of {each}: track.sweeps_per_stop = "
                f"{min(fitting, key=lambda n: abs(n - each))} would fit"
            )
        return np.arange(count) // each
    if capture.burst is None:
        if track.stop_at == "silence":
            raise SarsimError('track.stop_at = "silence" needs a sync: see file.sync_channel')
        return np.arange(count)
    if track.stop_at != "file" and not capture.burst.any():
        raise SarsimError(
            "the sync never falls silent, so there are no stops: for a radar that kept moving use "
            'track.kind = "line", and for one file a stop, track.stop_at = "file"'
        )
    return capture.burst


def _sweep_parameters(capture: Capture) -> dict[str, Any]:
    """The recording's radar parameters, from the description's [radar] or else from the file."""
    radar = capture.radar
    values = {key: radar[key] for key in (*NUMBERS, "look_side", "dechirped") if key in radar}
    values.pop("sweep_period_s", None)  # in a recording, this key is the period within a presum
    if "start_frequency_hz" not in radar:
        raise SarsimError("the description needs radar.start_frequency_hz")
    sampled_s = capture.samples.shape[2] / radar["sample_rate_hz"]
    duration_s = radar.get("sweep_duration_s", radar.get("first_sample_time_s", 0.0) + sampled_s)
    if "stop_frequency_hz" in radar:
        band_hz = radar["stop_frequency_hz"] - radar["start_frequency_hz"]
        values["chirp_rate_hz_per_s"] = band_hz / duration_s
    if "chirp_rate_hz_per_s" not in values:
        raise SarsimError("the description needs radar.chirp_rate_hz_per_s or stop_frequency_hz")
    if capture.direction is not None:
        values["sweep_duration_s"] = duration_s
    return values

"""From captures and their description to a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.errors import SarsimError
from processing.data.recording import NUMBERS, Recording
from processing.readers.captures.capture import Capture, check_unpacked
from processing.readers.captures.conventions import (
    at_baseband,
    by_transmitter,
    channel_tables,
    one_line_a_stop,
    without_background,
)
from processing.readers.captures.cutting import as_sweeps
from processing.readers.captures.description import Description, TrackDescription
from processing.readers.captures.tracks import at_stops, in_time


def prepared(capture: Capture, description: Description) -> Capture:
    """As sweeps that follow the signal model, with a channel for each pair of antennas."""
    capture = as_sweeps(capture, description)
    capture = at_baseband(capture, description)
    return by_transmitter(capture, description)


def as_stop(capture: Capture) -> Capture:
    """All the sweeps of one file, as the lines of one stop."""
    return one_line_a_stop(capture, np.zeros(capture.samples.shape[1], int))[0]


def joined_stops(stops: Sequence[Capture]) -> Capture:
    first = stops[0]
    lengths = [stop.samples.shape[2] for stop in stops]
    # A sync gives each file its own length of ramp, over the same band.
    drifting = first.burst is not None and max(lengths) < 1.05 * min(lengths)
    for number, (stop, length) in enumerate(zip(stops, lengths, strict=True), start=1):
        if len(stop.samples) != len(first.samples) or not (drifting or length == lengths[0]):
            raise SarsimError(f"file {number} differs from the first in its channels or its sweeps")
    check_unpacked([sum(stop.samples.size for stop in stops)], 1)
    directions = [stop.direction for stop in stops if stop.direction is not None]
    return replace(
        first,
        samples=np.concatenate([_stretched(stop, first) for stop in stops], axis=1),
        direction=np.concatenate(directions) if directions else None,
        burst=np.repeat(np.arange(len(stops)), [stop.samples.shape[1] for stop in stops]),
    )


def _stretched(stop: Capture, like: Capture) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    if like.burst is None:
        return stop.samples
    own, wanted = (
        np.arange(c.samples.shape[2]) / c.radar["sample_rate_hz"] / c.radar["sweep_duration_s"]
        for c in (stop, like)
    )
    spline = make_interp_spline(own, stop.samples, k=min(5, len(own) - 1), axis=2)
    return spline(wanted).astype(stop.samples.dtype)


def assembled(capture: Capture, description: Description) -> Recording:
    track = description.track
    assert track
    if track.has_stops:
        capture, stop = one_line_a_stop(capture, _stop_of_each_sweep(capture, track))
        placed = at_stops(track, stop)
    else:
        placed = in_time(track, capture.time_s, capture.samples.shape[1], description.origin)
    placed.setdefault("origin", description.origin)
    capture = without_background(capture, description.file.remove_background)
    timed = placed.get("time_s") is not None
    return Recording(
        samples=capture.samples,
        sweep_direction=capture.direction,
        **placed | _sweep(capture),
        **channel_tables(capture, description.array, timed),
    )


def _stop_of_each_sweep(capture: Capture, track: TrackDescription) -> np.ndarray:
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


def _sweep(capture: Capture) -> dict[str, Any]:
    """The recording's attributes that come from [radar], or from the file in its place."""
    radar = capture.radar
    values = {key: radar[key] for key in (*NUMBERS, "look_side") if key in radar}
    values.pop("sweep_period_s", None)  # a recording's own is between presummed sweeps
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

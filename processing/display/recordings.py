"""Pictures of a recording: its raw samples, or its range-compressed lines against slow time."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from processing.core.checks import checked_index, checked_span
from processing.core.errors import SarsimError, choose
from processing.core.kernels.threads import spans
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.straight_track import StraightTrack
from processing.display.raster import (
    MAX_CELLS,
    Frame,
    PlotAxis,
    draw_array,
    draw_power,
    extent,
    reduced_power,
)
from processing.focus.profiles import RangeProfiles

STAGES = ("raw", "range")

_TIME = "Time (s)"
# These only set how the picture looks.
_OVERSAMPLING = 1.5  # of the range profiles, so that an echo between two bins is not dimmed much
_MAX_ZOOM = 8  # the most further oversampling, when a short span of range is shown
_ECHO_SPAN_DB = 30  # the weakest echo that sets a stationary radar's span, below the strongest
_SEARCHED_LINES = 128  # lines that are searched for that echo
_LEAST_BINS = 32  # the shortest span that is chosen


def draw_recording(
    axes: Axes,
    raw: Recording,
    stage: str,
    channel: int,
    limits_db: tuple[float, float] | None,
    title: str | None,
    *,
    range_m: tuple[float, float] | None = None,
    ramp: str | None = None,
) -> None:
    """Draw the stage "raw" (the samples) or "range" (the range-compressed lines).

    `range_m` is the span of range to show. `ramp` chooses the "up" or the "down" ramps of a
    triangular sweep.
    """
    if choose("stage", stage, STAGES) == "raw":
        if range_m or ramp:
            raise SarsimError('`range_m` and `ramp` apply only with `stage="range"`')
        _draw_samples(axes, raw, checked_index("channel", channel, raw.channels), title)
        return
    raw = _with_first_ramp(raw, ramp) if ramp else raw
    profiles = RangeProfiles(raw, "taylor", _OVERSAMPLING, channel)
    along = _slow_time_axis(profiles.ramp)
    if range_m is None and along[0] == _TIME:
        range_m = _span_of_echoes(profiles)
    if range_m is not None:
        range_m = checked_span("`range_m`", range_m)
        zoom = np.clip(MAX_CELLS / 4 / len(_bins_within(profiles, range_m)), 1, _MAX_ZOOM)
        profiles = RangeProfiles(raw, "taylor", _OVERSAMPLING * zoom, channel)
    bins, lines = _bins_within(profiles, range_m), np.arange(profiles.shape[0])
    if along[0] == _TIME:
        lines = _lines_at_even_times(profiles.ramp)

    def read(columns: slice) -> np.ndarray:
        wanted, block = lines[columns], np.zeros((len(lines[columns]), len(bins)), np.complex64)
        present = np.flatnonzero(wanted >= 0)
        for part in spans(len(present), max(1, 2**22 // profiles.shape[1])):
            unique, repeated = np.unique(wanted[present[part]], return_inverse=True)
            block[present[part]] = profiles.read(unique)[:, bins][repeated]
        return block

    label = "Range (m)" if raw.reference_range_m is None else "Range from the reference (m)"
    power = reduced_power(read, (len(lines), len(bins)))
    direction = "up" if profiles.ramp.chirp_rate_hz_per_s > 0 else "down"
    what = "lines" if raw.sweep_direction is None else f"{direction} ramps"
    frame = Frame(along, (label, extent(_ranges_m(profiles)[bins])))
    draw_power(axes, power, frame, limits_db, title or f"Range-compressed {what}")


def _with_first_ramp(raw: Recording, direction: str) -> Recording:
    """The same recording, restated so that its first ramp sweeps in this direction."""
    up = choose("ramp", direction, ("up", "down")) == "up"
    found = [ramp for ramp in ramps_of(raw) if (ramp.chirp_rate_hz_per_s > 0) == up]
    if not found:
        raise SarsimError(f"the recording has no {direction} ramps: leave out `ramp`")
    if raw.sweep_direction is None or (raw.chirp_rate_hz_per_s > 0) == up:
        return raw
    return replace(
        raw,
        start_frequency_hz=found[0].start_frequency_hz,
        chirp_rate_hz_per_s=found[0].chirp_rate_hz_per_s,
        sweep_error=found[0].sweep_error,
        sweep_direction=-raw.sweep_direction,
    )


def _ranges_m(profiles: RangeProfiles) -> np.ndarray:
    """The range of each bin, from the reference range if the recording has one."""
    reference_m = profiles.ramp.recording.reference_range_m
    return profiles.range_m(0) - (0 if reference_m is None else reference_m[0])


def _bins_within(profiles: RangeProfiles, span_m: tuple[float, float] | None) -> np.ndarray:
    range_m, (near_m, far_m) = _ranges_m(profiles), span_m or (-math.inf, math.inf)
    bins = np.flatnonzero((range_m >= near_m) & (range_m <= far_m))
    if not len(bins):
        raise SarsimError(
            f"`range_m` holds no range of the recording, which spans {range_m[0]:.4g} to "
            f"{range_m[-1]:.4g} m: widen it"
        )
    return bins


def _span_of_echoes(profiles: RangeProfiles) -> tuple[float, float]:
    """The ranges to show for a stationary radar: out to twice that of its farthest echo.

    A sound card's band may reach a kilometre when the echoes reach only some tens of metres.
    """
    lines = np.unique(np.linspace(0, profiles.shape[0] - 1, _SEARCHED_LINES).astype(int))
    power = sum(
        np.abs(profiles.read(lines[n : n + 1])[0]).astype(float) ** 2 for n in range(len(lines))
    )
    last = np.flatnonzero(power >= np.max(power) * 10 ** (-_ECHO_SPAN_DB / 10))[-1]
    range_m = _ranges_m(profiles)
    return range_m[0], range_m[min(max(2 * last, _LEAST_BINS), len(range_m) - 1)]


def _lines_at_even_times(ramp: Ramp) -> np.ndarray:
    """The nearest line to each of a set of evenly spaced times, or −1 in a gap."""
    time_s = ramp.recording.time_s
    if time_s is None or len(ramp.lines) < 3:
        return np.arange(len(ramp.lines))
    time_s = time_s[ramp.lines]
    step_s = max(np.median(np.diff(time_s)), np.ptp(time_s) / (len(time_s) + 8 * MAX_CELLS))
    even_s = np.linspace(time_s[0], time_s[-1], round(np.ptp(time_s) / step_s) + 1)
    nearest = np.rint(np.interp(even_s, time_s, np.arange(len(time_s)))).astype(int)
    return np.where(np.abs(time_s[nearest] - even_s) < 0.75 * step_s, nearest, -1)


def _draw_samples(axes: Axes, raw: Recording, channel: int, title: str | None) -> None:
    """Draw the samples' real part or, if there are too many to show each, their mean power."""
    shape = raw.samples.shape[1:]
    time_s = raw.first_sample_time_s + np.arange(shape[1]) / raw.sample_rate_hz
    time_us = "Time from the sweep's start (µs)", extent(time_s * 1e6)
    frame = Frame(_slow_time_axis(ramps_of(raw)[0]), time_us)
    if max(shape) > 1.5 * MAX_CELLS:
        power = reduced_power(lambda lines: raw.read(lines, channel), shape)
        draw_power(axes, power, frame, None, title or "Raw samples, mean power")
        return
    values = raw.read(channel=channel).real
    top = float(np.percentile(np.abs(values), 99.9)) or 1.0
    style = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    draw_array(axes, values, frame, title or "Raw samples", "Real part", **style)


def _slow_time_axis(ramp: Ramp) -> PlotAxis:
    """The axis across the lines: distance if the radar moves, or else time or the line number."""
    track = StraightTrack.fit([ramp])
    if track and track.straight:
        return "Along track (m)", extent(ramp.position_m @ track.direction)
    path_m = np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1).sum()
    if not math.isclose(path_m, 0, abs_tol=ramp.wavelength_m):
        return "Distance along the path (m)", (0.0, float(path_m))
    if ramp.recording.time_s is not None:
        return _TIME, extent(ramp.recording.time_s[ramp.lines])
    return "Line", extent(ramp.lines)

"""Pictures of a recording, as stored and range-compressed."""

import math

import numpy as np
from matplotlib.axes import Axes

from processing.checks import checked_index
from processing.plots.canvas import MOST_CELLS, add_bar, extent, reduced_power, shade
from processing.profiles import RangeProfiles
from processing.ramps import Ramp, ramps_of
from processing.recording import Recording
from processing.straight_track import StraightTrack
from scenes.errors import choose

STAGES = ("raw", "range")


def draw_recording(
    axes: Axes,
    raw: Recording,
    stage: str,
    channel: int,
    limits_db: tuple[float, float] | None,
    title: str | None,
) -> None:
    if choose("stage", stage, STAGES) == "raw":
        _draw_samples(axes, raw, checked_index("channel", channel, raw.channels), title)
        return
    profiles = RangeProfiles(raw, "taylor", 1.5, channel)
    range_m, label = profiles.range_m(0), "Range (m)"
    if raw.reference_range_m is not None:
        range_m, label = range_m - raw.reference_range_m[0], "Range from the reference (m)"
    power = reduced_power(profiles.read, profiles.shape).T
    title = title or "Range-compressed lines"
    shade(axes, power, _line_axis(profiles.ramp), (label, extent(range_m)), limits_db, title)


def _draw_samples(axes: Axes, raw: Recording, channel: int, title: str | None) -> None:
    """The samples' real part where the picture can show each one, and otherwise their power."""
    shape = raw.samples.shape[1:]
    time_s = raw.first_sample_time_s + np.arange(shape[1]) / raw.sample_rate_hz
    time_us = "Time from the sweep's start (µs)", extent(time_s * 1e6)
    label, span = _line_axis(ramps_of(raw)[0])
    if max(shape) > 1.5 * MOST_CELLS:
        power = reduced_power(lambda lines: raw.read(lines, channel), shape)
        shade(axes, power.T, (label, span), time_us, None, title or "Raw samples, mean power")
        return
    values = raw.read(channel=channel).real
    top = float(np.percentile(np.abs(values), 99.9)) or 1.0
    picture = axes.imshow(
        values.T, extent=(*span, *time_us[1]), origin="lower", cmap="RdBu_r", aspect="auto"
    )
    picture.set_clim(-top, top)
    axes.set(xlabel=label, ylabel=time_us[0])
    axes.set_title(title or "Raw samples", parse_math=False)
    add_bar(axes, picture, "Real part")


def _line_axis(ramp: Ramp) -> tuple[str, tuple[float, float]]:
    track = StraightTrack.fit([ramp])
    if track and track.straight:
        return "Along track (m)", extent(ramp.position_m @ track.direction)
    path_m = np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1).sum()
    if not math.isclose(path_m, 0, abs_tol=ramp.wavelength_m):
        return "Distance along the path (m)", (0.0, float(path_m))
    if ramp.recording.time_s is not None:
        return "Time (s)", extent(ramp.recording.time_s[ramp.lines])
    return "Line", extent(ramp.lines)

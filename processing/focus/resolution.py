"""Focusing to a stated resolution, and the check that a grid is fine enough for its image.

Range resolution is set by the band and azimuth resolution by the span of look angles. A coarser
image therefore needs only the middle of each sweep and the middle of the beam, and less work.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.core.notes import Note, issue_warnings
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.sub_band import sub_band
from processing.focus.aperture import Aperture, describe_sines
from processing.focus.choices import Choices
from processing.focus.request import Request
from processing.focus.resolution_widths import Response, broadening, responses
from processing.focus.stripmap.slant_grid import tangent

# A point midway between two pixels loses about 3 dB × (step / width)². A step may be this many
# widths, which loses 4.7 dB. That admits a step of c/2B with no window, which is 1.13 widths.
COARSEST_STEP = 1.25
COARSE_GRID = "the grid is coarser than the resolution"  # how that warning begins

_TOLERANCE = 0.05  # a width within this share of the one asked for is taken to meet it
# With fewer lines in a look or samples in a sweep, one more would change the width by over 8 %.
_LEAST_LINES, _LEAST_SAMPLES = 12, 12
# Range-Doppler and omega-k deskew each echo, which needs this time-bandwidth product. By trial.
_LEAST_TIME_BANDWIDTH = 100
# An echo's band moves down with its delay on an up sweep, and up on a down sweep. A triangle's
# sub-band lasts this many times the spread of delays, so its two bands overlap by at least 90 %.
_TRIANGLE_DELAYS = 20
_PLACES = np.linspace(0.02, 0.98, 5)  # at which an image is sampled, as shares of each axis
_UNSTATED_BEAM = -math.sqrt(0.5), math.sqrt(0.5)  # ±45°, as for the default grid


def grid_points_m(low_m: np.ndarray, high_m: np.ndarray, z_m: float) -> np.ndarray:
    """(n, 3): points spread over a rectangle of ground, from its centre outward."""
    shares = np.stack(np.meshgrid(_PLACES, _PLACES), axis=-1).reshape(-1, 2)
    shares = shares[np.argsort(np.linalg.norm(shares - 0.5, axis=1), kind="stable")]
    return np.column_stack([low_m + shares * (high_m - low_m), np.full(len(shares), z_m)])


def points_of(grid: Grid) -> np.ndarray:
    low_m, high_m, _ = np.array([grid.x_m, grid.y_m]).T
    return grid_points_m(low_m, high_m, grid.z_m)


def slant_at_resolution(
    choices: Choices, aperture: Aperture, request: Request, along_m: tuple[float, float] | None
) -> Aperture:
    """`at_resolution`, for a slant image over this span of the track or else all of it."""
    if request.resolution_m is None:
        return aperture
    track, (near_m, far_m) = choices.track, aperture.ramp.range_span_m
    assert track and aperture.sines
    if request.range_m:
        near_m, far_m = np.clip(request.range_m, near_m, far_m)
    range_m = None if request.range_m else choices.spots.typical_range_m
    range_m = range_m or (near_m + far_m) / 2
    lead_m = 0.0 if along_m else range_m * tangent(sum(aperture.sines) / 2)
    first_m, last_m = along_m or track.ends_m
    places_m = lead_m + first_m + _PLACES[[2, 1, 3, 0, 4]] * (last_m - first_m)
    points_m = track.point_m + np.outer(places_m, track.direction)
    points_m += range_m * side_vector(track.direction, "left")
    return at_resolution(choices, aperture, request, points_m, (near_m, far_m))


def at_resolution(
    choices: Choices,
    aperture: Aperture,
    request: Request,
    points_m: np.ndarray,
    slant_span_m: tuple[float, float] | None = None,
) -> Aperture:
    """The part of the aperture that `resolution_m` needs. `choices` gets the sub-band and a note.

    `points_m` are spread over the image, from its centre outward. The resolution is met at the
    first one that is illuminated: on the ground, unless the ranges of a slant image are given.
    """
    if request.resolution_m is None:
        return aperture
    goal = _Goal(request, request.resolution_m, points_m, ground=slant_span_m is None)
    goal = replace(goal, points_m=points_m[[each is not None for each in goal.at(aperture)]])
    if not len(goal.points_m):
        return aperture  # the image will be empty, and that has its own warning
    narrowed = _narrowed(aperture, goal, choices)
    if narrowed is not aperture:
        choices.notes[:] = [note for note in choices.notes if note.kind != "window"]
    whole_band = choices.ramps[0]
    if part := _samples_needed(choices.ramps, goal, narrowed, slant_span_m):
        raw = sub_band(whole_band.recording, part)
        moved_hz = raw.start_frequency_hz - whole_band.recording.start_frequency_hz
        choices.ramps = [
            replace(
                r,
                recording=raw,
                start_frequency_hz=r.start_frequency_hz + moved_hz,
                sweep_error=None,
            )
            for r in choices.ramps
        ]
    result = replace(narrowed, ramp=choices.ramps[0])
    notes = list(_notes(goal, result, narrowed is not aperture, whole_band.bandwidth_hz))
    choices.notes += notes
    issue_warnings(notes)
    return result


@dataclass(frozen=True, eq=False)
class _Goal:
    """The width that is wanted of each look, and where."""

    request: Request
    width_m: float
    points_m: np.ndarray
    ground: bool

    def at(self, aperture: Aperture) -> list[Response | None]:
        """The whole aperture's response at each point."""
        return responses(aperture, self.request.windows[0], self.points_m, self.ground)

    def central(self, aperture: Aperture) -> Response | None:
        """One look's response at the most central point, taking the looks from the middle out."""
        looks = aperture.looks(self.request.looks)
        order = np.argsort(np.abs(np.arange(len(looks)) - (len(looks) - 1) / 2), kind="stable")
        found = (
            responses(looks[index], self.request.windows[0], point_m[None], self.ground)[0]
            for point_m in self.points_m
            for index in order
        )
        return next(filter(None, found), None)

    def excess(self, aperture: Aperture) -> float:
        """The azimuth width over the one that is wanted."""
        response = self.central(aperture)
        return response.azimuth_width_m(self.ground) / self.width_m if response else math.inf


def _narrowed(aperture: Aperture, goal: _Goal, choices: Choices) -> Aperture:
    """The middle of the beam or the middle of the track, whichever keeps more of the image.

    The middle of the beam gives one resolution at all ranges, but it shows only what the track
    passes. A rail or a spotlight also sees past its ends, and needs the middle of its track.
    """
    by_angle = None if aperture.aim_m is not None else _middle_of_beam(aperture, goal, choices)
    if goal.excess(aperture) > 1 - _TOLERANCE / 2 and (aperture.over_track or not by_angle):
        return aperture
    if _is_long_strip(aperture, goal, choices):
        return by_angle or aperture
    by_track = _middle_of_track(aperture, goal)
    kept_by_track = _points_in_beam(by_track, goal)
    # On a circle, every line is in mid-beam, so a narrower beam does not coarsen the image.
    if by_angle and goal.excess(by_angle) > 0.8 * min(_straight_excess(by_angle, goal), 1):
        filled = np.array([_filled(each, by_angle) for each in goal.at(by_angle)])
        kept, mostly_whole = (filled > 0.4).sum(), (filled > 0.85).mean() > 0.5
        if kept > kept_by_track or (kept == kept_by_track > 0 and mostly_whole):
            return by_angle
    return by_track if kept_by_track and by_track.track_part != (0, 1) else aperture


def _is_long_strip(aperture: Aperture, goal: _Goal, choices: Choices) -> bool:
    """Whether a fixed beam moves along a line for more than the length of its footprint."""
    central = goal.central(aperture)
    if not (choices.track and aperture.sines and central) or aperture.over_track:
        return False
    footprint_m = central.range_m * np.ptp(np.arcsin(aperture.sines))
    return bool(np.ptp(choices.track.ends_m) > footprint_m)


def _points_in_beam(aperture: Aperture, goal: _Goal) -> int:
    low, high = aperture.sines or _UNSTATED_BEAM
    return sum(
        each is not None and low <= each.share @ each.sine <= high for each in goal.at(aperture)
    )


def _straight_excess(aperture: Aperture, goal: _Goal) -> float:
    """The `excess` that an aperture's look angles would give on a straight track."""
    look_rad = float(np.ptp(np.arcsin(aperture.sines or (-1, 1)))) / goal.request.looks
    return broadening(aperture.window) * aperture.ramp.wavelength_m / (2 * look_rad) / goal.width_m


def _filled(response: Response | None, aperture: Aperture) -> float:
    """The share of an aperture's look angles from which the track sees a point."""
    return float(np.ptp(response.sine) / np.ptp(aperture.sines or (-1, 1))) if response else 0.0


def _middle_of_beam(aperture: Aperture, goal: _Goal, choices: Choices) -> Aperture | None:
    """The look angles that give the width, or None if the beam has none to spare."""
    ramp, looks, central = aperture.ramp, goal.request.looks, goal.central(aperture)
    low, high = aperture.sines or (-1.0, 1.0)
    center = (low + high) / 2 if aperture.sines else math.sin(math.radians(choices.squint_deg or 0))
    if central is None or len(ramp.lines) < 2:
        return None
    step_m = float(np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1).mean())
    least = _LEAST_LINES * looks * step_m / central.range_m
    most = 2 * min(high - center, center - low)

    def spanning(span: float) -> Aperture:
        half = min(max(span, least), most) / 2
        return replace(
            aperture, sines=(center - half, center + half), over_track=False, narrowed=True
        )

    # A span of Δθ resolves λ/(2·Δθ) across the line of sight, and Δ(sin θ) = cos θ·Δθ.
    span = looks * broadening(aperture.window) * ramp.wavelength_m / (2 * goal.width_m)
    span *= math.sqrt(1 - center**2)
    # That is for a straight track. A curved one, or the slope of the look, changes it a little.
    if _filled(goal.at(spanning(span))[0], spanning(span)) > 0.85:
        span = min(max(span, least), most) * goal.excess(spanning(span))
    return spanning(span) if max(span, least) < most * (1 - _TOLERANCE / 2) else None


def _middle_of_track(aperture: Aperture, goal: _Goal) -> Aperture:
    """The window over as much of the middle of the track as gives the width."""
    least = _LEAST_LINES * goal.request.looks / len(aperture.ramp.lines)
    share, part = 1.0, replace(aperture, over_track=True)
    for _ in range(4):  # the width is nearly inversely proportional to the length
        share = min(max(share * goal.excess(part), least), 1.0)
        part = replace(part, track_part=(0.5 - share / 2, 0.5 + share / 2))
    return part


def _samples_needed(
    ramps: list[Ramp], goal: _Goal, aperture: Aperture, slant_span_m: tuple[float, float] | None
) -> slice | None:
    """The samples of each sweep that give the width in range, or None if all are needed."""
    ramp, raw, central = ramps[0], ramps[0].recording, goal.central(aperture)
    if central is None:
        return None
    rate = abs(ramp.chirp_rate_hz_per_s)
    ranges_m = slant_span_m or [each.range_m for each in goal.at(aperture) if each]
    delays_s = 2 * (np.array([central.range_m, *ranges_m]) - ramp.zero_delay_range_m.mean()) / C
    slant_width_m = goal.width_m * central.foreshortening(goal.ground)
    duration_s = broadening(goal.request.windows[0]) * C / (2 * slant_width_m) / rate
    middle_s = raw.first_sample_time_s + ramp.duration_s / 2
    if not goal.ground:
        duration_s = max(duration_s, math.sqrt(_LEAST_TIME_BANDWIDTH / rate))
    if len(ramps) > 1:
        # At this time, an echo from the image's centre is at mid-band on both of the ramps.
        middle_s = (raw.sweep_duration_s or 0.0) / 2 + delays_s[0]
        duration_s = max(duration_s, _TRIANGLE_DELAYS * np.abs(delays_s - delays_s[0]).max())
    count = max(round(duration_s * raw.sample_rate_hz), _LEAST_SAMPLES)
    if count >= ramp.samples:
        return None
    # The sub-band waits for the farthest echo to arrive, if the sweep is long enough.
    start_s = max(middle_s - count / raw.sample_rate_hz / 2, delays_s.max())
    first = round((start_s - raw.first_sample_time_s) * raw.sample_rate_hz)
    first = min(max(first, 0), ramp.samples - count)
    return slice(first, first + count)


def _notes(goal: _Goal, aperture: Aperture, narrowed: bool, whole_hz: float) -> Iterator[Note]:
    """What was processed and what it gives, and which axes miss the resolution asked for."""
    if (central := goal.central(aperture)) is None:
        return
    looks, used_hz = goal.request.looks, aperture.ramp.bandwidth_hz
    range_name = "ground range" if goal.ground else "slant range"
    widths_m = {
        "azimuth": central.azimuth_width_m(goal.ground),
        range_name: central.range_width_m(goal.ground),
    }
    part = "all of the aperture"
    if narrowed and aperture.over_track:
        part = f"the middle {100 * np.ptp(aperture.track_part):.3g} % of the track"
    elif narrowed and aperture.sines:
        part = f"a beam {describe_sines(aperture.sines)},"
    both = " and ".join(f"{width:.3g} m in {name}" for name, width in widths_m.items())
    yield Note(
        "resolution",
        f"{both} at a range of {central.range_m:.4g} m, from {part} and {used_hz / 1e6:.4g} of "
        f"{whole_hz / 1e6:.4g} MHz",
    )
    if narrowed and aperture.over_track and aperture.sines and aperture.aim_m is None:
        lost = 1 - _points_in_beam(aperture, goal) / len(goal.points_m)
        if lost > 0:
            text = (
                f"the middle of the track does not illuminate about {100 * lost:.0f} % of the "
                "ground that the whole track does: to keep it, leave out `resolution_m` and use "
                "`multilook` on the image"
            )
            yield Note("resolution", text, "warning" if lost > 0.5 else "finding")
    coarse = [name for name, width in widths_m.items() if width > (1 + _TOLERANCE) * goal.width_m]
    if coarse:
        shared = f", with the aperture divided among {looks} looks"
        yield Note(
            "resolution",
            f"the recording cannot resolve {goal.width_m:g} m in {' or in '.join(coarse)}"
            f"{shared * (looks > 1 and 'azimuth' in coarse)}, so the image keeps its best: "
            + " and ".join(f"{widths_m[name]:.3g} m" for name in coarse),
            "warning" if len(coarse) == len(widths_m) else "finding",
        )
    for name, width_m in widths_m.items():
        if width_m < (1 - _TOLERANCE) * goal.width_m:
            text = (
                f"{name} stays finer than {goal.width_m:g} m, since less of the recording would "
                "not focus well: use `multilook` on the image for the rest"
            )
            yield Note("resolution", text, "finding")


def described_as_processed(image: Image, looks: list[Aperture]) -> Image:
    """The image, with the sweeps and the samples that `resolution_m` kept in place of them all.

    Exporters and interferometry work out an image's spectrum from these fields.
    """
    ramp, raw = looks[0].ramp, looks[0].ramp.recording
    if image.first_sample_time_s not in (None, raw.first_sample_time_s):
        # The two bands of a triangle lie apart by the samples' lack of symmetry about mid-sweep.
        unused_s = (raw.sweep_duration_s or 0.0) - raw.first_sample_time_s - ramp.duration_s
        first_s = raw.first_sample_time_s - unused_s * image.triangle
        image = replace(image, first_sample_time_s=max(first_s, 0.0))
    if looks[0].track_part[0] == 0:
        return image
    lines = ramp.lines[sum(look.line_weights(ramp) for look in looks) > 0]
    track = {name: getattr(image, name) for name in ("position_m", "time_s", "attitude_deg")}
    kept = slice(lines[0], lines[-1] + 1)
    return replace(image, **{name: rows[kept] for name, rows in track.items() if rows is not None})


def check_steps(choices: Choices, aperture: Aperture, request: Request, grid: Grid) -> None:
    """Note and warn if a point target could fall between the pixels at the grid's centre."""
    goal = _Goal(request, math.nan, points_of(grid), ground=True)
    steps_m = {
        axis: step_m
        for axis, step_m in enumerate((grid.x_m[2], grid.y_m[2]))
        if grid.shape[1 - axis] > 1
    }

    def too_narrow(response: Response | None) -> dict[int, float]:
        widths_m = {axis: response.width_m(axis) for axis in steps_m} if response else {}
        return {axis: w for axis, w in widths_m.items() if steps_m[axis] > COARSEST_STEP * w}

    central = goal.central(aperture) if steps_m else None
    if central and too_narrow(central) and choices.beamwidth_deg is None and choices.track:
        central = _within_the_echoes(central, choices)
    if not (widths_m := too_narrow(central)):
        return
    sizes = ", and ".join(
        f"its step in {'xy'[axis]} is {steps_m[axis]:.3g} m where a point is {width_m:.3g} m wide"
        for axis, width_m in widths_m.items()
    )
    text = (
        f"{COARSE_GRID}, so a point target can vanish between its pixels: {sizes}. Take finer "
        f"steps, or match the image to the grid with "
        f"`resolution_m={max(steps_m[axis] for axis in widths_m):g}`"
    )
    choices.notes.append(note := Note("sampling", text, "warning", labelled=False))
    issue_warnings([note])


def _within_the_echoes(response: Response, choices: Choices) -> Response:
    """The response from only those look angles that the bright echoes span.

    Where no beam is stated, the real one may be far narrower than the angles that are processed.
    """
    spots = choices.spots
    if not len(spots.sine):
        return response
    span = np.ptp(np.quantile(spots.sine, [0.01, 0.99], weights=spots.power, method="inverted_cdf"))
    apart = np.abs(response.sine - response.share @ response.sine)
    share = response.share * (apart <= max(span / 2, apart.min()))
    return replace(response, share=share / share.sum())

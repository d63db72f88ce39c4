"""Focusing in real time (thesis §5.2): sweeps go in as they arrive, and strips of image come out.

The azimuth matched filter has a finite length, so a strip is final once the radar has flown that
far past it. The first lines fix the nominal track, the look angles and the pixel grid. Each strip
is then focused from the lines within its synthetic aperture. These are chosen by position, so the
image does not depend on how the lines were divided into chunks.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.core.checks import checked_whole
from processing.core.errors import SarsimError, choose, refuse_above, warn
from processing.data.channels import Channels
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.straight_track import STRAIGHT_WAVELENGTHS, StraightTrack
from processing.focus.algorithms import SLANT_ALGORITHMS
from processing.focus.choices import Choices
from processing.focus.focuser import blocks_of
from processing.focus.image_blocks import blank_image, check_overflow
from processing.focus.planning import BLURRING_RESIDUAL_RAD, flight_of
from processing.focus.range_doppler.algorithm import RangeDoppler
from processing.focus.request import Request, Span
from processing.focus.streaming.held_lines import HeldLines
from processing.focus.stripmap.blocks import Stripmap
from processing.focus.stripmap.slant_grid import SlantGrid

MOST_HELD_BYTES = 8e9  # of samples for one strip: a guard against a mistaken argument

_ENDLESS_RANGES = 4  # a track this many far ranges long, each way, holds look angles up to 76°
_SPARE_LINES = 6  # beyond a strip's aperture, so that velocities within it are central differences
_SLOWEST = 0.5  # of the first lines' speed: with no limit, a hover would fill the memory


class Delay(NamedTuple):
    """The longest wait from passing abeam of a row to receiving it, computing time excluded."""

    lines: int
    seconds: float | None  # None where the lines have no times


class Stream:
    """Focus a flight of any length as it is flown, into strips of the image that `focus` gives.

    Parameters
    ----------
    first : Recording
        The flight's first lines, at least 4, of one channel. They describe the radar and fix the
        nominal straight track. They are part of the image, so do not push them again.
    algorithm : {"rda", "omega-k"}, optional
        The default is range-Doppler, unless the beam and the band are too wide for it.
    window, azimuth_window : str
        The weighting in both axes, and a different one for azimuth, as in `focus`.
    range_m : (float, float), optional
        The first and last slant range of the strips, in metres.
    looks : int, default 1
        Split the aperture into this many parts, and average the power of their images.
    beamwidth_deg, squint_deg : float, optional
        The azimuth beam to process, in degrees, in place of the one that `first` states.
    ground_z_m : float, default 0
        The height in metres of the level ground that motion is compensated for.
    strip_lines : int, optional
        About how many lines a strip spans. The default is half the longest synthetic aperture.
        Shorter strips arrive sooner, and take more computing in all.
    memory_bytes : float, default 2e9
        The memory that focusing one strip may use.

    Attributes
    ----------
    delay : (lines, seconds)
        The longest wait from passing abeam of a row to receiving it, computing time excluded.
        `seconds` is None if the lines have no times.

    Examples
    --------
    A point 80 m to the side of a radar at 60 m appears in one strip, at a slant range of 100 m.

    >>> import numpy as np
    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 12, "elevation_beamwidth_deg": 60})
    >>> flight = sarsim.Flight(start_m=(-15, 0, 60), speed_m_s=30, duration_s=1)
    >>> point = sarsim.Target(position_m=(0, 80, 0), rcs_dbsm=0)
    >>> raw = sarsim.simulate(sarsim.Scene(radar=radar, flight=flight, targets=[point]))
    >>> start = sarsim.simulate(sarsim.Scene(radar=radar, flight=flight.replace(duration_s=0.1)))
    >>> stream, n = sarsim.Stream(start, range_m=(90, 110)), start.lines
    >>> strips = stream.push(raw.samples[0, n:], raw.position_m[n:], raw.time_s[n:])
    >>> strip = max(strips + stream.finish(), key=lambda each: np.abs(each.pixels).max())
    >>> round(sarsim.measure(strip)[0].slant_range.position_m)
    100
    """

    def __init__(
        self,
        first: Recording,
        *,
        algorithm: str | None = None,
        window: str = "taylor",
        azimuth_window: str | None = None,
        range_m: Span | None = None,
        looks: int = 1,
        beamwidth_deg: float | None = None,
        squint_deg: float | None = None,
        ground_z_m: float = 0.0,
        strip_lines: int | None = None,
        memory_bytes: float = 2e9,
    ) -> None:
        _check_first(first)
        self._request = request = Request(
            algorithm=algorithm and choose("streaming algorithm", algorithm, SLANT_ALGORITHMS),
            window=window,
            azimuth_window=azimuth_window,
            range_m=range_m,
            looks=looks,
            beamwidth_deg=beamwidth_deg,
            squint_deg=squint_deg,
            ground_z_m=ground_z_m,
            memory_bytes=memory_bytes,
        )
        self._choices = choices = _endless_choices(first, request)
        assert choices.track
        self._track = track = choices.track
        self._looks = choices.slant_aperture(request.windows[1], None).looks(request.looks)
        anywhere_m = track.first_m[0], track.first_m[0] + track.step_m
        self._grid = SlantGrid.plan(choices.ramps, track, self._looks, request.range_m, anywhere_m)
        self._algorithm = self._chosen_algorithm()

        behind_m, ahead_m = self._support_m = self._grid.support_m(slice(None))
        line_m = track.step_m / len(choices.ramps)
        strip_m = (ahead_m - behind_m) / 2
        if strip_lines is not None:
            strip_m = line_m * checked_whole("strip_lines", strip_lines, 1, math.inf)
        self._strip_rows = math.ceil(strip_m / self._grid.along_step_m)
        strip_m = self._strip_rows * self._grid.along_step_m
        needed = (strip_m + ahead_m - behind_m) / line_m + 2 * _SPARE_LINES
        needed_bytes = needed * first.samples.shape[2] * first.samples.dtype.itemsize
        refuse_above(needed_bytes, MOST_HELD_BYTES, "bytes a strip", "lower strip_lines or range_m")
        self._most_lines = needed / _SLOWEST

        wait = max(0, math.ceil((strip_m - behind_m) / line_m) + _SPARE_LINES)
        line_s = None if first.time_s is None else float(np.diff(first.time_s).mean())
        self.delay = Delay(wait, None if line_s is None else wait * line_s)
        first = replace(first, squint_deg=choices.ramps[0].recording.squint_deg)
        self._held = HeldLines(first, track, ahead_m - behind_m)
        self._next_row = self._rows_of(first).start
        self._ended: str | None = None

    def push(
        self,
        samples: np.ndarray,
        position_m: np.ndarray,
        time_s: np.ndarray | None = None,
        *,
        valid: np.ndarray | None = None,
    ) -> list[Image]:
        """Take the next lines, and return the strips that they complete.

        The arrays are copied. A chunk that is refused as malformed leaves the stream as it was.

        Parameters
        ----------
        samples : ndarray, shape (line, sample) or (1, line, sample)
            Of the same type as the first lines. A triangle's ramps must go on alternating.
        position_m : ndarray, shape (line, 3)
            The antenna's position in metres, as in a `Recording`.
        time_s : ndarray, shape (line,), optional
            Each line's time in seconds. Give it if, and only if, the first lines had it.
        valid : ndarray, shape (line,), optional
            False for a sweep that was lost.

        Returns
        -------
        list of Image
            The completed strips, in order along the track. Often there are none.
        """
        self._check_open()
        self._held.add(samples, position_m, time_s, valid)
        return self._strips(None)

    def finish(self) -> list[Image]:
        """End the flight.

        Returns
        -------
        list of Image
            The remaining strips, in order along the track.
        """
        self._check_open()
        strips = self._strips(self._rows_of(self._held.recording(slice(0, None))).stop)
        self._ended = "the stream is finished: make another for another flight"
        return strips

    def _check_open(self) -> None:
        if self._ended:
            raise SarsimError(self._ended)

    def _chosen_algorithm(self) -> str:
        """Judge range-Doppler over the whole beam, since no bright echo has been seen yet."""
        asked, window = self._request.algorithm, self._request.windows[0]
        rda = RangeDoppler(self._choices.ramps[0], self._track.speed_m_s, window, self._grid)
        residual_rad = rda.residual_rad(np.array(self._grid.sines), np.full(2, np.inf))
        blurs = residual_rad > BLURRING_RESIDUAL_RAD
        if blurs and asked == "rda":
            warn(f"rda leaves up to {residual_rad:.1f} rad of phase error here: use omega-k")
        return asked or ("omega-k" if blurs else "rda")

    def _strips(self, stop_row: int | None) -> list[Image]:
        """Every strip that the held lines complete or, at the flight's end, all before a row."""
        strips: list[Image] = []
        try:
            while stop_row is None or self._next_row < stop_row:
                rows = np.arange(self._next_row, self._next_row + self._strip_rows)
                rows = rows if stop_row is None else rows[rows < stop_row]
                lines = self._lines_for(rows)
                if stop_row is None and lines.stop > len(self._held):
                    self._held.drop_before(lines.start)
                    break
                strips.append(self._focused(rows, lines))
                self._next_row += len(rows)
        except SarsimError as error:
            self._ended = (
                f"the stream stopped at {rows[0] * self._grid.along_step_m:.1f} m: {error}"
            )
            # Strips that were completed are still returned, and the next call raises the error.
            if not strips or stop_row is not None:
                raise SarsimError(self._ended) from None
        return strips

    def _lines_for(self, rows: np.ndarray) -> slice:
        """The held lines that some rows need. The slice overruns while some are still to come."""
        along_m = rows[[0, -1]] * self._grid.along_step_m
        first, stop = np.searchsorted(self._held.along_m, along_m - self._support_m[::-1]).tolist()
        if stop - first > self._most_lines:
            raise SarsimError(f"the radar has slowed to under {_SLOWEST:.0%} of its initial speed")
        return slice(max(first - _SPARE_LINES, 0), stop + _SPARE_LINES)

    def _rows_of(self, raw: Recording) -> range:
        """The rows of the pixel grid that an image of just these lines would span."""
        ramps = ramps_of(raw)
        track = _segment_of(self._track, ramps)
        grid = SlantGrid.plan(ramps, track, self._looks, self._request.range_m, None)
        first = round(grid.along_m[0] / grid.along_step_m)
        return range(first, first + len(grid.along_m))

    def _focused(self, rows: np.ndarray, lines: slice) -> Image:
        """Form the strip of these rows from these held lines."""
        raw = self._held.recording(lines)
        ramps = ramps_of(raw)
        track = _segment_of(self._track, ramps)
        choices = replace(self._choices, ramps=ramps, track=track, notes=[*self._choices.notes])
        if obstacle := choices.why_not_slant():
            raise SarsimError(
                f"relative to the straight track that the first lines fixed, {obstacle}: start "
                "another stream, from more lines"
            )
        grid = replace(self._grid, along_m=rows * self._grid.along_step_m)
        motion = choices.needs_compensation(), choices.ground_z_m
        request = self._request
        weights = flight_of(choices).weights(ramps, self._grid.sines, self._track.step_m)
        looks = [replace(look, weights=weights) for look in self._looks]
        parts = ramps, track, looks, request.windows[0], grid, request.memory_bytes
        focuser = Stripmap(SLANT_ALGORITHMS[self._algorithm], *parts, *motion)
        blank = blank_image(raw, focuser, request, choices, [])
        pixels = np.empty(blank.pixels.shape, np.complex64)
        for *index, block in blocks_of(focuser, 0, lambda _: None):
            check_overflow(block)
            pixels[tuple(index)] = block
        return replace(blank, pixels=pixels, attitude_deg=None)  # the buffer's was not measured


def _check_first(first: Recording) -> None:
    if not isinstance(first, Recording):
        raise SarsimError(f"a stream starts from a Recording, not from {type(first).__name__}")
    if first.channels > 1 or not Channels.of(first).are_plain:
        raise SarsimError("a stream takes one channel, whose phase centre is at position_m")
    if first.lines < 4:
        raise SarsimError(f"a stream needs 4 lines to fix its track, and has {first.lines}")
    directions = first.sweep_direction
    if directions is not None and (directions[2:] != directions[:-2]).any():
        raise SarsimError("a stream needs a sweep_direction that alternates from line to line")


def _endless_choices(first: Recording, request: Request) -> Choices:
    """What `focus` would choose if the first lines' track went on in both directions."""
    choices = Choices.of(first, request.beamwidth_deg, request.squint_deg, request.ground_z_m)
    if obstacle := choices.why_not_slant():
        raise SarsimError(f"this cannot be streamed, since {obstacle}: backproject it with focus")
    assert choices.track
    start_m, far_m = choices.track.ends_m[0], choices.ramps[0].range_span_m[1]
    ends_m = start_m - _ENDLESS_RANGES * far_m, start_m + _ENDLESS_RANGES * far_m
    return replace(choices.squared_to_the_track(), track=replace(choices.track, ends_m=ends_m))


def _segment_of(reference: StraightTrack, ramps: list[Ramp]) -> StraightTrack:
    """The segment of the nominal track beside some lines, with their deviation from it."""
    deviations_m, first_m, ends_m = np.zeros(ramps[0].recording.lines), [], []
    for ramp in ramps:
        along_m = ramp.position_m @ reference.direction
        even_m = reference.step_m * np.arange(len(along_m))
        even_m += np.mean(along_m - even_m)
        on_line_m = reference.point_m + np.outer(even_m, reference.direction)
        deviations_m[ramp.lines] = np.linalg.norm(ramp.position_m - on_line_m, axis=1)
        first_m.append(float(even_m[0]))
        ends_m += [*along_m[[0, -1]], *even_m[[0, -1]]]
    return replace(
        reference,
        first_m=tuple(first_m),
        ends_m=(min(ends_m), max(ends_m)),
        deviation_m=float(deviations_m.max()),
        worst_line=int(deviations_m.argmax()),
        straight=bool(deviations_m.max() <= STRAIGHT_WAVELENGTHS * ramps[0].wavelength_m),
    )

"""Focusing in real time (thesis §5.2): sweeps in as they arrive, and strips of image out.

The azimuth filter has a finite reach, so a strip is final once the radar has flown that far past
it. The first lines fix the reference line, the look angles and the lattice. Each strip is then
focused from the lines within its reach, which are chosen by position and never by chunk.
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
from processing.focus.planning import BLURRING_RESIDUAL_RAD
from processing.focus.range_doppler.algorithm import RangeDoppler
from processing.focus.request import Request, Span
from processing.focus.streaming.held_lines import HeldLines
from processing.focus.stripmap.blocks import Stripmap
from processing.focus.stripmap.slant_grid import SlantGrid

MOST_HELD_BYTES = 8e9

_ENDLESS_RANGES = 4  # a track of so many far ranges to each side cuts no beam short
_SPARE_LINES = 6  # past a strip's reach, so that the lines within it have central velocities
_SLOWEST = 0.5  # of the first lines' pace: a slower radar would fill the memory


class Delay(NamedTuple):
    """The longest wait from passing abeam of a row to getting it, without the time to compute."""

    lines: int
    seconds: float | None  # None where the lines have no times


class Stream:
    """Focuses a flight of any length as it is flown, into strips of the image that `focus` gives.

    first: the flight's first lines, of one channel. They describe the radar and fix the reference
        line, and they are part of the image: do not push them again.
    strip_lines: about how many lines a strip spans; by default, half the longest aperture. Shorter
        strips come sooner, and cost more.
    The other options are those of `focus`, and the algorithm is "rda" or "omega-k".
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
        """Take the next lines, and give the strips that they finish, if any.

        samples: (line, sample), or (1, line, sample), of the same type as the first lines'.
        position_m, time_s, valid: as in a `Recording`. A triangle's ramps must go on alternating.
        The arrays are copied. A chunk that is refused as malformed leaves the stream as it was.
        """
        self._check_open()
        self._held.add(samples, position_m, time_s, valid)
        return self._strips(None)

    def finish(self) -> list[Image]:
        """End the flight, and give the rest of the image."""
        self._check_open()
        strips = self._strips(self._rows_of(self._held.recording(slice(0, None))).stop)
        self._ended = "the stream is finished: make another for another flight"
        return strips

    def _check_open(self) -> None:
        if self._ended:
            raise SarsimError(self._ended)

    def _chosen_algorithm(self) -> str:
        """For the whole beam, since the bright echoes are still to come."""
        asked, window = self._request.algorithm, self._request.windows[0]
        rda = RangeDoppler(self._choices.ramps[0], self._track.speed_m_s, window, self._grid)
        residual_rad = rda.residual_rad(np.array(self._grid.sines), np.full(2, np.inf))
        blurs = residual_rad > BLURRING_RESIDUAL_RAD
        if blurs and asked == "rda":
            warn(f"rda leaves up to {residual_rad:.1f} rad of phase error here: use omega-k")
        return asked or ("omega-k" if blurs else "rda")

    def _strips(self, stop_row: int | None) -> list[Image]:
        """All that the held lines finish or, at the flight's end, all up to a row."""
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
            if not strips or stop_row is not None:  # else they are given, and the next call raises
                raise SarsimError(self._ended) from None
        return strips

    def _lines_for(self, rows: np.ndarray) -> slice:
        """Among the held lines. It runs past their end while more are needed."""
        along_m = rows[[0, -1]] * self._grid.along_step_m
        first, stop = np.searchsorted(self._held.along_m, along_m - self._support_m[::-1]).tolist()
        if stop - first > self._most_lines:
            raise SarsimError(f"the radar has slowed to under {_SLOWEST:.0%} of its first pace")
        return slice(max(first - _SPARE_LINES, 0), stop + _SPARE_LINES)

    def _rows_of(self, raw: Recording) -> range:
        """The rows of the lattice that an image of just these lines would span."""
        ramps = ramps_of(raw)
        track = _against(self._track, ramps)
        grid = SlantGrid.plan(ramps, track, self._looks, self._request.range_m, None)
        first = round(grid.along_m[0] / grid.along_step_m)
        return range(first, first + len(grid.along_m))

    def _focused(self, rows: np.ndarray, lines: slice) -> Image:
        raw = self._held.recording(lines)
        ramps = ramps_of(raw)
        track = _against(self._track, ramps)
        choices = replace(self._choices, ramps=ramps, track=track, notes=[*self._choices.notes])
        if obstacle := choices.why_not_slant():
            raise SarsimError(
                f"against the line that the first sweeps fixed, {obstacle}: start another stream, "
                "from more lines"
            )
        grid = replace(self._grid, along_m=rows * self._grid.along_step_m)
        motion = choices.needs_compensation(), choices.ground_z_m
        request = self._request
        parts = ramps, track, self._looks, request.windows[0], grid, request.memory_bytes
        focuser = Stripmap(SLANT_ALGORITHMS[self._algorithm], *parts, *motion)
        blank = blank_image(raw, focuser, request, choices, [])
        pixels = np.empty(blank.pixels.shape, np.complex64)
        for *index, block in blocks_of(focuser, 0, lambda _: None):
            check_overflow(block)
            pixels[tuple(index)] = block
        return replace(blank, pixels=pixels, attitude_deg=None)  # the held one was never measured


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
    """What focusing would choose if the first lines' track ran on, in both directions."""
    choices = Choices.of(first, request.beamwidth_deg, request.squint_deg, request.ground_z_m)
    if obstacle := choices.why_not_slant():
        raise SarsimError(f"this cannot be streamed, since {obstacle}: backproject it with focus")
    assert choices.track
    start_m, far_m = choices.track.ends_m[0], choices.ramps[0].range_span_m[1]
    ends_m = start_m - _ENDLESS_RANGES * far_m, start_m + _ENDLESS_RANGES * far_m
    return replace(choices.squared_to_the_track(), track=replace(choices.track, ends_m=ends_m))


def _against(reference: StraightTrack, ramps: list[Ramp]) -> StraightTrack:
    """The stretch of the reference line that some lines lie along, and how far they stray."""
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

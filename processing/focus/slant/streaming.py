"""Focusing in real time (thesis §5.2): sweeps in as they arrive, and strips of image out.

The azimuth filter has a finite reach, so a strip is final once the radar has flown that far past
it. The first lines fix the reference line, the look angles and the lattice. Each strip is then
focused from the lines within its reach, which are chosen by position and never by chunk.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from processing.checks import check_finite, checked_number, checked_span
from processing.focus.choices import Choices
from processing.focus.former import MAX_LOOKS
from processing.focus.planning import BLURRING_RESIDUAL_RAD, SLANT_ALGORITHMS, Span
from processing.focus.slant.range_doppler import RangeDoppler
from processing.focus.slant.slant_grid import SlantGrid
from processing.focus.slant.stripmap import Stripmap
from processing.focus.windows import Window
from processing.geometry.straight_track import STRAIGHT_WAVELENGTHS, StraightTrack
from processing.image import SLANT_AXES, Image
from processing.recording import NUMBERS, Recording
from processing.sweeps.channels import channels_differ
from processing.sweeps.ramps import Ramp, ramps_of
from scenes.attitude import attitude_along
from scenes.errors import SarsimError, choose, refuse_above, warn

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
        self._range_m = None if range_m is None else checked_span("range_m", range_m)
        self._memory_bytes = checked_number("memory_bytes", memory_bytes, 1)
        self._window = Window.named(window)
        self._choices = choices = _endless_choices(first, beamwidth_deg, squint_deg, ground_z_m)
        assert choices.track
        self._track = track = choices.track
        aperture = choices.slant_aperture(Window.named(azimuth_window or window), None)
        self._looks = aperture.looks(_whole_number("looks", looks, MAX_LOOKS))
        anywhere_m = track.first_m[0], track.first_m[0] + track.step_m
        self._grid = SlantGrid.plan(choices.ramps, track, self._looks, self._range_m, anywhere_m)
        self._algorithm = self._chosen_algorithm(algorithm)

        behind_m, ahead_m = self._support_m = self._grid.support_m(slice(None))
        line_m = track.step_m / len(choices.ramps)
        strip_m = (ahead_m - behind_m) / 2
        if strip_lines is not None:
            strip_m = line_m * _whole_number("strip_lines", strip_lines, math.inf)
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
        self._held = _HeldLines(first, track, ahead_m - behind_m)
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

    def _chosen_algorithm(self, asked: str | None) -> str:
        asked = choose("streaming algorithm", asked, SLANT_ALGORITHMS) if asked else None
        rda = RangeDoppler(self._choices.ramps[0], self._track.speed_m_s, self._window, self._grid)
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
        grid = SlantGrid.plan(ramps, _against(self._track, ramps), self._looks, self._range_m, None)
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
        parts = ramps, track, self._looks, self._window, grid, self._memory_bytes
        pixels = np.empty((len(rows), len(grid.range_m)), np.complex64)
        for *index, block in Stripmap(self._algorithm, *parts, *motion).blocks(0, lambda _: None):
            pixels[tuple(index)] = block
        if not np.isfinite(pixels).all():
            raise SarsimError("the samples are so large that the image overflows: scale them down")
        return self._image(pixels, grid, raw, choices)

    def _image(
        self, pixels: np.ndarray, grid: SlantGrid, raw: Recording, choices: Choices
    ) -> Image:
        return Image(
            pixels=pixels,
            axes=dict(zip(SLANT_AXES, (grid.along_m, grid.range_m), strict=True)),
            algorithm=self._algorithm,
            range_window=self._window.name,
            azimuth_window=self._looks[0].window.name,
            looks=len(self._looks),
            detected=len(self._looks) > 1,
            look_sines=grid.sines,
            look_side=raw.look_side,
            track_point_m=tuple(self._track.point_m),
            track_direction=tuple(self._track.direction),
            z_m=choices.ground_z_m,
            origin=raw.origin,
            position_m=raw.position_m,
            time_s=raw.time_s,
            triangle=len(choices.ramps) > 1,
            center_frequency_hz=choices.ramps[0].center_frequency_hz,
            bandwidth_hz=choices.ramps[0].bandwidth_hz,
            chirp_rate_hz_per_s=raw.chirp_rate_hz_per_s,
            first_sample_time_s=raw.first_sample_time_s if raw.dechirped else None,
            notes="\n".join(choices.notes),
        )


class _HeldLines:
    """The lines that a strip still needs, kept as the chunks that they came in."""

    def __init__(self, first: Recording, track: StraightTrack, most_gap_m: float) -> None:
        self._first, self._track, self._most_gap_m = first, track, most_gap_m
        self._chunks: list[dict[str, np.ndarray]] = []
        self._dropped = 0
        self.along_m = np.empty(0)
        self.add(first.samples[0], first.position_m, first.time_s, first.valid)

    def __len__(self) -> int:
        return len(self.along_m)

    def add(self, samples: Any, position_m: Any, time_s: Any, valid: Any) -> None:
        samples, line = self._checked_samples(samples), self._dropped + len(self)
        if (time_s is None) != (self._first.time_s is None):
            raise SarsimError("time_s must be given if the first lines had it, and only then")
        if not len(samples) and not np.size(position_m):
            return
        valid = np.ones(len(samples)) if valid is None else valid
        chunk = self._recording(line, samples, position_m=position_m, time_s=time_s, valid=valid)
        check_finite("samples", samples, "line", line)
        kept = {"samples": samples, "position_m": chunk.position_m, "valid": np.array(valid)}
        if chunk.time_s is not None:
            if self._chunks and chunk.time_s[0] <= self._chunks[-1]["time_s"][-1]:
                raise SarsimError(f"time_s must increase, and at line {line} it does not")
            kept["time_s"] = chunk.time_s
        along_m = chunk.position_m @ self._track.direction
        steps_m = np.diff(along_m, prepend=self.along_m[-1] if len(self) else along_m[0])
        wrong = np.flatnonzero((steps_m < -1e-9) | (steps_m > self._most_gap_m))
        if len(wrong):
            raise SarsimError(
                f"position_m must move ahead, by less than an aperture, and at line "
                f"{line + wrong[0]} it moves {steps_m[wrong[0]]:.3g} m along the track"
            )
        self._chunks.append(kept)
        self.along_m = np.concatenate([self.along_m, along_m])

    def _checked_samples(self, samples: Any) -> np.ndarray:
        samples, like = np.array(samples), self._first.samples
        if samples.ndim not in (2, 3) or samples.shape[:-2] not in ((), (1,)):
            raise SarsimError(f"samples has the shape {samples.shape}, and needs (line, sample)")
        if samples.shape[-1] != like.shape[2] or samples.dtype.kind != like.dtype.kind:
            raise SarsimError(
                f"samples has {samples.shape[-1]} of {samples.dtype} a line, and the first lines "
                f"had {like.shape[2]} of {like.dtype}"
            )
        return samples.reshape(samples.shape[-2:])

    def recording(self, lines: slice) -> Recording:
        held = {name: values[lines] for name, values in self._joined().items()}
        return self._recording(self._dropped + lines.start, **held)

    def drop_before(self, line: int) -> None:
        if line:
            self._chunks = [{name: held[line:].copy() for name, held in self._joined().items()}]
            self.along_m, self._dropped = self.along_m[line:], self._dropped + line

    def _joined(self) -> dict[str, np.ndarray]:
        if len(chunks := self._chunks) > 1:
            self._chunks = [{name: np.concatenate([c[name] for c in chunks]) for name in chunks[0]}]
        return self._chunks[0]

    def _recording(self, line: int, samples: np.ndarray, **by_line: Any) -> Recording:
        """Of lines from that one of the flight on, with the beam held as it was planned."""
        directions = self._first.sweep_direction
        if directions is not None:
            directions = directions[(line + np.arange(len(samples))) % 2]
        return replace(
            self._first,
            samples=samples[None],
            sweep_direction=directions,
            attitude_deg=np.tile(attitude_along(self._track.direction), (len(samples), 1)),
            **by_line,
        )


def _check_first(first: Recording) -> None:
    if not isinstance(first, Recording):
        raise SarsimError(f"a stream starts from a Recording, not from {type(first).__name__}")
    if first.channels > 1 or channels_differ(first):
        raise SarsimError("a stream takes one channel, whose phase centre is at position_m")
    if first.lines < 4:
        raise SarsimError(f"a stream needs 4 lines to fix its track, and has {first.lines}")
    directions = first.sweep_direction
    if directions is not None and (directions[2:] != directions[:-2]).any():
        raise SarsimError("a stream needs a sweep_direction that alternates from line to line")


def _whole_number(name: str, value: int, most: float) -> int:
    if checked_number(name, value, 1, most) % 1:
        raise SarsimError(f"{name} must be a whole number, not {value}")
    return int(value)


def _endless_choices(
    first: Recording, beamwidth_deg: float | None, squint_deg: float | None, ground_z_m: float
) -> Choices:
    """What focusing would choose if the first lines' track ran on, in both directions."""
    for name, angle_deg in ("azimuth_beamwidth_deg", beamwidth_deg), ("squint_deg", squint_deg):
        if angle_deg is not None:
            checked_number(name, angle_deg, *NUMBERS[name])
    choices = Choices.of(first, beamwidth_deg, squint_deg, checked_number("ground_z_m", ground_z_m))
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

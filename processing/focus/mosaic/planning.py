"""From a recording and its legs to the job that forms its image: of one pass, or a mosaic."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from processing.core.blocks.job import Job
from processing.core.blocks.worker import Caught, with_warnings
from processing.core.errors import SarsimError, warn
from processing.core.notes import Note, issue_warnings, rendered
from processing.core.tables import counted
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.legs import Leg
from processing.data.sweeps.parts import part_of
from processing.data.sweeps.ramps import ramps_of
from processing.focus.algorithms import SLANT_ALGORITHMS
from processing.focus.aperture import beam_sines
from processing.focus.backprojection.algorithm import Backprojection
from processing.focus.default_grid import notes_of_union
from processing.focus.image_blocks import ImageBlocks, kept_apart
from processing.focus.mosaic.blocks import LegBlocks, MosaicBlocks
from processing.focus.mosaic.coverage import illumination, sees, union_of
from processing.focus.mosaic.noise import MeanProfile
from processing.focus.mosaic.passes import (
    Pass,
    checked_leg,
    describe_leg,
    left_out,
    legs_of,
    lines_within,
)
from processing.focus.planning import SLOW_PIXEL_LINES
from processing.focus.radiometry.calibration import radar_constant
from processing.focus.radiometry.reflectors import MOST_SPREAD_DB, reflector_rows
from processing.focus.request import Request

# With no attitude, the echoes may yet show that the beam pointed this far from broadside.
_UNKNOWN_CRAB_DEG = 45.0


class Steps(NamedTuple):
    """The steps of image formation that a mosaic takes once for each leg."""

    prepare: Callable[[Recording, Request, list[Note]], tuple[ImageBlocks, Image]]
    calibrate_by_reflectors: Callable[[Recording, Request], tuple[Recording, Note]]


def prepare_by_legs(
    raw: Recording, asked: Request, notes: list[Note], steps: Steps, source: Any
) -> tuple[Job, Image]:
    """The blocks to form, and a blank image. `source` identifies the job, for resuming it."""
    if asked.time_s is not None:
        return _span_of_time(raw, asked, notes, steps)
    legs = legs_of(raw)
    number = 1 if asked.leg is None else asked.leg
    if len(checked_leg(number, legs).lines) == raw.lines:
        return steps.prepare(raw, asked, notes)
    if len(legs) > 1 and asked.leg is None:
        return _Survey(raw, legs, steps).prepared(asked, notes, source)
    return _one_pass(_pass(raw, legs, number), asked, [*notes, *_about(raw, legs, number)], steps)


def _pass(raw: Recording, legs: list[Leg], number: int) -> Pass:
    return Pass.of(raw, legs[number - 1].lines, number)


def _one_pass(
    one: Pass, asked: Request, notes: list[Note], steps: Steps
) -> tuple[ImageBlocks, Image]:
    return steps.prepare(one.raw, one.request(asked), [*notes, *one.notes])


def _about(raw: Recording, legs: list[Leg], number: int, reason: str = "") -> list[Note]:
    text = f"{number} of {len(legs)}{reason}: {describe_leg(raw, legs[number - 1])}"
    return [Note("leg", text), *_turns(raw, legs)]


def _turns(raw: Recording, legs: list[Leg]) -> list[Note]:
    return [Note("turns", text, "finding")] if (text := left_out(raw, legs)) else []


def _span_of_time(
    whole: Recording, asked: Request, notes: list[Note], steps: Steps
) -> tuple[Job, Image]:
    """The span is one aperture. Only a turn at either end of it is left out."""
    assert asked.time_s is not None
    raw = part_of(whole, lines_within(whole, asked.time_s))
    assert raw.time_s is not None
    legs, lines = legs_of(raw), range(raw.lines)
    span = f"{raw.time_s[0]:.2f} to {raw.time_s[-1]:.2f} s, {counted(raw.lines, 'line')}"
    found = [Note("time", span)]
    if len(legs) == 1:
        found, lines = found + _turns(raw, legs), legs[0].lines
    else:
        text = (
            f"`time_s` spans {len(legs)} legs, which are summed in phase, so the levels are wrong "
            "where they overlap: take a shorter span, or leave it out for a mosaic"
        )
        issue_warnings([warning := Note("time", text, "warning", labelled=False)])
        return steps.prepare(raw, asked, [*notes, *found, warning])
    return _one_pass(Pass.of(raw, lines), asked, notes + found, steps)


@dataclass(frozen=True, eq=False)
class _Planned:
    """One leg of a mosaic. Its warnings are held back until it is known to see the grid."""

    one: Pass
    job: ImageBlocks
    image: Image
    caught: Caught

    @property
    def focuser(self) -> Backprojection:
        focuser = self.job.parts[1]
        assert isinstance(focuser, Backprojection)
        return focuser

    def sees(self, asked: Request) -> bool:
        looks = self.focuser.looks
        sines = (looks[0].sines or (-1, 1))[0], (looks[-1].sines or (-1, 1))[1]
        return sees(looks[0].ramp, sines, self.focuser.grid, asked.raster)


class _Survey:
    """A recording of several legs, of which the user has chosen none."""

    def __init__(self, raw: Recording, legs: list[Leg], steps: Steps) -> None:
        self._raw, self._legs, self._steps = raw, legs, steps
        self._passes = [_pass(raw, legs, number + 1) for number in range(len(legs))]

    def prepared(self, asked: Request, notes: list[Note], source: Any) -> tuple[Job, Image]:
        self._refuse_slant(asked)
        if asked.reflectors is not None:
            notes = [*notes, self._calibrate_by_reflectors(asked)]
            asked = replace(asked, reflectors=None)
        if by_default := asked.grid is None:
            grid, said = self._default_grid(asked)
            asked, notes = replace(asked, grid=grid), [*said, *notes]
        # A mosaic's sums take as much memory again as one leg's block.
        each = replace(asked, memory_bytes=max(asked.memory_bytes / 2, 1), autofocus=False)
        seeing, planned = [one for one in self._passes if _may_see(one, asked)], []
        if len(seeing) > 1:
            planned = [leg for one in seeing if (leg := self._planned(one, each)).sees(asked)]
            seeing = [leg.one for leg in planned] or seeing[:1]
        if len(seeing) < 2:
            one, reason = self._passes[0], ", since none sees the grid"
            if seeing:
                one, reason = seeing[0], ", the only one that sees the grid"
            notes = [*notes, *_about(self._raw, self._legs, one.number, reason)]
            return _one_pass(one, asked, notes, self._steps)
        if asked.autofocus:
            planned = [self._planned(one, replace(each, autofocus=True)) for one in seeing]
        if by_default and sum(leg.focuser.pixel_lines for leg in planned) > SLOW_PIXEL_LINES:
            _warn_if_slow(planned)
        return self._mosaic(planned, asked, notes, source)

    def _refuse_slant(self, asked: Request) -> None:
        legs = f"the recording has {len(self._legs)} legs, and a mosaic of them is a ground image"
        remedy = f"choose a `leg` from 1 to {len(self._legs)}"
        if asked.algorithm in SLANT_ALGORITHMS:
            raise SarsimError(
                f"{asked.algorithm} forms a slant image of one leg, but {legs}: {remedy}, or leave "
                "out `algorithm`"
            )
        if asked.range_m or asked.along_m:
            raise SarsimError(
                f"`range_m` and `along_m` crop a slant image, but {legs}: {remedy}, or use `grid`"
            )

    def _calibrate_by_reflectors(self, asked: Request) -> Note:
        """Measure each reflector in the leg that sees it best, and give all legs the constant."""
        assert asked.reflectors is not None
        rows, found_db = reflector_rows(asked.reflectors), []
        beams = [(ramps_of(one.raw)[0], _beam(one, asked)) for one in self._passes]
        best = np.argmax([illumination(*beam, rows[:, :3]) for beam in beams], axis=0)
        for row, index in zip(rows, best, strict=True):
            one, request = self._passes[index], replace(asked, reflectors=row[None])
            raw, _ = self._steps.calibrate_by_reflectors(one.raw, one.request(request))
            found_db.append(raw.calibration_constant_db or 0.0)
        constant_db, spread_db = float(np.mean(found_db)), float(np.ptp(found_db))
        if spread_db > MOST_SPREAD_DB:
            warn(f"the reflectors disagree by {spread_db:.1f} dB: check their RCS and aim")
        self._passes = [_with_constant(one, constant_db) for one in self._passes]
        text = f"{constant_db:.2f}, from {len(rows)} reflector(s) within {spread_db:.2f} dB"
        return Note("calibration_constant_db", text, "finding")

    def _default_grid(self, asked: Request) -> tuple[Grid, list[Note]]:
        request = replace(asked, algorithm="backprojection", autofocus=False, calibration="none")
        legs, errors = [], []
        for one in self._passes:
            try:
                legs.append(self._plan(one, request))
            except SarsimError as error:  # such as a leg whose swath misses the DEM
                errors.append(error)
        if not legs:
            raise errors[0]
        grid = union_of([leg.focuser.grid for leg in legs])
        return grid, notes_of_union(grid, [leg.image.notes or "" for leg in legs])

    def _planned(self, one: Pass, asked: Request) -> _Planned:
        """A leg that is calibrated, if only against the other legs."""
        if asked.calibration == "none":
            asked = replace(asked, calibration="sigma0")
            one = one if _has_constant(one.raw) else _with_constant(one, 0.0)
        return self._plan(one, asked)

    def _plan(self, one: Pass, asked: Request) -> _Planned:
        try:
            (job, image), caught = with_warnings(lambda: _one_pass(one, asked, [], self._steps))
        except SarsimError as error:
            raise SarsimError(f"leg {one.number}: {error}") from None
        return _Planned(one, job, image, caught)

    def _mosaic(
        self, planned: list[_Planned], asked: Request, notes: list[Note], source: Any
    ) -> tuple[Job, Image]:
        raw, first = self._raw, planned[0]
        for (category, text), numbers in _by_leg((leg, leg.caught) for leg in planned).items():
            warnings.warn(f"{_named(numbers)}: {text}", category, stacklevel=2)
        profile = MeanProfile(raw)
        # Combined channels are averaged, and their noise is independent.
        noise_scale = profile.noise_present() / (1 if kept_apart(raw) else raw.channels)
        has_pattern = raw.elevation_pattern is not None and raw.off_nadir_deg is not None
        absolute = _has_constant(self._passes[0].raw)
        numbers = [leg.one.number for leg in planned]
        said = [
            Note(
                "mosaic",
                f"{_named(numbers)} of {len(self._legs)}, averaged in power and weighted by their "
                "noise; for a complex image, focus one leg",
            ),
            *_levelling(raw, asked, absolute, has_pattern, noise_scale),
            *_turns(raw, self._legs),
        ]
        issue_warnings(said)
        blank = replace(
            first.image,
            algorithm=" and ".join(sorted({leg.focuser.algorithm for leg in planned})),
            detected=True,
            calibration=first.image.calibration if absolute else "none",
            contrast=_mean_contrast(planned),
            position_m=_track_m(raw, planned),
            notes="\n".join([rendered(said), *_notes_of(planned), *map(str, notes)]),
            time_s=raw.time_s,
            attitude_deg=raw.attitude_deg,
            look_side=raw.look_side,
            transmit_offset_m=raw.transmit_offset_m if kept_apart(raw) else None,
            receive_offset_m=raw.receive_offset_m if kept_apart(raw) else None,
            # These describe a single pass.
            track_point_m=None,
            track_direction=None,
            look_sines=None,
            noise_equivalent=None,
        )
        echo_power = None if has_pattern else profile.smoothed()
        return MosaicBlocks(_in_step(planned), blank, noise_scale, echo_power, source), blank


def _beam(one: Pass, asked: Request, spare_deg: float = 0.0) -> tuple[float, float]:
    squint_deg = one.raw.squint_deg if asked.squint_deg is None else one.request(asked).squint_deg
    width_deg = asked.beamwidth_deg or one.raw.azimuth_beamwidth_deg or 180.0
    return beam_sines(width_deg + 2 * spare_deg, squint_deg or 0.0)


def _may_see(one: Pass, asked: Request) -> bool:
    """A test that spares most legs their planning, where the grid is a small part of the survey."""
    assert asked.ground_grid is not None
    unsure = one.raw.attitude_deg is None and asked.squint_deg is None
    beams = [_beam(one, asked), *[_beam(one, asked, _UNKNOWN_CRAB_DEG)] * unsure]
    ramp = ramps_of(one.raw)[0]
    return any(sees(ramp, sines, asked.ground_grid, asked.raster) for sines in beams)


def _has_constant(raw: Recording) -> bool:
    try:
        radar_constant(raw, 1.0)
    except SarsimError:
        return False
    return True


def _with_constant(one: Pass, constant_db: float) -> Pass:
    return replace(one, raw=replace(one.raw, calibration_constant_db=constant_db))


def _warn_if_slow(planned: list[_Planned]) -> None:
    if sum(leg.focuser.pixel_lines / leg.focuser.speedup() for leg in planned) > SLOW_PIXEL_LINES:
        grid = planned[0].focuser.grid
        warn(
            f"the ground that the legs see is {grid.shape[0]} × {grid.shape[1]} pixels: for less "
            f'work, take part of `grid="{grid}"`'
        )


def _levelling(
    raw: Recording, asked: Request, absolute: bool, has_pattern: bool, noise_scale: float
) -> Iterable[Note]:
    """What the mosaic's levels mean, and how far they can be trusted."""
    if not absolute:
        text = "relative: the legs are levelled with each other, but the radar's gain is not known"
        yield Note("calibration", text)
    elif asked.calibration == "none":
        yield Note("calibration", "sigma0, since legs can be joined only on one scale")
    if not has_pattern:
        text = (
            "the recording lacks elevation_pattern or off_nadir_deg, so the legs are levelled for "
            "range but not for the antenna's gain across the swath, and the mosaic may show bands"
        )
        yield Note("calibration", text, "warning", labelled=False)
    if noise_scale > 0.01:
        yield Note("noise", "its mean power is taken out of the mosaic")
    elif raw.noise_density is None or raw.scale_to_watts is None:
        yield Note("noise", "left in the mosaic, since the recording does not state it")
    if raw.attitude_deg is None:
        yield Note("attitude", "none recorded, so every leg is taken to be flown nose first")


def _in_step(planned: list[_Planned]) -> list[LegBlocks]:
    """The legs' jobs without their calibration, all cut into the smallest blocks of any."""
    finest = max((leg.focuser for leg in planned), key=lambda focuser: focuser.area_count)
    legs = []
    for leg in planned:
        raw, _, calibrator = leg.job.parts
        assert calibrator
        job = ImageBlocks(raw, leg.focuser.with_areas_of(finest), leg.image, None, None)
        legs.append(LegBlocks(job, calibrator, leg.focuser.ramps[0]))
    return legs


def _track_m(raw: Recording, planned: list[_Planned]) -> np.ndarray:
    """The whole track, with each leg as autofocus left it."""
    position_m = raw.position_m.copy()
    for leg in planned:
        if leg.image.contrast:
            position_m[leg.one.lines] = leg.job.parts[0].position_m
    return position_m


def _mean_contrast(planned: list[_Planned]) -> tuple[float, ...] | None:
    pairs = [leg.image.contrast for leg in planned if leg.image.contrast]
    return tuple(np.mean(pairs, axis=0).tolist()) if pairs else None


def _by_leg(said: Iterable[tuple[_Planned, Iterable[Any]]]) -> dict[Any, list[int]]:
    """Each remark once, with the numbers of the legs that it was made of."""
    numbers = defaultdict(list)
    for leg, remarks in said:
        for remark in dict.fromkeys(remarks):
            numbers[remark].append(leg.one.number)
    return numbers


def _notes_of(planned: list[_Planned]) -> Iterable[str]:
    notes = _by_leg((leg, (leg.image.notes or "").splitlines()) for leg in planned)
    for text, numbers in notes.items():
        yield text if len(numbers) == len(planned) else f"{_named(numbers)}: {text}"


def _named(numbers: list[int]) -> str:
    *others, last = numbers
    return f"legs {', '.join(map(str, others))} and {last}" if others else f"leg {last}"

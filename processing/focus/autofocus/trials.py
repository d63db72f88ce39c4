"""The candidate corrections for a recording, each with the notes that describe it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from processing.core.frames import side_vector
from processing.core.notes import Note
from processing.core.progress import progress
from processing.core.tables import counted
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.bright_points import Ground, aperture_lines
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.local_drift import (
    Alignment,
    DriftEstimate,
    Focus,
    aligned_elsewhere,
    alignment_of,
    estimate_drift,
)
from processing.focus.autofocus.looks import LookFormer
from processing.focus.autofocus.map_drift import Speed, at_speed, doppler_band, find_speed
from processing.focus.autofocus.phase_gradient import (
    BRIGHTEST,
    QUICK,
    USUAL,
    Estimate,
    Strategy,
    estimate_track_error,
    survey,
)
from processing.focus.autofocus.track_error import SpeedGuess, TrackError
from processing.focus.choices import Choices
from processing.focus.focuser import Focuser, GroundFocuser
from processing.focus.request import Request
from processing.focus.stripmap.blocks import Stripmap

# These thresholds were chosen by trial.
_ROUNDING_M = 1e-3  # a track that is straight to within this is nominal, and was not measured
_LEAST_CHANGE = 0.002  # the relative change of speed that is worth another pass of PGA
_OFF_CENTER = 0.1  # of the beam: a stated squint this near to the centroid is kept
_FOCUSED_RAD = 0.25  # rms: points that are left with more call for another strategy
_BLURRED_RAD = 0.5  # rms, which costs a peak 1.1 dB
_AGREED_RAD = 0.1  # rms, which leaves sidelobes of −23 dB in all
_SEVERAL = 3  # bright points
_SPARSE_TILES = 60  # fewer come from a few bright points, which PGA measures better
_LEAST_MOVED = 6  # tiles that a correction must bring into line
_ONE_VEHICLE = 0.85  # if this share of them lies in one place, it may be a moving vehicle
_CERTAIN_CELLS = 1.5  # a smaller drift could come from shadows, which turn with the look angle
_LEAST_SCORE = 0.95  # of the looks' alignment so far; a trial that keeps less has blurred the scene
_LEAST_SCORE_OF_POINTS = 0.8  # the same, for a trial that brings bright points into focus
_CHANCE_TILES = 2  # that a harmless correction may put out of line


def finding(text: str) -> Note:
    return Note("autofocus", text, "finding")


class Trial(NamedTuple):
    raw: Recording
    notes: list[Note]
    focus: Focus
    proven: bool = False  # by map drift, which sees errors that hardly change the contrast
    certain: bool = False  # so large a drift that the contrast need not confirm it
    agreed: bool = False  # on by several bright points, so closely that it beats map drift's


class _Attempt(NamedTuple):
    raw: Recording  # that the error counts from
    made: float  # the ratio by which its speed was changed beforehand
    estimate: Estimate


class Trials:
    """Yields corrected recordings, from map drift and from PGA with several strategies."""

    def __init__(self, raw: Recording, request: Request, focuser: Focuser, standing: bool) -> None:
        """`standing` says that the recording did not move, so its track is a first guess."""
        self._raw, self._request, self._standing = raw, request, standing
        self._choices = Choices.of(
            raw, request.beamwidth_deg, request.squint_deg, request.ground_z_m
        )
        self._ramp, track = self._choices.ramps[0], self._choices.track
        self._ground, span_m = _ground(self._choices, focuser)
        # Hann's sidelobes fall quickly, so a bright target does not show in other ranges' tiles.
        self._histories = Histories(self._ramp, span_m, request.memory_bytes, "hann")
        self._span_m = span_m
        first, last = focuser.looks[0].sines, focuser.looks[-1].sines
        self._beam = last[1] - first[0] if first and last else None
        self._step_m = 0.0  # nonzero only for a nominal track, whose speed may be wrong
        if track and (track.straight or track.deviation_m <= _ROUNDING_M):
            self._step_m = track.step_m * (raw.reference_range_m is None)
        stated = math.sin(math.radians(self._ground.squint_deg)) / self._sine_a_turn(1.0)
        self._band = doppler_band(self._histories, stated) if self._step_m else None
        self.focus: Focus = "unknown"  # of the recorded track, once the trials have been made
        self.lone_blur = False  # whether a correction was refused for resting on one scatterer

    @property
    def nominal(self) -> bool:
        """Whether the recorded track is too straight to have been measured."""
        return bool(self._step_m)

    def _sine_a_turn(self, ratio: float) -> float:
        """The sine of the look angle at which the Doppler frequency equals the PRF."""
        return self._ramp.wavelength_m / max(2 * self._step_m * ratio, 1e-12)

    def _squint_deg(self, ratio: float) -> float:
        assert self._band
        return math.degrees(math.asin(np.clip(self._band.center * self._sine_a_turn(ratio), -1, 1)))

    def __iter__(self) -> Iterator[Trial]:
        """Map drift comes first. PGA then refines its track, or starts afresh where it failed."""
        raw, ratio, notes = self._raw, 1.0, []
        drift, mends = self._drift(raw)
        recorded = drift.alignment
        if drift.error.coefficients.any() and (mends or recorded.focus != "sharp"):
            recorded = self._alignment(raw)
        self.focus = "blurred" if mends else recorded.focus
        speed = self._speed() if self.focus != "sharp" or self._standing else None
        if speed and (speed.changed or self._standing):
            faster = at_speed(raw, speed.ratio)
            again, more = self._drift(faster)
            aligned = self._alignment(faster)
            if self._standing or aligned.score >= _LEAST_SCORE * recorded.score:
                focus: Focus = "blurred" if aligned.focus == "blurred" or more else "sharp"
                yield from self._described(Trial(faster, [], focus, True), speed.ratio)
                enough = again.alignment.focus == "sharp" and not more
                if enough or again.alignment.score >= _LEAST_SCORE * drift.alignment.score:
                    raw, ratio, drift, mends = faster, speed.ratio, again, more
        best = recorded if raw is self._raw else drift.alignment
        sparse = drift.tiles < _SPARSE_TILES
        if mends:
            raw, best = self._moved(raw, drift.error), drift.alignment
            notes = [
                self._correction_note(raw, ratio, f"the drift of {drift.tiles} tiles between looks")
            ]
            trial = Trial(
                raw, notes, best.focus, True, drift.moved_cells > _CERTAIN_CELLS and not sparse
            )
            yield from self._described(trial, ratio)

        if best.focus == "sharp" and (raw is self._raw or not sparse) and not self._standing:
            attempts = self._refined(raw, ratio, mends)
            if mends and attempts and attempts[0].estimate.bright_rad > _FOCUSED_RAD:
                attempts += self._from_the_start(speed)
        else:
            attempts = self._from_the_start(speed)
        for attempt in attempts:
            yield from self._corrected(attempt, best) if attempt.estimate.points else ()

    def _points_of(self, raw: Recording) -> Histories:
        """The profiles for PGA, whose narrower Taylor main lobe keeps nearby points apart."""
        self._narrow.ramp = ramps_of(raw)[0]
        return self._narrow

    @cached_property
    def _narrow(self) -> Histories:
        return Histories(self._ramp, self._span_m, self._request.memory_bytes)

    def _track_m(self, raw: Recording) -> np.ndarray:
        """Read the echoes along this recording's track. Returns its mid-sweep positions."""
        ramp = self._histories.ramp = ramps_of(raw)[0]
        return ramp.position_m + ramp.velocity_m_s * self._histories.middle_s

    def _former(self, track_m: np.ndarray) -> LookFormer:
        beam = self._beam if self._choices.beamwidth_deg else None
        return LookFormer(self._histories, self._ground, beam, track_m)

    def _alignment(self, raw: Recording) -> Alignment:
        track_m = self._track_m(raw)
        return alignment_of(self._former(track_m), track_m)

    def _drift(self, raw: Recording) -> tuple[DriftEstimate, bool]:
        """Local map drift's estimate, and whether enough of the scene calls for it."""
        track_m = self._track_m(raw)
        former = self._former(track_m)
        with progress("Lining up the looks") as advance:
            drift = estimate_drift(former, track_m, advance)
        if drift.alignment.focus != "sharp" or len(drift.moved_m) < _LEAST_MOVED:
            return drift, False
        return drift, self._is_attested(drift.moved_m, _ONE_VEHICLE, former, track_m)

    def _is_attested(
        self, points_m: np.ndarray, share: float, former: LookFormer, track_m: np.ndarray
    ) -> bool:
        """Whether a correction sharpens more than one place, or else all that there is to see."""
        if self._standing or not former.in_one_place(points_m, share):
            return True
        alone = former.is_alone(np.median(points_m, axis=0), track_m)
        self.lone_blur |= not alone
        return alone

    def _is_contradicted(self, place_m: np.ndarray, corrected: Recording, raw: Recording) -> bool:
        """Whether following the scatterer at this place puts the rest of the scene out of line."""

        def aligned(each: Recording) -> np.ndarray:
            track_m = self._track_m(each)
            return aligned_elsewhere(self._former(track_m), track_m, place_m)

        return bool((aligned(corrected) < _LEAST_SCORE * aligned(raw) - _CHANCE_TILES).any())

    def _speed(self) -> Speed | None:
        if not self._band or self.lone_blur:
            return None
        return find_speed(self._ramp.recording, self._band, self._request.memory_bytes / 2)

    def _refined(self, raw: Recording, ratio: float, mended: bool) -> list[_Attempt]:
        """PGA on a track whose looks line up already, for errors too quick for looks to show.

        If map drift has `mended` the track, clean points also measure the slow error that it left.
        """
        track_m = self._track_m(raw)
        aperture = aperture_lines(self._histories, self._ground, self._beam, track_m)
        found = survey(self._histories, self._ground, aperture, track_m)
        if not (found.phase_error or (mended and found.clean_points >= _SEVERAL)):
            return []
        with progress("Finding the track's error") as advance:
            estimate = estimate_track_error(
                self._points_of(raw), self._ground, self._beam, None, USUAL, advance
            )
        return [_Attempt(raw, ratio, estimate)]

    def _from_the_start(self, speed: Speed | None) -> list[_Attempt]:
        """Track error misleads map drift, so PGA tries the recorded speed before the found one."""
        tried = [self._estimate(USUAL, 1.0)]
        if (
            tried[0].estimate.best_rad > _FOCUSED_RAD
            and speed
            and abs(speed.ratio - 1) > _LEAST_CHANGE
        ):
            tried.append(self._estimate(USUAL, speed.ratio))
        if tried[-1].estimate.best_rad > _FOCUSED_RAD:
            tried.append(self._estimate(QUICK, 1.0))
        best = min(tried, key=lambda each: each.estimate.bright_rad)
        if _FOCUSED_RAD < best.estimate.bright_rad < math.inf:
            tried.append(
                self._estimate(BRIGHTEST, best.made * (1 + best.estimate.error.speed_change))
            )
        return tried

    def _estimate(self, strategy: Strategy, ratio: float) -> _Attempt:
        """Run PGA from a first guess, `ratio`, of the true speed over the recorded one."""
        made, ground, beam = ratio if self._standing else 1.0, self._ground, self._beam
        raw = at_speed(self._raw, made) if made != 1 else self._raw
        if self._band:
            ground = replace(ground, squint_deg=self._squint_deg(ratio))
            if beam and not self._choices.beamwidth_deg:
                beam = min(beam, 1.3 * self._band.width * self._sine_a_turn(ratio))
        guess = SpeedGuess(ratio / made - 1, not self._standing) if self._step_m else None
        with progress("Finding the track's error") as advance:
            found = estimate_track_error(
                self._points_of(raw), ground, beam, guess, strategy, advance
            )
        return _Attempt(raw, made, found)

    def _moved(self, raw: Recording, error: TrackError) -> Recording:
        """The recording with an error, found on the first ramp, corrected in all of its lines."""
        own, lines = self._ramp.lines, np.arange(raw.lines)
        outside = (lines - np.clip(lines, own[0], own[-1])) * len(own) / raw.lines
        position_m = raw.position_m + error.at(np.interp(lines, own, range(len(own))) + outside)
        if raw.look_side is None and self._request.grid is None:  # motion compensation needs it
            raw = replace(raw, look_side=self._ground.look_side)
        return replace(raw, position_m=position_m)

    def _correction_note(self, corrected: Recording, ratio: float, source: str) -> Note:
        off_m = corrected.position_m - at_speed(self._raw, ratio).position_m
        rms_m = np.sqrt((off_m**2).sum(axis=1).mean())
        return finding(f"the track is corrected by {rms_m:.2g} m rms, from {source}")

    def _corrected(self, attempt: _Attempt, best: Alignment) -> Iterator[Trial]:
        """PGA's trial, unless it puts the looks out of line."""
        estimate = attempt.estimate
        if self.focus == "unknown" and not len(estimate.sharpened_m):
            self.focus = "sharp" if estimate.best_rad < _FOCUSED_RAD else "unknown"
        if not (len(estimate.sharpened_m) or self._standing):
            return
        corrected = self._moved(attempt.raw, estimate.error)
        track_m = self._track_m(corrected)
        former = self._former(track_m)
        focus, score = alignment_of(former, track_m)
        lone = not self._is_attested(estimate.sharpened_m, 1.0, former, track_m)
        if lone and self._is_contradicted(
            np.median(estimate.sharpened_m, axis=0), corrected, attempt.raw
        ):
            return
        # Raised scatterers disagree with the rest, so in a blurred image the best points suffice.
        residual_rad = 2 * estimate.best_rad if self.focus == "blurred" else estimate.bright_rad
        least = _LEAST_SCORE_OF_POINTS if residual_rad < _FOCUSED_RAD else _LEAST_SCORE
        if best.focus == "sharp" and score < least * best.score:
            return
        if focus != "sharp":
            focus = "sharp" if estimate.best_rad < _BLURRED_RAD else "blurred"
        ratio = attempt.made * (1 + estimate.error.speed_change)
        source = f"the phase gradients of {counted(estimate.points, 'bright point')}"
        notes = [self._correction_note(corrected, ratio, source)]
        if lone:
            text = "that rests on one scatterer: if it was moving, the rest of the image is blurred"
            notes.append(finding(text))
        agreed = estimate.points >= _SEVERAL and estimate.bright_rad < _AGREED_RAD and not lone
        yield from self._described(Trial(corrected, notes, focus, agreed=agreed), ratio)

    def _described(self, trial: Trial, ratio: float) -> Iterator[Trial]:
        """The trial with notes of its speed and centroid, and again with the beam re-aimed."""
        raw, notes = trial.raw, trial.notes
        choices, rate_hz = self._choices, None
        if raw.time_s is not None:
            rate_hz = (raw.lines - 1) / np.ptp(raw.time_s) / len(choices.ramps)
        if ratio != 1 or self._standing:
            step_m = self._step_m * ratio
            speed = f"{step_m * rate_hz:.5g} m/s" if rate_hz else f"{step_m:.5g} m a line"
            against = "" if self._standing else f", {100 * (ratio - 1):+.2f} % on the recorded one"
            notes = [*notes, finding(f"speed {speed} from the data{against}")]
        if not self._band:
            yield trial._replace(notes=notes)
            return
        turns, squint_deg = self._band.center, self._squint_deg(ratio)
        center = f"{turns * rate_hz:.4g} Hz" if rate_hz else f"{turns:.3f} of the line rate"
        notes = [*notes, finding(f"Doppler centroid {center}, a squint of {squint_deg:.2f}°")]
        yield trial._replace(notes=notes)
        off = abs(squint_deg - (choices.squint_deg or 0.0)) / (choices.beamwidth_deg or math.inf)
        if self._request.squint_deg is None and off > _OFF_CENTER and abs(squint_deg) < 60:
            turned = replace(raw, squint_deg=squint_deg)
            notes = [*notes, finding("the beam is turned to that centroid")]
            yield trial._replace(raw=turned, notes=notes)


def _ground(choices: Choices, focuser: Focuser) -> tuple[Ground, tuple[float, float]]:
    """The side and the height of the imaged ground, and the span of its ranges."""
    ramp, squint_deg = choices.ramps[0], choices.squint_deg or 0.0
    look_side = ramp.recording.look_side
    if isinstance(focuser, Stripmap):
        near_m, far_m = focuser.grid.range_m[[0, -1]]
        far_m /= math.sqrt(1 - max(np.square(focuser.grid.sines)))
        return Ground(look_side or "left", choices.ground_z_m, squint_deg), (near_m, far_m)
    assert isinstance(focuser, GroundFocuser)
    grid = focuser.grid
    z_m = grid.z_m if focuser.height_m is None else float(focuser.height_m.mean())
    low, high = np.array([grid.x_m[:2], grid.y_m[:2], (z_m, z_m)]).T
    toward, half_m = (low + high) / 2 - ramp.position_m, np.linalg.norm(high - low) / 2
    left = (toward * side_vector(ramp.forward, "left")).sum() >= 0
    range_m = np.linalg.norm(toward, axis=1)
    span_m = range_m.min() - half_m, range_m.max() + half_m
    return Ground(look_side or ("left" if left else "right"), z_m, squint_deg), span_m

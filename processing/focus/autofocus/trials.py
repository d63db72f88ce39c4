"""The candidate corrections for a recording, each with the notes that describe it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.core.frames import side_vector
from processing.core.notes import Note
from processing.core.progress import progress
from processing.core.tables import counted
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.bright_points import Ground
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.map_drift import at_speed, doppler_band, find_speed
from processing.focus.autofocus.phase_gradient import (
    BRIGHTEST,
    QUICK,
    USUAL,
    Estimate,
    Strategy,
    estimate_track_error,
)
from processing.focus.autofocus.track_error import SpeedGuess
from processing.focus.choices import Choices
from processing.focus.focuser import Focuser, GroundFocuser
from processing.focus.request import Request
from processing.focus.stripmap.blocks import Stripmap

# These thresholds were chosen by trial.
_ROUNDING_M = 1e-3  # a track that is straight to within this is nominal, and was not measured
_LEAST_CHANGE = 0.002  # the relative change of speed that is worth another pass of PGA
_OFF_CENTER = 0.1  # of the beam: a stated squint this near to the centroid is kept
_FOCUSED_RAD = 0.25  # rms: points that are left with more call for another strategy


def finding(text: str) -> Note:
    return Note("autofocus", text, "finding")


class Trial(NamedTuple):
    raw: Recording
    notes: list[Note]
    proven: bool = False  # by map drift, which sees errors that hardly change the contrast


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
        self._histories = Histories(self._ramp, span_m, request.memory_bytes)
        first, last = focuser.looks[0].sines, focuser.looks[-1].sines
        self._beam = last[1] - first[0] if first and last else None
        self._step_m = 0.0  # nonzero only for a nominal track, whose speed may be wrong
        if track and (track.straight or track.deviation_m <= _ROUNDING_M):
            self._step_m = track.step_m * (raw.reference_range_m is None)
        stated = math.sin(math.radians(self._ground.squint_deg)) / self._sine_a_turn(1.0)
        self._band = doppler_band(self._histories, stated) if self._step_m else None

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
        """Track error misleads map drift, so PGA starts from the recorded speed first."""
        speed = None
        if self._band:
            speed = find_speed(self._ramp.recording, self._band, self._request.memory_bytes)
        if speed and (speed.changed or self._standing):
            yield from self._described(at_speed(self._raw, speed.ratio), speed.ratio, [], True)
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
        for attempt in tried:
            yield from self._corrected(*attempt) if attempt.estimate.points else ()

    def _estimate(self, strategy: Strategy, ratio: float) -> _Attempt:
        """Run PGA from a first guess, `ratio`, of the true speed over the recorded one."""
        made, ground, beam = ratio if self._standing else 1.0, self._ground, self._beam
        raw = at_speed(self._raw, made) if made != 1 else self._raw
        self._histories.ramp = ramps_of(raw)[0]
        if self._band:
            ground = replace(ground, squint_deg=self._squint_deg(ratio))
            if beam and not self._choices.beamwidth_deg:
                beam = min(beam, 1.3 * self._band.width * self._sine_a_turn(ratio))
        guess = SpeedGuess(ratio / made - 1, not self._standing) if self._step_m else None
        with progress("Finding the track's error") as advance:
            found = estimate_track_error(self._histories, ground, beam, guess, strategy, advance)
        return _Attempt(raw, made, found)

    def _corrected(self, raw: Recording, made: float, estimate: Estimate) -> Iterator[Trial]:
        error, own = estimate.error, self._ramp.lines
        lines = np.arange(raw.lines)
        outside = (lines - np.clip(lines, own[0], own[-1])) * len(own) / raw.lines
        position_m = raw.position_m + error.at(np.interp(lines, own, range(len(own))) + outside)
        off_m = position_m - at_speed(raw, 1 + error.speed_change).position_m
        note = (
            f"the track is corrected by {np.sqrt((off_m**2).sum(axis=1).mean()):.2g} m rms, from "
            f"the phase gradients of {counted(estimate.points, 'bright point')}"
        )
        corrected = replace(raw, position_m=position_m)
        if raw.look_side is None and self._request.grid is None:  # motion compensation needs it
            corrected = replace(corrected, look_side=self._ground.look_side)
        yield from self._described(
            corrected, made * (1 + error.speed_change), [finding(note)], False
        )

    def _described(
        self, raw: Recording, ratio: float, notes: list[Note], proven: bool
    ) -> Iterator[Trial]:
        """The trial with notes of its speed and centroid, and again with the beam re-aimed."""
        choices, rate_hz = self._choices, None
        if raw.time_s is not None:
            rate_hz = (raw.lines - 1) / np.ptp(raw.time_s) / len(choices.ramps)
        if ratio != 1 or self._standing:
            step_m = self._step_m * ratio
            speed = f"{step_m * rate_hz:.5g} m/s" if rate_hz else f"{step_m:.5g} m a line"
            against = "" if self._standing else f", {100 * (ratio - 1):+.2f} % on the recorded one"
            notes = [*notes, finding(f"speed {speed} from the data{against}")]
        if not self._band:
            yield Trial(raw, notes, proven)
            return
        turns, squint_deg = self._band.center, self._squint_deg(ratio)
        center = f"{turns * rate_hz:.4g} Hz" if rate_hz else f"{turns:.3f} of the line rate"
        notes = [*notes, finding(f"Doppler centroid {center}, a squint of {squint_deg:.2f}°")]
        yield Trial(raw, notes, proven)
        off = abs(squint_deg - (choices.squint_deg or 0.0)) / (choices.beamwidth_deg or math.inf)
        if self._request.squint_deg is None and off > _OFF_CENTER and abs(squint_deg) < 60:
            turned = replace(raw, squint_deg=squint_deg)
            yield Trial(turned, [*notes, finding("the beam is turned to that centroid")], proven)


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

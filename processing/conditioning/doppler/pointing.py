"""Check the beam's pointing against the echoes: use theirs if none is recorded, or else warn."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.conditioning.doppler.bursts import Bursts
from processing.conditioning.doppler.correlation import (
    LINES_A_PROBE,
    PROBES,
    Correlations,
    mean_centroid,
)
from processing.conditioning.doppler.crossings import Crossings
from processing.conditioning.doppler.estimate import (
    BEYOND_DOUBT,
    NEGLIGIBLE,
    SUGGESTIVE,
    Estimate,
    agrees,
    estimated,
    resolved,
)
from processing.conditioning.doppler.geometry import Places, distance_flown_m
from processing.conditioning.doppler.profiles import Profiler
from processing.core.frames import attitude_along
from processing.core.notes import Note
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of

KIND = "Doppler centroid"
_SERIOUS = 0.25  # of the beamwidth: an offset that costs 1 dB
_LEAST_LINES, _LEAST_PLACES, _LEAST_RANGE_BINS = 48, 8, 16  # fewer are too few to judge by
_MOST_PROBES = 1024
# On a shorter track, as on a rail, no echo moves far enough through the beam to show its centre.
_LEAST_FOOTPRINTS = 0.3
_WIDEST_BEAM_DEG = 120.0
_WHOLE_BAND_SINE = 2 * math.sin(math.radians(60))  # all the angles that a slant image can have

Result = tuple[Recording, list[Note]]


def pointed(
    raw: Recording, beamwidth_deg: float | None, ground_z_m: float, relief_m: float = 0.0
) -> Result:
    """The recording with the pointing that its echoes show, and notes on that.

    Where no attitude or squint is recorded, and the echoes show an offset beyond doubt, the result
    has an estimated `attitude_deg` or `squint_deg`. In every other case it is `raw` itself, with a
    note at the level of a warning if the echoes disagree. `beamwidth_deg` stands in where the
    recording states none. The ground lies within `relief_m` of the height `ground_z_m`.
    """
    beamwidth_deg = raw.azimuth_beamwidth_deg or beamwidth_deg
    # A rail, a scanner or an arc stops for each sweep, and its mount gives the attitude.
    mounted = raw.time_s is None and raw.attitude_deg is not None
    if mounted or raw.reference_range_m is not None or (beamwidth_deg or 0) > _WIDEST_BEAM_DEG:
        return raw, []
    flight = _Flight.of(raw, beamwidth_deg, ground_z_m)
    if flight is None:
        return raw, []
    if beamwidth_deg is None:
        return flight.with_band_centered()
    return flight.checked(relief_m) if flight.recorded else flight.with_beam_pointed()


@dataclass(frozen=True, eq=False)
class _Flight:
    raw: Recording
    ramp: Ramp
    probes: Correlations
    beam_rad: float
    ground_z_m: float
    located: bool  # whether the side and the height are known, so that yaw and pitch mean something

    @staticmethod
    def of(raw: Recording, beamwidth_deg: float | None, ground_z_m: float) -> "_Flight | None":
        """A first, quick look at the echoes. None if they can tell nothing of the pointing."""
        ramp = ramps_of(raw)[0]
        if len(ramp.lines) < _LEAST_LINES or len(Profiler(ramp).range_m) < _LEAST_RANGE_BINS:
            return None
        length_m = distance_flown_m(ramp)[-1]
        footprint_m = math.radians(beamwidth_deg or 15) * sum(ramp.range_span_m) / 2
        count = int(np.clip(4 * length_m / footprint_m, PROBES, _MOST_PROBES))
        places = Places.along(ramp, count, LINES_A_PROBE, ground_z_m)
        if len(places) < _LEAST_PLACES:
            return None
        probes = Correlations.at(ramp, places)
        if not probes.strength.any():
            return None
        prf_sine, range_m = float(np.median(places.prf_sine)), probes.typical_range_m
        beam_rad = math.radians(beamwidth_deg) if beamwidth_deg else probes.width_turns() * prf_sine
        if length_m < _LEAST_FOOTPRINTS * beam_rad * range_m:
            return None
        height_m = float(places.position_m[:, 2].mean())
        located = raw.look_side is not None and abs(height_m) < range_m / 1.05
        if not located:  # the echoes are then taken to come from the antenna's own level
            ground_z_m += height_m
            probes = replace(probes, places=Places.along(ramp, count, LINES_A_PROBE, ground_z_m))
        return _Flight(raw, ramp, probes, beam_rad, ground_z_m, located)

    @cached_property
    def recorded(self) -> bool:
        """Whether the recording says where the beam pointed.

        A squint of zero with no attitude says only that the antenna is square to the airframe. An
        attitude that lies exactly along a straight track, with no squint, was never measured.
        """
        raw = self.raw
        if raw.attitude_deg is None:
            return bool(raw.squint_deg)
        along = attitude_along(raw.position_m[-1] - raw.position_m[0])
        return (
            raw.squint_deg is not None
            or np.abs((raw.attitude_deg - along + 1) % 360 - 1).max() > 1e-6
        )

    @cached_property
    def _prf_sine(self) -> float:
        return float(np.median(self.probes.places.prf_sine))

    @cached_property
    def _assumed(self) -> np.ndarray:
        """(place, block): the Doppler centroid that focusing would take."""
        return self.probes.places.column.beam_turns(self.probes.range_m)

    @cached_property
    def _bursts(self) -> Bursts | None:
        return Bursts.of(self.ramp, self.probes, self.beam_rad, self.ground_z_m)

    @cached_property
    def _crossings(self) -> Crossings | None:
        return (Crossings.find(self._bursts) or None) if self._bursts else None

    def _suspect(self, offset: float) -> bool:
        """Whether the echoes' centre is over `offset` beamwidths off, or on another ambiguity."""
        turns, _ = self.probes.offset(self._assumed)
        prfs, error = self.probes.ambiguity(self._assumed)
        return abs(turns) * self._prf_sine > offset * self.beam_rad or abs(prfs) > 0.5 + 2 * error

    def _estimate(self, steady: bool) -> Estimate | None:
        if self._bursts is None or self._crossings is None or agrees(self._crossings):
            return None
        ambiguity = resolved(self.ramp, self._bursts, self._crossings)
        return estimated(
            self.raw, self._bursts, self._crossings, ambiguity, located=self.located, steady=steady
        )

    def _slack(self, relief_m: float) -> float:
        """In beamwidths: how far not knowing the ground can move a crabbed beam's centroid."""
        places = self.probes.places
        travel = places.step_m / np.linalg.norm(places.step_m, axis=1, keepdims=True)
        crab_rad = np.linalg.norm(np.cross(travel, places.forward()), axis=1).mean()
        # Relief turns the line of sight by up to 2·relief/range, from 30° off nadir outward.
        turn_rad = 2 * relief_m / self.probes.typical_range_m if self.located else 2
        return float(crab_rad * min(turn_rad, 2) / self.beam_rad)

    def checked(self, relief_m: float) -> Result:
        """For a recorded pointing, which is kept whatever the echoes show."""
        serious = _SERIOUS + self._slack(relief_m)
        found = self._estimate(steady=True) if self._suspect(0.7 * serious) else None
        if found is None or found.offset < serious or found.significance < BEYOND_DOUBT:
            return self.raw, []
        turns = self._fitted_turns(found)
        # A pitch and a yaw that cancel where the echoes are have been fitted to something else.
        moved = abs(turns - self._assumed_turns) * self._prf_sine > NEGLIGIBLE * self.beam_rad
        return self.raw, [self._disagreement(turns)] * bool(moved)

    def with_beam_pointed(self) -> Result:
        """For a known beamwidth, and no recorded pointing."""
        raw, found = self.raw, self._estimate(steady=False)
        if found is None or found.offset < NEGLIGIBLE:
            return raw, self._faint_suggestion() if self._crossings is None else []
        turns = self._fitted_turns(found)
        if found.significance < BEYOND_DOUBT:
            suggested = found.offset > _SERIOUS and found.significance > SUGGESTIVE
            return raw, [self._suggestion(turns)] * suggested
        fit = found.fit
        if abs(fit.squint_rad) > np.abs(fit.yaw_rad).max() + abs(fit.pitch_rad):
            return self._squinted(turns, found.clear)
        attitude_deg = np.zeros((raw.lines, 3))
        for ramp in ramps_of(raw):
            attitude_deg[ramp.lines] = attitude_along(ramp.forward)
        flown_m = np.interp(np.arange(raw.lines), self.ramp.lines, distance_flown_m(self.ramp))
        yaw_deg, pitch_deg = np.degrees(fit.yaw_at(flown_m)), math.degrees(fit.pitch_rad)
        attitude_deg[:, 1] += pitch_deg
        attitude_deg[:, 2] = (attitude_deg[:, 2] + yaw_deg) % 360
        crab = " to ".join(
            dict.fromkeys(f"{each:+.1f}°" for each in (yaw_deg.min(), yaw_deg.max()))
        )
        text = (
            f"{self._described(turns)}; the attitude is estimated from the echoes, not measured: "
            f"a crab of {crab} and a pitch of {pitch_deg:+.1f}°, from the direction of travel"
        )
        notes = [Note(KIND, text, "finding"), *self._unclear(found.clear)]
        return replace(raw, attitude_deg=attitude_deg), notes

    def _faint_suggestion(self) -> list[Note]:
        """For echoes too weak to follow one by one, whose centre lies outside the assumed beam."""
        if self._bursts is None or self.beam_rad > self._prf_sine:
            return []
        places = self._bursts.places
        lines = Correlations.at(self.ramp, places)
        turns, error = lines.offset(places.column.beam_turns(lines.range_m))
        outside = abs(turns) * self._prf_sine > 0.4 * self.beam_rad
        significant = 2 * math.pi * error < BEYOND_DOUBT**-0.5 / 2
        return [self._suggestion(self._assumed_turns + turns)] * (outside and significant)

    def with_band_centered(self) -> Result:
        """With no beamwidth, focusing takes a band of one PRF, which need only hold the echoes."""
        raw = self.raw
        if self._prf_sine * len(ramps_of(raw)) > _WHOLE_BAND_SINE:
            return raw, []
        recorded = raw.squint_deg is not None and self.recorded
        if (recorded and not self._suspect(1.0)) or not (self._bursts and self._crossings):
            return raw, []
        crossings = self._crossings
        ambiguity = resolved(self.ramp, self._bursts, crossings)
        known = np.isfinite(ambiguity.turns)
        if not known.any():
            return raw, []
        rough = np.average(ambiguity.turns[known], weights=crossings.weight[known])
        baseband = mean_centroid(self.ramp, self.probes.static)
        turns = baseband + round(rough - baseband)
        if abs(turns - rough) > 0.25:  # the beam overfills the PRF, so its spectrum has no centre
            turns = rough if abs(rough) > 1 else self._assumed_turns
        off = abs(turns - self._assumed_turns)
        if raw.squint_deg is None:  # focusing itself centres the band within the first ambiguity
            moved = abs(turns) > 0.5 and ambiguity.clear
        else:
            moved = off > NEGLIGIBLE and off * self._prf_sine > self.beam_rad
            moved &= off < 0.5 or ambiguity.clear
        if not moved:
            return raw, [self._suggestion(turns)] * bool(
                raw.squint_deg is None and abs(turns) > 0.5
            )
        if recorded:
            slack = self._slack(0.0) * self.beam_rad / self._prf_sine
            return raw, [self._disagreement(turns)] * bool(off > _SERIOUS + slack)
        return self._squinted(turns, ambiguity.clear)

    @property
    def _assumed_turns(self) -> float:
        turns = self.probes.places.beam_turns(np.array(self.probes.typical_range_m))
        return float(np.nan_to_num(turns).mean())

    def _fitted_turns(self, found: Estimate) -> float:
        """The Doppler centroid of an estimate, at the typical range of the echoes."""
        places, fit = self.probes.places, found.fit
        places = replace(
            places,
            pitch_rad=places.pitch_rad + fit.pitch_rad,
            squint_rad=places.squint_rad + fit.squint_rad,
        )
        turns = places.beam_turns(np.array(self.probes.typical_range_m), fit.yaw_at(places.flown_m))
        return float(np.nan_to_num(turns).mean())

    def _squint_deg(self, turns: float) -> float:
        return math.degrees(math.asin(np.clip(turns * self._prf_sine, -0.98, 0.98)))

    def _described(self, turns: float) -> str:
        size = f"{turns:+.2f} of the line rate"
        if self.raw.time_s is not None:
            hertz = turns / np.median(np.diff(self.raw.time_s[self.ramp.lines]))
            size = f"{round(hertz, 0 if abs(hertz) > 100 else 1) + 0:g} Hz"
        return f"{size}, a squint of {round(self._squint_deg(turns), 2) + 0:.2f}°"

    def _squinted(self, turns: float, clear: bool) -> Result:
        text = f"{self._described(turns)}, estimated from the echoes with its PRF ambiguity"
        notes = [Note(KIND, text, "finding"), *self._unclear(clear)]
        return replace(self.raw, squint_deg=self._squint_deg(turns)), notes

    def _unclear(self, clear: bool) -> list[Note]:
        text = (
            "the PRF ambiguity of the Doppler centroid is uncertain, since the scene has too "
            "little contrast, so the image may be blurred and shifted along the track: record "
            "the attitude, or give `squint_deg`"
        )
        return [] if clear else [Note(KIND, text, "warning", labelled=False)]

    def _suggestion(self, turns: float) -> Note:
        text = (
            f"no attitude is recorded, and the echoes suggest a Doppler centroid of "
            f"{self._described(turns)}, but do not prove it; the beam is taken to be square to the "
            "track, so the image may be dim: record the attitude, or give `squint_deg`"
        )
        return Note(KIND, text, "warning", labelled=False)

    def _disagreement(self, turns: float) -> Note:
        text = (
            f"the echoes have a Doppler centroid of {self._described(turns)}, but the recorded "
            f"attitude and squint give {self._described(self._assumed_turns)}; unless the echoes "
            "are of moving targets, the image is dim: check the attitude, the antenna's mounting, "
            "the track and the ground's height, or give `squint_deg`"
        )
        return Note(KIND, text, "warning", labelled=False)

"""What focusing picks when it is not told: the algorithm, the look angles, the weighting."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from processing.focus.aperture import Aperture, beam_sines, describe_sines
from processing.focus.doppler import BrightSpots, bright_spots, centroid_turns
from processing.focus.range_doppler import WIDEST_ANGLE_DEG
from processing.focus.slant_grid import tangent
from processing.focus.windows import Window
from processing.ramps import Ramp
from processing.straight_track import StraightTrack
from scenes.errors import SarsimError, warn

_WIDEST_SINE = math.sin(math.radians(WIDEST_ANGLE_DEG))
_LEAST_CENTROID_TURNS = 0.1  # a smaller one is as likely to come from the scene as from the beam


@dataclass
class Choices:
    """Makes each choice from the recording, and keeps a note of it for the user."""

    ramps: list[Ramp]
    track: StraightTrack | None
    beamwidth_deg: float | None
    squint_deg: float | None
    notes: list[str] = field(default_factory=list)

    def why_not_slant(self) -> str | None:
        """What keeps a frequency-domain algorithm from this recording, if anything does."""
        if self.track is None:
            return "the radar does not travel"
        if self.ramps[0].recording.reference_range_m is not None:
            return "each line has a reference range of its own"
        if not self.track.straight:
            strays = f"{self.track.deviation_m:.3g} m from a straight, even one"
            return f"the track strays {strays}, most at line {self.track.worst_line}"
        return None

    def slant_aperture(self, window: Window, range_m: float | None) -> Aperture:
        """The beam, as far as the lines sample it unaliased; with no beam, that whole band."""
        band = self._doppler_band
        beam = band if self.beamwidth_deg is None else self._stated_beam()
        sines = max(beam[0], band[0]), min(beam[1], band[1])
        if sines[0] >= sines[1] or abs(self.squint_deg or 0) >= WIDEST_ANGLE_DEG:
            raise SarsimError(
                f"a slant image reaches {WIDEST_ANGLE_DEG:g}° from broadside, and the beam lies "
                "beyond: use --algorithm backprojection"
            )
        self._note_beam(sines)
        return self._aperture(window, sines, self._sees_whole_track(sines, range_m))

    def ground_aperture(self, window: Window, looks: int, range_m: float | None) -> Aperture:
        """The beam. With none, every line, unless a window or looks need a span on a long strip."""
        weighted_strip = (looks > 1 or not window.flat) and not self.why_not_slant()
        if self.beamwidth_deg is not None and self.ramps[0].forward.any():
            beam = self._stated_beam()
            self._note_beam(beam)
            return self._aperture(
                window, beam, weighted_strip and self._sees_whole_track(beam, range_m)
            )
        if weighted_strip and not self._sees_whole_track(self._doppler_band, range_m):
            self._note_beam(self._doppler_band)
            return self._aperture(window, self._doppler_band, False)
        self.notes.append("beam: none stated, so every pixel takes every line")
        return self._aperture(window, None, True)

    def beyond_the_track(self, aperture: Aperture) -> tuple[float, float] | None:
        """Where a track shorter than the beam's footprint has bright echoes past its ends."""
        assert self.track and aperture.sines
        if not aperture.over_track:
            return None
        spots, (first_m, last_m) = self.spots, self.track.ends_m
        lit = (spots.sine >= aperture.sines[0]) & (spots.sine <= aperture.sines[1])
        past = lit & (
            (spots.along_m + spots.blur_m < first_m) | (spots.along_m - spots.blur_m > last_m)
        )
        if not past.any():
            return None
        self.notes.append("along track: past the track's ends, to take in bright echoes there")
        along_m, room_m = spots.along_m[past], 3 * spots.blur_m[past]
        return min(first_m, (along_m - room_m).min()), max(last_m, (along_m + room_m).max())

    @cached_property
    def spots(self) -> BrightSpots:
        assert self.track
        return bright_spots(self.ramps[0], self.track, sum(self._doppler_band) / 2)

    def _note_beam(self, sines: tuple[float, float]) -> None:
        unstated = "none stated, so the whole Doppler band, " if self.beamwidth_deg is None else ""
        self.notes.append(f"beam: {unstated}{describe_sines(sines)}")

    def _aperture(
        self, window: Window, sines: tuple[float, float] | None, over_track: bool
    ) -> Aperture:
        if over_track and not window.flat:
            self.notes.append(
                "the azimuth window lies over the track, all of which every pixel sees"
            )
        return Aperture(self.ramps[0], window, sines, over_track)

    def _stated_beam(self) -> tuple[float, float]:
        beam = beam_sines(self.beamwidth_deg or 180.0, self.squint_deg or 0.0)
        if self.track and not self.why_not_slant():
            excess = (beam[1] - beam[0]) / (
                2 * self.track.unaliased_sine(self.ramps[0].wavelength_m)
            )
            if excess > 1:
                warn(
                    f"the Doppler band is undersampled: the beam is {excess:.2f} times as wide as "
                    "the line rate can hold, so bright targets will have ghosts; record lines "
                    "more often, or fly slower"
                )
        return beam

    @cached_property
    def _doppler_band(self) -> tuple[float, float]:
        assert self.track
        half = self.track.unaliased_sine(self.ramps[0].wavelength_m)
        center = math.sin(math.radians(self.squint_deg or 0.0))
        if self.beamwidth_deg is not None:
            center = sum(beam_sines(self.beamwidth_deg, self.squint_deg or 0.0)) / 2
        elif self.squint_deg is None and len(self.ramps) == 1 and half < _WIDEST_SINE:
            turns = centroid_turns(self.ramps[0])
            if turns is not None and abs(turns) > _LEAST_CENTROID_TURNS:
                center = -2 * half * turns
                self.notes.append(
                    f"Doppler centroid: {-turns:+.2f} of the line rate, from the data"
                )
        return max(center - half, -_WIDEST_SINE), min(center + half, _WIDEST_SINE)

    def _sees_whole_track(self, sines: tuple[float, float], range_m: float | None) -> bool:
        """At the range that was asked for or, failing that, at the range of the echoes."""
        assert self.track
        low, high = np.clip(sines, -_WIDEST_SINE, _WIDEST_SINE)
        # A beam that is not stated is probably narrower than the Doppler band.
        footprint_m = self.track.length_m * (2 if self.beamwidth_deg is None else 1.25)
        least_m = footprint_m / max(tangent(high) - tangent(low), 1e-9)
        near_m, far_m = self.ramps[0].range_span_m
        if far_m < least_m:
            return False
        return (range_m or self.spots.typical_range_m or (near_m + far_m) / 2) >= least_m

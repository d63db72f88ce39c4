"""What focusing picks when it is not told: the algorithm, the look angles, the weighting."""

import math
from dataclasses import dataclass, field

from processing.focus.aperture import Aperture, beam_sines, describe_sines
from processing.focus.doppler import centroid_turns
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
            return f"the track strays {self.track.deviation_m:.3g} m from a straight, even one"
        return None

    def slant_aperture(self, track: StraightTrack, window: Window) -> Aperture:
        """The beam, as far as the lines sample it unaliased; with no beam, that whole band."""
        band = self._doppler_band(track)
        if self.beamwidth_deg is None:
            self.notes.append(
                f"beam: none stated, so the whole Doppler band, {describe_sines(band)}"
            )
            return self._aperture(window, band, self._sees_whole_track(track, band))
        beam = self._stated_beam()
        sines = max(beam[0], band[0]), min(beam[1], band[1])
        if sines[0] >= sines[1]:
            raise SarsimError(
                f"rda reaches {WIDEST_ANGLE_DEG:g}° from broadside, and the beam lies beyond: "
                "use --algorithm backprojection"
            )
        self.notes.append(f"beam: {describe_sines(sines)}")
        return self._aperture(window, sines, False)

    def ground_aperture(self, window: Window, looks: int, range_m: float | None) -> Aperture:
        """The beam. With none, every line, unless a window or looks need a span on a long strip."""
        if self.beamwidth_deg is not None and self.ramps[0].forward.any():
            beam = self._stated_beam()
            self.notes.append(f"beam: {describe_sines(beam)}")
            return self._aperture(window, beam, False)
        if self.track and not self.why_not_slant() and (looks > 1 or not window.flat):
            band = self._doppler_band(self.track)
            if not self._sees_whole_track(self.track, band, range_m):
                self.notes.append(
                    f"beam: none stated, so the whole Doppler band, {describe_sines(band)}"
                )
                return self._aperture(window, band, False)
        self.notes.append("beam: none stated, so every pixel takes every line")
        return self._aperture(window, None, True)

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

    def _doppler_band(self, track: StraightTrack) -> tuple[float, float]:
        half = track.unaliased_sine(self.ramps[0].wavelength_m)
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

    def _sees_whole_track(
        self, track: StraightTrack, sines: tuple[float, float], range_m: float | None = None
    ) -> bool:
        range_m = range_m or sum(self.ramps[0].range_span_m) / 2
        return range_m * (tangent(sines[1]) - tangent(sines[0])) >= 2 * track.length_m

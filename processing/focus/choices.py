"""What focusing picks when it is not told: the kind of image, the look angles and the weighting.

A look angle is held as its sine, which is positive ahead of broadside and proportional to Doppler.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from processing.conditioning.doppler.correlation import baseband_centroid
from processing.core.errors import SarsimError, warn
from processing.core.frames import attitude_along
from processing.core.notes import Note
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.aperture import Aperture, beam_sines, describe_sines
from processing.focus.bright_spots import BrightSpots, bright_spots
from processing.focus.range_doppler.algorithm import WIDEST_ANGLE_DEG
from processing.focus.stripmap.slant_grid import tangent
from processing.focus.stripmap.track_deviation import TrackDeviation, aim_point_m
from processing.focus.windows import Window

_WIDEST_SINE = math.sin(math.radians(WIDEST_ANGLE_DEG))
# As a share of the PRF. A smaller centroid is as likely to come from the scene as from the beam.
_LEAST_CENTROID_TURNS = 0.1
# A track that keeps within this many wavelengths of a straight one has a two-way phase error under
# 3.6°, whose paired echoes lie below −30 dB, so it needs no motion compensation.
_EVEN_WAVELENGTHS = 1 / 200
# A Doppler band that is trimmed to the echoes keeps at least ±8.6°, since weak targets may lie
# outside the angles of the bright ones. This is a margin chosen by trial.
_LEAST_FILLED_SINE = 0.15
# A slant image has one Doppler band for all its lines and ranges. The beam's centre may swing to
# each side by this share of its width before backprojection is preferred; chosen by trial.
_MOST_SWING = 0.25


@dataclass
class Choices:
    """Makes each choice from the recording, and keeps a note of it for the user.

    `track` is the straight track that best fits the positions, or None if the radar did not move.
    """

    ramps: list[Ramp]
    track: StraightTrack | None
    beamwidth_deg: float | None
    squint_deg: float | None
    ground_z_m: float
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(
        cls, raw: Recording, beamwidth_deg: float | None, squint_deg: float | None, z_m: float
    ) -> Self:
        """A beamwidth or a squint that is given takes the place of the recording's own."""
        ramps = ramps_of(raw)
        squint_deg = raw.squint_deg if squint_deg is None else squint_deg
        beamwidth_deg = beamwidth_deg or raw.azimuth_beamwidth_deg
        return cls(ramps, StraightTrack.fit(ramps), beamwidth_deg, squint_deg, z_m)

    def why_not_slant(self) -> str | None:
        """Why range-Doppler and omega-k cannot focus this recording, or None if they can."""
        if self.track is None:
            return "the radar does not travel"
        if self.ramps[0].recording.reference_range_m is not None:
            return "each line has a reference range of its own"
        if self.aim_m is not None:
            return "the beam follows a point"
        if swings := self.beam_swings(_MOST_SWING):
            return swings
        if self.track.straight:
            return None
        strays = (
            f"the track strays {self.track.deviation_m:.3g} m from a straight, even one, most at "
            f"line {self.track.worst_line}"
        )
        if self.ramps[0].recording.look_side is None:
            return f"{strays}, and the recording has no look_side to compensate for"
        sines = self._beam if self.beamwidth_deg else self._doppler_band
        if self._track_deviation.can_compensate(sines):
            return None
        return f"{strays}, which is too far to compensate"

    def beam_swings(self, most: float) -> str | None:
        """How far the beam's centre swings, if that is over `most` of its width to each side."""
        if not self.beamwidth_deg:
            return None
        centers = self._track_deviation.beam_centers
        swing = np.abs(centers - centers.mean()).max() / np.ptp(self._beam)
        text = f"the beam swings by {swing:.2g} of its width, over the track and the swath"
        return text if swing > most else None

    @property
    def _beam(self) -> tuple[float, float]:
        return beam_sines(self.beamwidth_deg or 180.0, self.squint_deg or 0.0)

    @cached_property
    def _track_deviation(self) -> TrackDeviation:
        assert self.track
        return TrackDeviation(self.ramps[0], self.track, self.squint_deg or 0.0, self.ground_z_m)

    def squared_to_the_track(self) -> Self:
        """The same choices, with look angles measured from broadside of the straight track.

        Range-Doppler and omega-k know no attitude, so any crab or pitch is turned into squint.
        """
        raw, assumed = self.ramps[0].recording, self.squint_deg or 0.0
        assert self.track
        if np.abs(self.ramps[0].forward - self.track.direction).max() < 1e-6:
            return self
        attitude_deg = np.tile(attitude_along(self.track.direction), (raw.lines, 1))
        squint_deg, pattern_deg = self.squint_deg, raw.squint_deg
        if raw.attitude_deg is not None:
            attitude_deg[:, 0] = raw.attitude_deg[:, 0]
        if raw.attitude_deg is not None and (self.beamwidth_deg or squint_deg is not None):
            squint_deg = float(
                np.clip(np.degrees(np.arcsin(self._track_deviation.beam_centers.mean())), -79, 79)
            )
            pattern_deg = float(np.clip((pattern_deg or 0.0) + squint_deg - assumed, -79, 79))
        raw = replace(raw, attitude_deg=attitude_deg, squint_deg=pattern_deg)
        return replace(self, ramps=ramps_of(raw), squint_deg=squint_deg)

    def needs_compensation(self) -> bool:
        """Whether a slant image needs motion compensation. If it does, a note says how much."""
        assert self.track
        ramp = self.ramps[0]
        side_unknown = self.track.straight and ramp.recording.look_side is None
        if side_unknown or self.track.deviation_m <= _EVEN_WAVELENGTHS * ramp.wavelength_m:
            return False
        _, climb_deg, heading_deg = attitude_along(self.track.direction)
        self._note(
            "motion",
            f"up to {self.track.deviation_m:.3g} m compensated, for ground at "
            f"z = {self.ground_z_m:g} m and a line of heading {heading_deg % 360:.6g}°"
            + f" that climbs {climb_deg:.3g}°"
            * bool(climb_deg),
        )
        return True

    def slant_aperture(self, window: Window, range_m: float | None) -> Aperture:
        """The look angles of a slant image: the part of the beam that the PRF holds unaliased.

        Where no beamwidth is stated, they are the whole Doppler band.
        """
        band = self._doppler_band
        beam = band if self.beamwidth_deg is None else self._stated_beam()
        sines = max(beam[0], band[0]), min(beam[1], band[1])
        if sines[0] >= sines[1] or abs(self.squint_deg or 0) >= WIDEST_ANGLE_DEG:
            raise SarsimError(
                f"a slant image reaches {WIDEST_ANGLE_DEG:g}° from broadside, and the beam lies "
                'beyond: use `algorithm="backprojection"`'
            )
        self._note_beam(sines)
        return self._aperture(window, sines, self._sees_whole_track(sines, range_m))

    def ground_aperture(self, window: Window, looks: int, range_m: float | None) -> Aperture:
        """The look angles of a ground image, which are those of the beam.

        Where no beamwidth is stated, every pixel takes every line. The exception is a long strip
        with a window or looks, which need a span of angles to lie over: it takes the Doppler band.
        """
        weighted_strip = (looks > 1 or not window.flat) and self._is_strip()
        if self.beamwidth_deg is not None and self.ramps[0].forward.any():
            beam = self._stated_beam()
            self._note_beam(beam)
            if self.aim_m is not None:
                self._note(
                    "spotlight",
                    "the beam follows ({:.6g}, {:.6g})".format(*self.aim_m.round(1) + 0),
                )
                return replace(self._aperture(window, beam, True), aim_m=self.aim_m)
            return self._aperture(
                window, beam, weighted_strip and self._sees_whole_track(beam, range_m)
            )
        if weighted_strip and not self._sees_whole_track(self._doppler_band, range_m):
            self._note_beam(self._doppler_band)
            return self._aperture(window, self._doppler_band, False)
        self._note("beam", "none stated, so every pixel takes every line")
        return self._aperture(window, None, True)

    def _is_strip(self) -> bool:
        """Whether the beam kept to one direction along the track, however the platform swayed."""
        if self.track and self.beamwidth_deg and not self.track.straight:
            forward = self.ramps[0].forward
            turned = np.linalg.norm(forward - forward.mean(axis=0), axis=1).max()
            if turned < _MOST_SWING * np.ptp(self._beam):
                return True
        return not self.why_not_slant()

    @cached_property
    def aim_m(self) -> np.ndarray | None:
        """The point on the ground that a spotlight's beam follows, or None for any other beam."""
        return aim_point_m(self.ramps[0], self._beam, self.ground_z_m)

    def beyond_the_track(self, aperture: Aperture) -> tuple[float, float] | None:
        """An along-track span that takes in bright echoes past the track's ends, if there are any.

        They occur where the track is shorter than the beam's footprint, as on a rail.
        """
        assert self.track and aperture.sines
        if not aperture.over_track:
            return None
        spots, (first_m, last_m) = self.spots, self.track.ends_m
        in_beam = (spots.sine >= aperture.sines[0]) & (spots.sine <= aperture.sines[1])
        past = in_beam & (
            (spots.along_m + spots.blur_m < first_m) | (spots.along_m - spots.blur_m > last_m)
        )
        if not past.any():
            return None
        self._note("along track", "past the track's ends, to take in bright echoes there")
        along_m, room_m = spots.along_m[past], 3 * spots.blur_m[past]
        return min(first_m, (along_m - room_m).min()), max(last_m, (along_m + room_m).max())

    @cached_property
    def spots(self) -> BrightSpots:
        """The ranges and look angles of the strongest echoes."""
        assert self.track
        return bright_spots(self.ramps[0], self.track, sum(self._whole_band) / 2)

    def _note(self, kind: str, text: str) -> None:
        self.notes.append(Note(kind, text))

    def _note_beam(self, sines: tuple[float, float]) -> None:
        unstated = ""
        if self.beamwidth_deg is None:
            band = (
                "whole Doppler band" if sines == self._whole_band else "band that the echoes fill"
            )
            unstated = f"none stated, so the {band}, "
        self._note("beam", f"{unstated}{describe_sines(sines)}")

    def _aperture(
        self, window: Window, sines: tuple[float, float] | None, over_track: bool
    ) -> Aperture:
        if over_track and not window.flat:
            text = "the azimuth window lies over the track, all of which every pixel sees"
            self.notes.append(Note("window", text, labelled=False))
        return Aperture(self.ramps[0], window, sines, over_track)

    def _stated_beam(self) -> tuple[float, float]:
        """The beam's look angles, with a warning if the PRF is too low for them."""
        beam = self._beam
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
    def _whole_band(self) -> tuple[float, float]:
        """The look angles that span one PRF about the Doppler centroid."""
        assert self.track
        half = self.track.unaliased_sine(self.ramps[0].wavelength_m)
        center = math.sin(math.radians(self.squint_deg or 0.0))
        if self.beamwidth_deg is not None:
            center = sum(beam_sines(self.beamwidth_deg, self.squint_deg or 0.0)) / 2
        elif self.squint_deg is None and len(self.ramps) == 1 and half < _WIDEST_SINE:
            turns = baseband_centroid(self.ramps[0])
            if turns is not None and abs(turns) > _LEAST_CENTROID_TURNS:
                center = 2 * half * turns
                self._note("Doppler centroid", f"{turns:+.2f} of the line rate, from the data")
        return max(center - half, -_WIDEST_SINE), min(center + half, _WIDEST_SINE)

    @cached_property
    def _doppler_band(self) -> tuple[float, float]:
        """The whole band, trimmed to the angles of the echoes if motion compensation needs that.

        The cost of compensating a wandering track grows with the span of look angles.
        """
        low, high = band = self._whole_band
        assert self.track
        if self.beamwidth_deg or self.track.straight or not len(self.spots.sine):
            return band
        if self._track_deviation.is_cheap(band):
            return band
        off = np.abs(self.spots.sine - (low + high) / 2)
        filled = np.quantile(off, 0.99, method="inverted_cdf", weights=self.spots.power)
        spare = max((high - low) / 2 - max(1.5 * filled, _LEAST_FILLED_SINE), 0)
        return low + spare, high - spare

    def _sees_whole_track(self, sines: tuple[float, float], range_m: float | None) -> bool:
        """Whether the beam's footprint is longer than the track, so that a pixel sees all of it.

        This is judged at `range_m` or, where that is None, at the range of the echoes.
        """
        assert self.track
        low, high = np.clip(sines, -_WIDEST_SINE, _WIDEST_SINE)
        # A beam that is not stated is probably narrower than the Doppler band.
        footprint_m = self.track.length_m * (2 if self.beamwidth_deg is None else 1.25)
        least_m = footprint_m / max(tangent(high) - tangent(low), 1e-9)
        near_m, far_m = self.ramps[0].range_span_m
        if far_m < least_m:
            return False
        return (range_m or self.spots.typical_range_m or (near_m + far_m) / 2) >= least_m

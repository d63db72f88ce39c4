"""From a recording's navigation to the weights of its sweeps."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from processing.core.frames import attitude_along
from processing.data.sweeps.heading import steady_forward
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.weights.beam import Beam, pattern_gain
from processing.focus.weights.spacing import Spacing
from processing.focus.weights.steady_beam import steady_attitude
from processing.focus.weights.trim import Trim

_USUAL_BEAM_DEG = 15.0  # sets only the distance over which an unknown beam's axis is smoothed
# A course that keeps within this share of the beam's width of one heading is taken as straight,
# since a platform sways about its course without turning its antenna.
_STRAIGHT_COURSE = 0.3
_EVEN_SHARES = 0.002  # a ripple of this size in the weights makes echoes 60 dB down
_LEAST_RIPPLE = 0.006  # and one of this size 50 dB down
# A steady tilt of the gain across the beam costs under 1 dB of sidelobe level up to this size.
# Calibration allows for it whether or not it is trimmed.
_LEAST_TILT = 0.2
_SWATH_GAIN = 0.2  # two-way amplitude: the trim is fitted over the elevation beam down to −14 dB


@dataclass(frozen=True, eq=False)
class SweepWeights:
    """What each line of a recording counts for, beyond the window."""

    spacing: Spacing
    step_m: float  # the span of a line whose share is 1
    beam: Trim | None  # how the real beam differs from the steady one; None if that is not known
    steadied: bool  # the window lies about a smoothed axis, and not the recorded one

    @cached_property
    def shares(self) -> np.ndarray:
        """(line,): of the aperture. They are all 1 on an even flight with no lost sweeps."""
        shares = self.spacing.span_m / self.step_m
        return np.ones_like(shares) if np.abs(shares - 1).max() < _EVEN_SHARES else shares

    @cached_property
    def progress(self) -> np.ndarray:
        """(line,): from 0 to 1 along the track, for a window that lies over all of it."""
        along_m = self.spacing.along_m - self.spacing.along_m.min()
        half_m = along_m.max() / (len(along_m) - 1) / 2
        return (along_m + half_m) / (along_m.max() + 2 * half_m)

    @cached_property
    def trim(self) -> Trim | None:
        """The factor by look direction, where it is large enough to be worth its cost."""
        if self.beam is None:
            return None
        ripple, tilt = self.beam.departures()
        return self.beam if ripple > _LEAST_RIPPLE or tilt > _LEAST_TILT else None


@dataclass(frozen=True, eq=False)
class Flown:
    """How the radar really moved and pointed. `steadied` is the recording to plan an image for."""

    ramp: Ramp  # of the recording as it was given
    steadied: list[Ramp]
    spacing: Spacing | None  # None on an even flight, and on a track that is not one pass
    beam_deg: tuple[float, float] | None  # its centre and its width
    height_m: float

    @classmethod
    def of(
        cls,
        ramps: list[Ramp],
        track: StraightTrack | None,
        beam_deg: tuple[float, float] | None,
        ground_z_m: float,
        spotlight: bool = False,
    ) -> Self:
        ramp, raw = ramps[0], ramps[0].recording
        height_m = float(np.median(raw.position_m[:: 1 + raw.lines // 999, 2])) - ground_z_m
        even = cls(ramp, ramps, None, beam_deg, height_m)
        if _is_even(ramp, track):
            return even
        width_rad = math.radians(beam_deg[1] if beam_deg else _USUAL_BEAM_DEG)
        footprint_m = width_rad * _typical_range_m(ramp, height_m)
        direction = steady_forward(raw.position_m, footprint_m)
        swing = np.linalg.norm(direction - track.direction, axis=1).max() if track else np.inf
        if straight := swing < _STRAIGHT_COURSE * width_rad:
            assert track
            direction = np.broadcast_to(track.direction, direction.shape)
        spacing = Spacing.of(ramps, direction, even.nyquist_m)
        if spacing is None or spotlight or beam_deg is None:
            return replace(even, spacing=spacing)
        steady_deg = None
        if raw.attitude_deg is not None:
            widths_deg = beam_deg[1], math.degrees(np.ptp(even.swath_rad)) / 1.5
            steady_deg = steady_attitude(raw.attitude_deg, spacing, footprint_m, widths_deg)
        elif straight and track and not track.straight:
            steady_deg = attitude_along(direction)
        steadied = ramps if steady_deg is None else ramps_of(replace(raw, attitude_deg=steady_deg))
        return replace(even, steadied=steadied, spacing=spacing)

    @property
    def nyquist_m(self) -> float:
        """The longest step between lines that samples the whole beam's Doppler band."""
        center, width = np.radians(self.beam_deg or (0, 180))
        return self.ramp.wavelength_m / (4 * math.cos(center) * math.sin(min(width, np.pi) / 2))

    @cached_property
    def swath_rad(self) -> tuple[float, float]:
        """The angles off nadir that the elevation beam spans or, if it is broad, the ground."""
        raw = self.ramp.recording
        if raw.elevation_pattern is not None and raw.off_nadir_deg is not None:
            angle_deg = np.linspace(-60, 60, 2401)
            inside = angle_deg[pattern_gain(raw.elevation_pattern, angle_deg) >= _SWATH_GAIN]
            if inside.size > 1 and np.ptp(inside) <= 90:
                near, far = np.radians(raw.off_nadir_deg + inside[[0, -1]])
                return float(near), float(far)
        near_m, far_m = self.ramp.range_span_m
        ranges_m = np.maximum([max(near_m, far_m / 20), far_m], 1.05 * abs(self.height_m))
        near, far = np.sort(np.arccos(self.height_m / ranges_m)) + [-0.05, 0.05]
        return float(near), float(far)

    def weights(
        self, ramps: list[Ramp], sines: tuple[float, float] | None, step_m: float | None = None
    ) -> SweepWeights | None:
        """For an image that is planned for `ramps`, with these look angles if the beam is known.

        step_m: the span of a line whose share is 1; by default, the usual step of the flight.
        """
        if (spacing := self.spacing) is None:
            return None
        step_m = step_m or spacing.cruise_step_m(self.ramp)
        known = sines and self.beam_deg and self.ramp.recording.look_side
        trim = self._trim(ramps, spacing, sines) if sines and known else None
        return SweepWeights(spacing, step_m, trim, self.steadied[0] is not self.ramp)

    def _trim(self, ramps: list[Ramp], spacing: Spacing, sines: tuple[float, float]) -> Trim:
        raw, planned = self.ramp.recording, ramps[0].recording
        forward, velocity_m_s = np.empty((2, raw.lines, 3))
        for ramp in ramps:
            forward[ramp.lines], velocity_m_s[ramp.lines] = ramp.forward, ramp.velocity_m_s
        steady_deg = (
            attitude_along(forward) if planned.attitude_deg is None else planned.attitude_deg
        )
        real_deg = steady_deg if raw.attitude_deg is None else raw.attitude_deg
        assert self.beam_deg
        center_deg, width_deg = self.beam_deg
        # A slant image counts its squint from the track, and the recording from the fuselage.
        turned_deg = (planned.squint_deg or 0.0) - (raw.squint_deg or 0.0)
        return Trim(
            real=Beam(self.ramp, real_deg, velocity_m_s, center_deg, width_deg),
            steady=Beam(
                ramps[0], steady_deg, None, center_deg + turned_deg, width_deg, spacing.direction
            ),
            forward=forward,
            spacing=spacing,
            sines=sines,
            swath_rad=self.swath_rad,
        )


def _is_even(ramp: Ramp, track: StraightTrack | None) -> bool:
    """Whether no sweep was lost, and the antenna stayed square to a straight, even track."""
    raw = ramp.recording
    if not (track and track.straight) or (raw.valid is not None and not raw.valid.all()):
        return False
    if raw.attitude_deg is None:
        return True
    square = np.abs(ramp.forward[0] - track.direction).max() < 1e-4
    return bool(square and np.ptp(raw.attitude_deg, axis=0).max() < 1e-4)


def _typical_range_m(ramp: Ramp, height_m: float) -> float:
    """Where the boresight meets the ground or, for a level beam, the middle of the ranges."""
    near_m, far_m = ramp.range_span_m
    off_nadir_deg = ramp.recording.off_nadir_deg or 90.0
    if off_nadir_deg > 80 or height_m < far_m / 50:
        return (near_m + far_m) / 2
    return float(np.clip(height_m / math.cos(math.radians(off_nadir_deg)), near_m, far_m))

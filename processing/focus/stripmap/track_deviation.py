"""How far a track deviates from a straight one, and whether motion compensation can correct it."""

import math
from functools import cached_property

import numpy as np

from processing.core.frames import side_vector
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.stripmap.motion import MOST_ANGLE_RAD, Offsets

# The limits of motion compensation. Each is a margin chosen by trial. Below this aperture-dependent
# phase, compensation needs only a few azimuth FFTs.
_CHEAP_ANGLE_RAD = 3.0
# That phase is removed at the band's centre. This is the error allowed at the band's edges.
_MOST_BAND_RAD = 0.3
# The rms shift of the range spectrum, over the bandwidth. Any shift beyond a tenth is filtered off,
# which widens the range response.
_MOST_BAND_SHIFT = 0.25
_MOST_DEVIATION = 0.05  # from the nominal track, as a fraction of the near range


class TrackDeviation:
    """Judges a ramp's deviation from the nominal track, for level ground at the height `z_m`."""

    def __init__(self, ramp: Ramp, track: StraightTrack, squint_deg: float, z_m: float) -> None:
        self._ramp, self._track, self._squint = ramp, track, math.radians(squint_deg)
        self._offsets = Offsets(ramp, track, z_m)
        self._height_m = float(self._offsets.height_m.mean())
        # Test three ranges across the swath, leaving out the ground near the nadir.
        near_m, far_m = ramp.range_span_m
        near_m = max(near_m + 0.1 * (far_m - near_m), 1.2 * abs(self._height_m))
        self._ranges_m = np.linspace(min(near_m, far_m), far_m, 3)

    def is_cheap(self, sines: tuple[float, float]) -> bool:
        """Whether compensating these look angles would take only a few azimuth FFTs."""
        return self._offsets.angle_rad(sines, self._ranges_m[0]) < _CHEAP_ANGLE_RAD

    def can_compensate(self, sines: tuple[float, float]) -> bool:
        """Whether motion compensation is accurate for these look angles, at near range."""
        ramp, offsets, range_m = self._ramp, self._offsets, self._ranges_m[0]
        angle_rad = offsets.angle_rad(sines, range_m)
        return bool(
            angle_rad <= MOST_ANGLE_RAD
            and angle_rad * ramp.bandwidth_hz / ramp.center_frequency_hz <= _MOST_BAND_RAD
            and offsets.band_shift(range_m) <= _MOST_BAND_SHIFT
            and np.hypot(offsets.aside_m, offsets.up_m).max() <= _MOST_DEVIATION * range_m
        )

    @cached_property
    def beam_centers(self) -> np.ndarray:
        """The sine of the squint at which the beam's centre meets the ground: (line, range).

        The squint is measured from the nominal track's broadside. A long flight is subsampled.
        """
        ramp = self._ramp
        forward = ramp.forward[:: 1 + len(ramp.lines) // 2000]
        left = side_vector(forward, "left")
        side = -left if ramp.recording.look_side == "right" else left
        along, aside, up = (
            axis @ self._track.direction for axis in (forward, side, np.cross(forward, left))
        )
        drop = np.clip(self._height_m / self._ranges_m, -1, 1)
        across = np.outer(aside, np.sqrt(1 - drop**2)) - np.outer(up, drop)
        return along[:, None] * math.sin(self._squint) + across * math.cos(self._squint)


def aim_point_m(ramp: Ramp, beam: tuple[float, float], z_m: float) -> np.ndarray | None:
    """The ground point on which a spotlight's beam stays throughout, or None if there is none.

    `beam` holds the sines of the beam's edges. The point is fitted by least squares. It counts if
    the beam turns by half its width or more, and its centre stays within a quarter width of the
    point.
    """
    every = slice(None, None, 1 + len(ramp.lines) // 256)
    position_m, forward = ramp.position_m[every], ramp.forward[every]
    if np.linalg.norm(forward - forward[0], axis=1).max() < np.ptp(beam) / 2:
        return None
    aim_m = np.array([*position_m[:, :2].mean(axis=0), z_m])
    for _ in range(8):
        toward = aim_m - position_m
        range_m = np.maximum(np.linalg.norm(toward, axis=1), 1e-9)
        off_m = (toward * forward).sum(axis=1) - range_m * sum(beam) / 2
        aim_m[:2] -= np.linalg.lstsq(forward[:, :2], off_m)[0]
    sides = (toward * side_vector(forward, ramp.recording.look_side or "left")).sum(axis=1)
    on_look_side = (sides > 0).all() or ramp.recording.look_side is None
    stays_on_aim = np.abs(off_m / range_m).max() < np.ptp(beam) / 4
    return aim_m if on_look_side and stays_on_aim and range_m.max() < ramp.range_span_m[1] else None

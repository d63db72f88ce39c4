"""The antenna's motion and assumed pointing at chosen lines, and the ground that it sees."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.heading import forward_of
from processing.data.sweeps.ramps import Ramp

# Velocity is measured over at least this many lines, so that jitter in the positions counts little.
_BASELINE_LINES = 32
# At less than this share of the usual speed, as in a hover, Doppler tells little of an angle.
_SLOWEST = 0.4
# The cosine of the largest crab for which the antenna still looks to one side of the track.
_LEAST_ALIGNMENT = 0.5
# The crab and the pitch that a small aircraft is expected to have, as standard deviations.
YAW_RAD, PITCH_RAD = math.radians(20), math.radians(5)


def distance_flown_m(ramp: Ramp) -> np.ndarray:
    """(line,): the distance along the track from the first line."""
    count = len(ramp.lines)
    knots = np.unique(np.linspace(0, count - 1, 2 + count // _BASELINE_LINES).astype(int))
    chords_m = np.linalg.norm(np.diff(ramp.position_m[knots], axis=0), axis=1)
    return np.interp(np.arange(count), knots, np.concatenate([[0], np.cumsum(chords_m)]))


def wrapped(turns: np.ndarray) -> np.ndarray:
    """The baseband part of a Doppler, within ±½ turn."""
    return turns - np.rint(turns)


@dataclass(frozen=True, eq=False)
class Places:
    """Short runs of lines along the flight. Each array has one entry for each run."""

    first: np.ndarray  # the run's first line, counted within the ramp
    flown_m: np.ndarray
    position_m: np.ndarray  # (..., 3), with z counted from the ground
    step_m: np.ndarray  # (..., 3): the motion from one line to the next
    heading_rad: np.ndarray  # as recorded or, failing that, of the direction of travel
    pitch_rad: np.ndarray
    lines: int  # in each run
    wavelength_m: float
    coupling_m: float  # the apparent range that each turn of Doppler adds during a sweep
    squint_rad: float
    side: int  # 1 for an antenna that looks left, and −1 for right

    @classmethod
    def along(cls, ramp: Ramp, count: int, lines: int, ground_z_m: float) -> Self:
        """Up to `count` runs, evenly spread by distance, where the radar moved and kept its PRF."""
        raw, flown_m, last = ramp.recording, distance_flown_m(ramp), len(ramp.lines) - 1
        wanted_m = np.linspace(flown_m[lines // 2], flown_m[last - (lines - 1) // 2], count)
        first = np.searchsorted(flown_m, wanted_m) - lines // 2
        first = np.unique(first.clip(0, last + 1 - lines))
        middle, reach = first + lines // 2, max(lines, _BASELINE_LINES) // 2
        before, after = (middle - reach).clip(0), (middle + reach).clip(max=last)
        step_m = (ramp.position_m[after] - ramp.position_m[before]) / (after - before)[:, None]
        forward, size_m = ramp.forward[middle], np.linalg.norm(step_m, axis=1)

        usable = size_m > _SLOWEST * np.median(size_m)
        usable &= np.abs((step_m * forward)[:, :2].sum(axis=1)) > _LEAST_ALIGNMENT * size_m
        run = first[:, None] + np.arange(lines)
        usable &= ramp.valid[run].mean(axis=1) > 0.7
        coupling_m = 0.0
        if raw.time_s is not None:
            intervals_s = np.diff(raw.time_s[ramp.lines[run]], axis=1)
            usable &= intervals_s.max(axis=1) < 1.5 * intervals_s.min(axis=1)
            line_s = float(np.median(intervals_s))
            coupling_m = -SPEED_OF_LIGHT_M_S / (2 * ramp.chirp_rate_hz_per_s * line_s)
        return cls(
            first=first,
            flown_m=flown_m[middle],
            position_m=ramp.position_m[middle] - [0, 0, ground_z_m],
            step_m=step_m,
            heading_rad=np.arctan2(forward[:, 0], forward[:, 1]),
            pitch_rad=np.arcsin(forward[:, 2].clip(-1, 1)),
            lines=lines,
            wavelength_m=ramp.wavelength_m,
            coupling_m=coupling_m,
            squint_rad=math.radians(raw.squint_deg or 0.0),
            side=-1 if raw.look_side == "right" else 1,
        )[usable]

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, index: np.ndarray) -> Self:
        """Some of the places. An index of several axes gives arrays that broadcast against it."""
        names = "first", "flown_m", "position_m", "step_m", "heading_rad", "pitch_rad"
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    @property
    def column(self) -> Self:
        """The same places along the first of two axes."""
        return self[np.arange(len(self))[:, None]]

    @property
    def prf_sine(self) -> np.ndarray:
        """The span of look-angle sines that one PRF covers."""
        return self.wavelength_m / (2 * np.linalg.norm(self.step_m, axis=-1))

    def forward(
        self, yaw_rad: np.ndarray | float = 0.0, pitch_rad: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """(..., 3): the antenna's forward axis, turned from the assumed one."""
        angles = np.broadcast_arrays(self.pitch_rad + pitch_rad, self.heading_rad + yaw_rad)
        return forward_of(*angles)

    def turns(self, direction: np.ndarray) -> np.ndarray:
        """The Doppler of still ground in the direction of these unit vectors."""
        return 2 * np.einsum("...i,...i", direction, self.step_m) / self.wavelength_m

    def beam_turns(self, range_m: np.ndarray, yaw_rad: np.ndarray | float = 0.0) -> np.ndarray:
        """The Doppler centroid: that of the ground at the beam's centre. NaN where it has none."""
        sine = math.sin(self.squint_rad)
        return self.turns(self._on_cone(self.forward(yaw_rad), sine, range_m, self.side))

    def ground_m(self, range_m: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """(..., 3): the ground that has this apparent range and Doppler. NaN if there is none."""
        range_m = range_m - self.coupling_m * turns
        side = self.side * np.sign(np.einsum("...i,...i", self.step_m, self.forward()))
        direction = self._on_cone(self.step_m, turns * self.wavelength_m / 2, range_m, side)
        return self.position_m + direction * range_m[..., None]

    def toward(self, point_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The apparent range of each point, and the unit vector to it."""
        offset_m = point_m - self.position_m
        range_m = np.sqrt(np.einsum("...i,...i", offset_m, offset_m))
        direction = offset_m / np.maximum(range_m, 1e-9)[..., None]
        return range_m + self.coupling_m * self.turns(direction), direction

    def _on_cone(
        self,
        axis: np.ndarray,
        product: np.ndarray | float,
        range_m: np.ndarray,
        side: np.ndarray | int,
    ) -> np.ndarray:
        """The unit vector to the ground at a range, whose dot product with `axis` is given."""
        east, north, up = np.moveaxis(axis, -1, 0)
        level = np.hypot(east, north)
        rise = -self.position_m[..., 2] / range_m
        along = (product - up * rise) / level
        with np.errstate(invalid="ignore"):
            left = side * np.sqrt(1 - rise**2 - along**2)
        parts = (along * east - left * north) / level, (along * north + left * east) / level, rise
        return np.stack(np.broadcast_arrays(*parts), -1)

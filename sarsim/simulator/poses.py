"""The antennas' positions, velocity and pointing for each line."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import body_axes
from processing.core.kernels.jit import inline
from processing.data.channels import Channels
from sarsim.radar.radar import Radar
from sarsim.scene import Scene

Vector = tuple[float, float, float]


def channels_of(radar: Radar) -> Channels:
    """The table of a radar's channels. Its one transmitter lies at the recorded position."""
    offsets_m = np.array(radar.receive_offsets_m) if radar.receive_offsets_m else None
    count = len(radar.receive_offsets_m) or 1
    return Channels.stated(count, receive_offset_m=offsets_m, polarization=radar.polarization)


class Poses(NamedTuple):
    """Arrays of shape (line, 3). Within a line, the velocity and attitude are constant."""

    position_m: np.ndarray  # of the phase centre, at the start of the sweep
    velocity_m_s: np.ndarray
    forward: np.ndarray  # unit vector; azimuth is the angle from broadside toward it
    boresight: np.ndarray  # unit vector, perpendicular to `forward`
    outward: np.ndarray  # unit vector, perpendicular to both and pointing away from nadir
    baseline_m: np.ndarray  # from the transmitting antenna to the receiving one

    @classmethod
    def of(cls, scene: Scene, time_s: np.ndarray, middle_s: float = 0.0) -> "Poses":
        """The poses for sweeps that start at `time_s`, linearised about `middle_s` into each."""
        position_m, attitude_deg = scene.track.pose(time_s + middle_s)
        velocity_m_s = scene.track.velocity_m_s(time_s + middle_s)
        axes = body_axes(attitude_deg)
        forward, right, down = np.ascontiguousarray(axes.swapaxes(0, 1))
        channels, channel = channels_of(scene.radar), scene._channel
        baseline_m = (channels.receive_offset_m - channels.transmit_offset_m)[channel] @ axes
        side = right if scene.flight.look_side == "right" else -right
        tilt = math.radians(scene.radar.antenna.off_nadir_deg)
        cos, sin = math.cos(tilt), math.sin(tilt)
        start_m = position_m + channels.phase_center_m[channel] @ axes - velocity_m_s * middle_s
        boresight, outward = down * cos + side * sin, side * cos - down * sin
        return cls(start_m, velocity_m_s, forward, boresight, outward, baseline_m)

    def part(self, lines: slice) -> "Poses":
        return Poses(*(values[lines] for values in self))

    def seen_by(self, velocity_m_s: Vector, time_s: np.ndarray) -> "Poses":
        """The poses in the frame of a moving target, in which that target is at rest."""
        return self._replace(
            position_m=self.position_m - np.outer(time_s, velocity_m_s),
            velocity_m_s=self.velocity_m_s - velocity_m_s,
        )

    def look(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Range in metres, azimuth and elevation in degrees, each of shape (line, point).

        Azimuth counts ahead of broadside, and elevation outward from the boresight.
        """
        offset = points_m - self.position_m[:, None]
        ahead, on, out = ((offset @ axis[..., None])[..., 0] for axis in self[2:5])
        aside = np.hypot(on, out)
        azimuth, elevation = np.arctan2(ahead, aside), np.arctan2(out, on)
        return np.hypot(ahead, aside), np.degrees(azimuth), np.degrees(elevation)


class Pose(NamedTuple):
    """One line of `Poses`, as the kernels take it."""

    position_m: Vector
    velocity_m_s: Vector
    forward: Vector
    boresight: Vector
    outward: Vector
    baseline_m: Vector


@inline
def _row(table: Any, line: int) -> Vector:
    return table[line, 0], table[line, 1], table[line, 2]


@inline
def pose_at(poses: Poses, line: int) -> Pose:
    return Pose(
        _row(poses.position_m, line),
        _row(poses.velocity_m_s, line),
        _row(poses.forward, line),
        _row(poses.boresight, line),
        _row(poses.outward, line),
        _row(poses.baseline_m, line),
    )


@inline
def place_at(pose: Pose, time_s: float) -> Vector:
    """The phase centre's position at a time after the start of the sweep."""
    (x, y, z), (vx, vy, vz) = pose.position_m, pose.velocity_m_s
    return x + vx * time_s, y + vy * time_s, z + vz * time_s

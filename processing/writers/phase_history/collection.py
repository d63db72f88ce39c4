"""A recording's geometry as CPHD and CRSD need it: times, ECEF antenna tracks and a scene."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import Origin, body_axes, side_vector
from processing.core.geodesy import ecef_to_geodetic, enu_axes, local_to_ecef
from processing.data.channels import Channels
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.single_channel import attitude_of

DWELL_IDS = {"CODId": "whole", "DwellId": "whole"}

_LEAST_GRAZING = 0.02  # radians: the standards' angles are undefined for a radar on the ground
_PIXELS_PER_CELL = 1.2  # the oversampling of the image grid that the file suggests
_DEFAULT_BEAM_DEG = 15.0  # if none is stated; a nominal width, for the image area and that grid


@dataclass(frozen=True, eq=False)
class Antenna:
    """An antenna's ECEF position and velocity, each (line, 3), at the start of each sweep."""

    position_m: np.ndarray
    velocity_m_s: np.ndarray
    moves: bool  # False if the radar stood still during each sweep

    def after(self, time_s: np.ndarray) -> np.ndarray:
        """The position at `time_s` after the start of each sweep."""
        return self.position_m + self.velocity_m_s * time_s[:, None] * self.moves


class Collection:
    """The timing and geometry of a recording. Arrays have a row for each line.

    `start` is the UTC time at which time_s is zero. A recording with no time_s is given one line
    every `period_s`.
    """

    def __init__(self, raw: Recording, start: datetime, period_s: float = 1.0) -> None:
        assert raw.origin
        if not np.ptp(raw.position_m, axis=0)[:2].any():
            raise SarsimError(
                "the radar does not travel, and the format needs a synthetic aperture"
            )
        self.raw, self.ramps = raw, ramps_of(raw)
        self.channels = Channels.of(raw)
        self.origin: Origin = raw.origin
        self.moves = raw.time_s is not None
        self.valid = np.ones(raw.lines, bool) if raw.valid is None else raw.valid == 1
        time_s = np.arange(raw.lines) * period_s if raw.time_s is None else raw.time_s
        delays_s = [self.channel_delay_s(channel) for channel in range(raw.channels)]
        # The standards allow no negative time, so the clock starts at the whole second before.
        skipped_s = math.floor(time_s[0] + min(delays_s) + min(0, self.lag_s.min()))
        self.time_s = time_s - skipped_s
        try:
            self.start = start + timedelta(seconds=skipped_s)
        except OverflowError:
            raise SarsimError(f"time_s = {time_s[0]:g} after {start} is not a date") from None

    def by_line(self, values: list[Any]) -> np.ndarray:
        """One value for each line, from a scalar or an array for each ramp."""
        merged = np.empty(self.raw.lines)
        for ramp, value in zip(self.ramps, values, strict=True):
            merged[ramp.lines] = value
        return merged

    def channel_delay_s(self, channel: int) -> float:
        """From a line's time to this channel's sweep, as in time-division MIMO."""
        return float(self.channels.delay_s[channel]) if self.moves else 0.0

    def channel_sign(self, channel: int) -> int:
        """−1 if the receiver inverts this channel, and otherwise 1."""
        return int(self.channels.gain[channel].real)

    def read(self, ramp: Ramp, lines: slice, channel: int) -> np.ndarray:
        """A ramp's lines, with any inversion of the channel undone and with lost lines zeroed."""
        return ramp.read(lines, channel) * (self.channel_sign(channel) * ramp.valid[lines, None])

    @cached_property
    def lag_s(self) -> np.ndarray:
        """The delay from the mixer's reference sweep to the sweep that leaves the antenna."""
        raw = self.raw
        reference_m = (
            np.zeros(raw.lines) if raw.reference_range_m is None else raw.reference_range_m
        )
        return raw.internal_delay_s - 2 * reference_m / C

    @cached_property
    def axes(self) -> np.ndarray:
        """(line, 3, 3): forward, right and down, in the local frame."""
        return body_axes(attitude_of(self.raw))

    def antennas(self, channel: int) -> tuple[Antenna, Antenna]:
        """The transmitter and the receiver."""
        transmitter = self._antenna(self.channels.transmit_offset_m, channel)
        return transmitter, self._antenna(self.channels.receive_offset_m, channel)

    def _antenna(self, offsets_m: np.ndarray, channel: int) -> Antenna:
        position_m = self.raw.position_m + offsets_m[channel] @ self.axes
        order: Any = 2 if self.raw.lines > 2 else 1
        velocity = np.gradient(position_m - position_m[0], self.time_s, axis=0, edge_order=order)
        position_m = position_m + velocity * self.channel_delay_s(channel)
        return Antenna(self.to_ecef(position_m), velocity @ enu_axes(self.origin), self.moves)

    def to_ecef(self, position_m: np.ndarray) -> np.ndarray:
        return local_to_ecef(position_m, self.origin)

    @cached_property
    def reference_line(self) -> int:
        """The valid line nearest to the middle at which the radar is moving."""
        moved = np.gradient(self.raw.position_m[:, :2], axis=0).any(axis=1)
        usable = np.flatnonzero(self.valid & moved)
        if not len(usable):
            raise SarsimError("the radar does not travel during any line that is marked valid")
        return int(usable[np.abs(usable - self.raw.lines // 2).argmin()])

    @cached_property
    def swath_m(self) -> tuple[np.ndarray, np.ndarray]:
        """The nearest and the farthest range of each line."""
        zero_m = self.by_line([ramp.zero_delay_range_m for ramp in self.ramps])
        near_m, far_m = (zero_m + delay * C / 2 for delay in self.ramps[0].delay_span_s)
        if far_m.min() <= 0:
            raise SarsimError("internal_delay_s is longer than any delay that the samples can hold")
        return np.maximum(near_m, 0), far_m

    @cached_property
    def spotlight(self) -> bool:
        """Whether the reference range follows the local origin, as in the Gotcha data set."""
        raw, (near_m, far_m) = self.raw, self.swath_m
        if raw.reference_range_m is None or self._ground_z_m != 0:
            return False
        miss_m = np.linalg.norm(raw.position_m, axis=1) - raw.reference_range_m
        return bool((np.abs(miss_m) < (far_m - near_m) / 20).all())

    @property
    def mode(self) -> dict[str, str]:
        return {"ModeType": "SPOTLIGHT" if self.spotlight else "STRIPMAP"}

    @cached_property
    def _ground_z_m(self) -> float:
        """The height of the reference plane.

        It is zero, unless that is level with the radar or beyond the swath. The standards' geometry
        is then undefined, so another plane is put within the radar's view.
        """
        z_m, (near_m, far_m) = self.raw.position_m[:, 2], self.swath_m
        middle_m = float(np.mean(near_m + far_m)) / 2
        if z_m.mean() > 0.9 * far_m.mean():
            return float(z_m.min()) - middle_m / 2
        return min(0.0, float(z_m.min()) - _LEAST_GRAZING * middle_m)

    def _ground_m(self, range_m: np.ndarray, ahead_deg: float = 0.0) -> np.ndarray:
        """(line, 3): the ground at these ranges, `ahead_deg` forward of the beam's centre.

        A range too short to reach the ground gives the nadir.
        """
        raw = self.raw
        side = side_vector(self.axes[:, 0], raw.look_side or "left")
        forward = np.cross(side, [0, 0, -1 if raw.look_side == "right" else 1])
        level_m = np.sqrt(np.maximum(range_m**2 - self._height_m**2, 0))
        sine = math.sin(math.radians(np.clip((raw.squint_deg or 0.0) + ahead_deg, -90, 90)))
        ahead_m = np.clip(range_m * sine, -0.99 * level_m, 0.99 * level_m)
        aside_m = np.sqrt(level_m**2 - ahead_m**2)
        point_m = raw.position_m + ahead_m[:, None] * forward + aside_m[:, None] * side
        point_m[:, 2] = self._ground_z_m
        return point_m

    @property
    def _height_m(self) -> np.ndarray:
        return self.raw.position_m[:, 2] - self._ground_z_m

    @cached_property
    def aim_m(self) -> np.ndarray:
        """(line, 3): the local scene reference point (SRP), at the origin or at mid-swath."""
        if self.spotlight:
            return np.zeros((self.raw.lines, 3))
        return self._ground_m(np.maximum(sum(self.swath_m) / 2, 1.1 * self._height_m))

    @cached_property
    def _corners_m(self) -> np.ndarray:
        """(4, 2): a box about the ground in view, clockwise from the south-west."""
        near_m, far_m = self.swath_m
        if self.spotlight:
            points_m = np.outer([-1, 1], np.ones(3)) * np.mean(far_m - near_m) / 2
        else:
            half_deg = (self.raw.azimuth_beamwidth_deg or _DEFAULT_BEAM_DEG) / 2
            edges = [self._ground_m(r, n * half_deg) for r in self.swath_m for n in (-1, 0, 1)]
            points_m = np.concatenate([self.aim_m, *edges])
        (west, south, _), (east, north, _) = points_m.min(axis=0), points_m.max(axis=0)
        return np.array([[west, south], [west, north], [east, north], [east, south]])

    @property
    def area_xml(self) -> dict[str, np.ndarray]:
        return {"X1Y1": self._corners_m[0], "X2Y2": self._corners_m[2], "Polygon": self._corners_m}

    def scene_xml(self) -> dict[str, Any]:
        """The SceneCoordinates block. Its image axes are the local x and y."""
        ramp, corners_m = self.ramps[0], self._corners_m
        center_m = self.to_ecef(np.array([0, 0, self._ground_z_m]))
        east, north, _ = enu_axes(self.origin)
        half_rad = math.radians(min(self.raw.azimuth_beamwidth_deg or _DEFAULT_BEAM_DEG, 180)) / 2
        cell_m = min(C / (2 * ramp.bandwidth_hz), ramp.wavelength_m / (4 * math.sin(half_rad)))
        step_m = cell_m / _PIXELS_PER_CELL
        lines, samples = np.ceil((corners_m[2] - corners_m[0]) / step_m).astype(int).tolist()
        return {
            "EarthModel": "WGS_84",
            "IARP": {"ECF": center_m, "LLH": ecef_to_geodetic(center_m)},
            "ReferenceSurface": {"Planar": {"uIAX": east, "uIAY": north}},
            "ImageArea": self.area_xml,
            "ImageAreaCornerPoints": ecef_to_geodetic(center_m + corners_m @ [east, north])[:, :2],
            "ImageGrid": {
                "IARPLocation": -corners_m[0] / step_m - 0.5,
                "IAXExtent": {"LineSpacing": step_m, "FirstLine": 0, "NumLines": lines},
                "IAYExtent": {"SampleSpacing": step_m, "FirstSample": 0, "NumSamples": samples},
            },
        }


def dwell_xml(first_s: float, last_s: float) -> dict[str, Any]:
    """The dwell polynomials, which give every point the whole collection as its aperture."""
    middle, length = np.array([[(first_s + last_s) / 2]]), np.array([[last_s - first_s]])
    return {
        "NumCODTimes": 1,
        "CODTime": [{"Identifier": DWELL_IDS["CODId"], "CODTimePoly": middle}],
        "NumDwellTimes": 1,
        "DwellTime": [{"Identifier": DWELL_IDS["DwellId"], "DwellTimePoly": length}],
    }

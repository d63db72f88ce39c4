"""The antenna's path for SICD, and the lines and frequencies that contribute to each point."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import attitude_along, body_axes, side_vector
from processing.data.channels import Channels
from processing.data.image import Image
from processing.data.sweeps.heading import steady_forward
from processing.data.sweeps.ramps import LEAST_SEEN
from processing.focus.windows import Window
from processing.writers.sicd.support import Support, bin_centers

NOMINAL_SPEED_M_S = 1.0  # SICD needs times, so this is assumed if the lines have none
_SEARCHED_LINES = 512  # samples of the whole track in the coarse search for a point's aperture


@dataclass(frozen=True, eq=False)
class Aperture:
    """The path of the antenna's phase centre.

    For a slant image, it is the nominal straight track, flown at a constant speed.
    """

    image: Image
    time_s: np.ndarray  # from the first line
    position_m: np.ndarray  # (line, 3), in the local frame
    forward: np.ndarray  # (line, 3): the unit vector that look angles are measured against
    windows: tuple[Window, Window]  # in range, and in azimuth

    @classmethod
    def of(cls, image: Image, channel: int) -> Self:
        assert image.position_m is not None
        position_m = image.position_m
        distance_m = np.cumsum(np.linalg.norm(np.diff(position_m, axis=0), axis=1))
        if not distance_m.any():
            raise SarsimError("the radar did not move, and SICD needs a track: export a GeoTIFF")
        time_s = (
            np.append(0, distance_m) / NOMINAL_SPEED_M_S if image.time_s is None else image.time_s
        )
        time_s = time_s - time_s[0]
        if image.on_ground:
            axes = body_axes(_attitude_deg(image))
            forward = axes[:, 0]
            position_m = position_m + Channels.of(image).phase_center_m[channel] @ axes
        else:
            point_m, direction, _, _ = image.track_axes()
            along_m = np.polyval(np.polyfit(time_s, position_m @ direction, 1), time_s)
            position_m = point_m + np.outer(along_m, direction)
            forward = np.broadcast_to(direction, position_m.shape)
        windows = Window.named(image.range_window), Window.named(image.azimuth_window)
        return cls(image, time_s, position_m, forward, windows)

    def at(self, table: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """The rows of a table of shape (line, n), interpolated at fractional line numbers."""
        before = np.minimum(lines.astype(int), len(table) - 2)
        return table[before] + (lines - before)[:, None] * (table[before + 1] - table[before])

    def support(self, place_m: np.ndarray, count: int = 256) -> Support:
        """The spectral support at a position on the image's axes, from `count` aperture samples."""
        lines, illuminated = self._aperture_lines(place_m, count)
        offset_m, sine, outside = self._look_geometry(place_m, lines)
        range_m = np.maximum(np.linalg.norm(offset_m, axis=1), 1e-9)
        toward = offset_m / range_m[:, None]
        low, high = self.image.look_sines or (-1, 1)
        over_track = self.image.window_over_track
        position = (lines + 0.5) / len(self.time_s) if over_track else (sine - low) / (high - low)
        taper = np.maximum(self.windows[1](position - 0.5), 1e-9)
        used = outside <= max(outside.min(), 0)
        weights = (taper * (range_m.min() / range_m) ** 2)[used]
        time_s = np.average(self.at(self.time_s[:, None], lines)[used, 0], weights=taper[used])
        wavenumbers, shape, swept = self._band_at(float(np.median(range_m[used])), count // 8)
        # The area of the resolution cell, by Parseval's theorem in azimuth and in range.
        angle_step = np.maximum(np.linalg.norm(np.gradient(toward, axis=0), axis=1)[used], 1e-15)
        azimuth_m = (weights**2 / angle_step).sum() / weights.sum() ** 2 / wavenumbers.mean()
        cell_m2 = azimuth_m * (shape**2).mean() / shape.mean() ** 2 / swept
        illuminated = illuminated and used.sum() > 1
        parts = toward[used], weights, wavenumbers, shape, swept, float(cell_m2), self.windows
        return Support(bool(illuminated), float(time_s), *parts)

    def _look_geometry(
        self, place_m: np.ndarray, lines: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The point's offset from the antenna at each line, and the sine of its look angle.

        The third result is how far that sine lies outside the processed beam, or 0 inside it.
        """
        image = self.image
        antenna_m, forward = self.at(self.position_m, lines), self.at(self.forward, lines)
        behind = np.zeros(len(lines), bool)
        if image.on_ground:
            local_m = np.array([place_m[1], place_m[0], image.z_m or 0.0]) - antenna_m
            offset_m, ahead_m = local_m[:, [1, 0, 2]], (local_m * forward).sum(axis=1)
            if image.look_side:
                behind = (local_m * side_vector(forward, image.look_side)).sum(axis=1) < 0
        else:
            ahead_m = place_m[0] - antenna_m @ forward[0]
            offset_m = np.column_stack(np.broadcast_arrays(ahead_m, place_m[1], 0.0))
        sine = ahead_m / np.maximum(np.linalg.norm(offset_m, axis=1), 1e-9)
        if image.look_sines is None:
            return offset_m, sine, np.zeros_like(sine)
        low, high = image.look_sines
        return offset_m, sine, np.maximum(np.maximum(low - sine, sine - high), 0) + 2 * behind

    def _aperture_lines(self, place_m: np.ndarray, count: int) -> tuple[np.ndarray, bool]:
        """Evenly spaced fractional lines across a point's aperture, and whether it is in the beam.

        A coarse search and then a fine one find the aperture's ends.
        """
        first, last = 0.0, len(self.time_s) - 1.0
        for samples in _SEARCHED_LINES, count:
            lines = np.linspace(first, last, samples)
            outside = self._look_geometry(place_m, lines)[2]
            best = np.flatnonzero(outside == outside.min())
            first, last = lines[max(best[0] - 1, 0)], lines[min(best[-1] + 1, samples - 1)]
        return np.linspace(first, last, count), not outside.min()

    def _band_at(self, range_m: float, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The spatial frequencies 2f/c in an echo from this range, their weights, and their span.

        A dechirped sample holds the frequency that was sent one two-way delay earlier. So the band
        of a distant echo is shifted, and is cut short if the echo arrives after sampling begins.
        """
        image = self.image
        assert image.center_frequency_hz and image.bandwidth_hz
        rate, first_sample_s = image.chirp_rate_hz_per_s or 0.0, image.first_sample_time_s
        delay_s = 0.0 if first_sample_s is None else 2 * range_m / C  # pulses lose no band
        missed_s = max(delay_s - (first_sample_s or 0.0), 0)
        received_hz = max(
            image.bandwidth_hz - abs(rate) * missed_s, LEAST_SEEN * image.bandwidth_hz
        )
        shift_hz = rate * (missed_s / 2 - delay_s)
        shifts_hz = [shift_hz, -shift_hz - rate * (first_sample_s or 0.0)][
            : 1 + self.image.triangle
        ]
        frequency_hz = image.center_frequency_hz + np.add.outer(
            shifts_hz, received_hz * bin_centers(count)
        )
        weights = np.tile(self.windows[0](bin_centers(count)), len(shifts_hz))
        return 2 * frequency_hz.ravel() / C, weights, 2 * received_hz / C


def _attitude_deg(image: Image) -> np.ndarray:
    """The recorded attitude, or else the track's heading smoothed over the beam's footprint."""
    assert image.position_m is not None
    if image.attitude_deg is not None:
        return image.attitude_deg
    middle_m = image.x_m.mean(), image.y_m.mean(), image.z_m or 0.0
    range_m = np.linalg.norm(image.position_m - middle_m, axis=1).min()
    footprint_m = max(range_m * np.ptp(np.arcsin(image.look_sines or (-0.1, 0.1))), 1e-3)
    return attitude_along(steady_forward(image.position_m, footprint_m))

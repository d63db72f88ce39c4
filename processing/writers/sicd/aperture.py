"""The antenna's path as SICD sees it, and the lines and frequencies that form each point."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import attitude_along, body_axes, side_vector
from processing.data.image import Image
from processing.data.sweeps.heading import steady_forward
from processing.data.sweeps.ramps import LEAST_SEEN
from processing.focus.windows import Window
from processing.writers.sicd.support import Support, middles

NOMINAL_SPEED_M_S = 1.0  # of a radar whose lines have no times
_SEARCHED_LINES = 512


@dataclass(frozen=True, eq=False)
class Aperture:
    """The antenna's path. For a slant image, that is the reference line, flown evenly."""

    image: Image
    time_s: np.ndarray  # from the first line
    position_m: np.ndarray  # (line, 3), in the local frame
    forward: np.ndarray  # (line, 3): what broadside is square to
    windows: tuple[Window, Window]

    @classmethod
    def of(cls, image: Image, channel: int) -> Self:
        assert image.position_m is not None
        position_m = image.position_m
        flown_m = np.cumsum(np.linalg.norm(np.diff(position_m, axis=0), axis=1))
        if not flown_m.any():
            raise SarsimError("the radar did not move, and SICD needs a track: export a GeoTIFF")
        time_s = np.append(0, flown_m) / NOMINAL_SPEED_M_S if image.time_s is None else image.time_s
        time_s = time_s - time_s[0]
        if image.on_ground:
            axes = body_axes(_attitude_deg(image))
            forward = axes[:, 0]
            for offsets_m in image.transmit_offset_m, image.receive_offset_m:
                if offsets_m is not None:
                    position_m = position_m + offsets_m[channel] / 2 @ axes
        else:
            point_m, direction, _, _ = image.track_axes()
            along_m = np.polyval(np.polyfit(time_s, position_m @ direction, 1), time_s)
            position_m = point_m + np.outer(along_m, direction)
            forward = np.broadcast_to(direction, position_m.shape)
        windows = Window.named(image.range_window), Window.named(image.azimuth_window)
        return cls(image, time_s, position_m, forward, windows)

    def at(self, table: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Rows of a table of shape (line, n), at fractional lines."""
        before = np.minimum(lines.astype(int), len(table) - 2)
        return table[before] + (lines - before)[:, None] * (table[before + 1] - table[before])

    def support(self, place_m: np.ndarray, count: int = 256) -> Support:
        """For a place on the image's two axes, from so many samples of its aperture."""
        lines, lit = self._lines_seeing(place_m, count)
        offset_m, sine, outside = self._sight(place_m, lines)
        range_m = np.maximum(np.linalg.norm(offset_m, axis=1), 1e-9)
        toward = offset_m / range_m[:, None]
        low, high = self.image.look_sines or (-1, 1)
        over_track = self.image.window_over_track
        position = (lines + 0.5) / len(self.time_s) if over_track else (sine - low) / (high - low)
        taper = np.maximum(self.windows[1](position - 0.5), 1e-9)
        used = outside <= max(outside.min(), 0)
        weights = (taper * (range_m.min() / range_m) ** 2)[used]
        time_s = np.average(self.at(self.time_s[:, None], lines)[used, 0], weights=taper[used])
        wavenumbers, shape, swept = self._sweep(float(np.median(range_m[used])), count // 8)
        turn = np.maximum(np.linalg.norm(np.gradient(toward, axis=0), axis=1)[used], 1e-15)
        azimuth_m = (weights**2 / turn).sum() / weights.sum() ** 2 / wavenumbers.mean()
        cell_m2 = azimuth_m * (shape**2).mean() / shape.mean() ** 2 / swept
        lit = lit and used.sum() > 1
        parts = toward[used], weights, wavenumbers, shape, swept, float(cell_m2), self.windows
        return Support(bool(lit), float(time_s), *parts)

    def _sight(
        self, place_m: np.ndarray, lines: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Offsets from the antenna, their sines ahead of broadside, and how far out of the beam."""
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

    def _lines_seeing(self, place_m: np.ndarray, count: int) -> tuple[np.ndarray, bool]:
        """Even samples from the first such line to the last. The search closes in on them."""
        first, last = 0.0, len(self.time_s) - 1.0
        for samples in _SEARCHED_LINES, count:
            lines = np.linspace(first, last, samples)
            outside = self._sight(place_m, lines)[2]
            best = np.flatnonzero(outside == outside.min())
            first, last = lines[max(best[0] - 1, 0)], lines[min(best[-1] + 1, samples - 1)]
        return np.linspace(first, last, count), not outside.min()

    def _sweep(self, range_m: float, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Wavenumbers, weights and span. A sample holds what was sent one delay before it."""
        image = self.image
        assert image.center_frequency_hz and image.bandwidth_hz
        rate, opens_s = image.chirp_rate_hz_per_s or 0.0, image.first_sample_time_s
        delay_s = 0.0 if opens_s is None else 2 * range_m / C  # a pulse is heard whole
        late_s = max(delay_s - (opens_s or 0.0), 0)
        seen_hz = max(image.bandwidth_hz - abs(rate) * late_s, LEAST_SEEN * image.bandwidth_hz)
        shift_hz = rate * (late_s / 2 - delay_s)
        shifts_hz = [shift_hz, -shift_hz - rate * (opens_s or 0.0)][: 1 + self.image.triangle]
        frequency_hz = image.center_frequency_hz + np.add.outer(shifts_hz, seen_hz * middles(count))
        weights = np.tile(self.windows[0](middles(count)), len(shifts_hz))
        return 2 * frequency_hz.ravel() / C, weights, 2 * seen_hz / C


def _attitude_deg(image: Image) -> np.ndarray:
    """As recorded, or else along the track, smoothed over a footprint as in focusing."""
    assert image.position_m is not None
    if image.attitude_deg is not None:
        return image.attitude_deg
    middle_m = image.x_m.mean(), image.y_m.mean(), image.z_m or 0.0
    range_m = np.linalg.norm(image.position_m - middle_m, axis=1).min()
    footprint_m = max(range_m * np.ptp(np.arcsin(image.look_sines or (-0.1, 0.1))), 1e-3)
    return attitude_along(steady_forward(image.position_m, footprint_m))

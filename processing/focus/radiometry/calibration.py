"""Radiometric calibration: from a focused sum to β⁰, σ⁰ or γ⁰, by inverting the radar equation.

An echo's power is K·σ·G²·|H|²/R⁴, for the antenna's pattern G and the receiver's response H. By
Parseval's theorem, the energy of a point's response is a sum over the look directions: that power
times the weight squared, divided by the angle that the line stands for. The sum changes slowly
across the image, so it is taken at a few nodes and interpolated. The elevation pattern and the
filter change quickly, and are taken at each pixel. Nothing here depends on the algorithm, or on
the flight being straight or even.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.core.kernels.threads import run_all, spans
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.look_directions import LookDirections
from processing.focus.range_compression import seen_window
from processing.focus.windows import Window

CALIBRATIONS = ("none", "beta0", "sigma0", "gamma0")
# Pixels are masked where the two-way elevation pattern, or the filter, is more than 20 dB down. An
# error of a degree in pointing would there be worth decibels.
LEAST_POWER = 0.01
# They are also masked where the track's end leaves less than this share of the aperture.
LEAST_APERTURE = 0.25
# These four trade speed for accuracy, and were chosen by trial.
_NODES = 32, 128  # along an axis of a block: the least and the most
_NODES_A_FOOTPRINT = 12
# A narrowed beam's aperture is a small part of a row of nodes. The row is summed in pieces of this
# many apertures, so that each aperture still has about 30 of the groups of lines.
_APERTURES, _NARROWED_GROUPS = 16, 512
_GROUPS = 1500  # of lines, in the sum for one row of nodes
_GROUPS_AN_APERTURE = 96  # on an uneven flight, where each group costs several times as much
_PIXELS_A_TASK = 2**16


def radar_constant(raw: Recording, wavelength_m: float) -> float:
    """The constant K of the radar equation, including the antenna's peak gain."""
    if raw.calibration_constant_db is not None:
        return 10 ** (raw.calibration_constant_db / 10)
    needed = (
        "transmit_power_w",
        "scale_to_watts",
        "azimuth_pattern",
        "elevation_pattern",
        "off_nadir_deg",
    )
    if missing := [name for name in needed if getattr(raw, name) is None]:
        raise SarsimError(
            f"the recording cannot be calibrated without {', '.join(missing)}: add what is "
            "missing, or give reflectors of known RCS with `reflectors`"
        )
    assert raw.azimuth_pattern is not None and raw.transmit_power_w
    gain_db = 2 * raw.azimuth_pattern[:, 1].max() - (raw.loss_db or 0.0)
    return raw.transmit_power_w * 10 ** (gain_db / 10) * wavelength_m**2 / (4 * math.pi) ** 3


@dataclass(frozen=True, eq=False)
class _Sums:
    """The sums over the aperture at some points. They are stacked to be interpolated together."""

    # |pixel|² times R², for a β⁰ of 1, K = 1, and no loss in the elevation pattern or the filter.
    signal: np.ndarray
    noise: np.ndarray  # |pixel|² from a noise density of 1 W/Hz
    share: np.ndarray  # of the beam's span of angles that the track covers
    antenna_m: np.ndarray  # (3, ...): from the point to the aperture's centre
    forward: np.ndarray  # (3, ...)
    roll_deg: np.ndarray

    def stacked(self) -> np.ndarray:
        return np.array(
            [self.signal, self.noise, self.share, *self.antenna_m, *self.forward, self.roll_deg]
        )

    @classmethod
    def unstacked(cls, rows: np.ndarray) -> "_Sums":
        return cls(rows[0], rows[1], rows[2], rows[3:6], rows[6:9], rows[9])


class Levels(NamedTuple):
    """How well an image sees each pixel of a block. A mosaic weights its legs by these."""

    unit: np.ndarray  # the |pixel|² that σ⁰ = 1 (or β⁰, or γ⁰) gives, or 0 if masked
    noise: np.ndarray  # the |pixel|² of the stated noise, or else of 1 W/Hz
    share: np.ndarray  # of the beam's span of angles that the track covers
    margin: np.ndarray  # the least factor by which the pixel clears a limit of the mask
    range_m: np.ndarray  # from the aperture's centre


class Calibrator:
    """Scales the blocks of one image. `window` is the range window, and `constant` is K."""

    def __init__(
        self,
        image: Image,
        ramps: list[Ramp],
        looks: list[Aperture],
        window: Window,
        constant: float,
    ) -> None:
        self.image, self._ramps, self._looks, self._constant = image, ramps, looks, constant
        ramp = self._ramp = ramps[0]
        self._sines = (looks[0].sines or (-1, 1))[0], (looks[-1].sines or (-1, 1))[1]
        if len(ramp.lines) < 2 or not ramp.forward.any():
            raise SarsimError("the radar does not move, so there is no aperture to calibrate")
        attitude_deg = ramp.recording.attitude_deg
        self._roll_deg = np.zeros(len(ramp.lines))  # by which the boresight is raised
        if attitude_deg is not None:
            self._roll_deg = attitude_deg[ramp.lines, 0]
            self._roll_deg *= -1 if ramp.recording.look_side == "right" else 1
        self._directions = LookDirections(ramp, looks)
        self._delays_s = np.linspace(*ramp.delay_span_s, 65)
        time_s = ramp.sample_time_s[:: max(1, ramp.samples // 2000)]
        weights = seen_window(ramp, window, time_s, self._delays_s) ** 2
        self._noise_share = weights.mean(axis=1)
        self._seen_share = (
            weights * (time_s >= self._delays_s[:, None] - 0.5 / ramp.recording.sample_rate_hz)
        ).mean(axis=1)
        rows, columns = (
            np.unique(np.linspace(0, n - 1, 9).astype(int)) for n in image.pixels.shape[-2:]
        )
        points_m = image.ground_points_m(rows, columns)
        apart_m = points_m[:, :, None] - ramp.position_m[:: 1 + len(ramp.lines) // 512]
        self._typical_m = max(np.median(np.linalg.norm(apart_m, axis=-1).min(axis=-1)), 1e-9)
        sample = self._sums(points_m)
        self._most_share = sample.share.max()
        # Beyond this range, the whole track is shorter than the beam's footprint.
        self._filled_m = np.linalg.norm(np.ptp(ramp.position_m, axis=0)) / np.ptp(
            np.arcsin(self._sines)
        )
        typical_m = np.median(np.linalg.norm(sample.antenna_m, axis=0))
        self._footprint_m = max(typical_m * np.ptp(looks[0].sines or (0, 1)) * len(looks), 1e-9)

    def _sums(self, points_m: np.ndarray) -> _Sums:
        """For points of shape (row, column, 3)."""
        pieces, groups = 1, _GROUPS
        if self._looks[0].narrowed:
            ends_m = points_m[0, -1] - points_m[0, 0]
            along_m = np.abs(self._ramp.forward @ ends_m).max()
            aperture_m = np.ptp(self._looks[0].sines or (-1, 1)) * self._typical_m
            pieces = int(np.clip(np.ceil(along_m / aperture_m / _APERTURES), 1, points_m.shape[1]))
            groups = _NARROWED_GROUPS
        rows = [
            np.hstack(
                [self._row_sums(part, groups).stacked() for part in np.array_split(row, pieces)]
            )
            for row in points_m
        ]
        return _Sums.unstacked(np.stack(rows, axis=1))

    def _row_sums(self, points_m: np.ndarray, groups: int) -> _Sums:
        """For points of shape (n, 3) along one row of nodes."""
        ramp, (low, high) = self._ramp, self._sines
        each = _GROUPS_AN_APERTURE * len(self._looks) if self._looks[0].weights else None
        views = self._directions.at(points_m, groups, each)
        lines, weights = views.lines, views.power_weight
        total = np.maximum(weights.sum(axis=1), 1e-30)
        antenna_m = -np.einsum("pl,pli->ip", weights * views.range_m, views.toward) / total
        energies = views.density * (views.gain / views.range_m**2) ** 2
        energy = energies.sum(axis=1)
        cell_m2 = ramp.wavelength_m * C / (4 * ramp.bandwidth_hz)  # for one radian of aperture
        count = len(self._ramps)  # a triangle's ramps add in phase, and their noise in power
        noise = (weights * self._looks[0].noise_gain(views.sine)).sum(axis=1)
        sums = _Sums(
            signal=energy * (antenna_m**2).sum(axis=0) * cell_m2 * count**2,
            noise=noise * count / ramp.duration_s,
            share=views.angle_rad.sum(axis=1) / (math.asin(high) - math.asin(low)),
            antenna_m=np.where(total > 1e-30, antenna_m, (ramp.position_m[lines[0]] - points_m).T),
            forward=ramp.forward[lines].T @ weights.T / total,
            roll_deg=weights @ self._roll_deg[lines] / total,
        )
        if not (beam := self._looks[0].weights and self._looks[0].weights.beam):
            return sums
        # Each pixel is given the elevation gain at its aperture's centre. Under a wide beam that
        # is crabbed or pitched, that is not quite the mean gain.
        pattern = beam.steady.elevation_gain(ramp.lines[lines], views.toward) ** 2
        mean = (energies * pattern).sum(axis=1) / np.maximum(energy, 1e-300)
        floor, at_center = LEAST_POWER / 10, self._pattern(sums, self._off_nadir(sums)[0])
        return replace(sums, signal=sums.signal * (mean + floor) / (at_center + floor))

    def _off_nadir(self, sums: _Sums) -> tuple[np.ndarray, np.ndarray]:
        """The angle in radians, and the distance toward the look side."""
        side = self._ramp.recording.look_side
        outward = side_vector(np.moveaxis(sums.forward, 0, -1), side or "left")
        across_m = -(np.moveaxis(sums.antenna_m, 0, -1) * outward).sum(axis=-1)
        across_m = across_m if side else np.abs(across_m)
        return np.arctan2(across_m, sums.antenna_m[2]), across_m

    def _pattern(self, sums: _Sums, off_nadir: np.ndarray) -> np.ndarray | float:
        """The two-way elevation pattern in power, or 1 if it is not known."""
        raw = self._ramp.recording
        if raw.elevation_pattern is None or raw.off_nadir_deg is None:
            return 1.0
        angle_deg, gain_dbi = raw.elevation_pattern.T
        off_center_deg = np.degrees(off_nadir) - raw.off_nadir_deg - sums.roll_deg
        return np.interp(off_center_deg, angle_deg, 10 ** ((gain_dbi - gain_dbi.max()) / 5))

    def _per_pixel(self, sums: _Sums) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """|pixel|² for a unit of the quantity, or 0 where it is masked; the beat; the margin."""
        ramp, raw = self._ramp, self._ramp.recording
        range_m = np.sqrt((sums.antenna_m**2).sum(axis=0))
        off_nadir, across_m = self._off_nadir(sums)
        delay_s = 2 * (range_m - ramp.zero_delay_range_m.mean()) / C
        beat_hz = abs(ramp.chirp_rate_hz_per_s) * delay_s

        gain = (
            np.interp(delay_s, self._delays_s, self._seen_share, 0, 0)
            * sums.signal
            / np.maximum(range_m**2, 1e-12)
        )
        possible = np.minimum(self._most_share, self._filled_m / np.maximum(range_m, 1e-9))
        margin, usable = sums.share / (LEAST_APERTURE * possible + 1e-30), across_m > 1e-3 * range_m
        pattern = self._pattern(sums, off_nadir)
        gain, margin = gain * pattern, np.minimum(margin, pattern / LEAST_POWER)
        if raw.response is not None:
            passed = np.interp(
                beat_hz, raw.response[:, 0], power := 10 ** (raw.response[:, 1] / 10)
            )
            gain, margin = gain * passed, np.minimum(margin, passed / (LEAST_POWER * power.max()))
        if self.image.calibration != "beta0":  # over level ground
            gain /= np.maximum(np.sin(off_nadir), 1e-9)
        if self.image.calibration == "gamma0":
            gain *= (cosine := sums.antenna_m[2] / np.maximum(range_m, 1e-9))
            usable &= cosine > 0.01
        return self._constant * gain * (usable & (margin >= 1)), beat_hz, margin

    def apply(self, rows: slice, columns: slice, block: np.ndarray) -> None:
        """Scale a block of pixels in place. Masked ones become zero."""

        def scale(part: slice, sums: _Sums) -> None:
            unit = self._per_pixel(sums)[0]
            block[part] *= np.divide(1, np.sqrt(np.abs(unit)), np.zeros_like(unit), where=unit > 0)

        self._over_pixels(rows, columns, scale)

    def levels(self, rows: slice, columns: slice) -> Levels:
        """What `apply` would scale a block by, and the noise that it would leave."""
        planes = np.empty((5, rows.stop - rows.start, columns.stop - columns.start))

        def fill(part: slice, sums: _Sums) -> None:
            unit, beat_hz, margin = self._per_pixel(sums)
            range_m = np.linalg.norm(sums.antenna_m, axis=0)
            planes[:, part] = unit, self._noise(sums, beat_hz), sums.share, margin, range_m

        self._over_pixels(rows, columns, fill)
        return Levels(*planes)

    def _noise(self, sums: _Sums, beat_hz: np.ndarray) -> np.ndarray:
        table, rate = self._ramp.recording.noise_density, abs(self._ramp.chirp_rate_hz_per_s)
        density = 1.0 if table is None else np.interp(beat_hz, *table.T)
        return sums.noise * density * np.interp(beat_hz / rate, self._delays_s, self._noise_share)

    def _over_pixels(
        self, rows: slice, columns: slice, work: Callable[[slice, _Sums], None]
    ) -> None:
        """Interpolate the sums to a block's pixels, and pass them on a few rows at a time."""
        down, across = self._nodes(rows, 0), self._nodes(columns, 1)
        points_m = self.image.ground_points_m(down, across)
        stack = self._sums(points_m).stacked()
        stack[3:6] += np.moveaxis(points_m, -1, 0)
        stack = stack @ _interpolation(columns, across).T
        by_row = _interpolation(rows, down)

        def interpolate(part: slice) -> None:
            values = by_row[part] @ stack
            pixels = (
                np.arange(part.start, part.stop) + rows.start,
                np.arange(columns.start, columns.stop),
            )
            values[3:6] -= np.moveaxis(self.image.ground_points_m(*pixels), -1, 0)
            work(part, _Sums.unstacked(values))

        run_all(interpolate, spans(len(by_row), _PIXELS_A_TASK // stack.shape[-1]))

    def _nodes(self, pixels: slice, axis: int) -> np.ndarray:
        """Indices that are close enough together to follow the aperture off the track's end."""
        length_m = (pixels.stop - pixels.start) * self.image.spacing_m[axis]
        along: float = axis == 0 or self.image.on_ground
        if (
            self._looks[0].narrowed and self.image.on_ground
        ):  # it needs many, so spare the other axis
            along = np.abs(self._ramp.forward[:, 1 - axis]).max()
        count = np.clip(along * _NODES_A_FOOTPRINT * length_m / self._footprint_m, *_NODES)
        return np.unique(np.linspace(pixels.start, pixels.stop - 1, int(count)).round().astype(int))

    def noise_profile(self) -> np.ndarray | None:
        """(n, 2): slant range and noise-equivalent σ⁰ in dB, across the image's middle."""
        raw, image = self._ramp.recording, self.image
        if raw.noise_density is None:
            return None
        lengths = image.pixels.shape[-2:]
        along = (
            0
            if not image.on_ground
            else int(np.argmax(np.abs(self._ramp.forward.mean(axis=0)[1::-1])))
        )
        index = [np.unique(np.linspace(0, n - 1, 512).astype(int)) for n in lengths]
        index[along] = np.array([lengths[along] // 2])
        points_m = image.ground_points_m(*index).reshape(-1, 3)
        sums = self._sums(points_m[None])
        unit, beat_hz, _ = self._per_pixel(sums)
        noise = self._noise(sums, beat_hz)
        ratio = image.sigma0_over_own(points_m) * noise[0] / np.where(unit[0] > 0, unit[0], np.nan)
        range_m, first = np.unique(image.closest_range_m(points_m)[ratio > 0], return_index=True)
        return (
            np.column_stack([range_m, 10 * np.log10(ratio[ratio > 0][first])])
            if len(first)
            else None
        )


def _interpolation(pixels: slice, nodes: np.ndarray) -> np.ndarray:
    """(pixel, node): linear weights."""
    return np.array(
        [np.interp(np.arange(pixels.start, pixels.stop), nodes, hat) for hat in np.eye(len(nodes))]
    ).T

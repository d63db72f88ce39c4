"""From two channels to their movers: each detection examined, and the false ones dropped."""

import math

import numpy as np
from scipy.fft import fft, next_fast_len
from scipy.ndimage import uniform_filter1d

from processing.core.errors import SarsimError
from processing.core.progress import progress
from processing.focus.stripmap.slant_grid import wavenumber
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.coherence import Boxcar
from processing.products.movers.detection import balanced, brightest_of_each, cfar
from processing.products.movers.refocusing import Chip, Refocused, Sensor, smear_m
from processing.products.movers.report import Mover

_LEAST_PHASE_RAD = 0.08  # between the channels: less may be what is left of a bright, still target
_LEAST_CUT_PHASE_RAD = 0.5
_CENTROID_ERROR = 0.02, 0.3  # of the beam: where all its band is seen, and where it is cut
_CHIP_COLUMNS = 24  # to each side
_DROWNED, _DYNAMIC_RANGE = 1e-3, 1e-4  # of the power of a mover near by, and of one anywhere
_SIDELOBE = 0.01, 12  # the power below, and the pixels within, a brighter mover's row or column


class Survey:
    def __init__(self, first: Acquisition, second: Acquisition) -> None:
        image, self._acquisition = first.image, first
        assert image.time_s is not None
        self._time_s = image.time_s
        self._start_m, self._forward, self._side, self._up = image.track_axes()
        self._along_m = first.antenna_m @ self._forward
        self.speed_m_s = float(np.ptp(self._along_m) / np.ptp(image.time_s))
        lead_m = float(np.mean(second.antenna_m @ self._forward - self._along_m))
        if abs(lead_m) < 2 * np.pi / first.wavenumber / 20:
            raise SarsimError(
                "the two channels are not apart along the track: state receive_offset_m; for a "
                "baseline across it, use `sarsim insar`"
            )
        ours = first.pixels
        theirs, self.cancellation_db = balanced(first.pixels, second.pixels)
        self._channels = np.array([ours, theirs])
        self._left = np.abs(ours - theirs) ** 2
        step_m = float(np.ptp(self._along_m)) / (len(self._along_m) - 1)
        self.sensor = Sensor(
            wavenumber=first.wavenumber,
            steps_m=image.spacing_m,
            kx_rate=2 * np.pi / step_m,
            center_kx=-first.wavenumber * first.sine,
            beam_kx=_band_kx(ours, image.spacing_m[0]),
            lead_m=lead_m,
        )

    def movers(self, false_alarms: float) -> tuple[Mover, ...]:
        """The brightest first."""
        places, examined = self._detections(false_alarms), []
        count = len(places)
        with progress("Refocusing") as advance:
            while places:
                found, mover = self._examine(places[0])
                examined.append((found, mover))
                rest = [p for p in places[1:] if not self._explains(places[0], found, p)]
                advance((len(places) - len(rest)) / count)
                places = rest
        kept: list[tuple[Refocused, Mover]] = []
        for each in sorted(examined, key=lambda pair: -pair[0].power):
            if self._credible(*each) and not any(self._repeats(each, other) for other in kept):
                kept.append(each)
        return tuple(mover for _, mover in kept)

    def _detections(self, false_alarms: float) -> list[tuple[int, int]]:
        box = Boxcar.holding(self._acquisition, 100)
        # Beyond the track's ends, the image fades to nothing, and so would the threshold.
        along_m = self._acquisition.image.along_track_m
        abeam = (along_m >= self._along_m.min()) & (along_m <= self._along_m.max())
        floor = float(np.quantile(self._left[abeam | ~abeam.any()], 0.3))
        excess = cfar(self._left, false_alarms, math.prod(box.shape) / box.looks, floor)
        moving = self._left > _LEAST_PHASE_RAD**2 * np.abs(self._channels[0]) ** 2
        return brightest_of_each((excess > 1) & moving, self._left)

    def _explains(self, place: tuple[int, int], found: Refocused, other: tuple[int, int]) -> bool:
        """Whether another detection is the smear, a sidelobe or a ghost of an examined one."""
        rows, columns = np.abs(np.subtract(other, place))
        range_m = self._acquisition.image.slant_range_m[place[1]]
        smear = smear_m(found.stretch, range_m, self.sensor) / self.sensor.steps_m[0]
        faint = self._left[other] < _SIDELOBE[0] * found.power
        return bool(
            (rows <= smear and columns <= 3) or (faint and min(rows, columns) <= _SIDELOBE[1])
        )

    def _credible(self, found: Refocused, mover: Mover) -> bool:
        """It was seen during the flight, at a speed that was searched, and it is no still point."""
        spare_s = smear_m(2, mover.shown_range_m, self.sensor) / self.speed_m_s
        inside_s = min(mover.time_s - self._time_s[0], self._time_s[-1] - mover.time_s)
        # Where the track ends within its aperture, the channels see a still point differently.
        least_rad = _LEAST_PHASE_RAD if inside_s > spare_s / 2 else _LEAST_CUT_PHASE_RAD
        possible = found.within_the_search and mover.speed_m_s < self.speed_m_s
        return bool(inside_s > 0 and possible and abs(found.phase_rad) > least_rad)

    def _repeats(self, ours: tuple[Refocused, Mover], brighter: tuple[Refocused, Mover]) -> bool:
        """As a far sidelobe does, or the other end of a band that the line rate has split."""
        (found, mover), (other_found, other) = ours, brighter
        reach_m = 0.02 * mover.shown_range_m
        near = math.hypot(mover.x_m - other.x_m, mover.y_m - other.y_m) < reach_m
        faint = found.power < _SIDELOBE[0] * other_found.power
        abreast = abs(mover.time_s - other.time_s) * self.speed_m_s < reach_m
        alike = abs(mover.radial_m_s - other.radial_m_s) < 0.05 * self.ambiguous_m_s
        shown_m = np.subtract(
            (mover.shown_along_m, mover.shown_range_m), (other.shown_along_m, other.shown_range_m)
        )
        drowned = found.power < _DROWNED * other_found.power and math.hypot(*shown_m) < 8 * reach_m
        drowned |= (
            found.power * (mover.shown_range_m / other.shown_range_m) ** 3
            < _DYNAMIC_RANGE * other_found.power
        )
        return drowned or (alike and (near or (faint and abreast)))

    @property
    def blind_m_s(self) -> float:
        return 2 * np.pi * self.speed_m_s / abs(self.sensor.lead_m * self.sensor.wavenumber)

    @property
    def ambiguous_m_s(self) -> float:
        return self.sensor.kx_rate * self.speed_m_s / self.sensor.wavenumber

    def _examine(self, place: tuple[int, int]) -> tuple[Refocused, Mover]:
        image, sensor = self._acquisition.image, self.sensor
        along_m, range_m = image.along_track_m[place[0]], image.slant_range_m[place[1]]
        rows = int(np.clip(0.7 * smear_m(2, range_m, sensor) / sensor.steps_m[0], 32, 2048))
        chip = Chip(self._cut(place, (next_fast_len(rows), _CHIP_COLUMNS)), range_m, sensor)
        found = chip.refocus()
        radial_m_s = self._radial_m_s(
            found, along_m + chip.anchor(found, found.kx + found.folds * sensor.kx_rate)[0], range_m
        )
        sine, speed = self._acquisition.sine, self.speed_m_s
        passed_m, distance_m = chip.anchor(found, sensor.wavenumber * (radial_m_s / speed - sine))
        rate = image.chirp_rate_hz_per_s
        if rate and image.first_sample_time_s is not None and not image.triangle:
            # Focusing took only the folded part of the Doppler shift out of the beat.
            distance_m -= found.folds * sensor.kx_rate * speed / wavenumber(rate)
        antenna_m = self._start_m + (along_m + passed_m) * self._forward
        drop_m = (antenna_m[2] - (image.z_m or 0.0)) / self._up[2]
        aside_m = math.sqrt(max(distance_m**2 * (1 - sine**2) - drop_m**2, 1e-6))
        onward = outward = 0.0
        for _ in range(8):
            outward = (radial_m_s - onward * sine) * distance_m / aside_m
            onward = speed - math.sqrt(max(speed**2 / found.stretch - outward**2, 0))
        x, y, _ = antenna_m + distance_m * sine * self._forward + aside_m * self._side
        east, north, _ = onward * self._forward + outward * self._side
        rest = np.median(self._left[:, max(place[1] - 3, 0) : place[1] + 4]) / math.log(2)
        values = (
            self._time_s[0] + (along_m + passed_m - self._along_m[0]) / speed,
            x, y, math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360,
            radial_m_s, onward, 10 * math.log10(found.power / max(rest, 1e-15 * found.power)),
            along_m, range_m,
        )  # fmt: skip
        return found, Mover(*map(float, values))

    def _cut(self, place: tuple[int, int], reach: tuple[int, int]) -> np.ndarray:
        """Both channels about a pixel, with zeros beyond the image."""
        chip = np.zeros((2, 2 * reach[0], 2 * reach[1]), np.complex64)
        low = np.subtract(place, reach)
        part = self._channels[
            :, max(low[0], 0) : place[0] + reach[0], max(low[1], 0) : place[1] + reach[1]
        ]
        top, left = np.maximum(-low, 0)
        chip[:, top : top + part.shape[1], left : left + part.shape[2]] = part
        return chip

    def _radial_m_s(self, found: Refocused, passed_m: float, range_m: float) -> float:
        """From the Doppler centroid, and from the channels' phase, whose turns that counts."""
        sensor = self.sensor
        by_doppler = found.kx + found.folds * sensor.kx_rate - sensor.center_kx
        turn = 2 * np.pi / abs(sensor.lead_m)
        by_phase = -found.phase_rad / sensor.lead_m
        by_phase += turn * round((by_doppler - by_phase) / turn)
        band_kx = sensor.wavenumber * np.ptp(self._acquisition.image.look_sines or (-1, 1))
        whole = abs(found.kx - sensor.center_kx) + 0.6 * sensor.beam_kx < band_kx / 2
        clear_m = min(passed_m - self._along_m.min(), self._along_m.max() - passed_m)
        whole &= clear_m > 0.6 * smear_m(2, range_m, sensor) * found.stretch**0.5
        errors = np.array(
            [_CENTROID_ERROR[not whole] * sensor.beam_kx, found.phase_error_rad / sensor.lead_m]
        )
        kx = np.average([by_doppler, by_phase], weights=1 / (errors**2 + 1e-12))
        return float(kx * self.speed_m_s / sensor.wavenumber)


def _band_kx(pixels: np.ndarray, step_m: float) -> float:
    """The width of the Doppler band that the image fills, 6 dB down."""
    power = (np.abs(fft(pixels[:, :: 1 + pixels.shape[1] // 256], axis=0)) ** 2).sum(axis=1)
    power = uniform_filter1d(power, 1 + len(power) // 32, mode="wrap")
    return float(2 * np.pi / step_m * np.mean(power > power.max() / 4))

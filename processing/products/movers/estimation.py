"""From two channels to moving targets: detect them, estimate their motion, and reject ghosts."""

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

# These thresholds are margins against false targets; theory does not fix them.
# A smaller ATI phase may be the residue of a bright stationary target. This hides the radial speeds
# within 1.3 % of a blind speed.
_LEAST_PHASE_RAD = 0.08
_LEAST_CUT_PHASE_RAD = 0.5  # the same, for a target whose aperture is cut by an end of the track
# The error assumed in the Doppler centroid, as a fraction of the clutter's band: when the target's
# whole band is in the image, and when part of it is cut off.
_CENTROID_ERROR = 0.02, 0.3
_CHIP_COLUMNS = 24  # range pixels to each side of a detection, which must hold its range walk
# A target is dropped if it is 30 dB below another that is nearby, or 40 dB below any other.
_NEARBY_RANGE, _DYNAMIC_RANGE = 1e-3, 1e-4
# A detection is a sidelobe if it is 20 dB below a target, and this near to its row or column.
_SIDELOBE_POWER, _SIDELOBE_PIXELS = 0.01, 12

Candidate = tuple[Refocused, Mover]


class DpcaPair:
    """Two balanced along-track channels, and the power of their difference: the DPCA residue."""

    def __init__(self, first: Acquisition, second: Acquisition) -> None:
        image, self._acquisition = first.image, first
        assert image.time_s is not None
        self._time_s = image.time_s
        self._start_m, self._forward, self._side, self._up = image.track_axes()
        self._along_m = first.antenna_m @ self._forward
        self.speed_m_s = float(np.ptp(self._along_m) / np.ptp(image.time_s))
        lead_m = float(np.mean(second.antenna_m @ self._forward - self._along_m))
        if abs(lead_m) < 2 * np.pi / first.wavenumber / 20:  # λ/40
            raise SarsimError(
                "the two channels are not apart along the track: state receive_offset_m; for a "
                "baseline across it, use `sarsim insar`"
            )
        reference = first.pixels
        secondary, self.cancellation_db = balanced(first.pixels, second.pixels)
        self._channels = np.array([reference, secondary])
        self._residue = np.abs(reference - secondary) ** 2
        step_m = float(np.ptp(self._along_m)) / (len(self._along_m) - 1)
        self.sensor = Sensor(
            wavenumber=first.wavenumber,
            steps_m=image.spacing_m,
            prf_kx=2 * np.pi / step_m,
            center_kx=-first.wavenumber * first.squint_sine,
            beam_kx=_band_kx(reference, image.spacing_m[0]),
            lead_m=lead_m,
        )

    def estimate(self, places: list[tuple[int, int]]) -> list[Candidate]:
        """Refocus each detection in turn, skipping those that a brighter target accounts for."""
        candidates, count = [], len(places)
        with progress("Refocusing") as advance:
            while places:
                found, mover = self._estimate_one(places[0])
                candidates.append((found, mover))
                rest = [p for p in places[1:] if not self._explains(places[0], found, p)]
                advance((len(places) - len(rest)) / count)
                places = rest
        return candidates

    def confirmed(self, candidates: list[Candidate]) -> tuple[Mover, ...]:
        """The candidates that are credible and are not ghosts, the brightest first."""
        kept: list[Candidate] = []
        for each in sorted(candidates, key=lambda pair: -pair[0].power):
            if self._credible(*each) and not any(self._is_ghost_of(each, other) for other in kept):
                kept.append(each)
        return tuple(mover for _, mover in kept)

    def detect(self, false_alarms: float) -> list[tuple[int, int]]:
        """The (row, column) of each CFAR detection in the residue, the brightest first."""
        box = Boxcar.with_looks(self._acquisition, 100)
        # The image fades beyond the ends of the track, and the threshold would fade with it. So it
        # gets a floor, from the residue abeam of the track.
        along_m = self._acquisition.image.along_track_m
        abeam = (along_m >= self._along_m.min()) & (along_m <= self._along_m.max())
        floor = float(np.quantile(self._residue[abeam | ~abeam.any()], 0.3))
        excess = cfar(self._residue, false_alarms, math.prod(box.shape) / box.looks, floor)
        moving = self._residue > _LEAST_PHASE_RAD**2 * np.abs(self._channels[0]) ** 2
        return brightest_of_each((excess > 1) & moving, self._residue)

    def _explains(self, place: tuple[int, int], found: Refocused, other: tuple[int, int]) -> bool:
        """Whether the detection `other` is the smear or a sidelobe of the target at `place`."""
        rows, columns = np.abs(np.subtract(other, place))
        range_m = self._acquisition.image.slant_range_m[place[1]]
        smear = smear_m(found.fm_ratio, range_m, self.sensor) / self.sensor.steps_m[0]
        faint = self._residue[other] < _SIDELOBE_POWER * found.power
        return bool(
            (rows <= smear and columns <= 3) or (faint and min(rows, columns) <= _SIDELOBE_PIXELS)
        )

    def _credible(self, found: Refocused, mover: Mover) -> bool:
        """Whether a target was passed in flight, is within the speeds searched, and does move."""
        aperture_s = smear_m(2, mover.shown_range_m, self.sensor) / self.speed_m_s
        inside_s = min(mover.time_s - self._time_s[0], self._time_s[-1] - mover.time_s)
        # If the track ends within a stationary point's aperture, the two channels hold different
        # parts of that aperture, and the point cancels less well.
        least_rad = _LEAST_PHASE_RAD if inside_s > aperture_s / 2 else _LEAST_CUT_PHASE_RAD
        possible = found.within_the_search and mover.speed_m_s < self.speed_m_s
        return bool(inside_s > 0 and possible and abs(found.phase_rad) > least_rad)

    def _is_ghost_of(self, fainter: Candidate, brighter: Candidate) -> bool:
        """Whether a candidate is only an artefact of a brighter one.

        It may be a far sidelobe, or the aliased part of a Doppler band that straddles the PRF.
        """
        (found, mover), (other_found, other) = fainter, brighter
        tolerance_m = 0.02 * mover.shown_range_m
        near = math.hypot(mover.x_m - other.x_m, mover.y_m - other.y_m) < tolerance_m
        faint = found.power < _SIDELOBE_POWER * other_found.power
        abreast = abs(mover.time_s - other.time_s) * self.speed_m_s < tolerance_m
        alike = abs(mover.radial_m_s - other.radial_m_s) < 0.05 * self.ambiguous_m_s
        shown_m = np.subtract(
            (mover.shown_along_m, mover.shown_range_m), (other.shown_along_m, other.shown_range_m)
        )
        masked = (
            found.power < _NEARBY_RANGE * other_found.power
            and math.hypot(*shown_m) < 8 * tolerance_m
        )
        masked |= (
            found.power * (mover.shown_range_m / other.shown_range_m) ** 3
            < _DYNAMIC_RANGE * other_found.power
        )
        return masked or (alike and (near or (faint and abreast)))

    @property
    def blind_m_s(self) -> float:
        """The radial speed at which the ATI phase is 2π, so that a target cancels."""
        return 2 * np.pi * self.speed_m_s / abs(self.sensor.lead_m * self.sensor.wavenumber)

    @property
    def ambiguous_m_s(self) -> float:
        """The radial speed whose Doppler shift equals the PRF: λ·PRF/2."""
        return self.sensor.prf_kx * self.speed_m_s / self.sensor.wavenumber

    def _estimate_one(self, place: tuple[int, int]) -> Candidate:
        """Refocus one detection, and solve for its position and velocity on level ground."""
        image, sensor = self._acquisition.image, self.sensor
        along_m, range_m = image.along_track_m[place[0]], image.slant_range_m[place[1]]
        rows = int(np.clip(0.7 * smear_m(2, range_m, sensor) / sensor.steps_m[0], 32, 2048))
        chip = Chip(self._chip_pixels(place, (next_fast_len(rows), _CHIP_COLUMNS)), range_m, sensor)
        found = chip.refocus()
        radial_m_s = self._radial_m_s(
            found,
            along_m + chip.geometry_at(found, found.kx + found.folds * sensor.prf_kx)[0],
            range_m,
        )
        sine, speed = self._acquisition.squint_sine, self.speed_m_s
        passed_m, distance_m = chip.geometry_at(
            found, sensor.wavenumber * (radial_m_s / speed - sine)
        )
        rate = image.chirp_rate_hz_per_s
        if rate and image.first_sample_time_s is not None and not image.triangle:
            # In LFM-CW, Doppler shifts the beat frequency, and so the range. Focusing corrected
            # that only for the aliased Doppler.
            distance_m -= found.folds * sensor.prf_kx * speed / wavenumber(rate)
        antenna_m = self._start_m + (along_m + passed_m) * self._forward
        drop_m = (antenna_m[2] - (image.z_m or 0.0)) / self._up[2]
        aside_m = math.sqrt(max(distance_m**2 * (1 - sine**2) - drop_m**2, 1e-6))
        # The radial speed and the FM ratio each depend on both components, so iterate.
        along_m_s = across_m_s = 0.0
        for _ in range(8):
            across_m_s = (radial_m_s - along_m_s * sine) * distance_m / aside_m
            along_m_s = speed - math.sqrt(max(speed**2 / found.fm_ratio - across_m_s**2, 0))
        x, y, _ = antenna_m + distance_m * sine * self._forward + aside_m * self._side
        east, north, _ = along_m_s * self._forward + across_m_s * self._side
        rest = np.median(self._residue[:, max(place[1] - 3, 0) : place[1] + 4]) / math.log(2)
        values = (
            self._time_s[0] + (along_m + passed_m - self._along_m[0]) / speed,
            x, y, math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360,
            radial_m_s, along_m_s, 10 * math.log10(found.power / max(rest, 1e-15 * found.power)),
            along_m, range_m,
        )  # fmt: skip
        return found, Mover(*map(float, values))

    def _chip_pixels(self, place: tuple[int, int], half_widths: tuple[int, int]) -> np.ndarray:
        """Both channels about a pixel, padded with zeros beyond the image."""
        chip = np.zeros((2, 2 * half_widths[0], 2 * half_widths[1]), np.complex64)
        low = np.subtract(place, half_widths)
        part = self._channels[
            :,
            max(low[0], 0) : place[0] + half_widths[0],
            max(low[1], 0) : place[1] + half_widths[1],
        ]
        top, left = np.maximum(-low, 0)
        chip[:, top : top + part.shape[1], left : left + part.shape[2]] = part
        return chip

    def _radial_m_s(self, found: Refocused, passed_m: float, range_m: float) -> float:
        """The radial speed: a weighted mean of those from the ATI phase and the Doppler centroid.

        The centroid also resolves the 2π ambiguity of the phase.
        """
        sensor = self.sensor
        by_doppler = found.kx + found.folds * sensor.prf_kx - sensor.center_kx
        cycle = 2 * np.pi / abs(sensor.lead_m)
        by_phase = -found.phase_rad / sensor.lead_m
        by_phase += cycle * round((by_doppler - by_phase) / cycle)
        band_kx = sensor.wavenumber * np.ptp(self._acquisition.image.look_sines or (-1, 1))
        whole_band = abs(found.kx - sensor.center_kx) + 0.6 * sensor.beam_kx < band_kx / 2
        clear_m = min(passed_m - self._along_m.min(), self._along_m.max() - passed_m)
        whole_band &= clear_m > 0.6 * smear_m(2, range_m, sensor) * found.fm_ratio**0.5
        errors = np.array(
            [
                _CENTROID_ERROR[not whole_band] * sensor.beam_kx,
                found.phase_error_rad / sensor.lead_m,
            ]
        )
        kx = np.average([by_doppler, by_phase], weights=1 / (errors**2 + 1e-12))
        return float(kx * self.speed_m_s / sensor.wavenumber)


def _band_kx(pixels: np.ndarray, step_m: float) -> float:
    """The −6 dB width of the image's Doppler spectrum, in radians a metre."""
    power = (np.abs(fft(pixels[:, :: 1 + pixels.shape[1] // 256], axis=0)) ** 2).sum(axis=1)
    power = uniform_filter1d(power, 1 + len(power) // 32, mode="wrap")
    return float(2 * np.pi / step_m * np.mean(power > power.max() / 4))

"""Looks: coarse, detected images from short subapertures, each in its own range-Doppler frame.

A look is formed by SPECAN: the phase history of a reference point at each range is read along the
track, and an FFT over slow time spreads the scene about that point. It suits any track, and costs
far less than focusing.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from processing.core.kernels.threads import run_all, spans
from processing.focus.autofocus.bright_points import Ground, Subaperture, aperture_lines
from processing.focus.autofocus.histories import Histories
from processing.focus.ffbp.polar import Frame

COLUMNS_A_CELL = 2  # detection doubles the bandwidth
STRIP_ROWS = 12  # range cells that are registered together
# Under a sine window, a look's mean velocity is that between the positions this share of its
# length before and after its middle: a box of that half-width has the variance of the window².
LEVER = 0.31

# These were chosen by trial, on seeds 0 to 5 of benchmarks/autofocus.py.
_WIDEST_BAND = 1.6  # beamwidths: a tapered beam has useful echoes well beyond its 3 dB points
_BAND_EDGE = 0.02  # of the Doppler spectrum's peak
_MOST_STRIPS = 16  # of a wider swath, the brightest in each sixteenth is used
_MOST_SECTORS = 4  # reference points across the beam; both limits bound the time
_CLEAR_CENTROID = 0.05  # the correlation from line to line below which the spectrum is flat
_SHADOW_FLOOR = 0.02  # of the median power: deep shadows count for no more than shallow ones
_SIDELOBE_FLOOR = 1e-5  # of a look's brightest pixel, whose far sidelobes lie below it


class Looks(NamedTuple):
    """Looks of one length that overlap by half. Columns are even steps of Doppler."""

    length: int  # in lines
    middle: np.ndarray  # (look,): the fractional line at each look's middle
    center_m: np.ndarray  # (look, 3)
    step_m: np.ndarray  # (look, 3): the velocity, in metres a line
    axes: np.ndarray  # (look, 3, 3): along the track, level toward the scene, and up
    first_range_m: np.ndarray  # (look,): of row 0
    first_closing_m: np.ndarray  # (look,): of column 0, as the range closed in one line
    row_m: float
    column_m: float
    z_m: float
    stored: np.ndarray  # (row,): its index in `levels`, or −1 if it was not formed
    levels: np.ndarray  # (look, stored row, column): the log of the power


class LookFormer:
    """Chooses the ranges and the Doppler band that hold echoes, and forms looks for any track."""

    def __init__(
        self, histories: Histories, ground: Ground, beam: float | None, track_m: np.ndarray
    ) -> None:
        """`beam` is the stated beam's span of look-angle sines, if there is one."""
        self.histories, self.ground = histories, ground
        ramp = histories.ramp
        nearest_m, farthest_m = histories.beyond_zero_m[[2, -3]]
        self._beyond_m = np.arange(nearest_m, farthest_m, histories.cell_m)
        self._range_m = self._beyond_m + ramp.zero_delay_range_m.mean()
        self.strips = self._echoing_strips(abs(track_m[:, 2].mean() - ground.z_m))
        self._step_m = float(np.linalg.norm(np.diff(track_m, axis=0), axis=1).mean()) + 1e-12
        rows = (self.strips[:, None] + np.arange(0, STRIP_ROWS, 2)).ravel()
        echoes = histories.profiles[
            :, np.searchsorted(histories.beyond_zero_m, self._beyond_m[rows])
        ]
        sine_a_cycle = ramp.wavelength_m / (2 * self._step_m)
        self.aperture = aperture_lines(histories, ground, beam or min(sine_a_cycle, 0.5), track_m)
        self._closing_m = self._beam_closing_m(echoes, track_m)
        self.band = self._filled_band(echoes)  # in cycles per line
        if beam:
            self.band = min(
                np.clip(self.band * sine_a_cycle / beam, 1, _WIDEST_BAND) * beam / sine_a_cycle, 1
            )
        self.aperture = aperture_lines(histories, ground, self.band * sine_a_cycle, track_m)

        migration_m = (
            np.abs(self._closing_m).max() + self.band * ramp.wavelength_m / 8
        ) * self.aperture
        wanted = np.zeros(len(self._beyond_m), bool)
        wanted[(self.strips[:, None] + np.arange(STRIP_ROWS)).ravel()] = True
        self._rows = np.flatnonzero(
            maximum_filter1d(wanted, 5 + 2 * round(0.5 * migration_m / histories.cell_m))
        )

    def _echoing_strips(self, height_m: float) -> np.ndarray:
        """The first row of each strip of ground that stands above the noise."""
        histories = self.histories
        power = np.interp(self._beyond_m, histories.beyond_zero_m, histories.power)
        on_ground = self._range_m > 1.05 * height_m + 2 * histories.cell_m
        floor = max(2 * np.quantile(power, 0.1), 0.01 * np.quantile(power, 0.9))
        echoing = on_ground & (power > floor)
        rows = np.flatnonzero(echoing if echoing.any() else on_ground)
        if not len(rows) or len(power) < STRIP_ROWS:
            return np.empty(0, int)
        firsts = np.unique((rows - rows[0]) // STRIP_ROWS) * STRIP_ROWS + rows[0] - 2
        firsts = np.clip(firsts, 0, len(power) - STRIP_ROWS)
        brightness = uniform_filter1d(power, STRIP_ROWS)[firsts + STRIP_ROWS // 2]
        groups = np.array_split(np.arange(len(firsts)), min(_MOST_STRIPS, len(firsts)))
        return firsts[[group[brightness[group].argmax()] for group in groups]]

    def _beam_closing_m(self, echoes: np.ndarray, track_m: np.ndarray) -> np.ndarray:
        """(line,): the Doppler centroid, as the range that closes in one line.

        It comes from the echoes, since a drifting velocity moves it by much of a narrow beam. Only
        the phase of each product is kept, so that one bright target counts for one range cell.
        """
        histories, lines = self.histories, len(track_m)
        half_wave_m = histories.ramp.wavelength_m / 2
        middle = slice(lines // 2 - 8, lines // 2 + 8)
        expected_m = Subaperture(histories, self.ground, middle, track_m).center_closing_m()
        lagged = np.sign(echoes[1:] * echoes[:-1].conj()).sum(axis=1) / max(echoes.shape[1], 1)
        for _ in range(2):
            lagged = uniform_filter1d(lagged, max(self.aperture // 3, 1))
        if np.abs(lagged).mean() < _CLEAR_CENTROID:
            return np.full(lines, expected_m)
        closing_m = -np.unwrap(np.angle(lagged)) / (2 * np.pi) * half_wave_m
        closing_m -= np.diff(histories.ramp.zero_delay_range_m)
        closing_m += round((expected_m - closing_m.mean()) / half_wave_m) * half_wave_m
        return np.append(closing_m, closing_m[-1])

    def _filled_band(self, echoes: np.ndarray) -> float:
        """The width of the Doppler spectrum about its centroid, in cycles per line."""
        ramp, size = self.histories.ramp, min(128, len(echoes))
        turns = (np.cumsum(self._closing_m) + ramp.zero_delay_range_m) * 2 / ramp.wavelength_m
        centered = echoes * np.exp(2j * np.pi * turns).astype(np.complex64)[:, None]
        blocks = centered[: len(echoes) // size * size].reshape(len(echoes) // size, size, -1)
        spectra = scipy.fft.fft(blocks * np.hanning(size).astype(np.float32)[:, None], axis=1)
        power = np.abs(spectra).mean(axis=0).sum(axis=1) ** 2
        if not power.max() > 4 * power.min():
            return 1.0
        return float(np.mean(power - power.min() > _BAND_EDGE * np.ptp(power)))

    def is_alone(self, point_m: np.ndarray, track_m: np.ndarray) -> bool:
        """Whether every echo comes from about the range of this point."""
        range_m = np.linalg.norm(track_m - point_m, axis=1).min()
        middles_m = self._range_m[self.strips + STRIP_ROWS // 2]
        return bool((np.abs(middles_m - range_m) < 1.5 * STRIP_ROWS * self.histories.cell_m).all())

    def in_one_place(self, points_m: np.ndarray, share: float) -> bool:
        """Whether this share of some points could all belong to one vehicle."""
        _, near = self.beside(points_m, np.median(points_m, axis=0))
        return bool(near.mean() >= share)

    def beside(self, points_m: np.ndarray, place_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points lie at the range of a place, and which of them could be a vehicle there.

        A moving vehicle keeps nearly one range, but its image slides along the track.
        """
        off_m = points_m - place_m
        forward = self.histories.ramp.forward[len(self._closing_m) // 2]
        along_m = off_m @ forward
        across_m = np.linalg.norm(off_m - np.outer(along_m, forward), axis=1)
        cells_m = 6 * self.histories.cell_m
        abreast = across_m < cells_m
        return abreast, abreast & (np.abs(along_m) < cells_m + self.aperture * self._step_m / 4)

    def sectors(self, length: float) -> int:
        """How many reference points a look needs across the beam, to keep the scene in focus."""
        wavelength_m = self.histories.ramp.wavelength_m
        sines = min(self.band * wavelength_m / (2 * self._step_m), 1.8)
        reach_m = LEVER * length * self._step_m
        migration = reach_m * sines / self.histories.cell_m  # at most half a cell to each side
        widest = min(np.abs(self._closing_m).mean() / self._step_m + sines / 2, 0.9)
        range_m = np.median(self._range_m[self.strips + STRIP_ROWS // 2])
        defocus = 2 * np.pi * reach_m**2 * widest * sines / (wavelength_m * range_m)  # 1 rad
        return math.ceil(max(migration, defocus, 1e-9))

    @cached_property
    def lengths(self) -> list[int]:
        """The lengths of look to work through, in lines. Empty if the scene is too small.

        The shortest is the Fresnel length, which stays sharp even if the azimuth FM rate is wrong
        by its own size. The longest is a sixth of the aperture, which leaves many pairs to compare.
        """
        if not len(self.strips):
            return []
        longest = np.clip(10 / self.band, self.aperture / 6, self.aperture / 4)
        while self.sectors(longest) > _MOST_SECTORS:
            longest *= 0.9
        if longest * self.band < 8:
            return []
        shortest = min(max(math.sqrt(self.aperture / self.band), 12 / self.band), longest)
        count = 1 + math.ceil(math.log2(longest / shortest) - 0.2)
        return np.geomspace(longest, shortest, count)[::-1].round().astype(int).tolist()

    def form(self, track_m: np.ndarray, length: int) -> Looks:
        """`track_m` is the antenna's position at the middle of each sweep."""
        histories, ramp, rows = self.histories, self.histories.ramp, self._rows
        starts = np.arange(
            (len(track_m) - length) % (length // 2) // 2, len(track_m) - length + 1, length // 2
        )
        window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        weights = window**2 / (window**2).sum()
        own = starts[:, None] + np.arange(length)
        center_m, step_m = weights @ track_m[own], weights @ np.gradient(track_m, axis=0)[own]
        frames = [
            Frame.of(np.array([at - step, at + step]), ramp.forward[start], self.ground.look_side)
            for at, step, start in zip(center_m, step_m, starts, strict=True)
        ]
        size = scipy.fft.next_fast_len(COLUMNS_A_CELL * length)
        columns, column_m = round(self.band * size), ramp.wavelength_m / (2 * size)
        first_closing_m = self._closing_m[own] @ weights - columns / 2 * column_m
        zero_m = ramp.zero_delay_range_m[own] @ weights
        sectors = spans(columns, math.ceil(columns / self.sectors(length)))
        middles = np.array([(sector.start + sector.stop) // 2 for sector in sectors])
        power = np.empty((len(starts), len(rows), columns), np.float32)

        def form_one(look: int) -> None:
            closing_m = first_closing_m[look] + middles * column_m
            sines = np.clip(closing_m / (np.linalg.norm(step_m[look]) + 1e-12), -0.95, 0.95)
            range_m = np.maximum(self._beyond_m[rows] + zero_m[look], 0)
            for sector, middle, sine in zip(sectors, middles, sines, strict=True):
                points_m = frames[look].points_m(range_m, sine, self.ground.z_m)
                history = histories.of(
                    points_m, track_m, slice(starts[look], starts[look] + length)
                )
                spectrum = scipy.fft.fft(history * window.astype(np.float32), size)
                power[look, :, sector] = np.abs(spectrum[:, middle - np.r_[sector]]) ** 2

        run_all(form_one, range(len(starts)))
        stored = np.full(len(self._beyond_m), -1)
        stored[rows] = np.arange(len(rows))
        return Looks(
            length=length,
            middle=starts + (length - 1) / 2,
            center_m=center_m,
            step_m=step_m,
            axes=np.array([frame[1:] for frame in frames]),
            first_range_m=self._beyond_m[0] + zero_m,
            first_closing_m=first_closing_m,
            row_m=histories.cell_m,
            column_m=column_m,
            z_m=self.ground.z_m,
            stored=stored,
            levels=_levels(power),
        )


def _levels(power: np.ndarray) -> np.ndarray:
    """The log of the power, in place, less the antenna's pattern.

    In the log, speckle is equally strong everywhere, and no bright target outweighs the rest. The
    pattern travels with the radar, so it is what remains in the mean of all looks.
    """
    usual = np.median(power[:: 1 + len(power) // 32, :, ::COLUMNS_A_CELL], axis=(0, 2))
    floor = _SHADOW_FLOOR * maximum_filter1d(usual, 2 * STRIP_ROWS)[:, None] + 1e-30
    for look in power:
        look += floor + _SIDELOBE_FLOOR * look.max()
    np.log(power, out=power)
    power -= gaussian_filter1d(power.mean(axis=0), power.shape[2] / 16, axis=1, mode="nearest")
    return power

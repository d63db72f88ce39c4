"""Simulating a design, to compare its measured performance with the predictions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.grid import Grid
from processing.focus.formation import focus_unchecked
from processing.focus.radiometry.impulse_response import half_power_distance
from processing.products.measurement.measure import measure
from sarsim.designer.assessment import Assessment
from sarsim.designer.band_edges import band_edges_m
from sarsim.designer.doppler import aperture_beam_deg
from sarsim.designer.link_budget import LinkBudget, decibels
from sarsim.designer.rounding import round_up
from sarsim.designer.timing import data_rate_bytes_per_s
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.simulation import simulate

MOST_SAMPLES = 1.5e8  # 600 MB of float32; a longer aperture is flown only in part
TARGET_SNR_DB = 42.0  # of each test target in the image; a margin that puts it well above the noise
PLACES = ("near", "middle", "far")
_CHIP_WIDTHS = 16  # the image around a target extends this many −3 dB widths to each side
_NOISE_CELLS = 2400  # resolution cells to average noise over, for a standard error of 0.1 dB


@dataclass(frozen=True)
class Comparison:
    """One predicted quantity, beside its measurement in the simulation."""

    name: str
    predicted: float
    measured: float
    unit: str
    tolerance: float  # in dB for a value in dB, and otherwise as a fraction

    @property
    def difference(self) -> float:
        if self.unit == "dB":
            return self.measured - self.predicted
        return self.measured / self.predicted - 1

    @property
    def agrees(self) -> bool:
        return abs(self.difference) <= self.tolerance


@dataclass(frozen=True)
class Verification:
    """All the comparisons, with a note on how the simulation was flown."""

    comparisons: tuple[Comparison, ...]
    note: str

    @property
    def agrees(self) -> bool:
        return all(comparison.agrees for comparison in self.comparisons)


def trial_flight(assessment: Assessment, radar: Radar) -> tuple[Scene, LinkBudget]:
    """A scene with targets at the swath's edges and middle, and their link budget.

    It is flown at the highest altitude and speed.
    """
    high = assessment.budgets[-1]
    ground_m = np.linspace(high.ground_range_m[0], high.ground_range_m[-1], len(PLACES))
    budget = LinkBudget(radar, high.altitude_m, high.speed_m_s, ground_m)
    half_rad = math.radians(aperture_beam_deg(radar)) / 2
    along_m, across_m = _widths_m(budget, -1)
    # In a swath so narrow that their sidelobes would meet, targets are staggered along track.
    crowded = np.diff(budget.slant_range_m).min() < 10 * _CHIP_WIDTHS * across_m
    stagger_m = round_up(2 * _CHIP_WIDTHS * along_m, 2) * bool(crowded)
    room_m = max(stagger_m + 3 * along_m, _noise_reach(budget, 0, across_m)[0] * along_m)
    half_m = round_up((budget.slant_range_m[-1] + 3 * across_m) * math.tan(half_rad) + room_m)
    places = zip((-stagger_m, stagger_m, 0), ground_m, TARGET_SNR_DB - budget.snr_db(), strict=True)
    flight = {"start_m": (-half_m, 0, budget.altitude_m), "speed_m_s": budget.speed_m_s}
    settings = {
        "radar": radar,
        "flight": flight | {"duration_s": 2 * half_m / budget.speed_m_s},
        "targets": [{"position_m": (x, y, 0), "rcs_dbsm": round(rcs, 1)} for x, y, rcs in places],
    }
    return Scene(**settings), budget


def verified(assessment: Assessment) -> Verification:
    """Simulate the design, and compare its resolution, SNR, data rate and band edges."""
    radar = assessment.radar
    scene, budget = trial_flight(assessment, radar)
    note = (
        f"Flown at {budget.altitude_m:g} m and {budget.speed_m_s:g} m/s, and backprojected with "
        "no window."
    )
    samples = scene.track.duration_s * radar.line_rate_hz * radar.samples_per_line
    if samples > MOST_SAMPLES:
        narrow_deg = float(f"{(radar.beamwidth_deg or 120) * MOST_SAMPLES / samples:.2g}")
        scene, budget = trial_flight(assessment, radar.replace(processed_beamwidth_deg=narrow_deg))
        note += (
            f" The whole aperture has {samples:.2g} samples, so {narrow_deg:g}° of the beam is "
            "used."
        )
    edges = (
        Comparison(f"{name} edge of the band", predicted_m, measured_m, "m", 0.02)
        for name, predicted_m, measured_m in band_edges_m(radar, assessment.far_slant_m)
    )
    return Verification((*_image_comparisons(scene, budget), *edges), note)


def _image_comparisons(scene: Scene, budget: LinkBudget) -> Iterator[Comparison]:
    """Compare each target's widths and SNR, and the data rate, with their predictions.

    The flight is simulated with and without noise. The clean image gives the peak and its widths,
    and the difference of the two gives the noise alone.
    """
    radar, raw = scene.radar, simulate(scene)
    clean = simulate(scene.replace(simulation={"noise": False}))
    focused = partial(focus_unchecked, window="none", beamwidth_deg=aperture_beam_deg(radar))
    for index, (place, target) in enumerate(zip(PLACES, scene.targets, strict=True)):
        widths_m = along_m, across_m = _widths_m(budget, index)
        center_m = target.position_m[0], float(budget.slant_range_m[index])
        chip = _slant_plane(budget, center_m, widths_m, (_CHIP_WIDTHS, _CHIP_WIDTHS))
        (peak,) = measure(focused(clean, grid=chip), at=center_m)
        assert peak.x and peak.y
        lines = (
            center_m[1] * radar.wavelength_m / (2 * along_m) * radar.line_rate_hz / budget.speed_m_s
        )
        yield Comparison(f"range width, {place}", across_m, peak.y.width_m, "m", 0.03)
        yield Comparison(
            f"along-track width, {place}", along_m, peak.x.width_m, "m", 0.03 + 1 / lines
        )
        strip = _slant_plane(
            budget, (0, center_m[1]), widths_m, _noise_reach(budget, index, across_m)
        )
        noise = focused(raw, grid=strip).pixels - focused(clean, grid=strip).pixels
        snr_db = peak.power_db - float(decibels(np.mean(np.abs(noise).astype(float) ** 2)))
        predicted_db = float(budget.snr_db(target.rcs_dbsm)[index])
        yield Comparison(
            f"SNR of {target.rcs_dbsm:g} dBsm, {place}", predicted_db, snr_db, "dB", 0.5
        )
    assert raw.time_s is not None
    bits = (
        radar.receiver.adc.stored_bits * (1 + raw.iq)
        if radar.receiver.adc
        else 8 * raw.samples.itemsize
    )
    rate = (raw.lines - 1) / np.ptp(raw.time_s) * raw.samples.shape[2] * bits / 8
    yield Comparison("data rate", data_rate_bytes_per_s(radar), float(rate), "B/s", 0.01)


def _noise_reach(budget: LinkBudget, index: int, across_m: float) -> tuple[int, int]:
    """The half-size of the strip in which noise is measured, in widths along track and range.

    It stays within 1 % of the range if it can, so that the noise level is even across it.
    """
    across = int(np.clip(0.01 * budget.slant_range_m[index] / across_m, 2, 150))
    return math.ceil(_NOISE_CELLS / 4 / across), across


def _slant_plane(
    budget: LinkBudget,
    center_m: tuple[float, ...],
    widths_m: tuple[float, ...],
    reach: tuple[int, int],
) -> Grid:
    """A grid at the antenna's own height, on which y is the slant range."""
    (x, y), (dx, dy) = center_m, widths_m
    return Grid(
        x_m=(x - reach[0] * dx, x + reach[0] * dx, dx / 2),
        y_m=(max(y - reach[1] * dy, y % dy), y + reach[1] * dy, dy / 2),
        z_m=budget.altitude_m,
    )


def _widths_m(budget: LinkBudget, index: int) -> tuple[float, float]:
    """The predicted −3 dB widths of a point target, along track and in slant range.

    For a narrow beam they are 0.886 of the resolutions. A wide beam curves the image's spectrum,
    so they are found by summing plane waves over the band and the beam.
    """
    radar, cells = budget.radar, np.linspace(-0.5, 0.5, 65)[1::2]
    half_rad = math.radians(aperture_beam_deg(radar)) / 2
    angle = np.arctan(2 * cells * math.tan(half_rad))
    rate, seen_s = radar.chirp_rate_hz_per_s, budget.seen_s[index]
    last_s = radar.first_sample_time_s + radar.swept_samples / radar.receiver.stored_rate_hz
    sent_s = last_s - 2 * budget.slant_range_m[index] / C - seen_s * (0.5 - cells)
    cycles_per_m = 2 * (radar.start_frequency_hz + rate * sent_s) / C
    if radar.sweep == "triangle":
        cycles_per_m = np.append(cycles_per_m, 4 * radar.center_frequency_hz / C - cycles_per_m)
    widths = []
    for toward in (np.sin(angle), np.cos(angle)):
        spectrum = np.outer(cycles_per_m, toward)
        step_m = 0.002 / spectrum.std()
        waves = np.exp(2j * np.pi * np.multiply.outer(np.arange(200) * step_m, spectrum))
        widths.append(
            2 * step_m * half_power_distance(np.abs(waves.sum(axis=1) @ np.cos(angle) ** 2) ** 2)
        )
    return widths[0], widths[1]

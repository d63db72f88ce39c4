"""The figures of the thesis's chapter 3, for any design."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from processing.core.textfiles import PathName
from processing.display.canvas import new_figure, save_figure
from sarsim.designer.assessment import Assessment, ground_range_m
from sarsim.designer.doppler import doppler_band_hz
from sarsim.designer.link_budget import LinkBudget, decibels, presum_response

_SHADE: dict[str, Any] = {"color": "C2", "alpha": 0.13, "linewidth": 0}


def _wide_budget(assessment: Assessment) -> LinkBudget:
    """The link budget from near nadir to the end of the band, at the highest altitude."""
    high = assessment.budgets[-1]
    far_m = max(ground_range_m(assessment.last_slant_m, high.altitude_m), high.ground_range_m[-1])
    return replace(
        high, ground_range_m=np.linspace(min(0.02 * far_m, high.ground_range_m[0]), far_m, 300)
    )


def elevation_pattern(axes: Axes, assessment: Assessment) -> None:
    antenna, angle_deg = assessment.radar.antenna, np.linspace(0, 90, 361)
    gain_dbi = decibels(
        antenna.peak_gain * antenna.relative_gain("elevation", angle_deg - antenna.off_nadir_deg)
    )
    axes.plot(angle_deg, gain_dbi)
    seen_deg = np.concatenate([budget.incidence_deg for budget in assessment.budgets])
    axes.axvspan(seen_deg.min(), seen_deg.max(), label="swath, at any altitude", **_SHADE)
    axes.set(xlabel="Angle from nadir (°)", ylabel="One-way gain (dBi)")
    axes.set(xlim=(0, 90), ylim=(gain_dbi.max() - 25, gain_dbi.max() + 2))


def noise_across_the_swath(axes: Axes, assessment: Assessment) -> None:
    budget, power_w = _wide_budget(assessment), assessment.radar.transmit_power_w
    for factor, width in ((0.5, 0.8), (1, 2), (2, 0.8)):
        axes.plot(
            budget.ground_range_m,
            budget.nesz_db - decibels(factor),
            linewidth=width,
            label=f"noise, {factor * power_w:.3g} W",
        )
    sigma0_db = assessment.sigma0_db(budget)
    axes.plot(budget.ground_range_m, sigma0_db, "k--", label=str(assessment.needs.terrain))
    axes.axvspan(*assessment.swath_m, **_SHADE)
    axes.set(xlabel=f"Ground range from {budget.altitude_m:g} m up (m)", ylabel="σ⁰ (dB)")
    axes.set_ylim(
        budget.nesz_db.min() - 6, max(sigma0_db.max(), assessment.budgets[-1].nesz_db.max()) + 4
    )


def noise_against_power(axes: Axes, assessment: Assessment) -> None:
    budget, power_w = assessment.budgets[-1], assessment.radar.transmit_power_w
    factors = np.geomspace(0.03, 10, 30)
    for color, index in zip(("C0", "C1", "C3"), (0, len(budget.nesz_db) // 2, -1), strict=True):
        label = f"{budget.incidence_deg[index]:.0f}° incidence"
        axes.semilogx(
            factors * power_w, budget.nesz_db[index] - decibels(factors), color=color, label=label
        )
        axes.axhline(assessment.sigma0_db(budget)[index], color=color, linestyle="--", linewidth=1)
    axes.axvline(power_w, color="0.4", linestyle=":")
    axes.set(xlabel="Transmit power (W)", ylabel="σ⁰ of noise, and of terrain, dashed (dB)")


def ground_resolution(axes: Axes, assessment: Assessment) -> None:
    budget = _wide_budget(assessment)
    axes.loglog(budget.ground_range_m, budget.ground_resolution_m, label="on the ground")
    axes.loglog(budget.ground_range_m, budget.slant_resolution_m, label="in slant range")
    axes.axvspan(*assessment.swath_m, **_SHADE)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.set(xlabel="Ground range (m)", ylabel="Range resolution (m)")


def dechirped_spectrum(axes: Axes, assessment: Assessment) -> None:
    receiver = assessment.radar.receiver
    top_hz = max(receiver.analog_top_hz, receiver.stored_band_hz)
    beat_hz = np.linspace(-0.12 * top_hz, 1.1 * top_hz, 1500)
    scale, unit = (1e6, "MHz") if top_hz > 2e6 else (1e3, "kHz")
    axes.plot(
        beat_hz / scale,
        2 * decibels(np.abs(receiver.analog_response(beat_hz))),
        label="analog filter",
    )
    if receiver.filters_digitally:
        axes.plot(
            beat_hz / scale,
            2 * decibels(np.abs(receiver.response(beat_hz))),
            "--",
            label="with the digital one",
        )
    beats_hz = np.concatenate([budget.beat_hz for budget in assessment.budgets])
    axes.axvspan(
        beats_hz.min() / scale, beats_hz.max() / scale, label="echoes of the swath", **_SHADE
    )
    axes.axvline(0, color="C3", label="feedthrough")
    axes.axvline(
        receiver.stored_band_hz / scale, color="0.4", linestyle=":", label="end of the stored band"
    )
    origin = f"LO1 at {receiver.dechirp_hz / 1e6:.6g} MHz" if receiver.dechirp_hz else "zero range"
    axes.set(xlabel=f"Frequency above {origin} ({unit})", ylabel="Gain (dB)", ylim=(-85, 5))


def presum_filter(axes: Axes, assessment: Assessment) -> None:
    radar = assessment.radar
    doppler_hz = np.linspace(-1, 1, 2001) * radar.line_rate_hz * max(min(radar.presum / 2, 4), 1)
    axes.plot(
        doppler_hz,
        2 * decibels(presum_response(radar, doppler_hz)),
        label=f"presum by {radar.presum}",
    )
    half_hz = doppler_band_hz(radar, assessment.needs.speed_m_s[1]) / 2
    axes.axvspan(-half_hz, half_hz, label="Doppler band", **_SHADE)
    axes.vlines(
        np.array([-0.5, 0.5]) * radar.line_rate_hz, -45, 3, "0.4", ":", label="half the line rate"
    )
    axes.set(xlabel="Doppler frequency (Hz)", ylabel="Gain (dB)", ylim=(-45, 3))


PLOTS: dict[str, Callable[[Axes, Assessment], None]] = {
    "Elevation pattern (Fig. 3.1)": elevation_pattern,
    "Noise across the swath (Figs. 3.2, 3.4)": noise_across_the_swath,
    "Noise against power (Figs. 3.2, 3.4)": noise_against_power,
    "Range resolution (Fig. 3.3)": ground_resolution,
    "The dechirped spectrum (Fig. 3.6)": dechirped_spectrum,
    "The presum's response (Fig. 3.7)": presum_filter,
}


def draw(axes: Axes, title: str, assessment: Assessment) -> None:
    PLOTS[title](axes, assessment)
    axes.set_title(title, loc="left", fontsize="medium")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize="small")


def draw_design(assessment: Assessment, path: PathName | None, force: bool) -> Figure:
    figure = new_figure(path, force, figsize=(10, 10))
    for axes, title in zip(figure.subplots(3, 2).flat, PLOTS, strict=True):
        draw(axes, title, assessment)
    if path is not None:
        save_figure(figure, path, force)
    return figure

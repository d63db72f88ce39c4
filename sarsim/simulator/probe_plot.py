"""The probe's picture: a spectrum for each stage, above a level diagram."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from processing.core.textfiles import PathName
from processing.display.canvas import new_figure, save_figure
from sarsim.simulator.probing import PARTS, Probe, Stage

# Points drawn for each spectrum: more than a panel has pixels across.
_POINTS = 1500
# The greatest span of the vertical axis, so that a noiseless spectrum does not stretch it.
_DEPTH_DB = 160


def draw_probe(probe: Probe, path: PathName | None, force: bool) -> Figure:
    rows = math.ceil(len(probe.stages) / 2)
    figure = new_figure(path, force, figsize=(10, 2.1 * rows + 3.2))
    cells = figure.add_gridspec(rows + 1, 2, height_ratios=[1] * rows + [1.5])
    top = max(stage.spectrum_dbm.max() for stage in probe.stages)
    bottom = max(min(np.median(stage.spectrum_dbm) for stage in probe.stages) - 10, top - _DEPTH_DB)
    for index, stage in enumerate(probe.stages):
        axes = figure.add_subplot(cells[divmod(index, 2)], ylim=(bottom, top + 10))
        _draw_spectrum(axes, stage, index + 1)
    _draw_levels(figure.add_subplot(cells[rows, :]), probe)
    figure.suptitle(probe.title)
    if path is not None:
        save_figure(figure, path, force)
    return figure


def _draw_spectrum(axes: Axes, stage: Stage, number: int) -> None:
    scale, unit = (1e6, "MHz") if np.ptp(stage.frequency_hz) > 2e6 else (1e3, "kHz")
    starts = np.arange(0, len(stage.frequency_hz), math.ceil(len(stage.frequency_hz) / _POINTS))
    peaks_dbm = np.maximum.reduceat(stage.spectrum_dbm, starts)  # so that no tone is lost
    for name, frequency_hz in stage.marks_hz.items():
        axes.axvline(frequency_hz / scale, color="C3", linestyle=":", linewidth=1)
        axes.annotate(name, (frequency_hz / scale, 0.97), (4, 0), ("data", "axes fraction"),
                      "offset points", va="top", color="C3")  # fmt: skip
    axes.plot(stage.frequency_hz[starts] / scale, peaks_dbm, linewidth=0.8)
    axes.set(xlabel=f"Frequency ({unit})", ylabel="dBm")
    axes.margins(x=0.01)
    axes.set_title(f"{number}. After the {stage.name}", loc="left", fontsize="medium")


def _draw_levels(axes: Axes, probe: Probe) -> None:
    names = [stage.name for stage in probe.stages]
    for part in PARTS:
        levels = np.array([stage.levels_dbm[part] for stage in probe.stages])
        if np.isfinite(levels).any():
            axes.plot(names, np.where(np.isfinite(levels), levels, np.nan), "o-", label=part)
    if probe.full_scale_dbm is not None:
        axes.axhline(probe.full_scale_dbm, color="C3", linestyle="--", label="ADC full scale")
    axes.set(ylabel="Power (dBm)")
    axes.set_title("Levels", loc="left", fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)

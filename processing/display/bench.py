"""The plot of a bench test."""

import numpy as np
from matplotlib.figure import Figure

from processing.core.textfiles import PathName
from processing.display.canvas import new_figure, save_figure
from processing.products.measurement.bench import BenchResult

_CLOSE_BINS = 25  # to each side of the echo in the close view, which shows its near sidelobes


def draw_bench(result: BenchResult, path: PathName | None, force: bool) -> Figure:
    """Panels of the whole spectrum, of the echo, and of the sweep error if it was measured."""
    panels = 2 if result.sweep_error is None else 3
    figure = new_figure(path, force, figsize=(8, 2.4 * panels))
    whole, close, *rest = figure.subplots(panels)
    bins = np.linspace(0, result.bins, len(result.spectrum_db), endpoint=False)
    floor_db = max(float(np.median(result.spectrum_db)), -130) - 10
    for axes in (whole, close):
        axes.plot(bins, result.spectrum_db, linewidth=0.9)
        axes.axvline(result.bin, color="0.5", linestyle=":")
        axes.set(xlabel="Range bin", ylabel="Power from the echo (dB)")
        axes.set_ylim(floor_db, result.spectrum_db.max() + 5)
    whole.set_xlim(0, result.bins)
    whole.set_title(
        f"Echo at bin {result.bin:.1f} of {result.bins}, "
        f"an apparent {result.apparent_range_m:.1f} m (Hann window)"
    )
    close.set_xlim(result.bin - _CLOSE_BINS, result.bin + _CLOSE_BINS)
    if result.sweep_error is not None:
        time_s, error_hz = result.sweep_error.T
        rest[0].plot(time_s * 1e6, error_hz / 1e3)
        rest[0].set(xlabel="Time in the sweep (µs)", ylabel="Sweep error (kHz)")
    if path is not None:
        save_figure(figure, path, force)
    return figure

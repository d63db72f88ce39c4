"""Interferometric heights over the hills, against the terrain that was flown."""

from collections.abc import Iterator

import numpy as np

import sarsim
from benchmarks.timing import Result


def run() -> Iterator[Result]:
    scene = sarsim.load_scene("hills-insar")
    layers = sarsim.insar(sarsim.simulate(scene), tie_m=scene.reflectors[0].position_m)
    true_m = scene.dem.load(None).sample(*np.meshgrid(layers["x_m"], layers["y_m"]), smooth=True)
    error_m, bound_m = (
        np.sqrt(np.nanmean(values**2))
        for values in (layers["height_m"] - true_m, layers["height_error_m"])
    )
    yield Result(
        "heights over the hills",
        f"{error_m / bound_m:.2f} × the bound",
        "at most 1.5",
        f"{error_m:.2f} m rms, with {layers['mask'].mean():.0%} masked",
    )

"""Two threads against one."""

from collections.abc import Callable, Iterator
from functools import partial
from unittest.mock import patch

import numba
import numpy as np
import scipy.fft

import sarsim
from benchmarks.backprojection import GRID, recording
from benchmarks.timing import Result, best_times
from processing.core.kernels.threads import run_all


def _on(threads: int, job: Callable[[], object]) -> None:
    with patch.object(numba.config, "NUMBA_NUM_THREADS", threads):
        job()


def jobs() -> dict[str, Callable[[], object]]:
    scene = sarsim.Scene(
        radar={"preset": "microasar"},
        flight={"start_m": (-350, 0, 1500), "speed_m_s": 70, "duration_s": 10},
        patches=[{"x_m": (-64, 64), "y_m": (1500, 1628), "sigma0_db": -10, "spacing_m": 1}],
    )
    strip, spot = sarsim.simulate(scene), recording(5.8e9, 540.0, 1e3)
    brief = scene.replace(patches=[], targets=[{"position_m": (-350, 2000, 0), "rcs_dbsm": 20}])

    def transform(_: int) -> None:
        rows = np.zeros((16, 4096), np.complex64)
        for _ in range(200):
            scipy.fft.fft(rows, overwrite_x=True)

    return {
        "bare FFTs, the machine's limit": partial(run_all, transform, range(16)),
        "fast engine": partial(sarsim.simulate, scene),
        "hardware engine": partial(
            sarsim.simulate, brief.replace(flight={"duration_s": 1}), engine="hardware"
        ),
        **{name: partial(sarsim.focus, strip, algorithm=name) for name in ("rda", "omega-k")},
        **{
            name: partial(sarsim.focus, spot, algorithm=name, grid=grid)
            for name, grid in (("backprojection", GRID), ("ffbp", "-128:128:0.125,-128:128:0.125"))
        },
    }


def run() -> Iterator[Result]:
    for name, job in jobs().items():
        one_s, two_s = best_times(partial(_on, 1, job), partial(_on, 2, job), rounds=15)
        yield Result(f"{name}, two threads", f"{one_s / two_s:.2f} × one", "at least 1.7", "")

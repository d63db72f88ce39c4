"""Compiled for a generic processor and for AVX2, every job gives what it gives on this one."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, small_scene
from llvmlite import binding

import sarsim


def every_job():
    real = {
        "presum": 2,
        "sweep_duration_s": 0.5e-3,
        "receiver": {"sample_rate_hz": 1e6, "iq": False, "adc": {"bits": 16}},
    }
    field = {"x_m": (-8, 8), "y_m": (72, 88), "sigma0_db": -10, "spacing_m": 0.1}
    gusts = {"rms_m": (0, 0.02, 0.02), "period_s": 1}
    raw = sarsim.simulate(small_scene(flight={"turbulence": gusts}, noise=True))
    brief = {"start_m": (-1, 0, 60), "duration_s": 0.07}
    return {
        "terrain": sarsim.simulate(small_scene(flight=brief, patches=[field])).samples,
        "hardware": sarsim.simulate(
            small_scene(radar=real, flight=brief), engine="hardware"
        ).samples,
        "fast": raw.samples,
        **{
            name: sarsim.focus(raw, algorithm=name, range_m=(90, 110)).pixels
            for name in ("rda", "omega-k")
        },
        **{
            name: sarsim.focus(raw, algorithm=name, grid="-6:6:0.03,60:100:0.2").pixels
            for name in ("backprojection", "ffbp")
        },
        "coarse grid": sarsim.focus(raw, grid="-8:8:2,20:140:5").pixels,
    }


@pytest.mark.filterwarnings("ignore:the grid is coarser")
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"], ids=["generic", "AVX2"])
def test_the_kernels_are_right_without_avx512(features, tmp_path):
    if features and not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no AVX2")
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    target["PYTHONPATH"] = os.pathsep.join(map(str, [ROOT, ROOT / "tests/support"]))
    command = [sys.executable, __file__, tmp_path / "jobs.npz"]
    subprocess.run(command, env=os.environ | target, cwd=ROOT, check=True)
    with np.load(tmp_path / "jobs.npz") as there:
        for job, here in every_job().items():
            assert np.abs(there[job] - here).max() < 1e-4 * np.abs(here).max(), job


if __name__ == "__main__":
    np.savez(sys.argv[1], **every_job())

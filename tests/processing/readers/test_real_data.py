"""Real radars. The expected peaks come from an independent float64 backprojection."""

import numpy as np
import pytest
from helpers import EXAMPLES

import sarsim


@pytest.mark.parametrize("grid", [None, "-35:-10:0.1,15:45:0.1"])
def test_gotcha_focuses_its_two_brightest_points(shared, grid, tmp_path):
    sarsim.import_raw(sorted((shared / "data/gotcha").glob("*.mat")), output=tmp_path / "raw.h5")
    peaks = sarsim.measure(sarsim.focus(tmp_path / "raw.h5", window="none", grid=grid), count=2)
    for peak, (x, y) in zip(peaks, [(-15.60, 21.62), (-27.80, 38.82)], strict=True):
        assert peak.x.position_m == pytest.approx(x, abs=0.311 / 4)
        assert peak.y.position_m == pytest.approx(y, abs=0.286 / 4)
        assert (peak.x.width_m, peak.y.width_m) == pytest.approx((0.311, 0.286), rel=0.02)
    assert peaks[0].power_db - peaks[1].power_db == pytest.approx(5.85, abs=0.1)


def test_the_arc_capture_focuses_its_three_brightest_points(shared, tmp_path):
    capture = shared / "data/arc-sar/Prova_Esterna_10.bin"
    sarsim.import_raw(
        capture, describe=shared / "examples/arc-sar.toml", output=tmp_path / "raw.h5"
    )
    image = sarsim.focus(
        tmp_path / "raw.h5", window="hann", azimuth_window="none", grid="-6:6:0.02,0:9.6:0.02"
    )
    peaks = sarsim.measure(image, count=3)
    expected = [(-0.920, 3.626, 0), (1.330, 3.028, -2.3), (2.968, 0.888, -5.7)]
    for peak, (x, y, level_db) in zip(peaks, expected, strict=True):
        assert np.hypot(peak.x.position_m - x, peak.y.position_m - y) < 0.04 / 4
        assert peak.power_db - peaks[0].power_db == pytest.approx(level_db, abs=0.3)
    power = np.abs(image.pixels) ** 2
    assert power.std() / power.mean() == pytest.approx(46.3, rel=0.03)


def test_the_examples_are_the_shared_ones(shared):
    for example in EXAMPLES.glob("*.toml"):
        if (original := shared / "examples" / example.name).exists():
            assert example.read_text() == original.read_text()

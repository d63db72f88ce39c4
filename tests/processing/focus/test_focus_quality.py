"""The focusers against theory, on files that sarsim's simulator had no part in."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import value_at
from physics import C, Rig

import sarsim

PHASE_DEG = 40.0
RIGS = {
    "microasar": Rig(
        C / 0.06, 120e6, 13915 / 61.2125e6, 6 * 13915 / 61.2125e6, 24.485e6, False,
        speed_m_s=70, height_m=400, beam_deg=9, ranges_m=(600, 2000, 3400),
    ),
    "ten percent": Rig(
        10e9, 1e9, 0.5e-3, 1e-3, 4e6, True,
        speed_m_s=30, height_m=30, beam_deg=12, ranges_m=(60, 160, 280),
    ),
    "slow down-sweep": Rig(
        5.8e9, -200e6, 10e-3, 10e-3, 2e5, False,
        speed_m_s=10, height_m=60, beam_deg=10, ranges_m=(120, 400, 700),
        first_sample_s=1.5e-3, cable_s=60e-9,
    ),
}  # fmt: skip


@pytest.fixture(scope="module", params=[(n, s) for n in RIGS for s in ("left", "right")], ids=str)
def flight(request, tmp_path_factory):
    name, side = request.param
    path = RIGS[name].write(tmp_path_factory.mktemp("rig") / "raw.h5", side, PHASE_DEG)
    return RIGS[name], side, sarsim.open_raw(path)


def responses(rig, side, raw, algorithm, window):
    """For each target: its range, its cuts along track and in slant range, and its complex peak."""
    slant = algorithm != "backprojection" and sarsim.focus(raw, algorithm=algorithm, window=window)
    for range_m in rig.ranges_m:
        x, y, _ = rig.point_m(range_m, side)
        if slant:
            (peak,) = sarsim.measure(slant, at=(x, range_m))
            yield range_m, peak.along_track, peak.slant_range, value_at(slant, x, range_m)
            continue
        dx, dy = rig.along_width_m / 2, rig.range_width_m(range_m) / 3
        grid = sarsim.Grid(x_m=(x - 50 * dx, x + 50 * dx, dx), y_m=(y - 90 * dy, y + 90 * dy, dy))
        image = sarsim.focus(raw, algorithm=algorithm, window=window, grid=grid)
        (peak,) = sarsim.measure(image, at=(x, y))
        slant_m = np.hypot(peak.y.position_m, rig.height_m)
        cut = replace(peak.y, position_m=slant_m, width_m=peak.y.width_m * abs(y) / range_m)
        yield range_m, peak.x, cut, image.pixels[90, 50]


@pytest.mark.parametrize("algorithm", ["rda", "omega-k", "backprojection"])
@pytest.mark.parametrize("beam_stated", [False, True])
def test_an_unweighted_target_is_as_sharp_as_theory(flight, algorithm, beam_stated):
    rig, side, raw = flight
    raw = replace(raw, azimuth_beamwidth_deg=rig.beam_deg if beam_stated else None)
    for range_m, along, across, value in responses(rig, side, raw, algorithm, "none"):
        assert along.width_m == pytest.approx(rig.along_width_m, rel=0.03)
        assert across.width_m == pytest.approx(rig.range_width_m(range_m), rel=0.03)
        assert max(along.pslr_db, across.pslr_db) <= -12.5
        assert along.position_m == pytest.approx(0.37, abs=along.width_m / 10)
        assert across.position_m == pytest.approx(range_m, abs=across.width_m / 10)
        assert np.degrees(np.angle(value)) == pytest.approx(PHASE_DEG, abs=5)


@pytest.mark.parametrize("algorithm", ["rda", "omega-k", "backprojection"])
def test_taylor_sidelobes_are_within_2_db_of_design_across_the_swath(flight, algorithm):
    rig, side, raw = flight
    raw = replace(raw, azimuth_beamwidth_deg=rig.beam_deg)
    for _, along, across, _ in responses(rig, side, raw, algorithm, "taylor"):
        assert along.pslr_db == pytest.approx(-35, abs=2)
        assert across.pslr_db <= -33  # a wide beam curves the spectrum, which lowers these further


@pytest.mark.parametrize("stated", [{}, {"azimuth_beamwidth_deg": 10.0, "squint_deg": -6.0}])
def test_a_squinted_beam_focuses_from_the_stated_or_the_estimated_centroid(stated, tmp_path):
    rig = replace(RIGS["slow down-sweep"], squint_deg=-6, ranges_m=(400,))
    image = sarsim.focus(rig.write(tmp_path / "raw.h5", "left", **stated), window="none")
    peak = sarsim.measure(image)[0]
    assert peak.along_track.position_m == pytest.approx(rig.point_m(400, "left")[0], abs=0.01)
    assert peak.slant_range.position_m == pytest.approx(400, abs=0.05)
    assert peak.along_track.width_m == pytest.approx(rig.along_width_m, rel=0.03)
    assert ("Doppler centroid" in image.notes) == (not stated)

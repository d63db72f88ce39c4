"""Factorised backprojection against direct, on noise, which fills every angle and range."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_scene, still_recording, wandering_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import error_db, plain_backprojection

import sarsim
from processing.focus import planning
from processing.focus.ffbp import algorithm as factorised

# Pixels are compared one by one, so a sparse grid is enough.
pytestmark = pytest.mark.filterwarnings("ignore:the grid is coarser")

GRID = "-15:15:0.08,60:150:0.6"
HILLS = {"x_m": (-30, 30), "y_m": (40, 170), "datum": "local"}
HILLS["values"] = 12 * np.outer(np.sin(np.arange(65) / 6), np.cos(np.arange(30) / 7))


@pytest.fixture(scope="module")
def noise():
    return wandering_recording([], (0.2, 0.3, 0.3), noise=1)


def difference_db(raw, accuracy_db=-45, **options):
    direct = sarsim.focus(raw, algorithm="backprojection", **options)
    fast = sarsim.focus(raw, algorithm="ffbp", accuracy_db=accuracy_db, **options)
    return error_db(fast.pixels, direct.pixels)


@pytest.mark.parametrize("accuracy_db", [-25, -45, -55])
def test_accuracy_is_a_setting(noise, accuracy_db):
    assert accuracy_db - 20 < difference_db(noise, accuracy_db, grid=GRID) < accuracy_db


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"window": "none"}),
        ({}, {"dem": HILLS, "grid": "-15:15:0.04,60:150:0.3"}),
        ({"squint_deg": 20}, {"looks": 2, "grid": "30:60:0.05,60:150:0.3"}),
        ({"azimuth_beamwidth_deg": None, "look_side": None}, {"grid": "-9:9:0.04,-90:90:0.8"}),
    ],
    ids=["hard edges", "hills", "squinted looks", "both sides and below"],
)
@pytest.mark.filterwarnings("ignore:the track sways")  # both algorithms suffer that alike
def test_it_keeps_within_45_db_of_direct(noise, changes, options, monkeypatch):
    monkeypatch.setattr(
        factorised, "_SUBIMAGE_COST", 0
    )  # or so small a job would be left to direct
    assert -100 < difference_db(replace(noise, **changes), **{"grid": GRID} | options) < -45


def test_long_subapertures_are_made_of_shorter_ones(noise, monkeypatch):
    monkeypatch.setattr(factorised, "SPLIT_LINES", 30)
    monkeypatch.setattr(factorised, "_SUBIMAGE_COST", 0)
    monkeypatch.setattr(factorised, "_SIZES", (150,))
    assert -100 < difference_db(noise, grid=GRID) < -45


@settings(max_examples=6)
@given(st.floats(0, 6.3), st.floats(-0.02, 0.02), st.floats(-0.3, 0.3), st.floats(0, 0.003))
def test_any_track_will_do(heading, curvature, climb, jitter_m):
    draws, flown_m = np.random.default_rng(1), np.arange(600) * 0.02
    level = np.cumsum(0.02 * np.exp(1j * (heading + curvature * flown_m)))
    position_m = np.c_[level.real, level.imag, 20 + climb * flown_m]
    raw = still_recording(position_m + draws.normal(0, jitter_m, (600, 3)), (0, 0, 0), 6e9, 5e8)
    raw = replace(raw, samples=draws.normal(size=(1, 600, 512)).view(complex))
    center = 6 * np.exp(1j * heading) + 40j * np.exp(1j * heading)
    grid = sarsim.Grid(
        x_m=(center.real - 12, center.real + 12, 0.07),
        y_m=(center.imag - 12, center.imag + 12, 0.07),
    )
    assert -100 < difference_db(raw, grid=grid, window="none") < -45


def test_a_real_circle_with_a_reference_range(shared):
    raw = sarsim.import_raw(sorted((shared / "data/gotcha").glob("*.mat")))
    assert -100 < difference_db(raw, grid="-50:50:0.2,-50:50:0.2", window="none") < -45


def test_a_target_on_a_slope_focuses_at_its_place_on_the_dem(tmp_path):
    slope = {"values": [[30, 30], [-10, -10]], "x_m": (-40, 40), "y_m": (20, 180), "datum": "local"}
    raw = wandering_recording([(2, 105, 12.5)], (0, 0.3, 0.3))
    raw = replace(raw, attitude_deg=np.tile([0, 0, 90], (raw.lines, 1)))
    options = {"grid": "1.92:2.08:0.04,104:106:1", "window": "none", "output": tmp_path / "a.h5"}
    image = sarsim.focus(raw, dem=slope, **options)
    assert image.z_m is None and image.height_m[:, 0] == pytest.approx([12, 12.5, 13])
    points_m = image.ground_points_m(np.arange(3), np.arange(5)).reshape(-1, 3)
    assert error_db(image.pixels[...].ravel(), plain_backprojection(raw, points_m, 14)) < -50
    assert np.abs(image.pixels[...]).argmax() == 7
    with pytest.raises(sarsim.SarsimError, match=r"grid reaches \(41, 100\).*no height"):
        sarsim.focus(raw, dem=slope, grid="0:50:1,100:110:1")
    with pytest.raises(sarsim.SarsimError, match="drop `dem`"):
        sarsim.focus(raw, dem=slope, algorithm="rda")


def test_it_is_the_default_only_for_a_long_job(monkeypatch):
    raw, grid = sarsim.simulate(small_scene()), "-8:8:0.03,50:110:0.2"
    assert sarsim.focus(raw, grid=grid).algorithm == "backprojection"
    monkeypatch.setattr(planning, "QUICK_PIXEL_LINES", 1e6)
    assert "algorithm: ffbp, since a grid was given" in sarsim.focus(raw, grid=grid).notes

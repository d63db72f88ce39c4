"""Focusing to a stated resolution, and grids that are coarser than their image."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import rail, small_scene, still_recording
from physics import SINC_WIDTH, C

import sarsim

GROUND = "backprojection", "ffbp"
TAYLOR_WIDTH = 1.184  # of a 35 dB Taylor window, in units of 1/bandwidth
PULSES = {"dechirp": False, "sweep_duration_s": 2e-7, "sweep_period_s": 1e-3}
PULSES |= {"samples_per_pulse": 512, "receiver": {"sample_rate_hz": 360e6}}


def chip(x, y, step_m, pixels=40):
    return sarsim.Grid(
        x_m=(x - pixels * step_m, x + pixels * step_m, step_m),
        y_m=(y - pixels * step_m, y + pixels * step_m, step_m),
    )


def focused(raw, algorithm, width_m, at=(0, 80), **options):
    """The image and the peak of the point at `at`, which is 100 m from the small scene's track."""
    options = {"algorithm": algorithm, "resolution_m": width_m, "calibration": "sigma0"} | options
    if algorithm in GROUND:
        options["grid"] = chip(*at, width_m / 4)
    image = sarsim.focus(raw, **options)
    return image, sarsim.measure(image, at=at if algorithm in GROUND else (0, 100))[0]


def check(peak, width_m, rel=0.04):
    assert [cut.width_m for cut in peak.cuts.values()] == pytest.approx([width_m] * 2, rel=rel)
    assert peak.rcs_dbsm is None or peak.rcs_dbsm == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("algorithm", ["rda", "omega-k", *GROUND])
@pytest.mark.parametrize(("window", "factor"), [("taylor", TAYLOR_WIDTH), ("none", SINC_WIDTH)])
def test_a_point_has_the_width_asked_for_and_its_rcs(small_raw, algorithm, window, factor):
    image, peak = focused(small_raw, algorithm, 0.9, window=window)
    check(peak, 0.9)
    slant_m = 0.9 * (0.8 if algorithm in GROUND else 1)  # the sine of the incidence angle is 0.8
    assert image.bandwidth_hz == pytest.approx(factor * C / (2 * slant_m), rel=0.01)
    assert image.center_frequency_hz == pytest.approx(9.6e9, rel=1e-4)
    assert np.ptp(image.look_sines) == pytest.approx(factor * C / 9.6e9 / 1.8, rel=0.04)


@pytest.mark.parametrize("algorithm", ["rda", "backprojection"])
@pytest.mark.parametrize(
    "radar",
    [
        {"sweep": "triangle", "sweep_duration_s": 5e-4, "receiver": {"sample_rate_hz": 8e5}},
        {"sweep": "down", "receiver": {"iq": False, "sample_rate_hz": 8e5}},
        {"receive_offsets_m": [(0, 0, 0), (0, 0, -0.3)]},
        PULSES,
    ],
    ids=["triangle", "real and down", "two channels", "pulses"],
)
def test_any_sweep_has_a_sub_band(radar, algorithm):
    check(focused(sarsim.simulate(small_scene(radar=radar)), algorithm, 1.0)[1], 1.0)


def test_a_known_nonlinearity_is_removed_from_the_sub_band():
    scene = small_scene(radar={"nonlinearity": {"bow_hz": 3e6}})
    raw = replace(sarsim.simulate(scene), sweep_error=scene.radar.sweep_error(1))
    peak = focused(raw, "rda", 1.5)[1]
    check(peak, 1.5)
    assert peak.slant_range.pslr_db < -33


def test_an_echo_that_arrives_a_quarter_into_the_sweep_fills_the_sub_band():
    radar = {"sweep_duration_s": 4e-5, "sweep_period_s": 3e-3, "bandwidth_hz": 6e7}
    radar |= {"receiver": {"sample_rate_hz": 2e7}, "antenna": {"azimuth_beamwidth_deg": 2}}
    flight = {"start_m": (-60, 0, 900), "speed_m_s": 60, "duration_s": 2}
    raw = sarsim.simulate(small_scene(radar=radar, flight=flight, points=[(0, 1200, 0)]))
    image = sarsim.focus(raw, resolution_m=5, range_m=(1400, 1600), calibration="sigma0")
    check(sarsim.measure(image, at=(0, 1500))[0], 5)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_radar_on_any_heading_has_a_round_response_on_the_ground(seed):
    rng = np.random.default_rng(seed)
    frequency_hz, heading_deg = 10 ** rng.uniform(9.6, 10.4), rng.uniform(0, 360)
    side, width_m = ["left", "right"][seed % 2], rng.uniform(0.9, 2)
    ahead = np.array([np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))])
    x, y = rng.uniform(70, 110) * np.array([-ahead[1], ahead[0]]) * (1 if side == "left" else -1)
    flight = {"start_m": (*(-8 * ahead), 60), "speed_m_s": 16, "heading_deg": heading_deg}
    scene = small_scene(
        radar={"center_frequency_hz": frequency_hz},
        flight=flight | {"look_side": side},
        points=[(x, y, 0)],
    )
    check(focused(sarsim.simulate(scene), "backprojection", width_m, (x, y))[1], width_m)


def test_a_field_keeps_its_sigma0_and_the_rest_of_the_aperture_gives_looks():
    field = {"polygon_m": [(-14, 55), (14, 55), (14, 105), (-14, 105)]}
    field["terrain"] = {"table": [(0, -12)]}
    scene = small_scene(flight={"start_m": (-24, 0, 60), "duration_s": 1.6}, points=[])
    raw = sarsim.simulate(scene.replace(areas=[field]))
    options = {"resolution_m": 0.8, "looks": 6, "calibration": "sigma0"}
    for image, ranges_m in (
        (sarsim.focus(raw, range_m=(80, 125), **options), (88, 116)),
        (sarsim.focus(raw, grid="-12:12:0.4,60:100:0.4", **options), (60, 100)),
    ):
        region = sarsim.measure(image, region=((-12, 12), ranges_m))
        assert region.mean_db == pytest.approx(-12, abs=0.3)
        assert region.equivalent_looks == pytest.approx(6, rel=0.2)


def test_a_spotlight_and_a_rail_use_the_middle_of_their_tracks():
    raw = sarsim.simulate(small_scene(flight={"aim_m": (0, 80, 0)}))
    image, peak = focused(raw, "backprojection", 1.0, looks=3)
    check(peak, 1.0)
    needed_m = 3 * TAYLOR_WIDTH * C / 9.6e9 * 100 / 2
    assert np.ptp(image.position_m[:, 0]) == pytest.approx(needed_m, rel=0.04)
    raw = still_recording(rail(1, 0.003), np.array([1.5, 10, 0]), 24e9, 2e9)  # past the rail's end
    check(focused(raw, "backprojection", 0.2, (1.5, 10), calibration="none")[1], 0.2)


def test_an_axis_that_cannot_reach_the_resolution_keeps_its_best_and_says_so(small_raw):
    image, peak = focused(small_raw, "rda", 0.3)
    assert peak.along_track.width_m == pytest.approx(0.3, rel=0.03)
    assert peak.slant_range.width_m == pytest.approx(TAYLOR_WIDTH * C / 6e8, rel=0.02)
    assert "cannot resolve 0.3 m in slant range" in image.notes
    with pytest.warns(sarsim.SarsimWarning, match="cannot resolve 0.01 m in azimuth or in slant"):
        image = sarsim.focus(small_raw, resolution_m=0.01)
    assert np.array_equal(image.pixels, sarsim.focus(small_raw).pixels)
    with pytest.raises(sarsim.SarsimError, match="`resolution_m`"):
        sarsim.focus(small_raw, resolution_m=0)


@pytest.mark.parametrize("algorithm", ["rda", "backprojection"])
def test_a_default_grid_steps_to_suit_the_resolution(small_raw, algorithm):
    image = sarsim.focus(small_raw, algorithm=algorithm, resolution_m=1.0)
    assert all(0.25 < step_m < 1 / TAYLOR_WIDTH for step_m in image.spacing_m)
    check(sarsim.measure(image, count=1)[0], 1.0, rel=0.06)


def test_a_coarse_grid_keeps_its_values_and_is_warned_of_until_the_resolution_suits_it(small_raw):
    fine = sarsim.focus(small_raw, grid="-2.25:2.25:0.05,78:82:0.5")
    coarse = "-2.25:2.25:0.5,78:82:0.5"  # the point lies midway between two columns
    with pytest.warns(sarsim.SarsimWarning, match="step in x is 0.5 m.*`resolution_m=0.5`"):
        image = sarsim.focus(small_raw, grid=coarse)
    peak = np.abs(fine.pixels).max()
    assert "coarser than the resolution" in image.notes
    assert image.pixels == pytest.approx(fine.pixels[:, ::10], abs=1e-3 * float(peak))
    assert np.abs(image.pixels).max() < 0.05 * peak
    between, on = (
        np.abs(sarsim.focus(small_raw, grid=grid, resolution_m=0.5).pixels).max()
        for grid in (coarse, "-2:2:0.5,78:82:0.5")
    )
    assert 20 * np.log10(between / on) == pytest.approx(-3, abs=0.3)


@pytest.mark.parametrize("heading_deg", [0, 30, 90, 225])
def test_a_step_is_judged_by_the_measured_width_along_its_own_axis(heading_deg):
    east, north = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    flight = {"start_m": (80 * north - 15 * east, -80 * east - 15 * north, 60)}
    scene = small_scene(flight=flight | {"heading_deg": heading_deg}, points=[(0, 0, 0)])
    raw = sarsim.simulate(scene)
    peak = sarsim.measure(sarsim.focus(raw, grid=chip(0, 0, 0.04)), at=(0, 0))[0]

    def focus(x_widths, y_widths, rows=2):
        dx, dy = x_widths * peak.x.width_m, y_widths * peak.y.width_m
        sarsim.focus(raw, grid=sarsim.Grid(x_m=(-dx, dx, dx), y_m=(0, (rows - 1) * dy, dy)))

    focus(1.15, 1.15)
    focus(1.15, 100, rows=1)
    for axis, widths in ("x", (1.35, 1.15)), ("y", (1.15, 1.35)):
        with pytest.warns(sarsim.SarsimWarning, match=rf"pixels: its step in {axis} [^,]*wide\."):
            focus(*widths)


def test_the_command_takes_a_resolution(run, small_raw):
    small_raw.save("raw.h5")
    code, out, _ = run("focus", "raw.h5", "-o", "image.h5", "--resolution-m", 1)
    assert code == 0 and "1 m in slant range" in out
    check(sarsim.measure("image.h5", count=1)[0], 1.0)
    code, _, err = run("focus", "raw.h5", "-o", "coarse.h5", "--grid=-2:2:0.5,78:82:0.5")
    assert code == 0 and "--resolution-m" in err


@pytest.mark.parametrize("algorithm", ["rda", "backprojection"])
def test_a_long_strip_keeps_its_ends_where_azimuth_must_stay_finer_than_asked(algorithm):
    places = [(-15, 80, 0), (15, 80, 0)]  # neither is in the beam at the middle of the track
    flight = {"start_m": (-30, 0, 60), "speed_m_s": 60, "duration_s": 1}
    radar = {"antenna": {"azimuth_beamwidth_deg": 6}}
    raw = sarsim.simulate(small_scene(radar=radar, flight=flight, points=places))
    options = {"algorithm": algorithm, "resolution_m": 5, "calibration": "sigma0"}
    if algorithm in GROUND:
        options["grid"] = "-28:28:0.5,55:105:1"
    image = sarsim.focus(raw, **options)
    assert "azimuth stays finer than 5 m" in image.notes and len(image.position_m) == raw.lines
    for x, y, _ in places:
        peak = sarsim.measure(image, at=(x, y if algorithm in GROUND else 100))[0]
        assert peak.rcs_dbsm == pytest.approx(0, abs=0.3)


def test_a_default_ground_grid_follows_a_resolution_beyond_the_fresnel_length(small_raw):
    options = {"algorithm": "backprojection", "calibration": "sigma0"}
    image = sarsim.focus(small_raw, resolution_m=3, **options)
    assert all(3 / 4 < step_m < 3 / TAYLOR_WIDTH for step_m in image.spacing_m)
    check(sarsim.measure(image, count=1)[0], 3, rel=0.06)

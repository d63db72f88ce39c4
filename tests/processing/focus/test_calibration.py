"""Calibrated images, and the products made from them."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import EXAMPLES, small_scene
from physics import BOLTZMANN, C, received_w
from terrains import square, write_geotiff

import sarsim

NAMES = "rda", "omega-k", "backprojection"
ALGORITHMS = pytest.mark.parametrize("algorithm", NAMES)
SITE = ((450, -10), (680, -15), (910, -20))  # y and σ⁰ of the calibration site's fields
REFLECTOR_DBSM = 10 * np.log10(4 * np.pi * 0.7**4 / (3 * 0.06**2))


@pytest.fixture(scope="module")
def site():
    return sarsim.simulate("calibration-site")


def chip(raw, algorithm, y, height_m=500, half_m=35, x_m=(-70, 65), step_m=(0.15, 0.7), **options):
    """An image about a ground range, and that range's place on its second axis."""
    if algorithm == "backprojection":
        grid = sarsim.Grid(x_m=(*x_m, step_m[0]), y_m=(y - half_m, y + half_m, step_m[1]))
        return sarsim.focus(raw, grid=grid, **options), y
    range_m = np.hypot(y, height_m)
    area = {"range_m": (range_m - half_m, range_m + half_m), "along_m": x_m}
    return sarsim.focus(raw, algorithm=algorithm, **area, **options), range_m


@ALGORITHMS
@pytest.mark.parametrize("window", ["none", "taylor"])
@pytest.mark.parametrize(("y", "sigma0_db"), SITE)
def test_a_field_returns_its_sigma0_and_a_reflector_its_rcs(site, algorithm, window, y, sigma0_db):
    image, at = chip(site, algorithm, y, window=window, calibration="sigma0")
    field = sarsim.measure(image, region=((-70, -10), (at - 22, at + 22)))
    assert field.mean_db == pytest.approx(sigma0_db, abs=0.3)
    assert field.contrast == pytest.approx(1, abs=0.05)
    assert sarsim.measure(image, at=(45, at))[0].rcs_dbsm == pytest.approx(REFLECTOR_DBSM, abs=0.3)


@ALGORITHMS
@pytest.mark.parametrize(("calibration", "projection"), [("beta0", np.sin), ("gamma0", np.cos)])
def test_beta0_and_gamma0_are_sigma0_over_a_projection(site, algorithm, calibration, projection):
    image, at = chip(site, algorithm, 680, calibration=calibration, looks=3)
    field = sarsim.measure(image, region=((-70, -10), (at - 22, at + 22)))
    assert field.mean_db == pytest.approx(
        -15 - 10 * np.log10(projection(np.arctan2(680, 500))), abs=0.3
    )
    assert field.equivalent_looks == pytest.approx(3, rel=0.1)
    assert sarsim.measure(image, at=(45, at))[0].rcs_dbsm == pytest.approx(REFLECTOR_DBSM, abs=0.3)


SAW = {
    "center_hz": 10.25e6,
    "width_hz": 2e5,
    "null_offset_hz": 1.5e5,
    "ripple_db": 2,
    "ripple_cycles": 2,
}
PULSES = {
    "dechirp": False,
    "sweep_duration_s": 0.2e-6,
    "sweep_period_s": 1e-3,
    "samples_per_pulse": 512,
}


@pytest.mark.parametrize(
    ("radar", "flight"),
    [
        (
            {"sweep": "triangle", "receiver": {"sample_rate_hz": 1e6, "iq": False, "filter": SAW}},
            {},
        ),
        (
            {"presum": 2, "sweep": "down", "antenna": {"pattern": "gaussian"}},
            {"squint_deg": 8, "start_m": (-40, 0, 60)},
        ),
        (PULSES | {"receiver": {"sample_rate_hz": 360e6}}, {}),
        ({}, {"start_m": (-4, 0, 60), "duration_s": 0.27}),
    ],
    ids=["roll-off and ripple", "squint and droop", "pulsed", "short track"],
)
def test_a_uniform_field_is_flat_across_the_swath(radar, flight):
    flight = {"start_m": (-24, 0, 60), "duration_s": 1.6} | flight
    scene = small_scene(
        radar=radar,
        flight=flight,
        points=[],
        areas=[square(-12, 12, 25, 135, {"table": [(0, -12)]})],
    )
    raws = [sarsim.simulate(scene.replace(seed=seed)) for seed in range(6)]  # one is 0.24 dB rms
    for algorithm, y in product(NAMES, (42, 80, 118)):
        powers = []
        for raw in raws:
            image, at = chip(raw, algorithm, y, 60, 12, (-4, 4), (0.05, 0.3), calibration="sigma0")
            field = sarsim.measure(image, region=((-4, 4), (at - 8, at + 8)))
            powers.append(10 ** (field.mean_db / 10))
        assert 10 * np.log10(np.mean(powers)) == pytest.approx(-12, abs=0.3)


def test_a_point_written_by_the_radar_equation_returns_its_rcs():
    """On an arc, and with no part for sarsim's simulator."""
    angle = np.linspace(-0.05, 0.05, 600)
    position = np.column_stack([100 * np.sin(angle), -100 * np.cos(angle), 0 * angle + 50])
    range_m, time_s = np.hypot(100, 50), np.arange(256) / 256e3
    turns = (9.5e9 + 2e11 * (time_s - range_m / C)) * 2 * range_m / C
    line = np.sqrt(received_w(0.5, 10, C / 9.6e9, 7, range_m)) * np.exp(2j * np.pi * turns)
    flat = np.array([[-180, 10], [180, 10]])
    raw = sarsim.Recording(
        samples=np.tile(line, (1, 600, 1)),
        position_m=position,
        start_frequency_hz=9.5e9,
        chirp_rate_hz_per_s=2e11,
        sample_rate_hz=256e3,
        transmit_power_w=0.5,
        scale_to_watts=1,
        azimuth_pattern=flat,
        elevation_pattern=flat,
        off_nadir_deg=45,
    )
    image = sarsim.focus(raw, grid="-6:6:0.1,-25:25:0.5", calibration="sigma0")
    assert sarsim.measure(image)[0].rcs_dbsm == pytest.approx(10 * np.log10(7), abs=0.1)


@ALGORITHMS
def test_noise_alone_has_the_sigma0_that_design_predicts(algorithm):
    design = sarsim.design(EXAMPLES / "requirements.toml")
    raw = sarsim.simulate(design.scene().replace(targets=[]))
    for y in (1000, 2000, 3000):
        image, at = chip(
            raw, algorithm, y, 1500, 30, (-10, 10), window="none", calibration="sigma0"
        )
        predicted_db = design.link_budget(y).nesz_db[0]
        assert sarsim.measure(
            image, region=((-10, 10), (at - 30, at + 30))
        ).mean_db == pytest.approx(predicted_db, abs=0.5)
        assert np.interp(np.hypot(y, 1500), *image.noise_equivalent.T) == pytest.approx(
            predicted_db, abs=0.1
        )


def test_terrain_fades_into_the_noise_at_the_range_of_equation_3_13():
    """Thesis §4.5, for nuSAR. There, the image is twice as bright as its noise."""
    scene = sarsim.Scene(
        radar={"preset": "nusar", "antenna": {"pattern": "hard-edged"}, "transmit_power_w": 250},
        flight={"start_m": (-140, 0, 870), "speed_m_s": 120, "duration_s": 2.33},
        areas=[square(-9, 9, 1000, 2700, {"table": [(0, -11.5)]})],
        simulation={"spacing_m": 0.2},
    )
    image = sarsim.focus(
        sarsim.simulate(scene),
        window="none",
        calibration="sigma0",
        range_m=(1400, 2750),
        along_m=(-7, 7),
    )
    excess = (np.abs(image.pixels) ** 2).mean(axis=0) / 10**-1.15 - 1
    slant_m, excess = (
        v[: len(v) // 100 * 100].reshape(-1, 100).mean(axis=1)
        for v in (image.slant_range_m, excess)
    )
    fit = np.polyfit(np.log(slant_m), np.log(excess), 1)
    range_m = np.linspace(1400, 2750, 2000)
    sine = np.sqrt(1 - (870 / range_m) ** 2)
    nesz = (4 * np.pi * range_m) ** 3 * sine * BOLTZMANN * 290 * 10**0.51 * 2 * 120
    nesz /= 250 * 2e-3 * 10**2.6 * 0.0307**3 * 0.2998
    assert np.exp(-fit[1] / fit[0]) == pytest.approx(np.interp(10**-1.15, nesz, range_m), rel=0.03)


def test_what_the_beam_or_the_filter_leaves_nothing_of_is_masked(tmp_path):
    radar = {"antenna": {"elevation_beamwidth_deg": 20}}
    image = sarsim.focus(
        sarsim.simulate(small_scene(radar=radar, noise=True, points=[])),
        calibration="sigma0",
        output=tmp_path / "i.h5",
    )
    shown_m = image.slant_range_m[~image.mask[len(image.mask) // 2]]
    off_nadir_deg = np.degrees(np.arccos(60 / shown_m[[0, -1]]))
    assert off_nadir_deg == pytest.approx([45 - 16.8, 45 + 16.8], abs=0.6)  # sinc² is at −10 dB
    with xarray.open_dataset(tmp_path / "i.h5", engine="h5netcdf") as file:
        assert (file["mask"].values == image.mask).all() and file.nesz_db.dims == ("nesz_range_m",)


def test_reflectors_calibrate_a_recording_that_lacks_the_figures(site, run):
    blind = replace(site, transmit_power_w=None, scale_to_watts=None, noise_density=None)
    blind.save("raw.h5")
    code, _, said = run("focus", "raw.h5", "-o", "image.h5", "--calibration", "sigma0")
    assert code == 2 and "without transmit_power_w, scale_to_watts" in said
    Path("corners.csv").write_text("x;y;z;dBsm\n" + "".join(f"45;{y};0;24,46\n" for y, _ in SITE))
    options = "--calibration", "sigma0", "--reflectors", "corners.csv", "--range-m", "800:900"
    assert "from 3 reflector" in run("focus", "raw.h5", "-o", "image.h5", *options)[1]
    field = json.loads(run("measure", "image.h5", "--region=-70:-10,822:866", "--json")[1])
    assert field["mean_db"] == pytest.approx(-15, abs=0.3)
    with pytest.raises(sarsim.SarsimError, match=r"no reflector.*\(20, 600, 0\)"):
        sarsim.focus(blind, calibration="sigma0", reflectors=[[20, 600, 0, 24]])


@pytest.mark.parametrize(("heading_deg", "side"), [(90, "left"), (200, "right")])
def test_projection_puts_a_target_at_its_place_on_the_ground(heading_deg, side):
    east, north = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    point = 15 * np.array([east, north, 0]) + 80 * np.array([-north, east, 0]) * (
        1 if side == "left" else -1
    )
    flight = {"start_m": (0, 0, 60), "heading_deg": heading_deg, "look_side": side}
    slant = sarsim.focus(
        sarsim.simulate(small_scene(flight=flight, points=[point])), range_m=(90, 110)
    )
    grid = sarsim.Grid(
        x_m=(point[0] - 3, point[0] + 3, 0.03), y_m=(point[1] - 3, point[1] + 3, 0.03)
    )
    peak = sarsim.measure(sarsim.to_ground(slant, grid=grid))[0]
    assert (peak.x.position_m, peak.y.position_m) == pytest.approx(point[:2], abs=0.1)


def test_orthorectification_undoes_layover(run):
    origin = {"latitude_deg": 40.25, "longitude_deg": -111.65, "height_m": 1400.0}
    sarsim.focus(
        sarsim.simulate(small_scene(points=[(1, 80, 12)], origin=origin)), output="slant.h5"
    )
    write_geotiff("dem.tif", np.full((30, 30), 1412, np.float32), 32612, 1.0)
    places = []
    for name, options in (
        ("flat.h5", ()),
        ("ortho.h5", ("--dem", "dem.tif", "--datum", "ellipsoid")),
    ):
        assert (
            run("project", "slant.h5", "-o", name, "--grid=-3:3:0.04,67:87:0.2", *options)[0] == 0
        )
        places.append(sarsim.measure(name)[0].y.position_m)
    assert places == pytest.approx([np.sqrt(80**2 + 48**2 - 60**2), 80], abs=0.1)


def test_products_keep_the_mean_and_lessen_the_speckle(site, run):
    chip(site, "rda", 680, calibration="sigma0", window="none", output="image.h5")
    before = sarsim.measure("image.h5", region=((-65, -10), (826, 862)))
    for command, region in (
        ("multilook", (826, 862)),
        ("despeckle", (826, 862)),
        ("project", (658, 702)),
    ):
        assert run(command, "image.h5", "-o", f"{command}.h5")[0] == 0
        after = sarsim.measure(f"{command}.h5", region=((-65, -10), region))
        assert after.mean_db == pytest.approx(before.mean_db, abs=0.2)
        assert after.equivalent_looks > 3
    with h5py.File("image.h5") as plain, h5py.File("despeckle.h5") as smooth:
        assert np.abs(smooth["image"]).max() > 0.6 * np.abs(plain["image"]).max()


def oblique(heading_deg, ahead_m=15.0):
    east, north = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    x, y = ahead_m * east - 80 * north, ahead_m * north + 80 * east
    flight = {"start_m": (0, 0, 60), "heading_deg": heading_deg}
    target = {"position_m": (x, y, 0), "rcs_dbsm": 10}
    return sarsim.simulate(small_scene(flight=flight).replace(targets=[target])), x, y


@pytest.mark.parametrize("heading_deg", [45, 217])
def test_rcs_holds_on_a_ground_grid_that_is_turned_from_the_track(heading_deg):
    raw, x, y = oblique(heading_deg)
    grid = sarsim.Grid(x_m=(x - 9, x + 9, 0.05), y_m=(y - 9, y + 9, 0.05))
    image = sarsim.focus(raw, grid=grid, window="none", calibration="sigma0")
    assert sarsim.measure(image, at=(x, y))[0].rcs_dbsm == pytest.approx(10, abs=0.15)


@pytest.mark.parametrize("ahead_m", [15.0, 15.1, 15.2])
def test_projection_keeps_a_points_energy_at_45_degrees(ahead_m):
    slant = sarsim.focus(oblique(45, ahead_m)[0], calibration="sigma0", range_m=(90, 110))
    ground = sarsim.to_ground(slant)
    energy = (np.abs(ground.pixels) ** 2).sum() * np.prod(ground.spacing_m)
    assert 10 * np.log10(energy) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("window", ["none", "taylor"])
def test_a_neighbour_is_not_counted_in_a_targets_rcs(window):
    targets = [{"position_m": (0, y, 0), "rcs_dbsm": 10} for y in (80, 88)]
    raw = sarsim.simulate(small_scene().replace(targets=targets))
    image = sarsim.focus(raw, window=window, calibration="sigma0")
    assert sarsim.measure(image, at=(0, 100))[0].rcs_dbsm == pytest.approx(10, abs=0.2)


def test_an_image_that_is_all_masked_says_so(small_raw):
    with pytest.warns(sarsim.SarsimWarning, match="every pixel is masked"):
        sarsim.focus(small_raw, calibration="sigma0", ground_z_m=450, range_m=(90, 110))


def test_a_short_track_under_a_wide_beam_is_not_masked_far_out():
    raw = sarsim.simulate(EXAMPLES / "custom-radar.toml")
    image = sarsim.focus(raw, calibration="sigma0")
    assert sarsim.measure(image)[0].rcs_dbsm == pytest.approx(10, abs=0.1)

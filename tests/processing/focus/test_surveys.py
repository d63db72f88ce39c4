"""Focusing a survey: one leg, a span of time, and the mosaic of all the legs."""

import re
from dataclasses import replace

import numpy as np
import pytest
from surveys import lawn

import sarsim
from processing.data.sweeps.parts import part_of
from processing.focus.mosaic.noise import without_noise

RADAR = {
    "center_frequency_hz": 2.4e9,
    "bandwidth_hz": 300e6,
    "sweep_duration_s": 1e-3,
    "sweep_period_s": 16e-3,
    "transmit_power_w": 0.1,
    "antenna": {"azimuth_beamwidth_deg": 20, "elevation_beamwidth_deg": 25, "off_nadir_deg": 45},
    "receiver": {"sample_rate_hz": 2.56e5},
}
HEIGHT_M, SIGMA0_DB = 25, -15
LEVEL = {"table": [(0, SIGMA0_DB), (90, SIGMA0_DB)]}  # the same at every incidence
FIELD = {"polygon_m": [(-4, 14), (34, 14), (34, 56), (-4, 56)], "terrain": LEVEL}
POINT = {"position_m": (15, 33, 0), "rcs_dbsm": 10}
WHOLE, CHIP = "0:30:0.2,19:47:0.4", "12:18:0.07,27:39:0.25"


def fly(folder, corner="slide", count=3, radar=(), squint_deg=0.0, **scene):
    """Legs 30 m long and 9 m apart, which all look north if the platform slides."""
    flown = lawn(count, 30, 9, corner, height_m=HEIGHT_M)
    moving = flown.leg != 0 if corner == "slide" else np.ones(len(flown.leg), bool)
    time_s = 0.02 * np.arange(moving.sum())
    rows = np.c_[
        time_s, flown.position_m[moving], flown.heading_deg[moving], 0 * time_s, 0 * time_s
    ]
    header = "time,x,y,z,heading,roll,pitch"
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=header, comments="")
    log = {"file": folder / "log.csv", "time_scale": "relative"}
    flight = sarsim.Flight(log=log, duration_s=time_s[-5], squint_deg=squint_deg)
    radar = sarsim.Radar(**RADAR).replace(**dict(radar))
    return sarsim.simulate(sarsim.Scene(radar=radar, flight=flight, **scene))


@pytest.fixture(scope="module")
def point(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("point"), targets=[POINT])


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    simulation = {"spacing_m": 0.25, "noise": False}
    return fly(tmp_path_factory.mktemp("field"), areas=[FIELD], simulation=simulation)


@pytest.fixture(scope="module")
def quiet(field):
    return sarsim.focus(field, grid=WHOLE)


@pytest.fixture(scope="module")
def chip(point):
    return sarsim.focus(point, grid=CHIP)


def power(image):
    return np.abs(image.pixels[...]).astype(float) ** 2


def strips_db(values, axis, count):
    parts = np.array_split(values, count, axis)
    return np.array([10 * np.log10(part.mean()) for part in parts])


def test_info_lists_the_legs_that_focus_takes(point):
    rows = dict(point.info().rows)
    assert rows["legs"] == "3"
    figures = [float(figure) for figure in re.findall(r"[\d.]+", rows["leg 2"])]
    assert figures == pytest.approx([39 / 5, 69 / 5, 270, 30], abs=0.5)  # at 5 m/s
    image = sarsim.focus(point, leg=2, grid=CHIP)
    assert f"leg: 2 of 3: {rows['leg 2']}" in image.notes and rows["turns"] in image.notes
    for number in (0, 4):
        with pytest.raises(sarsim.SarsimError, match=f"no leg {number}.*from 1 to 3"):
            sarsim.focus(point, leg=number)


def test_a_mosaic_of_uniform_ground_is_level_up_to_the_ends_of_the_legs(quiet):
    assert quiet.detected and not quiet.mask.any()
    assert 10 * np.log10(power(quiet).mean()) == pytest.approx(SIGMA0_DB, abs=0.2)
    for axis in range(2):
        assert np.abs(strips_db(power(quiet), axis, 6) - SIGMA0_DB).max() < 0.5


def test_a_noise_floor_near_the_ground_s_level_does_not_bias_the_mosaic(field, quiet, tmp_path):
    louder = 10**7.1  # which brings the legs' NESZ to −22 dB at best
    noise = fly(tmp_path).read() * np.sqrt(louder, dtype=np.float32)
    noisy = replace(
        field, samples=field.samples + noise, noise_density=field.noise_density * [1, louder]
    )
    stated_db, unstated_db = (
        strips_db(power(sarsim.focus(raw, grid=WHOLE)), 0, 4) - strips_db(power(quiet), 0, 4)
        for raw in (noisy, replace(noisy, noise_density=None))
    )
    assert np.abs(stated_db).max() < 0.3
    assert unstated_db.min() > 0.8


def test_noise_that_is_stated_but_absent_is_not_taken_out(field, quiet):
    image = sarsim.focus(replace(field, noise_density=field.noise_density * [1, 1e8]), grid=WHOLE)
    assert 10 * np.log10(power(image).mean() / power(quiet).mean()) == pytest.approx(0, abs=0.05)


def test_taking_out_noise_keeps_the_mean_of_speckle_and_leaves_it_positive():
    noise = np.geomspace(0.1, 2, 400) * np.ones((400, 1))
    cleaned = without_noise(np.random.default_rng(0).exponential(1 + noise), noise, (15, 15))
    assert cleaned.min() > 0
    assert np.abs(strips_db(cleaned, 1, 4)).max() < 0.15


def test_a_point_keeps_its_rcs_and_its_width_in_a_mosaic(chip):
    assert chip.calibration == "sigma0" and "legs 1, 2 and 3 of 3" in chip.notes
    (found,) = sarsim.measure(chip, at=(15, 33))
    assert found.rcs_dbsm == pytest.approx(10, abs=0.3)
    wavelength_m = 299_792_458 / RADAR["center_frequency_hz"]
    assert found.x.width_m == pytest.approx(
        1.18 * wavelength_m / (4 * np.sin(np.radians(10))), 0.05
    )
    assert found.x.pslr_db < -30


@pytest.mark.filterwarnings("ignore:.*the grid is coarser")
def test_measure_says_what_a_mosaic_cannot_give(point):
    with pytest.warns(sarsim.SarsimWarning, match="too coarse"):
        sarsim.measure(sarsim.focus(point, grid="12:18:0.18,27:39:0.25"), at=(15, 33))
    image = sarsim.focus(point, grid=CHIP, calibration="gamma0")
    with pytest.warns(sarsim.SarsimWarning, match="RCS only"):
        assert sarsim.measure(image, at=(15, 33))[0].rcs_dbsm is None


def test_the_default_grid_holds_every_leg_and_samples_the_power(point):
    image = sarsim.focus(point)
    for number in (1, 3):
        own = sarsim.focus(point, leg=number, algorithm="backprojection")
        for name, axis in own.axes.items():
            assert image.axes[name][0] < axis[1] and image.axes[name][-1] > axis[-2]
    (found,) = sarsim.measure(image, at=(15, 33))
    assert found.rcs_dbsm == pytest.approx(10, abs=0.3) and found.x.pslr_db < -30


def test_a_leg_flown_tail_first_is_imaged_on_the_side_that_it_lit(point):
    image = sarsim.focus(point, leg=2, calibration="sigma0")
    assert (image.algorithm, image.look_side) == ("rda", "right")
    assert sarsim.measure(image)[0].rcs_dbsm == pytest.approx(10, abs=0.3)
    ground = sarsim.to_ground(image, grid=CHIP)
    row, column = np.unravel_index(power(ground).argmax(), ground.pixels.shape)
    assert (ground.x_m[column], ground.y_m[row]) == pytest.approx((15, 33), abs=0.2)


def test_a_span_of_time_is_the_image_of_those_lines(point):
    lines = np.flatnonzero((point.time_s >= 0.5) & (point.time_s <= 5.5))
    image = sarsim.focus(point, time_s=(0.5, 5.5), grid=CHIP)
    cut = sarsim.focus(part_of(point, range(lines[0], lines[-1] + 1)), grid=CHIP)
    assert not image.detected and (image.pixels == cut.pixels).all()
    with pytest.warns(sarsim.SarsimWarning) as caught:
        sarsim.focus(point, time_s=(0, 13), grid=CHIP)
    assert any("spans 2 legs" in str(each.message) for each in caught)


@pytest.mark.parametrize("attitude", [True, False])
def test_a_turn_leaves_the_only_leg_that_sees_the_grid_untouched(tmp_path, attitude):
    raw = fly(tmp_path, "u", 2, targets=[POINT])
    raw = raw if attitude else replace(raw, attitude_deg=None)
    image = sarsim.focus(raw, grid=CHIP, calibration="sigma0")
    assert not image.detected and "leg: 1 of 2, the only one" in image.notes
    straight = sarsim.focus(part_of(raw, range(350)), grid=CHIP, calibration="sigma0")
    assert np.abs(image.pixels - straight.pixels).max() < 0.01 * np.abs(straight.pixels).max()
    assert sarsim.measure(image, at=(15, 33))[0].rcs_dbsm == pytest.approx(10, abs=0.3)


def test_legs_are_levelled_with_each_other_where_the_gain_is_not_known(field, quiet):
    image = sarsim.focus(replace(field, transmit_power_w=None), grid=WHOLE)
    assert image.calibration == "none" and "calibration: relative" in image.notes
    assert np.ptp(10 * np.log10(power(image) / power(quiet))) < 0.01
    with pytest.warns(sarsim.SarsimWarning, match="elevation_pattern"):
        image = sarsim.focus(replace(field, elevation_pattern=None), grid=WHOLE)
    # No leg's gain falls below its half-power edge, 6 dB two-way, where it counts for most.
    assert np.ptp(strips_db(power(image), 0, 6)) < 6


def test_reflectors_calibrate_a_mosaic(point):
    options = {"grid": CHIP, "calibration": "sigma0", "reflectors": [[15, 33, 0, 13]]}
    image = sarsim.focus(replace(point, transmit_power_w=None), **options)
    assert image.detected
    assert sarsim.measure(image, at=(15, 33))[0].rcs_dbsm == pytest.approx(13, abs=0.3)


def test_channels_looks_and_a_dem_keep_a_mosaic_calibrated(tmp_path):
    radar = {"receive_offsets_m": [(0, 0, 0), (0.05, 0, 0)]}
    raw = fly(tmp_path, count=2, radar=radar, targets=[POINT])
    dem = {"values": np.zeros((4, 4)), "x_m": (0, 30), "y_m": (20, 50), "datum": "local"}
    for options in ({"looks": 2}, {"combine_channels": True, "dem": dem}):
        image = sarsim.focus(raw, grid=CHIP, **options)
        assert image.channels == (1 if "combine_channels" in options else 2)
        (found,) = sarsim.measure(image, at=(15, 33), channel=image.channels - 1)
        assert found.rcs_dbsm == pytest.approx(10, abs=0.3)


def test_a_mosaic_is_the_same_in_blocks_and_from_the_command_line(point, chip, tmp_path, run):
    point.save(raw := tmp_path / "raw.h5")
    stored = sarsim.focus(raw, grid=CHIP, output=tmp_path / "a.h5", memory_bytes=1e6)
    assert stored.detected and stored.notes == chip.notes
    assert np.abs(stored.pixels[...] - chip.pixels).max() < 0.01 * np.abs(chip.pixels).max()
    for number, flags in enumerate((["--leg", "3"], ["--time-s", "0.5:5.5"])):
        assert run("focus", raw, "-o", f"{number}.h5", f"--grid={CHIP}", *flags)[0] == 0
        assert not sarsim.open_image(tmp_path / f"{number}.h5").detected


def test_what_needs_one_pass_asks_for_a_leg(point, chip, tmp_path):
    mosaic = replace(chip, origin=sarsim.Origin(latitude_deg=1, longitude_deg=2))
    for refused in (
        lambda: sarsim.focus(point, algorithm="rda"),
        lambda: sarsim.focus(point, range_m=(30, 50)),
        lambda: sarsim.focus(point, leg=1, time_s=(0, 5)),
        lambda: sarsim.change(point, point),
        lambda: sarsim.insar(mosaic, mosaic, tie_m=(15, 33, 0)),
        lambda: sarsim.export(mosaic, tmp_path / "a.nitf"),
    ):
        with pytest.raises(sarsim.SarsimError, match="`leg"):
            refused()
    with pytest.raises(sarsim.SarsimError, match=r"holds 0 lines.*runs from 0"):
        sarsim.focus(point, time_s=(100, 200))


@pytest.mark.parametrize("seed", range(3))
def test_any_radar_s_mosaic_gives_a_point_its_rcs(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frequency_hz, beam_deg = rng.uniform(1e9, 3e9), rng.uniform(8, 20)
    sweep = ("up", "down", "triangle")[seed % 3]
    antenna = RADAR["antenna"] | {"azimuth_beamwidth_deg": beam_deg}
    radar = {"center_frequency_hz": frequency_hz, "sweep": sweep, "antenna": antenna}
    radar |= {"receiver": {"iq": bool(rng.integers(2))}}
    x_m, y_m = rng.uniform(12, 18), rng.uniform(27, 34)
    target = {"position_m": (x_m, y_m, 0), "rcs_dbsm": 10}
    raw = fly(tmp_path, count=2, radar=radar, squint_deg=rng.uniform(-8, 8), targets=[target])
    step_m = 0.2 * 299_792_458 / frequency_hz / np.radians(beam_deg)
    grid = f"{x_m - 40 * step_m}:{x_m + 40 * step_m}:{step_m},{y_m - 6}:{y_m + 6}:0.25"
    image = sarsim.focus(raw, grid=grid)
    (found,) = sarsim.measure(image, at=(x_m, y_m))
    assert image.detected and found.rcs_dbsm == pytest.approx(10, abs=0.3)
    assert (found.x.position_m, found.y.position_m) == pytest.approx((x_m, y_m), abs=0.03)

"""Autofocus, on recordings from the formulas, on simulated farmland, and on real data."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from helpers import EXAMPLES, WANDERING_WIDTH_M, wandering_recording
from helpers import WANDERING_POINTS_M as POINTS_M

import sarsim
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.map_drift import doppler_band, find_speed


def contrast(image):
    power = np.abs(image.pixels[...]).astype(float) ** 2
    return power.std() / power.mean()


def supposed(raw, speed_m_s=50):
    """With the straight track that was meant, in place of the true one."""
    along_m = raw.position_m[0, 0] + speed_m_s * raw.time_s
    return replace(raw, position_m=np.outer(along_m, [1, 0, 0]) + (0, 0, 100))


def found_speed_m_s(image, raw):
    return np.polyfit(raw.time_s, image.position_m[:, 0], 1)[0]


@pytest.mark.parametrize("grid", [None, "-20:20:0.06,60:155:0.5"])
def test_ten_centimetres_of_unrecorded_wander_are_taken_out(grid, run):
    raw = supposed(wandering_recording(POINTS_M, (0.05, 0.1, 0.1), noise=3))
    raw.save("raw.h5")
    options = ["--autofocus", "--window", "none", *[f"--grid={grid}"] * bool(grid)]
    code, said, _ = run("focus", "raw.h5", "-o", "image.h5", *options)
    image = sarsim.open_image("image.h5")
    assert code == 0 and "sharpness" in said and "3 bright points" in said
    for peak in sarsim.measure(image, count=3):
        cut = peak.x or peak.along_track
        assert cut.width_m == pytest.approx(WANDERING_WIDTH_M, rel=0.03) and cut.pslr_db < -11
    with pytest.warns(sarsim.SarsimWarning, match="blurred in azimuth"):
        blurred = sarsim.focus(raw, window="none", grid=grid)
    assert image.contrast == pytest.approx((contrast(blurred), contrast(image)), rel=1e-3)
    again = sarsim.focus(replace(raw, position_m=image.position_m), window="none", grid=grid)
    assert np.array_equal(again.pixels, image.pixels[...])


@pytest.mark.parametrize("recorded_m_s", [51, 38, 0])
def test_speed_and_centroid_come_from_the_data(recorded_m_s):
    true = wandering_recording([(3, 70, 0), (9, 105, 0)], squint_deg=3, noise=1)
    raw = replace(supposed(true, recorded_m_s), squint_deg=None)
    image = sarsim.focus(raw, autofocus=True, window="none")
    assert found_speed_m_s(image, raw) == pytest.approx(50, rel=0.001)
    centroid_hz = float(image.notes.split("Doppler centroid ")[1].split()[0])
    expected_hz = 2 * 50 * np.sin(np.radians([-4, 10])).mean() * 5.4e9 / 299_792_458
    assert centroid_hz == pytest.approx(expected_hz, abs=0.005 / 1.5e-3)
    assert sarsim.measure(image)[0].along_track.width_m == pytest.approx(WANDERING_WIDTH_M, 0.03)


def farm(**flight):
    """Fields, trees and buildings, with two reflectors to measure by."""
    world, draws = sarsim.load_scene("farmland"), np.random.default_rng(2)
    fields = [
        {"x_m": (x, x + 15), "y_m": (y, y + 30), "sigma0_db": draws.uniform(-24, -10)}
        for x in range(-60, 60, 15)
        for y in (70, 100)
    ]
    return sarsim.Scene(
        radar={
            "center_frequency_hz": 5.4e9,
            "bandwidth_hz": 200e6,
            "sweep_duration_s": 1.5e-3,
            "transmit_power_w": 1,
            "antenna": {"azimuth_beamwidth_deg": 14, "elevation_beamwidth_deg": 60},
            "receiver": {"sample_rate_hz": 170e3, "iq": True},
        },
        flight={"start_m": (-45, 0, 100), "speed_m_s": 50, "duration_s": 1.8} | flight,
        patches=[field | {"spacing_m": 0.25} for field in fields],
        trees=[tree.replace(center_m=(9 * n - 25, 120)) for n, tree in enumerate(world.trees[:6])],
    )


def test_widths_come_back_on_farmland():
    gusts = {"rms_m": (0.03, 0.1, 0.1), "period_s": 1.5, "shortest_s": 0.4}
    scene = farm(turbulence=gusts, navigation={"records": "course"})
    points = [{"position_m": (x, y, 0), "rcs_dbsm": 12} for x, y in ((-8, 85), (10, 108))]
    image = sarsim.focus(
        sarsim.simulate(scene.replace(targets=points)), autofocus=True, window="none"
    )
    assert image.contrast[1] > 2 * image.contrast[0]
    for peak in sarsim.measure(image, count=2):
        assert peak.along_track.width_m == pytest.approx(WANDERING_WIDTH_M, rel=0.1)


def test_fields_alone_give_the_speed():
    raw = sarsim.simulate(farm(navigation={"speed_error": 0.08}))
    assert found_speed_m_s(sarsim.focus(raw, autofocus=True), raw) == pytest.approx(50, rel=0.005)
    band = doppler_band(Histories(ramps_of(raw)[0], None, 1e9), 0.0)
    from_short_looks = find_speed(raw, band, memory_bytes=4e6)
    assert from_short_looks.ratio == pytest.approx(1 / 1.08, rel=0.005)


def test_a_sharp_row_of_points_is_left_as_it_is():
    raw = wandering_recording([(x, 100, 0) for x in (-6, -3, 0, 3, 5)], (0, 0.1, 0.1), noise=1)
    image = sarsim.focus(raw, autofocus=True)
    assert np.array_equal(image.pixels, sarsim.focus(raw).pixels) and "no gain" in image.notes


def test_noise_gives_nothing_to_hold_on_to():
    raw = wandering_recording([], noise=1, lines=400)
    with pytest.warns(sarsim.SarsimWarning, match="nothing to hold on to"):
        image = sarsim.focus(raw, autofocus=True)
    assert np.array_equal(image.position_m, raw.position_m)
    with pytest.raises(sarsim.SarsimError, match="echoes show no speed"):
        sarsim.focus(supposed(raw, 0), autofocus=True)


def test_the_arc_capture_recovers_from_a_wrong_arm(shared):
    described = tomllib.loads((EXAMPLES / "arc-sar.toml").read_text())
    described["track"]["radius_m"] = 0.20
    raw = sarsim.import_raw(shared / "data/arc-sar/Prova_Esterna_10.bin", describe=described)
    options = {"window": "hann", "azimuth_window": "none", "grid": "-6:6:0.02,0:9.6:0.02"}
    assert contrast(sarsim.focus(raw, **options)) == pytest.approx(35, rel=0.03)
    assert contrast(sarsim.focus(raw, autofocus=True, **options)) > 44


def test_gotcha_recovers_from_ten_radians(shared):
    raw = sarsim.import_raw(sorted((shared / "data/gotcha").glob("*.mat")))
    time = np.linspace(-1, 1, raw.lines)[:, None]
    spoiled = replace(raw, samples=raw.samples * np.exp(10j * np.cos(5 * time + 0.4 * time**2)))
    options = {"window": "none", "grid": "-50:50:0.2,-50:50:0.2"}
    sharp = contrast(sarsim.focus(raw, **options))
    image = sarsim.focus(spoiled, autofocus=True, **options)
    assert image.contrast[0] < 0.4 * sharp and contrast(image) > 0.95 * sharp

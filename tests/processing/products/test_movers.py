"""Moving targets: how they show in an image of the still ground, and finding them."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
from helpers import small_scene
from physics import C

import sarsim
from processing.products.movers.detection import cfar

WAVELENGTH_M = C / 9.6e9
RADAR = {"antenna": {"pattern": "gaussian", "azimuth_beamwidth_deg": 6}, "transmit_power_w": 1}
TWO = RADAR | {"receive_offsets_m": [(0, 0, 0), (0.046, 0, 0)]}


def mover(place_m, velocity_m_s, time_s=0.5, rcs_dbsm=0):
    """At a place at some time."""
    start_m = np.subtract(place_m, np.multiply(velocity_m_s, time_s))
    return {"position_m": (*start_m, 0), "velocity_m_s": (*velocity_m_s, 0), "rcs_dbsm": rcs_dbsm}


@pytest.mark.parametrize("engine", ["fast", "exact", "hardware"])
def test_a_mover_shifts_by_its_radial_speed_and_smears_by_its_speed_along_track(engine):
    radar = {"antenna": {"pattern": "hard-edged", "azimuth_beamwidth_deg": 6}}
    targets = [mover((0, 45), (0, 1.5)), mover((0, 80), (3, 0))]
    raw = sarsim.simulate(small_scene(radar=radar).replace(targets=targets), engine=engine)
    image = sarsim.focus(raw, beamwidth_deg=14, window="none", range_m=(70, 105))
    peak = sarsim.measure(image, count=1)[0]
    assert peak.along_track.position_m == pytest.approx(-75 * (1.5 * 45 / 75) / 30, abs=0.03)
    power = (np.abs(image.pixels[:, np.abs(image.slant_range_m - 100) < 1]) ** 2).sum(axis=1)
    width_m = np.sqrt(
        12 * np.average(image.along_track_m**2, weights=power * (power > 0.05 * power.max()))
    )
    # It is illuminated over R·θ/γ of track, and the line at x puts it at x·(1 − γ²).
    assert width_m == pytest.approx(100 * np.radians(6) / 0.9 * (1 - 0.9**2), rel=0.07)


MOVERS = [((-3, 55), (0, 1.5)), ((2, 70), (3, -2.5)), ((5, 85), (-2, 1)), ((-1, 100), (0, -10))]


@pytest.fixture(scope="module")
def traffic():
    field = {"x_m": (-25, 25), "y_m": (45, 110), "sigma0_db": -15, "spacing_m": 0.15}
    targets = [mover(place, way, (place[0] + 24) / 30, 5) for place, way in MOVERS]
    targets.append({"position_m": (-8, 62, 0), "rcs_dbsm": 20})
    flight = {"start_m": (-24, 0, 60), "duration_s": 1.6}
    scene = small_scene(radar=TWO, flight=flight, noise=True, patches=[field])
    return sarsim.simulate(scene.replace(targets=targets))


def test_each_mover_is_put_back_with_its_speed_and_heading(traffic, run):
    traffic.save("raw.h5")
    code, said, _ = run("gmti", "raw.h5", "--json", "-o", "movers.csv", "--picture", "movers.png")
    report = json.loads(said)
    assert code == 0 and report["cancellation_db"] > 25
    assert report["blind_m_s"] == pytest.approx(WAVELENGTH_M * 30 / 0.046, rel=1e-3)
    assert report["ambiguous_m_s"] == pytest.approx(WAVELENGTH_M * 1000 / 2, rel=1e-3)
    found = sorted(report["movers"], key=lambda each: each["y_m"])
    for each, ((x, y), (east, north)) in zip(found, MOVERS, strict=True):
        assert each["radial_m_s"] == pytest.approx(north * y / np.hypot(y, 60), rel=0.05)
        assert each["along_m_s"] == pytest.approx(east, abs=0.15)
        assert np.hypot(each["x_m"] - x, each["y_m"] - y) < 0.5
        turn_deg = each["heading_deg"] - np.degrees(np.arctan2(east, north))
        assert abs((turn_deg + 180) % 360 - 180) < 3
    assert len(np.genfromtxt("movers.csv", delimiter=",", names=True)["speed_m_s"]) == len(MOVERS)


def test_a_squinted_right_looking_flight_with_unequal_channels_from_its_image():
    flight = {"start_m": (0, -25, 60), "heading_deg": 0, "look_side": "right", "squint_deg": 5}
    scene = small_scene(radar=TWO, flight=flight | {"duration_s": 1.3}, noise=True)
    field = {"x_m": (70, 90), "y_m": (-15, 25), "sigma0_db": -15, "spacing_m": 0.15}
    time_s = (25 - 100 * np.tan(np.radians(5))) / 30
    raw = sarsim.simulate(scene.replace(targets=[mover((80, 0), (-2, 2), time_s)], patches=[field]))
    raw = replace(raw, samples=raw.samples * np.array([1, 0.7 * np.exp(1j)])[:, None, None])
    image = sarsim.focus(
        replace(raw, azimuth_pattern=None), beamwidth_deg=20, azimuth_window="none"
    )
    (found,) = sarsim.gmti(image)
    assert (found.x_m, found.y_m) == pytest.approx((80, 0), abs=0.5)
    assert found.speed_m_s == pytest.approx(8**0.5, rel=0.05)
    assert found.heading_deg == pytest.approx(315, abs=3)


def test_speckle_passes_the_threshold_at_the_stated_rate():
    white = np.random.default_rng(0).normal(size=(1000, 500, 2)).view(complex)[..., 0]
    speckle = scipy.fft.ifft(scipy.fft.fft(white, axis=0), 2000, axis=0)
    power = np.abs(speckle) ** 2 * np.geomspace(1, 10, 500)
    assert (cfar(power, 1e-3, 2) > 1).mean() == pytest.approx(1e-3, rel=0.15)


def test_what_cannot_show_movers_is_named(small_raw, traffic):
    with pytest.raises(sarsim.SarsimError, match="one channel"):
        sarsim.gmti(small_raw)
    with pytest.raises(sarsim.SarsimError, match="not apart along the track"):
        sarsim.gmti(replace(traffic, receive_offset_m=None))


def test_a_long_bright_smear_does_not_hide_itself():
    power = np.random.default_rng(0).exponential(size=(600, 100))
    power[200:400, 49:52] = 1e6
    assert (cfar(power, 1e-8, 1) > 1)[200:400, 50].all()

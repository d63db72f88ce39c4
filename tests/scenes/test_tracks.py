"""Crooked flights: the track against geometry, and its echoes against the formula."""

import numpy as np
import physics
import pytest
from helpers import small_scene
from hypothesis import given
from hypothesis import strategies as st
from physics import error_db
from scipy.signal import welch
from scipy.spatial.transform import Rotation

import sarsim
from processing.core.frames import body_axes

GUSTS = {"rms_m": (0.1, 0.2, 0.1), "rms_deg": (3, 1, 1), "period_s": 0.5}


def track(**flight):
    return small_scene(flight=flight).track


def turned(attitude_deg):
    """From forward, right and down to east, north and up, by scipy."""
    to_north_east_down = Rotation.from_euler("ZYX", attitude_deg[..., ::-1], degrees=True)
    return np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) @ to_north_east_down.as_matrix()


@given(st.tuples(st.floats(-180, 180), st.floats(-89, 89), st.floats(0, 360)))
def test_attitude_is_aviations(attitude_deg):
    attitude_deg = np.array(attitude_deg)
    assert pytest.approx(turned(attitude_deg), abs=1e-12) == body_axes(attitude_deg).T


@pytest.mark.parametrize("clockwise", [False, True])
def test_a_banked_circle_keeps_its_radius_speed_and_bank(clockwise):
    flown = track(circle={"center_m": (-15, 200), "clockwise": clockwise}, banked=True)
    time_s = np.linspace(0, 60, 50)
    (position_m, attitude_deg), velocity = flown.pose(time_s), flown.velocity_m_s(time_s)
    assert np.linalg.norm(position_m - (-15, 200, 60), axis=1) == pytest.approx(200)
    assert velocity == pytest.approx(30 * turned(attitude_deg)[:, :, 0], abs=1e-6)
    bank_deg = np.degrees(np.arctan(30**2 / 200 / 9.80665))
    assert attitude_deg[:, 0] == pytest.approx(bank_deg if clockwise else -bank_deg, rel=1e-4)


def test_waypoints_are_passed_at_an_evenly_changing_speed():
    waypoints_m = [(10, 5, 61), (30, -2, 58), (70, 10, 60)]
    flown = track(waypoints_m=waypoints_m, duration_s=None, end_speed_m_s=10)
    time_s = np.linspace(0, flown.duration_s, 20001)
    apart_m = np.linalg.norm(flown.position_m(time_s)[:, None] - waypoints_m, axis=2)
    assert apart_m.min(axis=0).max() < 0.004 and apart_m[-1, -1] < 1e-6
    speed = np.linalg.norm(flown.velocity_m_s(time_s), axis=1)
    assert speed == pytest.approx(np.linspace(30, 10, len(time_s)), rel=1e-4)


def test_turbulence_has_its_rms_and_its_spectrum():
    gusts = {"rms_m": (0, 0.3, 0.1), "period_s": 2, "shortest_s": 0.1}
    time_s = np.arange(0, 3000, 0.02)
    _, north, up = track(turbulence=gusts).position_m(time_s).T
    assert (north.std(), up.std()) == pytest.approx((0.3, 0.1), rel=0.03)
    frequency_hz, power = welch(north, 50, nperseg=2048)
    model = (1 + (2 * frequency_hz) ** 2) ** (-11 / 6)
    low, high = (np.abs(np.log2(frequency_hz[1:] / hz)) < 0.7 for hz in (0.7, 5))
    ratios = [values[1:][high].sum() / values[1:][low].sum() for values in (power, model)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.25)


def test_a_lever_arm_swings_with_the_attitude():
    time_s, arm_m = np.linspace(0, 1, 20), (0.5, -2, 0.3)
    body_m, attitude_deg = track(turbulence=GUSTS, crab_deg=8).pose(time_s)
    antenna_m = track(turbulence=GUSTS, crab_deg=8, lever_arm_m=arm_m).position_m(time_s)
    assert antenna_m - body_m == pytest.approx(turned(attitude_deg) @ arm_m)


def test_the_navigation_solution_has_its_own_errors_and_the_echoes_do_not():
    errors = {"bias_m": (1, 2, 3), "latency_s": 0.1, "speed_error": 0.02, "records": "course"}
    flight = {"turbulence": GUSTS, "duration_s": 0.1, "start_m": (0, 0, 60)}
    true, recorded = (
        sarsim.simulate(small_scene(flight=flight | {"navigation": n})) for n in ({}, errors)
    )
    assert np.array_equal(recorded.samples, true.samples)
    assert np.array_equal(recorded.truth["antenna_m"], true.position_m)
    expected_m = np.outer(30 * (1.02 * true.time_s - 0.1), [1, 0, 0]) + (1, 2, 63)
    assert recorded.position_m == pytest.approx(expected_m)
    drifting = flight | {"navigation": {"drift": {"rms_m": (0, 0, 0.05), "period_s": 0.01}}}
    off_m = sarsim.simulate(small_scene(flight=drifting)).position_m - true.position_m
    assert off_m.std(axis=0) == pytest.approx([0, 0, 0.05], abs=0.015)


@pytest.mark.parametrize("engine", ["exact", "fast"])
def test_a_tossed_antennas_echo_follows_the_formula_and_its_pattern(engine):
    antenna = {"pattern": "gaussian", "elevation_beamwidth_deg": 20, "gain_dbi": 10}
    flight = {"turbulence": GUSTS, "start_m": (-3, 0, 60), "duration_s": 0.2, "roll_deg": 4}
    scene = small_scene(radar={"antenna": antenna}, flight=flight | {"lever_arm_m": (0, -1, 0)})
    raw = sarsim.simulate(scene, engine=engine)
    sample_s, point_m = np.arange(400) / 4e5, np.array([0, 80, 0])
    time_s = (raw.time_s[:, None] + sample_s).ravel()
    antenna_m, velocity = scene.track.position_m(time_s), scene.track.velocity_m_s(time_s)
    delay = physics.delay_s(antenna_m, velocity, point_m)
    axes = turned(scene.track.pose(raw.time_s + 5e-4)[1]).repeat(400, axis=0)
    ahead, right, down = np.einsum("nij,ni->jn", axes, point_m - antenna_m)
    azimuth, elevation = np.arctan2(ahead, np.hypot(right, down)), np.arctan2(-right, down)
    beams = (np.degrees(azimuth) / 6) ** 2 + ((np.degrees(elevation) - 45) / 10) ** 2
    power_w = physics.received_w(0.1, 10 * 0.5**beams, physics.C / 9.6e9, 1, delay * physics.C / 2)
    echo = np.sqrt(power_w) * physics.echo(9.45e9, 3e11, np.tile(sample_s, raw.lines), delay)
    assert error_db(raw.samples[0, :, 2:], echo.reshape(-1, 400)[:, 2:]) < -50


@pytest.mark.parametrize(
    "flight",
    [
        {"circle": {"center_m": (-15, 80)}, "banked": True, "speed_m_s": 8},
        {"waypoints_m": [(-14, 0.1, 60), (-12, -0.1, 60.3)], "crab_deg": 10, "end_speed_m_s": 5},
    ],
)
def test_the_engines_agree_on_a_turning_track(flight):
    points = [(-15, 80, 0), (-10, 50, 2), (-22, 120, 0)]
    scene = small_scene(radar={"presum": 2}, flight=flight | {"duration_s": 0.05}, points=points)
    exact, fast = (sarsim.simulate(scene, engine=e).samples[..., 2:] for e in ("exact", "fast"))
    assert error_db(fast, exact) < -60


LEGS = {
    "nmea_trimble_gnss_eduquad_flight.txt": ({}, 228.5, 5.95, 25, 5e-3),
    "bin_parser_POS.csv": ({"time_scale": "utc", "datum": "ellipsoid"}, 203.2, 3.96, 450, 1e-3),
}


@pytest.mark.parametrize("name", LEGS)
def test_a_scene_flown_along_a_real_logs_level_leg_focuses(shared, name):
    stated, start_s, duration_s, range_m, sweep_s = LEGS[name]
    log = {"file": shared / "data/tracks" / name} | stated
    flight = {"log": log, "log_start_s": start_s, "duration_s": duration_s}
    radar = {"center_frequency_hz": 5.4e9, "bandwidth_hz": 150e6, "sweep_duration_s": sweep_s}
    radar["receiver"] = {"sample_rate_hz": max(1.3 * range_m, 64) / sweep_s, "iq": True}
    radar["antenna"] = {"azimuth_beamwidth_deg": 10, "off_nadir_deg": 60}
    scene = sarsim.Scene(radar=small_scene().radar.replace(**radar), flight=flight)
    (middle_m,), (attitude_deg,) = scene.track.pose(np.array([duration_s / 2]))
    left = -turned(attitude_deg)[:, 1]
    x, y, _ = middle_m + left * np.sqrt(range_m**2 - middle_m[2] ** 2)
    raw = sarsim.simulate(scene.replace(targets=[{"position_m": (x, y, 0), "rcs_dbsm": 10}]))
    grid = f"{x - 6}:{x + 6}:0.04,{y - 6}:{y + 6}:0.04"
    image = sarsim.focus(raw, grid=grid, window="none")
    assert raw.origin is not None
    power = np.abs(image.pixels) ** 2
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert np.hypot(image.x_m[column] - x, image.y_m[row] - y) < 0.06
    # A sinc in both axes is above half power over 0.8 of the box that its widths span.
    toward = (x, y, 0) - raw.position_m
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    lit = np.abs((toward * turned(raw.attitude_deg)[:, :, 0]).sum(axis=1)) < np.sin(np.radians(5))
    along_m = 0.886 * physics.C / 5.4e9 / (2 * np.linalg.norm(toward[lit][0] - toward[lit][-1]))
    across_m = 0.886 * physics.C / 300e6 / np.sqrt(1 - (middle_m[2] / range_m) ** 2)
    assert (power > power.max() / 2).sum() * 0.04**2 == pytest.approx(0.8 * along_m * across_m, 0.1)


@pytest.mark.parametrize(
    ("flight", "message"),
    [
        ({"waypoints_m": [(0, 0, 60)], "circle": {"center_m": (0, 9)}}, "not both"),
        ({"waypoints_m": [(0, 0, 60)]}, "runs past the last waypoint.*0.5 s"),
        ({"waypoints_m": [(20, 0, 60), (20, 0, 60)]}, r"waypoints_m\[1\] repeats"),
        ({"waypoints_m": [(20, 0, 60), (-15, 0, 60)]}, "doubles back"),
        ({"circle": {"center_m": (0, 9)}, "heading_deg": 10}, "heading_deg has no meaning"),
        ({"speed_m_s": None}, "speed_m_s is missing"),
    ],
)
def test_a_flight_that_cannot_be_flown_is_named(flight, message):
    with pytest.raises(sarsim.SarsimError, match=message):
        sarsim.simulate(small_scene(flight=flight))


def test_a_gap_in_the_flown_part_of_a_log_is_named(tmp_path):
    rows = [f"{n / 10},{3 * n},0,60" for n in range(100) if not 60 < n < 70]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,x,y,z", *rows]))
    log = {"file": tmp_path / "a.csv", "time_scale": "relative"}
    flight = {"log": log, "speed_m_s": None, "duration_s": 1}
    assert track(**flight).position_m(np.array([0.5]))[0] == pytest.approx([0, 0, 60])
    with pytest.raises(sarsim.SarsimError, match=r"a\.csv.*gap"):
        sarsim.simulate(small_scene(flight=flight | {"log_start_s": 5.5}))

"""The beam's pointing, from the echoes. The truth is the attitude that the simulator flew."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import rail, still_recording
from physics import C

import sarsim
from processing.conditioning.doppler.pointing import pointed
from processing.core.errors import SarsimWarning
from processing.core.frames import body_axes, heading_vector, side_vector

RADAR = sarsim.Radar(
    center_frequency_hz=5.8e9,
    bandwidth_hz=150e6,
    sweep_duration_s=1e-3,
    sweep_period_s=12e-3,
    transmit_power_w=0.1,
    antenna={
        "pattern": "gaussian",
        "azimuth_beamwidth_deg": 12,
        "elevation_beamwidth_deg": 50,
        "off_nadir_deg": 48,
    },
    receiver={"sample_rate_hz": 192e3, "iq": True},
)
FLIGHT = {"start_m": (-25, 0, 80), "speed_m_s": 5, "duration_s": 20}
POINT = {"position_m": (40, 90, 0), "rcs_dbsm": 10}
FIELD = {"polygon_m": [(10, 75), (70, 75), (70, 105), (10, 105)], "terrain": {"gamma_db": -16}}
CHIP = "37:43:0.06,82:98:0.3"


def flown(radar=(), flight=(), targets=(POINT,), **rest):
    flight = flight if isinstance(flight, sarsim.Flight) else FLIGHT | dict(flight)
    scene = sarsim.Scene(radar=RADAR.replace(**dict(radar)), flight=flight, targets=targets, **rest)
    return sarsim.simulate(scene)


def logged(folder, time_s, speed_m_s, heading_deg):
    """A flight due east, with these speeds and with the nose on these headings."""
    x_m = np.cumsum(speed_m_s + 0 * time_s) * time_s[1]
    rows = np.column_stack(np.broadcast_arrays(time_s, x_m, 0, 80, heading_deg, 0, 0))
    header = "time,x,y,z,heading,roll,pitch"
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=header, comments="")
    log = {"file": folder / "log.csv", "time_scale": "relative"}
    return sarsim.Flight(log=log, duration_s=time_s[-5])


def from_positions(raw):
    return pointed(replace(raw, attitude_deg=None), None, 0.0)


def error(raw, estimated, point_m=POINT["position_m"]):
    """How far the estimated beam is from the true one as it passes a point, in beamwidths."""
    toward = point_m - raw.position_m
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    true, found = (
        np.degrees(np.arcsin((toward * body_axes(each.attitude_deg)[:, 0]).sum(axis=1)))
        / raw.azimuth_beamwidth_deg
        for each in (raw, estimated)
    )
    return abs(np.mean((found - true)[np.abs(true) < 0.3]))


@pytest.fixture(scope="module")
def crabbed():
    return flown(flight={"crab_deg": 18}, areas=[FIELD])


def test_positions_alone_give_a_crabbed_point_its_rcs(crabbed):
    image = sarsim.focus(replace(crabbed, attitude_deg=None), grid=CHIP, calibration="sigma0")
    assert sarsim.measure(image, at=(40, 90))[0].rcs_dbsm == pytest.approx(10, abs=0.3)
    assert "estimated from the echoes, not measured" in image.notes
    expected_hz = 2 * 5 * 5.8e9 / C * math.sin(math.radians(18)) * 90 / math.hypot(90, 80)
    found_hz = float(image.notes.split("Doppler centroid: ")[1].split(" Hz")[0])
    assert found_hz == pytest.approx(expected_hz, rel=0.05)


def test_a_true_attitude_is_left_alone(crabbed):
    assert pointed(crabbed, None, 0.0) == (crabbed, [])


def test_a_true_attitude_is_not_blamed_for_an_unknown_side_or_for_relief(crabbed):
    sideless = replace(crabbed, look_side=None)
    assert pointed(sideless, None, 0.0) == (sideless, [])
    assert pointed(crabbed, None, -30.0)[1]
    assert pointed(crabbed, None, -30.0, 30.0) == (crabbed, [])


@pytest.mark.parametrize(
    "stated", [{"attitude_deg": [0, 0, 90]}, {"attitude_deg": None, "squint_deg": -5}]
)
def test_a_recorded_pointing_that_the_echoes_deny_is_kept_and_warned_of(crabbed, stated):
    if stated["attitude_deg"]:
        stated = {"attitude_deg": np.tile(stated["attitude_deg"], (crabbed.lines, 1))}
    with pytest.warns(SarsimWarning, match="the echoes have a Doppler centroid of 4"):
        image = sarsim.focus(replace(crabbed, **stated), grid=CHIP)
    assert "the recorded attitude and squint give" in image.notes
    assert "estimated" not in image.notes


def test_a_given_squint_is_taken_at_its_word(crabbed):
    image = sarsim.focus(replace(crabbed, attitude_deg=None), grid=CHIP, squint_deg=0)
    assert "Doppler" not in image.notes


def test_with_no_look_side_the_estimate_is_a_squint(crabbed):
    estimated, _ = from_positions(replace(crabbed, look_side=None))
    expected_deg = math.degrees(math.asin(math.sin(math.radians(18)) * 90 / math.hypot(90, 80)))
    assert estimated.attitude_deg is None
    assert estimated.squint_deg == pytest.approx(expected_deg, abs=1)


def test_a_squinted_mount_is_told_from_a_crab_by_its_centroid_across_the_swath():
    targets = [POINT | {"position_m": (60, y, 0)} for y in (50, 90, 140)]
    estimated, _ = from_positions(
        replace(flown(flight={"squint_deg": 12}, targets=targets), squint_deg=None)
    )
    assert estimated.attitude_deg is None
    assert estimated.squint_deg == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize(
    "scene",
    [
        {"targets": [POINT | {"position_m": (84, 90, 0)}]},  # seen only ahead of the beam's centre
        {"targets": [], "areas": [FIELD], "flight": {"duration_s": 7}},  # the beam is half filled
        {"radar": {"antenna": {"pattern": "hard-edged"}}},
        {"radar": {"transmit_power_w": 1e-11}},  # noise alone
        {
            "targets": [POINT | {"rcs_dbsm": 25, "velocity_m_s": (0.3, 0.5, 0)}],
            "areas": [FIELD],
        },
    ],
    ids=["point past the end", "edge of a field", "flat beam", "noise", "bright vehicle"],
)
def test_a_scene_that_biases_the_centroid_does_not_turn_the_beam(scene):
    raw = flown(**scene)
    for each in raw, replace(raw, attitude_deg=None, azimuth_pattern=None):
        assert pointed(each, None, 0.0) == (each, [])


def test_a_crab_of_exactly_one_prf_is_found_by_the_range_walk():
    sine = math.sin(math.radians(20)) * 90 / math.hypot(90, 80)
    period_s = C / 5.8e9 / (2 * 5 * sine)
    raw = flown(
        {"sweep_period_s": period_s, "antenna": {"azimuth_beamwidth_deg": 8}}, {"crab_deg": 20}
    )
    estimated, notes = from_positions(raw)
    assert error(raw, estimated) < 0.05
    assert [note.level for note in notes] == ["finding"]


def test_leakage_and_a_presum_do_not_draw_the_beam_toward_zero_doppler():
    receiver = {"feedthrough": {"isolation_db": 50}}
    raw = flown({"sweep_period_s": 3e-3, "presum": 5, "receiver": receiver}, {"crab_deg": 14})
    assert error(raw, from_positions(raw)[0]) < 0.05


def test_a_yaw_that_drifts_through_a_hover_is_followed(tmp_path):
    time_s = np.arange(0, 23, 0.02)
    hovering = (np.tanh((time_s - 10) / 0.5) - np.tanh((time_s - 13) / 0.5)) / 2
    speed_m_s = 5 * (1 - hovering)
    heading_deg = 76 + 0.28 * np.cumsum(speed_m_s) * 0.02
    points_m = [(5, 80, 0), (25, 100, 0), (48, 90, 0), (70, 75, 0), (100, 105, 0)]
    targets = [POINT | {"position_m": point_m} for point_m in points_m]
    raw = flown(flight=logged(tmp_path, time_s, speed_m_s, heading_deg), targets=targets)
    estimated, _ = from_positions(raw)
    assert max(error(raw, estimated, point_m) for point_m in points_m) < 0.15  # which is 0.4 dB


def test_a_crab_that_a_short_track_cannot_prove_is_warned_of():
    raw = flown(flight={"start_m": (10, 0, 80), "duration_s": 4, "crab_deg": 12})
    unknown = replace(raw, attitude_deg=None, azimuth_pattern=None)
    kept, (note,) = pointed(unknown, None, 0.0)
    assert kept is unknown
    assert note.level == "warning"
    assert "do not prove it" in note.text


def test_a_rail_whose_only_target_is_to_one_side_is_left_alone():
    raw = still_recording(rail(1.0, 0.003), (3, 8, 0), 24e9, 1e9, azimuth_beamwidth_deg=60)
    assert pointed(raw, None, 0.0) == (raw, [])


@pytest.mark.parametrize("seed", range(8))
def test_any_radar_on_any_heading_finds_its_crab(seed):
    rng = np.random.default_rng(seed)
    frequency_hz, beam_deg = np.exp(rng.uniform(np.log([1e9, 5]), np.log([80e9, 50])))
    beam_rad, sweep = math.radians(beam_deg), ("up", "down", "triangle")[seed % 3]
    step_m = C / frequency_hz / (4 * beam_rad) / (2 if sweep == "triangle" else 1)
    range_m, heading_deg = 500 * step_m / beam_rad, rng.uniform(0, 360)
    side, crab_deg = ("left", "right")[seed // 4], rng.uniform(16, 25) * rng.choice([-1, 1])
    radar = {
        "center_frequency_hz": frequency_hz,
        "bandwidth_hz": min(0.2 * frequency_hz, 40 * C / range_m),
        "sweep": sweep,
        "sweep_duration_s": step_m / 10,
        "sweep_period_s": None,
        "antenna": {"pattern": "sinc", "azimuth_beamwidth_deg": beam_deg},
        "receiver": {"sample_rate_hz": 3000 / step_m, "iq": seed % 2 == 0},
    }
    ahead = heading_vector(heading_deg)
    lead_m = range_m * math.sin(math.radians(crab_deg)) * 0.74 * (1 if side == "left" else -1)
    start_m = (
        -ahead * (lead_m + 1.1 * range_m * beam_rad) - side_vector(ahead, side) * 0.74 * range_m
    )
    flight = {
        "start_m": start_m + [0, 0, 0.67 * range_m],
        "heading_deg": heading_deg,
        "speed_m_s": 10,
        "duration_s": 0.22 * range_m * beam_rad,
        "look_side": side,
        "crab_deg": crab_deg,
    }
    raw = flown(radar, flight, [POINT | {"position_m": (0, 0, 0)}], simulation={"noise": False})
    estimated, notes = from_positions(raw)
    assert error(raw, estimated, (0, 0, 0)) < 0.1
    assert [note.level for note in notes] == ["finding"]

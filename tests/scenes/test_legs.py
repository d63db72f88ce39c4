"""Straight legs, hovers and surveys: their motion and their coverage, against geometry."""

import numpy as np
import pytest
from helpers import small_scene
from physics import error_db

import sarsim
from sarsim.simulator.poses import Poses

SQUARE = {
    "start_m": (0, 0, 60),
    "waypoints_m": [(80, 0, 60), (80, 40, 60), (0, 40, 60)],
    "speed_m_s": 8,
    "duration_s": None,
}
FIELD = {"polygon_m": [(0, 0), (200, 0), (200, 120), (0, 120)], "height_m": 50}
SURVEY = {"survey": FIELD, "start_m": None, "duration_s": None, "speed_m_s": 8}


def flown(flight, step_s=0.01):
    """Times, positions, attitudes and velocities."""
    track = small_scene(flight=flight).track
    time_s = np.arange(0, track.duration_s, step_s)
    return time_s, *track.pose(time_s), track.velocity_m_s(time_s)


def rate(values, step_s=0.01):
    return np.linalg.norm(np.diff(values, axis=0).reshape(len(values) - 1, -1), axis=1) / step_s


def test_stop_and_turn_keeps_to_its_legs_and_yaws_only_at_rest():
    flight = SQUARE | {"corners": "stop", "acceleration_m_s2": 2, "yaw_rate_deg_s": 45}
    time_s, position_m, attitude_deg, velocity = flown(flight)
    x, y, _ = position_m.T
    assert np.min([np.abs(y), np.abs(x - 80), np.abs(y - 40)], axis=0).max() < 1e-9
    # A stop costs speed/acceleration. A half-sine yaw takes π/2 times as long as a steady one.
    assert time_s[-1] == pytest.approx(200 / 8 + 2 * (8 / 2 + np.pi / 2 * 90 / 45), abs=0.011)
    assert rate(velocity).max() == pytest.approx(2, rel=1e-3)
    yaw_deg_s, speed = rate(np.unwrap(attitude_deg[:, 2], period=360)), rate(position_m)
    assert yaw_deg_s.max() == pytest.approx(45, rel=1e-3)
    assert speed[yaw_deg_s > 1e-6].max() < 0.01
    assert attitude_deg[[0, len(x) // 2, -1], 2] == pytest.approx([90, 0, 270])


def test_a_round_corner_has_its_radius_and_the_speed_and_bank_that_its_acceleration_allows():
    flight = SQUARE | {"corners": "round", "turn_radius_m": 10, "banked": True}
    _, position_m, attitude_deg, velocity = flown(flight)
    x, y, _ = position_m.T
    arc = (x > 70) & (y < 10)
    assert np.hypot(x[arc] - 70, y[arc] - 10) == pytest.approx(10)
    assert np.linalg.norm(velocity[arc], axis=1) == pytest.approx(np.sqrt(2.5 * 10), rel=1e-4)
    middle = np.flatnonzero(arc)[arc.sum() // 2]
    bank_deg = -np.degrees(np.arctan(2.5 / 9.80665))
    assert attitude_deg[middle] == pytest.approx([bank_deg, 0, 45], abs=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_any_course_of_legs_is_smooth_in_velocity_and_ends_at_its_last_waypoint(seed):
    draws = np.random.default_rng(seed)
    points_m = np.cumsum(draws.normal(size=(6, 3)) * (20, 20, 3), axis=0) + (0, 0, 60)
    points_m[3] = points_m[2] + (0, 0, 7)  # straight up
    flight = SQUARE | {
        "start_m": points_m[0].tolist(),
        "waypoints_m": points_m[1:].tolist(),
        "corners": ("stop", "round")[seed % 2],
        "hovers": [{"time_s": draws.uniform(0, 8), "duration_s": 1}],
    }
    _, position_m, _, velocity = flown(flight)
    assert np.linalg.norm(position_m[-1] - points_m[-1]) < 0.081
    assert rate(position_m).max() < 8.0001 and rate(velocity).max() < 2.5 * np.sqrt(2)
    gusts = {"rms_m": (0, 0.1, 0), "rms_deg": (0, 0, 2)}
    rough = {"turbulence": gusts, "banked": True, "crab_deg": 10, "lever_arm_m": (0.1, 0.2, 0.1)}
    # A jump in velocity would be the same over a step that is five times shorter.
    coarse, fine = (rate(flown(flight | rough, s)[3], 1).max() for s in (0.02, 0.004))
    assert fine < coarse / 3


@pytest.mark.parametrize(
    "course",
    [{}, {"circle": {"center_m": (-15, 50)}}, {"waypoints_m": [(40, 3, 60), (140, 0, 60)]}],
)
def test_a_hover_holds_its_place_on_any_course(course):
    steady = course | {"speed_m_s": 5, "duration_s": 20}
    place_m = small_scene(flight=steady).track.position_m(np.array([8.0]))[0]
    hovers = [{"position_m": place_m.tolist(), "duration_s": 2}, {"time_s": 3, "duration_s": 1}]
    time_s, position_m, _, velocity = flown(steady | {"hovers": hovers})
    still = np.linalg.norm(velocity, axis=1) < 1e-3
    # Braking from 5 m/s at 2.5 m/s² loses 1 s, and so does speeding up again.
    assert time_s[np.flatnonzero(np.diff(still))] == pytest.approx([3, 4, 12, 14], abs=0.011)
    assert position_m[1300] == pytest.approx(place_m, abs=1e-4)


def test_navigation_errors_apply_to_legs_from_before_the_start():
    track = small_scene(flight=SQUARE | {"corners": "stop", "navigation": {"latency_s": 0.5}}).track
    assert track.recorded(np.array([0.0, 1.0]))[0][:, 0] == pytest.approx([-4, 4])


@pytest.mark.parametrize("seed", range(8))
def test_a_survey_gives_every_point_of_its_polygon_a_whole_aperture_on_one_leg(seed):
    draws = np.random.default_rng(seed)
    angles = np.sort(draws.uniform(0, 2 * np.pi, 7))
    polygon_m = draws.uniform(30, 90, (7, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    azimuth_deg, elevation_deg, off_nadir_deg = draws.uniform((5, 15, 35), (50, 60, 55))
    survey = {"polygon_m": polygon_m.tolist(), "height_m": 40, "ground_z_m": 100}
    survey["heading_deg"] = draws.uniform(0, 360) if seed % 4 else None
    squint_deg, crab_deg, roll_deg = draws.uniform(-8, 8, 3)
    flight = SURVEY | {"survey": survey, "corners": ("stop", "round")[seed % 2]}
    flight |= {"squint_deg": squint_deg, "crab_deg": crab_deg, "roll_deg": roll_deg}
    antenna = {
        "azimuth_beamwidth_deg": azimuth_deg,
        "elevation_beamwidth_deg": elevation_deg,
        "off_nadir_deg": off_nadir_deg,
    }
    flight["look_side"] = ("left", "right")[seed // 4]
    scene = small_scene(radar={"antenna": antenna}, flight=flight)
    poses = Poses.of(scene, np.arange(0, scene.track.duration_s, 0.05))
    shares = draws.random((60, 1))
    edges_m = shares * polygon_m[:, None] + (1 - shares) * np.roll(polygon_m, 1, axis=0)[:, None]
    points_m = np.vstack([polygon_m, *edges_m[:, :6], *(shares * edges_m)[:, -6:]])
    if np.diff(angles, append=angles[0] + 2 * np.pi).max() > np.pi:  # the origin is outside it
        points_m = points_m[:49]
    range_m, azimuth, elevation = poses.look(np.c_[points_m, np.full(len(points_m), 100)])
    azimuth -= squint_deg

    cruising = (rate(poses.velocity_m_s) < 1e-2) & (rate(poses.position_m, 0.05) > 7.999)
    covered = np.zeros(len(points_m), bool)
    for leg in np.split(np.arange(len(cruising)), np.flatnonzero(np.diff(cruising)) + 1):
        centre = leg[np.abs(azimuth[leg]).argmin(axis=0)], np.arange(len(points_m))
        whole = np.minimum(azimuth[leg[0]], -azimuth[leg[-1]]) > azimuth_deg / 2 - 1.2  # two steps
        in_swath = (np.abs(elevation[centre]) <= elevation_deg / 2) & (range_m[centre] < 200)
        covered |= cruising[leg[0]] & whole & in_swath
    assert covered.all()


def test_a_surveys_legs_run_the_long_way_and_its_swaths_overlap_by_a_fifth():
    antenna = {"elevation_beamwidth_deg": 30, "off_nadir_deg": 45}
    scene = small_scene(radar={"antenna": antenna}, flight=SURVEY)
    position_m, attitude_deg = scene.track.pose(np.arange(0, scene.track.duration_s, 0.1))
    over = np.flatnonzero(np.diff(position_m[:, 0] > 100))
    near_m, far_m = 50 * np.tan(np.radians([30, 60]))
    assert attitude_deg[over, 2] == pytest.approx([90, 270, 90])
    centres_m = position_m[over, 1] + np.array([1, -1, 1]) * (near_m + far_m) / 2
    assert centres_m == pytest.approx(60 + np.array([-0.8, 0, 0.8]) * (far_m - near_m))


def test_the_engines_agree_through_a_stop_and_a_turn():
    flight = SQUARE | {"waypoints_m": [(0.2, 0, 60), (0.2, 0.2, 60)], "corners": "stop"}
    flight |= {"acceleration_m_s2": 100, "yaw_rate_deg_s": 1000}
    scene = small_scene(flight=flight, points=[(0, 70, 0), (-40, 40, 0), (-60, 0, 0)])
    exact, fast = (sarsim.simulate(scene, engine=e).samples[..., 2:] for e in ("exact", "fast"))
    assert error_db(fast, exact) < -60


@pytest.mark.parametrize(
    ("flight", "things", "message"),
    [
        (
            SQUARE,
            {},
            r'bows .* m off the straight leg to flight.waypoints_m\[\d\].*corners = "stop"',
        ),
        (SURVEY | {"survey": FIELD | {"spacing_m": 110, "height_m": 20}}, {}, "leaves gaps"),
        (
            SURVEY,
            {"dem": {"values": [[20]], "x_m": (-9, 300), "y_m": (-9, 300), "datum": "local"}},
            "the DEM is at 20 m.*ground_z_m",
        ),
    ],
)
def test_a_doubtful_course_gets_a_warning(flight, things, message):
    with pytest.warns(sarsim.SarsimWarning, match=message):
        sarsim.simulate(small_scene(flight=flight | {"duration_s": 0.01}, points=[], **things))


def test_a_spline_that_is_asked_for_by_name_is_the_same_and_gets_no_warning():
    named = SQUARE | {"corners": "spline"}
    assert np.array_equal(flown(named)[1], flown(SQUARE)[1])
    sarsim.simulate(small_scene(flight=named | {"duration_s": 0.01}, points=[]))


def pause(**when):
    return {"duration_s": 2} | when


@pytest.mark.parametrize(
    ("flight", "message"),
    [
        (SQUARE | {"corners": "round", "turn_radius_m": 21}, "21 does not fit the leg.*20 or less"),
        (SQUARE | {"corners": "round", "waypoints_m": [(9, 0, 60), (2, 0, 60)]}, "doubles back"),
        (SQUARE | {"corners": "stop", "turn_radius_m": 3}, "turn_radius_m has no meaning"),
        (SQUARE | {"corners": "stop", "end_speed_m_s": 3}, "end_speed_m_s has no meaning"),
        (SQUARE | {"corners": "stop", "duration_s": 99}, "runs past the last waypoint"),
        (SQUARE | {"hovers": [pause(time_s=99)]}, r"hovers\[0\] begins at 99 s, past the end"),
        (SQUARE | {"hovers": [pause(time_s=5), pause(time_s=6)]}, r"during hovers\[0\]"),
        ({"hovers": [pause(time_s=0.5)]}, "lasts until 2.5 s, past the end"),
        ({"hovers": [pause(position_m=(0, 5, 60))]}, r"5 m from the course.*\[0.0, 0.0, 60.0\]"),
        ({"hovers": [pause()]}, "either position_m or time_s"),
        ({"hovers": [pause(time_s=0)], "speed_m_s": 0}, "need a cruising speed"),
        ({"corners": "stop"}, "corners has no meaning with a straight course"),
        ({"acceleration_m_s2": 1}, "acceleration_m_s2 has no meaning"),
        (SURVEY | {"survey": FIELD | {"polygon_m": [(0, 0), (1, 1), (3, 3)]}}, "on one line"),
        (SURVEY | {"survey": FIELD | {"height_m": 300}}, "no part stays within the receiver's"),
        (SURVEY | {"survey": FIELD | {"spacing_m": 0.001}}, "legs.*raise flight.survey.spacing_m"),
        (SURVEY | {"corners": "spline"}, "a survey has straight legs"),
        (SURVEY | {"roll_deg": 60}, "looks down and to one side"),
        (SURVEY | {"waypoints_m": [(1, 2, 3)]}, "not both"),
    ],
)
def test_legs_that_cannot_be_flown_are_named(flight, message):
    with pytest.raises(sarsim.SarsimError, match=message):
        sarsim.simulate(small_scene(flight=flight))

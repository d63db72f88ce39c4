"""Each leg of a flight has its own shadows and brightness, over the same scatterers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_scene
from physics import error_db
from terrains import square

import sarsim
from processing.core.kernels import threads
from sarsim.simulator.population import landscape_of, scatterers_of

# A wall along x, from y = 39.5 to 40.5 m, between legs at y = 0 and 100 m that are 40 m up.
WALL = {"center_m": (0, 40), "length_m": 12, "width_m": 1, "height_m": 5}
AROUND = {
    "start_m": (-25, 0, 40),
    "waypoints_m": [(25, 0, 40), (25, 100, 40), (-25, 100, 40)],
    "corners": "stop",
    "speed_m_s": 10,
    "duration_s": None,
}
RADAR = {"center_frequency_hz": 1.3e9, "sweep_period_s": 1e-2}


def yard(flight, radar=(), **things):
    things = {"buildings": [WALL], "areas": [square(-15, 15, 25, 55)], "points": []} | things
    scene = small_scene(radar=RADAR | dict(radar), flight=flight, **things)
    return scene.replace(simulation={"spacing_m": 0.2})


def seen_at(scene, time_s):
    """x, y, z and complex amplitude of the scatterers that the lines at this time are made of."""
    landscape = landscape_of(scene)
    stretch = next(each for each in landscape.stretches if each.times_s[1] >= time_s)
    found = scatterers_of(scene, landscape.seen_from(stretch))[0, 0, 0]
    return *found.position_m.T, found.amplitude_m


def dark_span(scene, time_s):
    """The south and north ends of the widest gap in the lit ground, through the wall's middle."""
    x, y, z, _ = seen_at(scene, time_s)
    y = np.sort(y[(z == 0) & (np.abs(x) < 2) & (np.abs(np.abs(y - 40) - 0.5) > 1e-9)])
    gap = np.diff(y).argmax()
    return y[gap], y[gap + 1]


def shadow_from(leg_y, height_m=40):
    """By similar triangles. The span begins at the wall's near face, or a cell inside it."""
    away = np.sign(40 - leg_y)
    tip = leg_y + (40 + away / 2 - leg_y) * height_m / (height_m - 5)
    return pytest.approx(sorted([40 - away / 2, tip]), abs=0.45)


@pytest.mark.parametrize(
    "more",
    [{}, {"corners": "round", "turbulence": {"rms_m": (0.2, 0.2, 0.2), "rms_deg": (3, 3, 3)}}],
)
def test_a_walls_shadow_falls_away_from_each_leg_with_the_length_that_geometry_gives(more):
    scene = yard(AROUND | more)
    assert dark_span(scene, 2) == shadow_from(0)
    assert dark_span(scene, scene.track.duration_s - 2) == shadow_from(100)


def test_a_log_flown_backward_casts_shadows_away_from_the_side_that_the_antenna_faces(tmp_path):
    time_s = np.arange(0, 24, 0.1)
    x = np.interp(time_s, (0, 10, 14, 24), (-25, 25, 25, -25))
    y, z = (np.interp(time_s, (10, 14), ends) for ends in ((0, 15), (40, 25)))
    rows = np.c_[time_s, x, y, z, 0 * x, 0 * x, 90 + 0 * x]
    header = "time,x,y,z,roll,pitch,heading"
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    log = {"file": tmp_path / "a.csv", "time_scale": "relative"}
    scene = yard({"log": log, "start_m": None, "speed_m_s": None, "duration_s": 23})
    assert dark_span(scene, 5) == shadow_from(0)
    assert dark_span(scene, 19) == shadow_from(15, height_m=25)


@pytest.mark.parametrize(
    "flight",
    [
        {"start_m": (0, 0, 40), "circle": {"center_m": (0, 40)}, "duration_s": 25},
        AROUND | {"corners": "spline"},
        AROUND | {"crab_deg": 20},
        {"start_m": (-40, 0, 40), "duration_s": 8, "crab_deg": -20},
    ],
    ids=["circle", "spline", "crab", "one leg with crab"],
)
def test_a_masts_shadow_points_away_from_the_antenna_whenever_the_beam_crosses_it(flight):
    # It is wide enough for the 6° by which a stretch may yaw, and narrow enough to show the crab.
    mast = WALL | {"length_m": 1.5, "width_m": 1.5, "height_m": 6}
    scene = yard({"speed_m_s": 10} | flight, buildings=[mast], areas=[square(-20, 20, 20, 60)])
    time_s = np.arange(0.01, scene.track.duration_s, 0.01)
    position_m, attitude_deg = scene.track.pose(time_s)
    offset_m, heading = (0, 40, 0) - position_m, np.radians(attitude_deg[:, 2])
    ahead_m = offset_m[:, 0] * np.sin(heading) + offset_m[:, 1] * np.cos(heading)
    crossings = np.flatnonzero(np.abs(ahead_m) < 0.06)
    for line in crossings[:: 1 + len(crossings) // 5]:
        x, y, z, _ = seen_at(scene, time_s[line])
        shadow_m = offset_m[line, :2] * 6 / (40 - 6)
        for share, lit in ((0.6, False), (-0.6, True), (1.4, True)):
            east, north = (0, 40) + share * shadow_m
            assert ((z == 0) & (np.hypot(x - east, y - north) < 0.25)).any() == lit
    assert len(crossings)


@pytest.mark.parametrize("look_side", ["left", "right"])
def test_the_ground_is_seen_from_where_a_crabbed_and_squinted_beam_crosses_it(look_side):
    flight = AROUND | {"crab_deg": -25, "squint_deg": 10, "look_side": look_side}
    view = landscape_of(yard(flight)).view  # from the leg that runs north, along x = 25 m
    point_m = np.array([25, 50, 3]) + 30 * view.side
    (toward,) = view.toward_radar(point_m[None])
    assert (point_m + toward * 37 / toward[2])[0] == pytest.approx(25)
    nose = np.sin(np.radians(-25)), np.cos(np.radians(-25)), 0
    assert -toward @ nose == pytest.approx(np.sin(np.radians(10)), abs=2e-3)


def test_a_slope_has_each_legs_incidence_and_the_same_speckle():
    heights = np.tile(np.tan(np.radians(10)) * (np.arange(59.5, 20, -1) - 40)[:, None], (1, 4))
    dem = {"values": heights, "x_m": (-20, 20), "y_m": (20, 60), "datum": "local"}
    scene = yard(AROUND, buildings=[], dem=dem, areas=[square(-5, 5, 39.6, 40.4)])
    (*there, south), (*back, north) = (seen_at(scene, t) for t in (2, scene.track.duration_s - 2))
    assert np.array_equal(there, back)
    assert np.angle(south / north) == pytest.approx(0, abs=1e-5)
    for amplitude_m, incidence in (
        (south, np.pi / 4 - np.radians(10)),
        (north, np.arctan(1.5) + np.radians(10)),
    ):
        sigma0 = (np.abs(amplitude_m) ** 2).sum() / 8 * np.cos(np.radians(10))
        assert sigma0 == pytest.approx(0.1 * np.cos(incidence), rel=0.01)


def test_each_leg_has_a_nadir_strip_below_it():
    scene = yard(AROUND, buildings=[], areas=[], nadir={"rms_slope": 0.02})
    for time_s, leg_y in ((2, 0), (scene.track.duration_s - 2, 100)):
        _, y, _, amplitude_m = seen_at(scene, time_s)
        assert np.average(y, weights=np.abs(amplitude_m) ** 2) == pytest.approx(leg_y, abs=0.1)


def test_the_recorded_legs_show_their_shadows_whatever_the_blocks_and_threads(monkeypatch):
    scene = yard(AROUND, {"sweep": "triangle"}).replace(simulation={"spacing_m": 0.4})
    raw = sarsim.simulate(scene)
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    assert np.array_equal(sarsim.simulate(scene, memory_bytes=1e5).samples, raw.samples)
    for leg_y, (dark_y, lit_y) in ((0, (44, 33)), (100, (34.5, 47))):
        on = np.flatnonzero(np.abs(raw.position_m[:, 1] - leg_y) < 1e-9)
        on = on[np.abs(raw.position_m[on, 0]) < 20]
        keys = "position_m", "time_s", "attitude_deg", "sweep_direction"
        leg = replace(raw, samples=raw.samples[:, on], **{k: getattr(raw, k)[on] for k in keys})
        dark, lit = (
            np.abs(sarsim.focus(leg, grid=f"-3:3:0.2,{y - 1}:{y + 1}:0.2", window="hann").pixels)
            for y in (dark_y, lit_y)
        )
        assert 10 * np.log10((dark**2).mean() / (lit**2).mean()) < -15


def test_cutting_a_flight_into_stretches_leaves_its_points_unchanged():
    points = [(0, 40, 0), (-20, 50, 0)]
    plain = yard(AROUND, buildings=[], areas=[], points=points)
    cut = plain.replace(
        areas=[square(0, 1, 40, 41, {"gamma_db": -80})], simulation={"spacing_m": 9}
    )
    assert len(landscape_of(cut).stretches) > len(landscape_of(plain).stretches) == 1
    assert error_db(sarsim.simulate(cut).samples, sarsim.simulate(plain).samples) < -60


def test_a_point_is_called_shadowed_only_if_every_leg_finds_it_so():
    flight = AROUND | {"speed_m_s": 30, "acceleration_m_s2": 50, "yaw_rate_deg_s": 500}
    wide = WALL | {"length_m": 40}
    scene = yard(flight, areas=[], points=[(0, 43, 0)], buildings=[wide])
    scene = scene.replace(simulation={"spacing_m": 0.5})
    sarsim.simulate(scene)
    others = [wide | {"center_m": (0, 46)}, WALL | {"center_m": (2, 43), "heading_deg": 0}]
    with pytest.warns(sarsim.SarsimWarning, match=r"targets\[0\].*is in the shadow"):
        sarsim.simulate(scene.replace(buildings=[wide, *others]))

"""Finding a survey's legs from its track, and cutting a recording to some of its lines."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import curve, fault, in_wind, lawn, random_track, silent

import sarsim
from processing.data.files.raw_file import TABLES
from processing.data.sweeps.legs import find_legs
from processing.data.sweeps.parts import LINE_TABLES, part_of
from processing.focus.mosaic.passes import legs_of


def spans(position_m, heading_deg=None, **options):
    legs = legs_of(silent(position_m, heading_deg, **options))
    return [(leg.lines.start, leg.lines.stop) for leg in legs]


@pytest.mark.parametrize("seed", range(40))
def test_the_legs_of_a_random_track_are_those_that_were_flown(seed):
    name, flown, attitude = random_track(np.random.default_rng(seed))
    legs = find_legs(silent(flown.position_m, flown.heading_deg if attitude else None))
    assert fault(flown, legs) is None, name


@pytest.mark.parametrize("corner", ["stop", "round"])
def test_a_calm_leg_ends_where_its_turn_begins(corner):
    flown = lawn(2, 80, 30, corner, pause=500)
    true = [np.flatnonzero(flown.leg == number)[[0, -1]] + (0, 1) for number in (1, -1, 2)]
    assert np.abs(np.subtract(spans(flown.position_m, flown.heading_deg), true)).max() <= 2


def test_a_cross_leg_is_found_in_wind_unless_it_is_flown_along_the_line_of_sight():
    for corner, count in (("stop", 3), ("slide", 2)):
        flown = in_wind(lawn(2, 80, 20, corner), np.random.default_rng(1), 0.2, 3, 0.02)
        assert len(spans(flown.position_m, flown.heading_deg)) == count


def test_a_yaw_on_the_spot_parts_two_legs_along_one_line():
    flown = lawn(1, 80, 0, "stop", pause=100)
    heading_deg = np.interp(np.arange(900), [400, 500], [90, 270])
    assert np.allclose(spans(flown.position_m, heading_deg), [(0, 400), (500, 900)], atol=2)
    assert spans(flown.position_m) == [(0, 900)]


def test_a_climb_and_a_yaw_before_the_only_leg_are_left_out():
    climb_m = np.outer(np.linspace(0, 40, 200), [0, 0, 1])
    position_m = np.concatenate([climb_m, lawn(1, 80, 0, "stop").position_m])
    heading_deg = np.interp(np.arange(1000), [150, 200], [0, 90])
    for recorded in (heading_deg, None):
        assert np.allclose(spans(position_m, recorded), [(200, 1000)], atol=2)


def test_legs_are_found_where_the_radar_was_off_between_them():
    out_m = lawn(1, 80, 0, "stop").position_m
    position_m = np.concatenate([out_m + (0, 20 * number, 0) for number in range(3)])
    assert np.allclose(spans(position_m), [(0, 800), (800, 1600), (1600, 2400)], atol=2)


def test_an_orbit_between_two_straights_is_a_leg_of_its_own():
    flown = curve(np.concatenate([np.zeros(1500), np.linspace(0, 720, 4000), np.zeros(1500)]))
    found = spans(flown.position_m, flown.heading_deg)
    assert np.allclose(found, [(0, 1500), (1500, 5500), (5500, 7000)], atol=100)


def test_a_road_with_a_wide_bend_is_one_leg():
    flown = curve(np.interp(np.arange(4000), [1300, 2700], [0, 40]))
    assert spans(flown.position_m) == [(0, 4000)]


@pytest.mark.parametrize("width_m", [0.3, 6])
@pytest.mark.parametrize("serpentine", [False, True])
def test_a_raster_scan_is_one_aperture(width_m, serpentine):
    x_m, z_m = np.meshgrid(np.linspace(0, width_m, 200), 0.03 * np.arange(12))
    x_m[1::2] = x_m[1::2, :: -1 if serpentine else 1]
    assert spans(np.c_[x_m.ravel(), 0 * x_m.ravel(), z_m.ravel()]) == [(0, 2400)]


def test_a_spotlight_is_one_leg_round_a_corner():
    position_m = curve(np.repeat([90.0, 0.0], 600)).position_m
    east_m, north_m, _ = ((30, 30, 0) - position_m).T
    heading_deg = np.degrees(np.arctan2(east_m, north_m)) + 90
    raw = replace(silent(position_m, heading_deg), look_side="left")
    assert len(find_legs(raw)) == 2
    assert [leg.lines for leg in legs_of(raw)] == [range(1200)]


def test_part_of_a_file_reads_only_the_lines_that_are_asked_for(tmp_path):
    samples = np.arange(100 * 64, dtype=np.float32).reshape(1, 100, 64)
    raw = replace(silent(lawn(1, 10, 0, "stop").position_m), samples=samples)
    raw.save(tmp_path / "raw.h5")
    part = part_of(sarsim.open_raw(tmp_path / "raw.h5"), range(20, 60))
    assert not isinstance(part.samples, np.ndarray)
    assert (part.read(slice(10, 12)) == samples[0, 30:32]).all()
    assert (part.time_s == raw.time_s[20:60]).all()
    assert np.shares_memory(part_of(raw, range(20, 60)).samples, raw.samples)
    assert set(LINE_TABLES) == {name for name, (axes, _) in TABLES.items() if axes[0] == "line"}

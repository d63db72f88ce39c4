"""The extent of an image for which no grid was given."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import rail, small_scene, still_recording

import sarsim
from processing.focus.planning import plan
from processing.focus.request import Request

FLIGHT = {"start_m": (-45, 0, 60), "duration_s": 3}
FIELD = {"polygon_m": [(-10, 70), (10, 70), (10, 90), (-10, 90)], "terrain": {"table": [(0, -15)]}}


def default_box(raw):
    """The least and greatest x and y of the default grid, and its notes."""
    focuser, choices = plan(raw, Request(algorithm="backprojection"))
    notes = "\n".join(map(str, choices.notes))
    return np.array([focuser.grid.x_m[:2], focuser.grid.y_m[:2]]).T, notes


def holds(box, *points):
    return all((box[0] <= point).all() and (point <= box[1]).all() for point in np.array(points))


def over_the_noise(noise, signal, ratio_db, grid, statistic):
    """The signal, scaled to stand so far above the noise in the image, plus that noise."""
    floor, level = (np.abs(sarsim.focus(raw, grid=grid).pixels) ** 2 for raw in (noise, signal))
    scale = np.sqrt(10 ** (ratio_db / 10) * floor.mean() / statistic(level))
    return replace(noise, samples=noise.samples + np.float32(scale) * signal.samples)


@pytest.fixture(scope="module")
def noise():
    return sarsim.simulate(small_scene(flight=FLIGHT, points=[], noise=True))


@pytest.fixture(scope="module")
def field():
    return sarsim.simulate(small_scene(flight=FLIGHT, points=[], areas=[FIELD]))


@pytest.mark.parametrize("ratio_db", [0, 25])
def test_the_grid_covers_terrain_as_weak_as_the_noise_and_says_what_it_left_out(
    noise, field, ratio_db
):
    box, notes = default_box(over_the_noise(noise, field, ratio_db, "-8:8:0.1,72:88:0.5", np.mean))
    assert holds(box, *FIELD["polygon_m"]) and holds(np.array([(-28, 52), (28, 108)]), *box)
    assert "stands above the noise, --grid=" in notes and "left out" in notes


def test_a_point_below_the_noise_in_every_line_is_kept(noise, field):
    raw = over_the_noise(noise, field, 15, "-8:8:0.1,72:88:0.5", np.mean)
    point = sarsim.simulate(small_scene(flight=FLIGHT, points=[(30, 150, 0)]))
    weak = over_the_noise(noise, point, 20, "27:33:0.05,147:153:0.25", np.max).samples
    weak = weak - noise.samples
    assert np.abs(weak).max() ** 2 * weak.shape[2] < np.mean(np.abs(noise.samples) ** 2)
    assert not holds(default_box(raw)[0], (30, 150))
    assert holds(default_box(replace(raw, samples=raw.samples + weak))[0], (30, 150), (-10, 70))


def test_with_only_noise_the_grid_is_the_ground_in_the_elevation_beam():
    antenna = {"pattern": "gaussian", "elevation_beamwidth_deg": 12, "off_nadir_deg": 45}
    scene = small_scene(radar={"antenna": antenna}, flight=FLIGHT, points=[], noise=True)
    box, notes = default_box(sarsim.simulate(scene))
    half_deg = 6 * np.sqrt(10 / 3.01)  # to where a Gaussian beam is 10 dB down, one way
    edges_m = 60 * np.tan(np.radians([45 - half_deg, 45 + half_deg]))
    assert 0 < edges_m[0] - box[0, 1] < 10 and 0 < box[1, 1] - edges_m[1] < 10
    assert "the ground in the elevation beam" in notes


@pytest.mark.parametrize("seed", range(4))
def test_points_are_kept_on_any_heading_side_and_squint(seed):
    rng = np.random.default_rng(seed)
    heading_deg, side = rng.uniform(0, 360), ["left", "right"][seed % 2]
    ahead = np.array([np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))])
    aside = np.array([-ahead[1], ahead[0]]) * (1 if side == "left" else -1)
    points = rng.uniform((-10, 60), (10, 110), (2, 2)) @ [ahead, aside]
    flight = FLIGHT | {"start_m": (*(-45 * ahead), 60), "heading_deg": heading_deg}
    flight |= {"look_side": side, "squint_deg": rng.uniform(-10, 10)}
    radar = {
        "antenna": {"pattern": "gaussian"},  # whose ghosts are below the noise
        "sweep": ["up", "down"][seed // 2],
        "receiver": {"iq": seed > 0, "sample_rate_hz": 6e5},
    }
    scene = small_scene(
        radar=radar, flight=flight, points=np.c_[points, [0, 0]].tolist(), noise=True
    )
    box, _ = default_box(sarsim.simulate(scene))
    assert holds(box, *points)
    assert holds(np.array([points.min(axis=0) - 40, points.max(axis=0) + 40]), *box)


def test_a_rails_slant_image_ends_soon_after_its_last_echo():
    raws = [still_recording(rail(1, 0.02), np.array([0, y, 0]), 2.45e9, 1e8) for y in (14, 20)]
    image = sarsim.focus(replace(raws[0], samples=raws[0].samples + raws[1].samples))
    assert 25 < image.slant_range_m[-1] < 100 and "range: left out" in image.notes

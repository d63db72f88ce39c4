import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import small_scene, still_recording
from hypothesis import given
from hypothesis import strategies as st
from physics import error_db, plain_backprojection

import sarsim
from processing.data.sweeps.ramps import ramps_of
from processing.focus.aperture import Aperture, beam_sines
from processing.focus.backprojection.visibility import Viewpoints
from processing.focus.direct_sum import direct_sum
from processing.focus.windows import Window

# Pixels are compared one by one, so a sparse grid is enough.
pytestmark = pytest.mark.filterwarnings("ignore:the grid is coarser")


def noise_recording(center_hz, range_m, sweep_s=1e-3, speed_m_s=0.0, wander=0.0, sign=1, iq=True):
    """White noise, which fills the band and so shows every error of interpolation."""
    rng = np.random.default_rng(3)
    lines, samples, bandwidth_hz = 48, 512, 299_792_458 * 512 / (8 if iq else 16) / range_m
    along = (np.arange(lines) - lines / 2) * (speed_m_s * sweep_s or range_m / 400)
    position = np.c_[along, wander * np.sin(np.arange(lines) / 8), np.full(lines, 0.6 * range_m)]
    values = rng.normal(size=(1, lines, 2 * samples)).astype(np.float32).view(np.complex64)
    return sarsim.Recording(
        samples=values if iq else values.real,
        position_m=position,
        time_s=np.arange(lines) * sweep_s if speed_m_s else None,
        start_frequency_hz=center_hz,
        chirp_rate_hz_per_s=sign * bandwidth_hz / sweep_s,
        sample_rate_hz=samples / sweep_s,
        first_sample_time_s=0.05 * sweep_s,
        internal_delay_s=range_m * 1e-10,
    )


def some_pixels(image, count=60):
    rng = np.random.default_rng(0)
    rows, columns = (rng.integers(length, size=count) for length in image.pixels.shape)
    points = np.c_[image.x_m[columns], image.y_m[rows], np.full(count, image.z_m)]
    return points, image.pixels[rows, columns]


CASES = {
    "near": (noise_recording(5.8e9, 540), 4.0),
    "far": (noise_recording(9.6e9, 5000, speed_m_s=100), 5.0),
    "near field": (noise_recording(77e9, 4), 0.03),
    "coarse grid": (noise_recording(5.8e9, 540, speed_m_s=70), 17.0),
    "crooked, real, down": (noise_recording(5.8e9, 100, 1e-3, 50, 0.02, -1, False), 0.5),
    "slow sweep": (noise_recording(24e9, 30, 20e-3, 10), 0.2),
}


@pytest.mark.parametrize("name", CASES)
def test_backprojection_is_within_55_db_of_a_float64_sum(name):
    raw, step = CASES[name]
    y = raw.position_m[0, 2] / 0.6 * 0.8
    grid = sarsim.Grid(x_m=(-20 * step, 20 * step, step), y_m=(y, y + 36 * step, step), z_m=step)
    points, pixels = some_pixels(sarsim.focus(raw, window="none", grid=grid))
    assert error_db(pixels, plain_backprojection(raw, points)) < -55


def test_a_pixel_takes_only_the_lines_whose_beam_holds_it():
    raw = replace(
        noise_recording(1e9, 50, speed_m_s=150), azimuth_beamwidth_deg=10, look_side="left"
    )
    points, pixels = some_pixels(sarsim.focus(raw, window="none", grid="-9:9:0.2,30:50:0.3"))
    assert error_db(pixels, plain_backprojection(raw, points, beam_deg=10)) < -55
    with pytest.warns(sarsim.SarsimWarning, match="empty.*look side"):
        sarsim.focus(raw, grid="-9:9:0.2,-50:-30:0.3")


def test_windows_pattern_and_both_ramps_match_the_plain_twin():
    radar = {
        "sweep": "triangle",
        "presum": 2,
        "sweep_duration_s": 0.3e-3,
        "receiver": {"sample_rate_hz": 1e6},
    }
    flight = {"start_m": (-3, 0, 15), "duration_s": 0.2}
    raw = sarsim.simulate(small_scene(radar=radar, flight=flight, points=[(0, 20, 0)]))
    points, pixels = some_pixels(sarsim.focus(raw, grid="-0.2:0.2:0.03,19:21:0.2"), 20)
    ramps, taylor = ramps_of(raw), Window.named("taylor")
    twin = direct_sum(ramps, Aperture(ramps[0], taylor, beam_sines(12, 0)), taylor, points)
    assert error_db(pixels, twin) < -55


@given(st.floats(-500, 500), st.floats(-5e6, 5e6))
def test_raising_the_ground_is_lowering_the_track(z_m, x_m):
    raw = CASES["near"][0]
    expected = sarsim.focus(raw, window="none", grid="0:20:2,430:450:2").pixels
    moved = replace(raw, position_m=raw.position_m + np.array([x_m, 0, z_m]))
    grid = sarsim.Grid(x_m=(x_m, x_m + 20, 2), y_m=(430, 450, 2), z_m=z_m)
    assert error_db(sarsim.focus(moved, window="none", grid=grid).pixels, expected) < -80


@pytest.mark.parametrize(("algorithm", "seam_db"), [("backprojection", -70), ("ffbp", -40)])
def test_a_small_budget_holds_less_and_leaves_no_seams(small_raw, tmp_path, algorithm, seam_db):
    options = {"grid": "-8:8:0.02,60:100:0.05", "algorithm": algorithm, "screening": False}
    whole, peaks = sarsim.focus(small_raw, **options).pixels, []
    for memory_bytes in 2e9, 4e6:
        tracemalloc.start()
        image = sarsim.focus(
            small_raw, **options, memory_bytes=memory_bytes, output=tmp_path / "i.h5", force=True
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert error_db(image.read(), whole) < seam_db
    assert peaks[1] < 4e6 < peaks[0] / 2


@given(st.integers(0, 2**32))
def test_every_line_whose_beam_holds_a_point_is_found(seed):
    rng, lines = np.random.default_rng(seed), np.arange(1500)
    position = np.c_[lines * 0.05, rng.uniform(0, 5) * np.sin(lines / 200), 0 * lines + 20]
    heading = 90 + rng.uniform(0, 20) * np.sin(lines / rng.uniform(20, 300))
    attitude = np.c_[0 * lines, 0 * lines, heading]
    (ramp,) = ramps_of(still_recording(position, (0, 40, 0), 9.6e9, 3e8, attitude_deg=attitude))
    point, sines = rng.uniform((0, 10, 0), (75, 40, 5)), beam_sines(8, rng.uniform(-20, 20))
    toward = (point - position) / np.linalg.norm(point - position, axis=1, keepdims=True)
    sine = toward[:, 0] * np.sin(np.radians(heading)) + toward[:, 1] * np.cos(np.radians(heading))
    sight = Viewpoints(ramp).seeing(
        np.array([point, point]), Aperture(ramp, Window.named("none"), sines)
    )
    np.testing.assert_array_equal(sight.lines, lines[(sine >= sines[0]) & (sine <= sines[1])])


def test_the_default_grid_holds_the_target_finely_enough_to_measure(small_raw):
    image = sarsim.focus(small_raw, algorithm="backprojection", window="none")
    peak = sarsim.measure(image)[0]
    assert (peak.x.position_m, peak.y.position_m) == pytest.approx((0, 80), abs=0.01)
    assert peak.y.width_m == pytest.approx(0.886 * 0.5 / 0.8, rel=0.03)


@pytest.mark.parametrize(("sway_m", "period_lines"), [(0.1, 300), (0.002, 10)])
def test_the_beam_does_not_swing_with_a_swaying_track(sway_m, period_lines):
    lines = np.arange(1000)
    position = np.c_[
        (lines - 500) * 0.01, sway_m * np.sin(2 * np.pi * lines / period_lines), 0 * lines
    ]
    raw = still_recording(position, (0, 40, 0), 9.6e9, 3e8, azimuth_beamwidth_deg=6)
    (peak,) = sarsim.measure(sarsim.focus(raw, grid="-3:3:0.05,33:47:0.2"))
    assert peak.x.pslr_db < -33
    assert peak.x.width_m == pytest.approx(
        1.337 * 0.886 * 0.0312 / (4 * np.sin(np.radians(3))), rel=0.03
    )

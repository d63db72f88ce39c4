from dataclasses import replace

import numpy as np
import pytest
from helpers import rail, small_scene, still_recording, value_at
from physics import SINC_WIDTH, C, error_db, plain_backprojection, power_db
from scipy.signal import windows

import sarsim
from processing.data.sweeps.ramps import ramps_of
from processing.focus.range_doppler.plain import range_doppler
from processing.focus.windows import Window

ALONG_WIDTH_M = SINC_WIDTH * C / 9.6e9 / (4 * np.sin(np.radians(6)))


@pytest.fixture(scope="module")
def noise():
    return sarsim.simulate(small_scene(points=[], noise=True, flight={"duration_s": 5}))


def test_range_doppler_pixels_are_those_of_a_float64_backprojection():
    antenna = {"pattern": "gaussian", "azimuth_beamwidth_deg": 6}
    raw = sarsim.simulate(small_scene(radar={"antenna": antenna, "sweep": "down"}))
    raw = replace(raw, azimuth_beamwidth_deg=None, azimuth_pattern=None)
    image = sarsim.focus(raw, window="none", range_m=(99, 101), along_m=(-0.1, 0.1))
    along, slant = np.meshgrid(*image.axes.values(), indexing="ij")
    points = np.c_[along.ravel(), np.sqrt(slant.ravel() ** 2 - 60**2), np.zeros(along.size)]
    assert error_db(image.pixels.ravel(), plain_backprojection(raw, points)) < -50


@pytest.mark.parametrize(
    "radar", [{}, {"sweep": "down", "internal_delay_s": 5e-8}], ids=["up", "down, with a delay"]
)
def test_the_fast_range_doppler_gives_the_pixels_of_the_textbook_one(radar):
    antenna = {"pattern": "gaussian", "azimuth_beamwidth_deg": 6}
    flight, points = {"start_m": (-9, 0, 60), "duration_s": 0.6}, [(0, 80, 0), (0.7, 83, 0)]
    scene = small_scene(radar=radar | {"antenna": antenna}, flight=flight, points=points)
    raw = replace(sarsim.simulate(scene), azimuth_beamwidth_deg=None, azimuth_pattern=None)
    fast = sarsim.focus(raw, algorithm="rda", window="none", range_m=(97, 105), along_m=(-1, 2))
    plain = range_doppler(raw, fast.slant_range_m)
    # The two have different rows, so the plain image is sinc-interpolated along track.
    middle_s = ramps_of(raw)[0].sample_time_s.mean()
    rows_m = raw.position_m[:, 0] + scene.flight.speed_m_s * middle_s
    rows_apart = np.subtract.outer(fast.along_track_m, rows_m) / (rows_m[1] - rows_m[0])
    assert error_db(fast.pixels, np.sinc(rows_apart) @ plain) < -40


@pytest.mark.parametrize("memory_bytes", [2.5e7, 6e6])
@pytest.mark.parametrize("window", ["none", "taylor"])
def test_blocks_leave_no_seams(noise, memory_bytes, window, tmp_path):
    whole = sarsim.focus(noise, window=window)
    blocks = sarsim.focus(noise, window=window, memory_bytes=memory_bytes, output=tmp_path / "i.h5")
    np.testing.assert_array_equal(blocks.along_track_m, whole.along_track_m)
    errors = (np.abs(blocks.pixels[...] - whole.pixels) ** 2).mean(axis=1)
    assert errors.any()
    assert 10 * np.log10(errors.max()) - power_db(whole.pixels) < -50


def test_a_target_does_not_wrap_round_the_ends_of_the_flight():
    with pytest.warns(sarsim.SarsimWarning, match="never in the beam"):
        raw = sarsim.simulate(small_scene(points=[(-12, 80, 0), (-26, 80, 0)]))
    image = sarsim.focus(raw)
    far_end = np.abs(image.pixels[image.along_track_m > 0]).max()
    assert 20 * np.log10(far_end / np.abs(image.pixels).max()) < -50


def test_the_image_is_sampled_at_1_2_times_its_spectrum(noise):
    image = sarsim.focus(noise, window="none")
    highest, lowest = 2 * 9.75e9 / C, 2 * 9.45e9 / C
    extents = 2 * highest * np.sin(np.radians(6)), highest - lowest * np.cos(np.radians(6))
    assert (np.array(image.spacing_m) * extents * 1.2 <= 1).all()


@pytest.mark.parametrize("algorithm", ["rda", "backprojection"])
@pytest.mark.filterwarnings("ignore:the grid is coarser")  # so that its pixels are independent
def test_looks_divide_the_variance_of_speckle_and_widen_a_point(noise, small_raw, algorithm):
    def area(x0, x1):
        if algorithm == "rda":
            return {"range_m": (85, 115), "along_m": (x0, x1)}
        return {"grid": f"{x0}:{x1}:0.1,65:95:0.2"}

    one, four = (sarsim.focus(noise, window="none", looks=n, **area(10, 100)) for n in (1, 4))
    power = np.abs(four.pixels) ** 2
    assert power_db(four.pixels) == pytest.approx(power_db(one.pixels), abs=0.15)
    assert power.mean() ** 2 / power.var() == pytest.approx(
        4, rel=0.2
    )  # the outer looks are noisier
    peak = sarsim.measure(sarsim.focus(small_raw, window="none", looks=4, **area(-8, 8)))[0]
    assert (peak.along_track or peak.x).width_m == pytest.approx(4 * ALONG_WIDTH_M, rel=0.06)


@pytest.mark.parametrize(("heading_deg", "side"), [(0, "left"), (215, "right"), (-60, "left")])
def test_a_simulated_target_lands_in_place_on_any_heading(heading_deg, side):
    east, north = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    forward, left = np.array([east, north, 0]), np.array([-north, east, 0])
    start = np.array([500, -200, 0])
    point = start + 33 * forward + 80 * left * (1 if side == "left" else -1)
    flight = {
        "start_m": (500, -200, 60),
        "heading_deg": heading_deg,
        "look_side": side,
        "squint_deg": 10,
    }
    raw = sarsim.simulate(small_scene(flight=flight, points=[point]))
    slant = sarsim.measure(sarsim.focus(raw))[0]
    assert slant.along_track.position_m == pytest.approx(point @ forward, abs=0.005)
    assert slant.slant_range.position_m == pytest.approx(100, abs=0.02)
    grid = sarsim.Grid(
        x_m=(point[0] - 3, point[0] + 3, 0.04), y_m=(point[1] - 3, point[1] + 3, 0.04)
    )
    ground = sarsim.measure(sarsim.focus(raw, grid=grid))[0]
    assert (ground.x.position_m, ground.y.position_m) == pytest.approx(point[:2], abs=0.02)
    assert ground.power_db == pytest.approx(slant.power_db, abs=0.1)


@pytest.mark.parametrize("presum", [1, 2])
def test_both_ramps_of_a_triangle_add_in_phase(presum):
    up, triangle = (
        sarsim.focus(
            sarsim.simulate(small_scene(radar={"sweep": s, "presum": presum})), window="none"
        )
        for s in ("up", "triangle")
    )
    assert value_at(triangle, 0, 100) / value_at(up, 0, 100) == pytest.approx(1, abs=0.02)
    assert sarsim.measure(triangle)[0].along_track.width_m == pytest.approx(ALONG_WIDTH_M, rel=0.03)


def test_each_channel_is_focused(small_raw):
    pair = replace(small_raw, samples=np.concatenate([small_raw.samples, 2j * small_raw.samples]))
    image = sarsim.focus(pair, range_m=(90, 110))
    np.testing.assert_allclose(
        image.pixels[1], 2j * image.pixels[0], atol=1e-5 * abs(image.pixels).max()
    )


def test_a_crooked_track_with_no_look_side_goes_to_backprojection_and_says_why(small_raw):
    wander = np.outer(np.sin(np.arange(1000) / 100), [0, 0.05, 0])
    crooked = replace(small_raw, position_m=small_raw.position_m + wander, look_side=None)
    assert "since the track strays" in sarsim.focus(crooked, beamwidth_deg=3).notes
    with pytest.warns(sarsim.SarsimWarning, match="rda will blur"):
        sarsim.focus(crooked, algorithm="rda")


def test_focusing_warns_of_an_undersampled_doppler_band(small_raw):
    with pytest.warns(sarsim.SarsimWarning, match="undersampled"):
        sarsim.focus(small_raw, beamwidth_deg=40, range_m=(90, 110))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("taylor", windows.taylor(64, 6, 35, norm=False)),
        ("Taylor:25", windows.taylor(64, 4, 25, norm=False)),
        ("hann", windows.hann(129)[1::2] / 0.5),
        ("hamming", windows.hamming(129)[1::2] / 0.54),
        ("blackman", windows.blackman(129)[1::2] / 0.42),
    ],
)
def test_windows_are_scipys(name, expected):
    assert Window.named(name)((np.arange(64) + 0.5) / 64 - 0.5) == pytest.approx(expected)


def test_a_short_rails_image_reaches_out_to_its_target():
    image = sarsim.focus(still_recording(rail(0.24, 0.001), (1, 3, 0), 77e9, 4e9), range_m=(2, 4))
    peak = sarsim.measure(image)[0]
    assert (peak.along_track.position_m, peak.slant_range.position_m) == pytest.approx(
        (1, 3), abs=0.002
    )


@pytest.mark.parametrize(
    "options", [{"range_m": (2, 4), "along_m": (-0.5, 0.5)}, {"grid": "-0.5:0.5:0.01,2:4:0.02"}]
)
def test_the_window_lies_over_a_track_shorter_than_the_beam(options):
    raw = still_recording(rail(0.24, 0.001), (0, 3, 0), 77e9, 4e9, azimuth_beamwidth_deg=60)
    peak = sarsim.measure(sarsim.focus(raw, **options))[0]
    assert (peak.along_track or peak.x).pslr_db == pytest.approx(-35, abs=1)

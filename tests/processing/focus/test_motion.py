"""Known motion: compensation for the slant algorithms, and what all four have in common."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import WANDERING_POINTS_M as POINTS_M
from helpers import WANDERING_WIDTH_M, small_scene, wandering_recording
from physics import SINC_WIDTH, C, error_db, plain_backprojection

import sarsim


@pytest.fixture(scope="module")
def wandering():
    raw = wandering_recording(POINTS_M, (0.3, 0.3, 0.3))
    return replace(raw, attitude_deg=np.tile([0, 0, 90], (raw.lines, 1)))


@pytest.mark.parametrize("algorithm", [None, "omega-k"])
def test_a_known_wander_of_a_third_of_a_metre_is_compensated(wandering, algorithm):
    image = sarsim.focus(wandering, algorithm=algorithm, window="none")
    assert image.algorithm == (algorithm or "rda") and "compensated" in image.notes
    peaks = sorted(sarsim.measure(image, count=3), key=lambda peak: peak.slant_range.position_m)
    for peak, point_m in zip(peaks, POINTS_M, strict=True):
        along, across = peak.along_track, peak.slant_range
        assert along.width_m == pytest.approx(WANDERING_WIDTH_M, rel=0.02)
        assert across.width_m == pytest.approx(SINC_WIDTH * C / 4e8, rel=0.1)
        assert max(along.pslr_db, across.pslr_db) < -11
        assert along.position_m == pytest.approx(point_m[0], abs=0.01)
        assert across.position_m == pytest.approx(
            image.closest_range_m(np.array(point_m)), abs=0.02
        )


@pytest.mark.parametrize("algorithm", ["rda", "omega-k", "backprojection", "ffbp"])
def test_every_algorithm_gives_the_level_and_phase_of_a_float64_sum(wandering, algorithm):
    grid = None if algorithm in ("rda", "omega-k") else "-20:20:0.08,80:130:0.5"
    image = sarsim.focus(wandering, algorithm=algorithm, window="none", grid=grid)
    points_m = image.ground_points_m(*(np.arange(length) for length in image.pixels.shape))
    near = np.argsort(np.linalg.norm((points_m - POINTS_M[1]) * (6, 1, 1), axis=2), axis=None)[:9]
    steps_m = np.gradient(wandering.position_m[:, 0])  # a line counts for the track that it covers
    expected = plain_backprojection(
        wandering, points_m.reshape(-1, 3)[near], 14, steps_m / steps_m.mean()
    )
    gain = np.vdot(expected, image.pixels.ravel()[near]) / np.vdot(expected, expected)
    assert abs(20 * np.log10(abs(gain))) < 0.1 and abs(np.degrees(np.angle(gain))) < 2


def test_uneven_lines_of_a_triangle_are_resampled():
    gusts = {"rms_m": (0.05, 0.03, 0.03), "period_s": 0.6}
    flight = {"end_speed_m_s": 24, "turbulence": gusts, "squint_deg": 4, "start_m": (-19, 0, 60)}
    raw = sarsim.simulate(small_scene(radar={"sweep": "triangle"}, flight=flight))
    slant = sarsim.focus(raw, window="none", range_m=(95, 105), along_m=(-1, 1))
    assert slant.algorithm == "rda"
    row, column = np.unravel_index(np.abs(slant.pixels).argmax(), slant.pixels.shape)
    y_m = slant.ground_points_m([row], [column])[0, 0, 1]
    x_m = slant.along_track_m[0], slant.along_track_m[-1], slant.spacing_m[0]
    ground = sarsim.focus(raw, window="none", grid=sarsim.Grid(x_m=x_m, y_m=(y_m, y_m, 1)))
    assert error_db(slant.pixels[:, column], ground.pixels[0]) < -35


def test_all_four_calibrate_alike_on_a_rolling_crabbing_flight():
    gusts = {"rms_m": (0.05, 0.1, 0.1), "rms_deg": (1, 0, 0), "period_s": 1}
    flight = {"turbulence": gusts, "roll_deg": 12, "crab_deg": 3, "start_m": (-20, 0, 60)}
    raw = sarsim.simulate(small_scene(flight=flight, points=[(0, 60, 0)]))
    for algorithm in "rda", "omega-k", "backprojection", "ffbp":
        grid = None if algorithm in ("rda", "omega-k") else "-4:4:0.04,45:75:0.3"
        image = sarsim.focus(raw, algorithm=algorithm, grid=grid, calibration="sigma0")
        assert sarsim.measure(image, count=1)[0].rcs_dbsm == pytest.approx(0, abs=0.2)


def test_the_grounds_height_is_what_is_compensated_for(wandering):
    raised = replace(wandering, position_m=wandering.position_m + (0, 0, 60))
    right, wrong = (sarsim.focus(raised, ground_z_m=z_m).pixels for z_m in (60, 40))
    assert error_db(right, sarsim.focus(wandering).pixels) < -80
    assert np.abs(wrong).max() < 0.7 * np.abs(right).max()


def test_blocks_of_a_compensated_image_leave_no_seams(wandering):
    whole, blocks = (sarsim.focus(wandering, memory_bytes=m).pixels for m in (2e9, 4e6))
    assert -140 < error_db(blocks, whole) < -45


@pytest.mark.parametrize(
    ("flight", "reason"),
    [
        ({"circle": {"center_m": (-15, -150), "clockwise": True}}, "the beam swings"),
        ({"turbulence": {"rms_m": (0, 0, 9), "period_s": 3}}, "too far to compensate"),
    ],
)
def test_a_track_too_crooked_to_compensate_is_backprojected(flight, reason):
    raw = sarsim.simulate(small_scene(radar={"bandwidth_hz": 30e6}, flight=flight))
    raw = replace(raw, samples=raw.samples[..., ::8], sample_rate_hz=5e4, first_sample_time_s=0)
    image = sarsim.focus(raw)
    assert image.on_ground and f"algorithm: {image.algorithm}, since" in image.notes
    assert reason in image.notes
    with pytest.warns(sarsim.SarsimWarning, match=f"rda will blur.*{reason}"):
        sarsim.focus(raw, algorithm="rda", range_m=(95, 105))

"""An antenna that follows a point."""

import numpy as np
import pytest
from helpers import small_scene
from physics import SINC_WIDTH, C

import sarsim

SWEPT_RAD = np.radians(12.3)  # over three times the beam
RADAR = {"antenna": {"azimuth_beamwidth_deg": 4}, "presum": 2, "sweep_duration_s": 5e-4}
RADAR["receiver"] = {"sample_rate_hz": 6e5}


def along_width_m(flight, **options):
    image = sarsim.focus(sarsim.simulate(small_scene(radar=RADAR, flight=flight)), **options)
    peak = sarsim.measure(image, count=1)[0]
    return (peak.x or peak.along_track), image


@pytest.mark.parametrize("circle", [False, True])
def test_the_width_is_that_of_the_angle_swept_and_a_third_of_stripmaps(circle):
    half_m = 100 * np.tan(SWEPT_RAD / 2)
    flight = {"start_m": (-half_m, 0, 60), "duration_s": 2 * half_m / 30}
    strip, _ = along_width_m(flight, window="none")
    if circle:  # the line of sight turns by the angle about the centre, times 80/100
        turn = np.arcsin(np.sin(SWEPT_RAD / 2) / 0.8)
        flight = {"start_m": (-80 * np.sin(turn), 80 - 80 * np.cos(turn), 60)}
        flight |= {"circle": {"center_m": (0, 80)}, "duration_s": 2 * 80 * turn / 30}
    cut, image = along_width_m(flight | {"aim_m": (0, 80, 0)}, window="none")
    assert "spotlight: the beam follows (0, 80)" in image.notes
    expected_m = SINC_WIDTH * C / 9.6e9 / (4 * np.sin(SWEPT_RAD / 2))
    assert cut.width_m == pytest.approx(expected_m, rel=0.02) and strip.width_m > 3 * cut.width_m
    assert cut.pslr_db == pytest.approx(-13.3, abs=0.4)


def test_a_window_lies_over_the_whole_turn_and_calibration_holds():
    flight = {"start_m": (12, 160, 60), "heading_deg": 270, "duration_s": 0.8, "aim_m": (0, 80, 0)}
    cut, image = along_width_m(flight, calibration="sigma0")
    assert cut.pslr_db < -33
    assert sarsim.measure(image, count=1)[0].rcs_dbsm == pytest.approx(0, abs=0.3)


@pytest.mark.filterwarnings("ignore:the grid is coarser")
def test_the_ready_made_spotlight_resolves_a_pair_that_stripmap_cannot():
    scene = sarsim.load_scene("spotlight").replace(areas=[])
    for aim_m, resolved in ((0, 300, 0), True), (None, False):
        raw = sarsim.simulate(scene.replace(flight={"aim_m": aim_m}))
        left, middle, _ = np.abs(sarsim.focus(raw, grid="-0.075:0.076:0.075,316:316:0.1").pixels[0])
        assert (middle < 0.7 * left) == resolved

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_scene
from hypothesis import given
from hypothesis import strategies as st
from perseo_quality.core.signal_processing import evaluate_irf_resolution, locate_max_2d_interp
from perseo_quality.point_targets_analysis.core import irf, pre_processing
from physics import BOLTZMANN, SINC_WIDTH, C, received_w

import sarsim


def sinc_image(targets, cell=1.3, carriers=(0, 0)):
    axis = np.arange(200.0)
    pixels = sum(
        a * np.outer(np.sinc((axis - y) / cell), np.sinc((axis - x) / cell)) for x, y, a in targets
    )
    pixels = pixels * np.outer(*(np.exp(2j * np.pi * carrier * axis) for carrier in carriers))
    return sarsim.Image(pixels=pixels.astype(np.complex64), axes={"y_m": axis, "x_m": axis})


@given(st.floats(1.2, 6), st.floats(95, 105), st.floats(-0.5, 0.5), st.floats(-0.5, 0.5))
def test_a_sinc_has_its_textbook_width_and_sidelobes_on_any_carrier(
    cell, x, row_carrier, column_carrier
):
    (peak,) = sarsim.measure(sinc_image([(x, 99.3, 2)], cell, (row_carrier, column_carrier)))
    assert (peak.x.position_m, peak.y.position_m) == pytest.approx((x, 99.3), abs=0.01)
    assert peak.power_db == pytest.approx(6.02, abs=0.02)
    for cut in (peak.x, peak.y):
        assert cut.width_m == pytest.approx(SINC_WIDTH * cell, rel=0.003)
        assert cut.pslr_db == pytest.approx(-13.26, abs=0.05)
        assert cut.islr_db == pytest.approx(-10.22, abs=0.05)  # ∫sinc² from 1 to 8.86, over 0 to 1


@pytest.mark.parametrize("window", ["none", "taylor:25"])
def test_measurements_agree_with_perseo_quality(small_raw, window):
    image = sarsim.focus(small_raw, window=window)
    ours = sarsim.measure(image)[0]
    row, column = np.unravel_index(np.abs(image.pixels).argmax(), image.pixels.shape)
    chip = image.pixels[row - 32 : row + 32, column - 32 : column + 32].T.astype(complex)
    _, across, along = locate_max_2d_interp(chip)
    fine = pre_processing.target_area_interpolation(chip, (across, along), 16, np.array([48, 48]))
    middle = np.unravel_index(np.abs(fine).argmax(), fine.shape)
    widths = evaluate_irf_resolution(fine[:, middle[1]]), evaluate_irf_resolution(fine[middle[0]])
    theirs = irf.compute_point_target_irf_analysis(fine, *widths)
    along_step, range_step = image.spacing_m
    for cut, position_m, width_m, pslr_db, islr_db in (
        (ours.slant_range, image.slant_range_m[column - 32] + across * range_step,
         widths[0] / 16 * range_step, theirs.range_pslr, theirs.range_islr),
        (ours.along_track, image.along_track_m[row - 32] + along * along_step,
         widths[1] / 16 * along_step, theirs.azimuth_pslr, theirs.azimuth_islr),
    ):  # fmt: skip
        assert cut.position_m == pytest.approx(position_m, abs=width_m / 50)
        assert cut.width_m == pytest.approx(width_m, rel=0.01)
        assert cut.pslr_db == pytest.approx(pslr_db, abs=0.2)
        assert cut.islr_db == pytest.approx(islr_db, abs=0.3)


@pytest.mark.parametrize("iq", [True, False])
def test_snr_is_the_echos_energy_over_the_noise_density(iq):
    antenna = {"pattern": "hard-edged", "gain_dbi": 0}
    receiver = {"iq": iq, "sample_rate_hz": 8e5, "noise_figure_db": 20}
    raw = sarsim.simulate(small_scene(radar={"antenna": antenna, "receiver": receiver}, noise=True))
    energy_j = received_w(0.1, 1, C / 9.6e9, 1, 100) * 200 * np.tan(np.radians(6)) / 30
    expected_db = 10 * np.log10(energy_j / (BOLTZMANN * 290 * 100))
    (peak,) = sarsim.measure(sarsim.focus(raw, window="none"))
    assert peak.snr_db == pytest.approx(expected_db, abs=0.4)


def test_targets_are_listed_by_brightness_without_their_sidelobes():
    image = sinc_image([(50, 60, 0.05), (120, 130, 1), (150, 40, 0.5)])
    found = [(peak.x.position_m, peak.y.position_m) for peak in sarsim.measure(image)]
    assert np.array(found) == pytest.approx(np.array([(120, 130), (150, 40), (50, 60)]), abs=0.05)
    assert sarsim.measure(image, at=(148, 42))[0].x.position_m == pytest.approx(150, abs=0.05)
    with pytest.raises(sarsim.SarsimError, match="x = 500 m is outside"):
        sarsim.measure(image, at=(500, 42))


def test_speckle_is_not_listed_as_targets():
    patch = {"x_m": (-2, 2), "y_m": (60, 70), "sigma0_db": -10}
    assert len(sarsim.measure(sarsim.focus(sarsim.simulate(small_scene(patches=[patch]))))) == 1


def test_a_recording_gives_the_range_of_its_target():
    flight = {"start_m": (0, 0, 60), "speed_m_s": 0, "duration_s": 0.01}
    (peak,) = sarsim.measure(
        sarsim.simulate(small_scene(flight=flight, radar={"internal_delay_s": 5e-8}))
    )
    assert peak.slant_range.position_m == pytest.approx(100, abs=0.005)
    assert peak.slant_range.width_m == pytest.approx(SINC_WIDTH * C / 6e8, rel=0.01)


def test_a_count_or_a_size_may_be_any_whole_number():
    image = sinc_image([(50, 60, 0.5), (120, 130, 1), (150, 40, 0.4)])
    assert len(sarsim.measure(image, count=2.0)) == 2
    assert np.array_equal(sarsim.despeckle(image, 5.0).pixels, sarsim.despeckle(image, 5).pixels)
    with pytest.raises(sarsim.SarsimError, match="`count` must be a whole number"):
        sarsim.measure(image, count=2.5)


def test_multilook_keeps_an_image_on_its_dem():
    image = sinc_image([(50, 60, 1)])
    looked = sarsim.multilook(replace(image, height_m=np.add.outer(image.y_m, image.x_m)), (3, 4))
    assert looked.height_m == pytest.approx(np.add.outer(looked.y_m, looked.x_m))


def calibrated(pixels, **fields):
    axis = 0.1 * np.arange(len(pixels))
    axes = {"y_m": axis, "x_m": axis}
    fields |= {"calibration": "sigma0", "z_m": 0.0}
    return sarsim.Image(pixels=pixels.astype(np.complex64), axes=axes, **fields)


@pytest.mark.parametrize("headings_deg", [[37], [37, 127], [0, 90], [10, 10, 70, 130]])
def test_a_mosaic_s_rcs_takes_in_the_arms_of_every_leg(headings_deg):
    y, x = 0.1 * (np.mgrid[:301, :301] - 150.3)
    power = np.mean(
        [
            (np.sinc((x * c + y * s) / 0.3) * np.sinc((y * c - x * s) / 2)) ** 2 / (0.3 * 2)
            for c, s in ((np.cos(a), np.sin(a)) for a in np.radians(headings_deg))
        ],
        axis=0,
    )  # each leg's response integrates to 1 m²
    mosaic = calibrated(np.sqrt(power), detected=True, position_m=np.eye(3))
    assert sarsim.measure(mosaic, count=1)[0].rcs_dbsm == pytest.approx(0, abs=0.2)


def test_masked_pixels_are_no_part_of_the_background():
    noise = np.random.default_rng(0).normal(size=(200, 200, 2)) @ [1, 1j] / np.sqrt(2)
    lobe = np.exp(-(((np.arange(200) - 100) / 2) ** 2))
    pixels = 1000 * np.outer(lobe, lobe) + noise
    pixels[:, :90] = pixels[140:] = 0
    (peak,) = sarsim.measure(calibrated(pixels), count=1)
    assert peak.snr_db == pytest.approx(60, abs=0.5)


def test_a_lobe_that_the_edge_cuts_has_no_width_and_no_rcs():
    lobe = np.exp(-((np.arange(60) / 4) ** 2))
    (peak,) = sarsim.measure(calibrated(np.outer(lobe, np.roll(lobe + lobe[::-1], 30))), count=1)
    assert np.isnan([peak.y.width_m, peak.rcs_dbsm]).all()

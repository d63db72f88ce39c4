"""Each stage of the receiver by itself."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from physics import power_db
from scipy import signal

import sarsim
from sarsim.radar.filters import BandPass, DigitalFilter, HighPass
from sarsim.radar.stages import Adc, Amplifier, IqImbalance
from sarsim.simulator.chain.converter import convert

SAW = {"center_hz": 500e6, "width_hz": 17.2e6, "null_offset_hz": 1.6e6}
TOUCHSTONE = "! a filter\n# MHz S DB R 50\n" + "".join(
    f"{mhz} -1 0 {db} {deg} {db} {deg} -1 0\n"
    for mhz, db, deg in [
        (90, -40, 0),
        (95, -60.5, 0),
        (99, -1, 170),
        (100, -1, 134),
        (101, -1, 98),
        (105, -50, 0),
    ]
)


def gain_db(stage, frequency_hz):
    return 20 * np.log10(np.abs(stage.response(np.array(frequency_hz))))


def test_the_presets_have_the_frequency_plans_of_examples_3_and_4():
    a, b = (sarsim.Radar(preset=name).receiver for name in ("microasar", "microbsar"))
    assert (a.dechirp_hz, a.lo2_hz) == pytest.approx((5 * 97.94e6, 4 * 97.94e6))
    assert (b.dechirp_hz, b.lo2_hz) == pytest.approx((6 * 100.63e6, 6 * 100.63e6))


def test_table_4_1_has_the_range_limits_of_the_thesis():
    radar = sarsim.load_scene("delay-line").radar
    assert (radar.min_range_m, radar.max_range_m) == pytest.approx((124.0, 948.8), abs=0.05)


@given(st.floats(20, 100), st.floats(0.01, 0.8))
def test_the_band_pass_has_its_data_sheets_edges_nulls_and_floor(rejection_db, offset):
    saw = BandPass(**SAW | {"null_offset_hz": offset * 17.2e6}, rejection_db=rejection_db)
    assert gain_db(saw, [491.4e6, 500e6, 508.6e6]) == pytest.approx([-3.01, 0, -3.01], abs=0.05)
    assert gain_db(saw, [491.4e6 - offset * 17.2e6, 400e6, 600e6]) == pytest.approx(-rejection_db)


def test_the_band_pass_has_its_ripple_and_group_delay():
    saw, frequency_hz = (
        BandPass(**SAW, ripple_db=0.8, group_delay_s=1.2e-6),
        np.linspace(494e6, 506e6, 999),
    )
    assert np.ptp(gain_db(saw, frequency_hz)) == pytest.approx(0.8, abs=0.001)
    phase = np.unwrap(np.angle(saw.response(frequency_hz)))
    assert -np.gradient(phase, frequency_hz) / (2 * np.pi) == pytest.approx(1.2e-6)


def test_a_measured_filter_has_its_published_figures(shared):
    saw = BandPass(touchstone=shared / "data/saw-filter/Murata_RF1419D.s2p")
    assert gain_db(saw, np.arange(395e6, 410e6, 1e5)).max() == pytest.approx(-1.51, abs=0.01)
    assert saw.edges_hz == pytest.approx((399.76e6, 407.05e6), abs=0.01e6)
    assert saw.delay_s == pytest.approx(157e-9, abs=2e-9)


@pytest.mark.parametrize(
    "saved",
    [
        TOUCHSTONE.encode(),
        TOUCHSTONE.lower().replace("\n", "\r\n").encode("utf-16"),
        ("Bench 2, port 1 to 2\n\n" + TOUCHSTONE.replace("60.5", "60,5")).encode("utf-8-sig"),
    ],
)
def test_a_touchstone_file_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "saw.txt").write_bytes(saved)
    saw = BandPass(touchstone=tmp_path / "saw.txt")
    assert saw.nulls_hz[0] == pytest.approx(95e6)
    assert gain_db(saw, [95e6, 100e6]) == pytest.approx([-60.5, -1])
    assert np.angle(saw.response(np.array(100e6)), deg=True) == pytest.approx(134)


@pytest.mark.parametrize(
    "saved", [pickle.dumps([1, 2], protocol=0), TOUCHSTONE[:-9].encode(), b"# MHz S DB R 50"]
)
def test_a_file_that_is_no_touchstone_is_named(saved, tmp_path):
    (tmp_path / "saw.s2p").write_bytes(saved)
    with pytest.raises(sarsim.SarsimError, match=r"saw\.s2p: not a.*Touchstone"):
        BandPass(touchstone=tmp_path / "saw.s2p")


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_high_pass_is_scipys_butterworth(order):
    frequency_hz = np.geomspace(0.1, 100, 30)
    _, expected = signal.freqs(*signal.butter(order, 3, "high", analog=True), frequency_hz)
    assert HighPass(cutoff_hz=3, order=order).response(frequency_hz) == pytest.approx(expected)


def test_the_digital_filter_passes_the_band_and_stops_what_would_alias():
    def level_db(beats):
        return 20 * np.log10(
            np.abs(DigitalFilter().response(beats, 1.0, 20.0, one_sided=True)) + 1e-12
        )

    assert level_db(np.linspace(0.04, 0.98, 500)) == pytest.approx(0, abs=0.002)
    assert level_db(np.r_[np.linspace(-5, -0.002, 500), np.linspace(1.022, 5, 500)]).max() < -79


def test_the_amplifier_is_compressed_by_1_db_at_its_1_db_point():
    tones = np.sqrt([1e-9, 1e-5]) * np.exp(0.7j)
    ratio = Amplifier(input_p1db_dbm=-20).compress(tones) / tones
    assert ratio == pytest.approx([1, 10**-0.05], abs=1e-4)


def test_iq_imbalance_scales_and_turns_q_alone():
    angle = np.linspace(0, 6, 50)
    expected = np.cos(angle) + 1j * 10**0.05 * np.sin(angle + np.radians(4))
    assert IqImbalance(gain_db=1, phase_deg=4).apply(np.exp(1j * angle)) == pytest.approx(expected)


@pytest.mark.parametrize("bits", [6, 10, 14])
def test_a_full_scale_sine_has_the_snr_of_6_02_db_a_bit(bits):
    sine = (1 - 2.0 ** (1 - bits)) * np.sin(np.arange(100_000) * 0.7071)
    converted = sine.astype(np.float32)
    convert(Adc(bits=bits), converted[None], 1.0, quantize=True)
    assert power_db(sine) - power_db(converted - sine) == pytest.approx(6.02 * bits + 1.76, abs=0.5)


def test_the_converter_clips_to_its_codes():
    values = np.array([-9.0, -0.3, 9.0], np.float32)
    assert convert(Adc(bits=4), values[None], 2.0, quantize=True, counted=slice(1, 3)) == 1
    assert values.tolist() == [-2, -0.25, 1.75]


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        ({"if_hz": 115e6}, "folds onto itself"),
        ({"lo1_hz": 400e6}, "check lo1_hz"),
        ({"iq_imbalance": {"gain_db": 1}}, "needs iq"),
        ({"filter": {"null_offset_hz": 1e9}}, "null_offset_hz"),
        ({"adc": {"bit": 8}}, r"receiver\.adc: unknown key 'bit'"),
    ],
)
def test_a_receiver_that_cannot_work_is_refused(receiver, words):
    with pytest.raises(sarsim.SarsimError, match=words):
        sarsim.Radar(preset="microasar", receiver=receiver)

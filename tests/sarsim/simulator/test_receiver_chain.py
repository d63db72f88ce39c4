"""The whole receiver, in both engines."""

import numpy as np
import physics
import pytest
from helpers import small_scene
from physics import C, error_db, power_db
from receivers import BASEBAND, BOTH, TABLE_4_1, bench_scene, spectrum_w, tone, volts
from scipy import signal

import sarsim

SAW_AT_10_MHZ = {"center_hz": 10.19e6, "width_hz": 3e5, "null_offset_hz": 4e4}
RADARS = {
    "microasar": TABLE_4_1,
    "microbsar": sarsim.Radar(preset="microbsar", antenna={"off_nadir_deg": 90}),
    "rippled, delayed, down": TABLE_4_1.replace(
        sweep="down",
        first_sample_time_s=1.01e-6,
        samples_per_pulse=14000,
        receiver={"filter": {"ripple_db": 1, "group_delay_s": 0.6e-6}},
    ),
    "high-pass": BASEBAND.replace(
        receiver={
            "iq": False,
            "high_pass": {"cutoff_hz": 3e4},
            "adc": {},
            "amplifier": {"gain_db": 65},
        }
    ),
    "I/Q on an IF": BASEBAND.replace(
        sweep="triangle",
        presum=3,
        receiver={
            "sample_rate_hz": 2e6,
            "decimation": 5,
            "if_hz": 1.3e6,
            "filter": SAW_AT_10_MHZ,
            "iq_imbalance": {"gain_db": 1},
        },
    ),
}


@pytest.mark.filterwarnings("ignore:.*out of band")
@pytest.mark.parametrize("name", RADARS)
def test_the_engines_agree_on_a_target_across_the_band_and_its_roll_off(name):
    radar = RADARS[name]
    near_m, far_m = radar.min_range_m, radar.max_range_m
    for range_m in (0.2 * near_m, 0.45 * near_m, 0.7 * near_m, near_m, far_m / 2, 0.985 * far_m):
        scene = bench_scene(radar, [range_m], rcs_dbsm=-10, feedthrough=False)
        raws = [sarsim.simulate(scene, engine=engine) for engine in ("fast", "hardware")]
        # Low in the roll-off an echo's onset rivals its tone, and only a window parts them.
        for window in [np.hanning, np.ones][: 1 + (range_m > 0.5 * near_m)]:
            fast, hardware = (tone(raw, range_m, window) for raw in raws)
            assert 20 * np.log10(abs(hardware / fast)) == pytest.approx(0, abs=0.2)
            assert np.angle(hardware / fast, deg=True) == pytest.approx(0, abs=2)


@pytest.mark.parametrize("name", RADARS)
def test_the_engines_agree_on_the_noise_floor(name):
    scene = bench_scene(RADARS[name], lines=2e6 // RADARS[name].samples_per_line, noise=True)
    fast, hardware = (
        spectrum_w(sarsim.simulate(scene, engine=e))[8:] for e in ("fast", "hardware")
    )
    for a, b in zip(np.array_split(fast, 16), np.array_split(hardware, 16), strict=True):
        assert 10 * np.log10(a.sum() / b.sum()) == pytest.approx(0, abs=0.3)


def test_the_engines_agree_on_a_flight_over_many_scatterers():
    patch = {"x_m": (-1, 1), "y_m": (70, 90), "sigma0_db": -10}
    radar = {
        "presum": 2,
        "presum_window": "hann",
        "receiver": {"sample_rate_hz": 1.6e6, "decimation": 4},
    }
    scene = small_scene(
        radar=radar, patches=[patch], flight={"start_m": (-3, 0, 60), "duration_s": 0.2}
    )
    fast, hardware = (
        sarsim.simulate(scene, engine=e).samples[..., 70:-70] for e in ("fast", "hardware")
    )
    assert error_db(hardware, fast) < -55


def test_fast_is_within_60_db_of_exact_through_a_filter():
    scene = bench_scene(RADARS["rippled, delayed, down"], [80, 300, 900], feedthrough=False)
    scene = scene.replace(flight={"speed_m_s": 70}, radar={"pri_cycles": 4001})
    with pytest.warns(sarsim.SarsimWarning, match="not coherent"):
        fast, exact = (
            sarsim.simulate(scene, engine=e).samples[..., 150:] for e in ("fast", "exact")
        )
    assert error_db(fast, exact) < -60


@BOTH
def test_stored_integers_scale_to_the_watts_of_the_radar_equation(engine):
    raw = sarsim.simulate(bench_scene(TABLE_4_1, [400], noise=True, rcs_dbsm=50), engine=engine)
    watts = physics.received_w(0.00316 / 10**0.2, 10**1.5, 0.06, 1e5, 400)
    assert raw.samples.dtype == np.int16
    assert tone(raw, 400) / np.sqrt(watts) == pytest.approx(1, abs=0.01)


@BOTH
def test_microbsar_aliases_its_far_end_and_microasar_does_not(engine):
    for name in ("microbsar", "microasar"):
        edge_m = RADARS[name].max_range_m
        with pytest.warns(sarsim.SarsimWarning, match="out of band"):
            scene = bench_scene(RADARS[name], [0.8 * edge_m, 1.1 * edge_m], feedthrough=False)
            power = spectrum_w(sarsim.simulate(scene, engine=engine))
        inside, alias = (
            power[round(x * len(power)) + np.arange(-12, 13)].sum() for x in (0.8, 0.9)
        )
        lost_db = 10 * np.log10(inside / alias) - 40 * np.log10(1.1 / 0.8)
        assert abs(lost_db) < 0.1 if name == "microbsar" else lost_db > 40


@pytest.mark.parametrize("rejection_db", [40, 60])
def test_feedthrough_drops_by_the_filters_rejection(rejection_db):
    scene = bench_scene(sarsim.Radar(preset="microasar"), filter={"rejection_db": rejection_db})
    found = sarsim.probe(scene)
    before, after = (found[stage].levels_dbm["feedthrough"] for stage in ("dechirp mixer", "ADC"))
    assert before == pytest.approx(30 - 50 + 36, abs=0.01)
    assert before - after == pytest.approx(rejection_db, abs=0.05)
    assert found.headroom_db == pytest.approx(4 - after, abs=0.05)


@pytest.mark.parametrize("fault", [{"filter": False}, {"lo1_hz": 492.7e6}])
def test_unfiltered_feedthrough_clips_the_adc_and_spoils_the_image(fault):
    scene = sarsim.Scene(
        radar={"preset": "microasar"},
        flight={"start_m": (-7, 0, 1000), "speed_m_s": 70, "duration_s": 0.2},
        targets=[{"position_m": (0, 1000, 0), "rcs_dbsm": 20}],
    )
    broken = scene.replace(radar={"receiver": fault})
    with pytest.warns(sarsim.SarsimWarning, match="ADC clips.*engine=.hardware"):
        sarsim.simulate(broken)
    with pytest.warns(sarsim.SarsimWarning, match="ADC clipped"):
        clipped = sarsim.simulate(broken, engine="hardware")
    good, bad = (
        sarsim.focus(raw, range_m=(100, 3000))
        for raw in (sarsim.simulate(scene, engine="hardware"), clipped)
    )
    assert sarsim.probe(broken).headroom_db < -10
    assert sarsim.measure(good)[0].slant_range.position_m == pytest.approx(1414.2, abs=0.2)
    near_target = np.abs(good.slant_range_m - 1414.2) < 2
    assert power_db(bad.pixels[:, near_target]) < power_db(good.pixels[:, near_target]) - 6
    assert power_db(bad.pixels[:, ~near_target]) > power_db(good.pixels[:, ~near_target]) + 6


def test_feedthrough_that_compresses_the_amplifier_weakens_the_echo():
    scene = bench_scene(
        TABLE_4_1, [400], amplifier={"input_p1db_dbm": -45}
    )  # the feedthrough's level
    with pytest.warns(sarsim.SarsimWarning, match="compresses.*engine=.hardware"):
        linear = tone(sarsim.simulate(scene), 400)
    drive = 10**0.1 - 1  # a weak signal gets the mean of the gain and the slope of x/√(1 + x²)
    expected = ((1 + drive) ** -0.5 + (1 + drive) ** -1.5) / 2
    assert tone(sarsim.simulate(scene, engine="hardware"), 400) / linear == pytest.approx(
        expected, abs=0.01
    )


@BOTH
def test_presumming_gains_10_log_m_in_snr(engine):
    def snr_db(presum):
        scene = bench_scene(
            TABLE_4_1.replace(presum=presum), [400], lines=60, noise=True, rcs_dbsm=50
        )
        raw = sarsim.simulate(scene, engine=engine)
        return power_db(tone(raw, 400)) - power_db(np.diff(volts(raw), axis=0))

    assert snr_db(16) - snr_db(1) == pytest.approx(10 * np.log10(16), abs=0.2)


@BOTH
@pytest.mark.parametrize("turns", [0.04, 0.1, 0.1875])
def test_a_presum_has_the_doppler_response_of_a_rect(engine, turns):
    def level(presum):
        radar = TABLE_4_1.replace(presum=presum)
        target = {
            "position_m": (0, 400, 0),
            "rcs_dbsm": 0,
            "velocity_m_s": (0, turns / radar.period_s * 0.03, 0),
        }
        scene = bench_scene(radar, feedthrough=False).replace(targets=[target])
        return 10 ** (power_db(sarsim.simulate(scene, engine=engine).samples) / 20)

    expected = abs(np.sin(8 * np.pi * turns) / (8 * np.sin(np.pi * turns)))
    assert level(8) / level(1) == pytest.approx(expected, abs=0.005)


@BOTH
@pytest.mark.parametrize(("presum", "kept"), [(6, 1 / 6), (10, 0)])
def test_a_pri_that_is_no_multiple_of_5_cycles_cancels_the_echo(engine, presum, kept):
    scene = bench_scene(TABLE_4_1.replace(presum=presum), [400])
    with pytest.warns(sarsim.SarsimWarning, match="cancels the echo.*multiple of 5, such as 4000"):
        slipped = sarsim.simulate(
            scene.replace(radar={"pri_cycles": 4001}, flight={"duration_s": 1e-3}), engine=engine
        )
    assert abs(
        tone(slipped, 400) / tone(sarsim.simulate(scene, engine=engine), 400)
    ) == pytest.approx(kept, abs=0.002)


@pytest.mark.filterwarnings("ignore:.*undersampled")
def test_a_bright_target_has_the_ghosts_of_figure_3_8_and_a_window_lowers_them():
    scene, range_m = sarsim.load_scene("ghosts"), np.hypot(600, 500)
    offset_m = 0.06 * range_m * (9218.75 / 30) / (2 * 65)
    levels_db = {}
    for window in ("none", "hann"):
        image = sarsim.focus(
            sarsim.simulate(scene.replace(radar={"presum_window": window})), range_m=(770, 800)
        )
        power = (np.abs(image.pixels) ** 2).sum(axis=1)
        for side in (-1, 1):
            near = np.abs(image.along_track_m - side * offset_m) < 30
            assert image.along_track_m[near][power[near].argmax()] == pytest.approx(
                side * offset_m, abs=1
            )
        levels_db[window] = 10 * np.log10(power[near].sum() / power.sum())
    assert -40 < levels_db["none"] < -15
    assert levels_db["hann"] < levels_db["none"] - 3


@BOTH
def test_a_windowed_presum_keeps_the_noise_density_within_its_doppler_band(engine):
    radar = BASEBAND.replace(presum=4, presum_window="hann")
    lines = volts(sarsim.simulate(bench_scene(radar, lines=256, noise=True), engine=engine))
    density = (np.abs(np.fft.fft(lines, axis=0)) ** 2).mean(axis=1) / 256
    expected_w = physics.BOLTZMANN * 290 * 10**0.3 * 4e5 / 4
    assert 10 * np.log10(np.r_[density[:20], density[-20:]].mean() / expected_w) == pytest.approx(
        0, abs=0.2
    )


@BOTH
@pytest.mark.parametrize("presum", [1, 2])
def test_quantisation_noise_follows_6_02_db_a_bit(engine, presum):
    for bits in (6, 8, 10):
        adc = {"bits": bits, "full_scale_dbm": -40}
        scene = bench_scene(
            BASEBAND.replace(presum=presum),
            [30, 47, 71],
            noise=True,
            rcs_dbsm=54,
            iq=False,
            adc=adc,
        )
        scene = scene.replace(flight={"speed_m_s": 1, "start_m": (-10, 0, 0), "duration_s": 0.1})
        clean = volts(sarsim.simulate(scene.replace(simulation={"noise": False}), engine=engine))
        noise_db = power_db(volts(sarsim.simulate(scene, engine=engine)) - clean)
        assert noise_db == pytest.approx(-70 - 6.02 * bits - 1.76 - 10 * np.log10(presum), abs=0.3)


@BOTH
def test_jitter_limits_the_snr_to_1_over_2_pi_f_sigma(engine):
    scene = bench_scene(
        TABLE_4_1.replace(presum=1),
        [400],
        lines=40,
        noise=True,
        rcs_dbsm=95,
        adc={"jitter_s": 2e-11},
    )
    raw = sarsim.simulate(scene, engine=engine)
    snr_db = power_db(volts(raw)) - power_db(np.diff(volts(raw), axis=0) / np.sqrt(2))
    frequency_hz = 97.94e6 + raw.chirp_rate_hz_per_s * 800 / C
    assert snr_db == pytest.approx(-20 * np.log10(2 * np.pi * frequency_hz * 2e-11) + 10, abs=0.4)


@BOTH
@pytest.mark.parametrize("sweep", ["up", "down"])
def test_iq_imbalance_puts_a_mirror_image_at_the_far_end(engine, sweep):
    scene = bench_scene(
        BASEBAND.replace(sweep=sweep), [50], iq_imbalance={"gain_db": 0.5, "phase_deg": 3}
    )
    ideal = volts(sarsim.simulate(scene.replace(radar={"receiver": {"iq_imbalance": False}})))
    expected = ideal.real + 1j * 10**0.025 * (ideal * np.exp(1j * np.radians(3))).imag
    assert error_db(volts(sarsim.simulate(scene, engine=engine)), expected) < -60


def test_restarting_feedthrough_rings_in_a_baseband_high_pass():
    """Thesis §3.4: a low cutoff has a long impulse response. The reference is scipy's, in time."""
    radar = BASEBAND.replace(sweep_period_s=1.25e-3, samples_per_pulse=500)
    leak, high_pass = {"isolation_db": 40, "restarts": True}, {"cutoff_hz": 8e3}
    raw = sarsim.simulate(
        bench_scene(radar, feedthrough=leak, high_pass=high_pass), engine="hardware"
    )
    time_s = np.arange(20_000) / 16e6
    sweep = np.sqrt(1e-5) * physics.echo(9.45e9, 3e11, time_s, 3e-9) * (time_s < 1e-3)
    rung = signal.sosfilt(signal.butter(2, 8e3, "high", fs=16e6, output="sos"), np.tile(sweep, 3))[
        -20_000::40
    ]
    settled = np.r_[4:396, 404:496]  # the jumps themselves are wider than the sample rate
    assert error_db(volts(raw)[0, settled], rung[settled]) < -25
    assert power_db(volts(raw)[0, 4:30]) > power_db(volts(raw)[0, 300:390]) + 20


def test_fast_names_the_other_engine_for_a_filter_that_rings_for_long():
    with pytest.warns(sarsim.SarsimWarning, match="rings in the filters.*engine=.hardware"):
        sarsim.simulate(bench_scene(BASEBAND, [50], high_pass={"cutoff_hz": 1e3}))


def test_focusing_takes_out_a_measured_filters_phase(shared):
    saw = {"touchstone": shared / "data/saw-filter/Murata_RF1419D.s2p"}
    scene = bench_scene(
        sarsim.Radar(preset="microasar", antenna={"off_nadir_deg": 90}), [2200], filter=saw
    )
    scene = scene.replace(flight={"start_m": (-3.5, 0, 0), "speed_m_s": 70, "duration_s": 0.1})
    ideal = scene.replace(radar={"receiver": {"filter": False, "feedthrough": False}})
    values = [
        sarsim.focus(
            sarsim.simulate(s, engine=e), window="none", grid="0:0:1,2200:2200:1"
        ).pixels.item()
        for s, e in ((ideal, "fast"), (scene, "fast"), (scene, "hardware"))
    ]
    assert np.angle(values, deg=True) == pytest.approx(0, abs=1)
    assert -4.5 < 20 * np.log10(abs(values[1] / values[0])) < -1.5
    assert abs(values[2] / values[1]) == pytest.approx(1, abs=0.02)


def test_threads_do_not_change_the_hardware_engine(monkeypatch):
    scene = bench_scene(TABLE_4_1, [400], lines=20, noise=True)
    first = sarsim.simulate(scene, engine="hardware").samples
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(sarsim.simulate(scene, engine="hardware").samples, first)


def test_too_little_gain_or_too_few_stored_bits_get_a_warning():
    with pytest.warns(sarsim.SarsimWarning, match="dither the ADC.*engine=.hardware"):
        sarsim.simulate(
            bench_scene(sarsim.Radar(preset="microasar"), noise=True, amplifier={"gain_db": 20})
        )
    with pytest.warns(sarsim.SarsimWarning, match="round to nothing.*stored_bits"):
        sarsim.simulate(bench_scene(TABLE_4_1, noise=True, adc={"stored_bits": 8}))

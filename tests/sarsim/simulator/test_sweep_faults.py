"""Sweep nonlinearity and phase noise, and the bench tests of the thesis's chapter 4."""

import json
from pathlib import Path

import numpy as np
import physics
import pytest
from helpers import EXAMPLES, small_scene
from matplotlib import pyplot
from physics import C, error_db, power_db
from receivers import BASEBAND, BOTH, TABLE_4_1, bench_scene, spectrum_w, volts

import sarsim

BENT = {"bow_hz": 3e5, "ripple_hz": 2e4, "ripple_cycles": 2.5}


def bent_turns(time_s, duration_s, bow_hz, ripple_hz, ripple_cycles):
    """The integral of the frequency error."""
    x = time_s / duration_s
    ripple = -ripple_hz * np.cos(2 * np.pi * ripple_cycles * x) / (2 * np.pi * ripple_cycles)
    return duration_s * (4 * bow_hz * (x**2 / 2 - x**3 / 3) + ripple)


@BOTH
@pytest.mark.parametrize(
    ("radar", "range_m"),
    [
        (TABLE_4_1, 600),
        (BASEBAND, 120),
        (BASEBAND.replace(sweep="down", receiver={"iq": False}), 60),
    ],
)
def test_an_echo_carries_the_sweeps_error_less_its_own_delayed_copy(engine, radar, range_m):
    raw = sarsim.simulate(
        bench_scene(radar.replace(nonlinearity=BENT), [range_m], feedthrough=False), engine=engine
    )
    time_s, delay = np.arange(radar.samples_per_line) / raw.sample_rate_hz, 2 * range_m / C
    turns = bent_turns(time_s, radar.ramp_s, **BENT) - bent_turns(
        time_s - delay, radar.ramp_s, **BENT
    )
    expected = physics.echo(
        raw.start_frequency_hz, raw.chirp_rate_hz_per_s, time_s, delay
    ) * np.exp(2j * np.pi * turns)
    middle = slice(len(time_s) // 5, -len(time_s) // 8)
    line, expected = volts(raw)[0, middle], (expected if raw.iq else expected.real)[middle]
    assert error_db(line / line.std(), expected / expected.std()) < -40


@BOTH
def test_phase_noise_cancels_at_short_range(engine):
    radar = TABLE_4_1.replace(presum=2, phase_noise={"level_dbc_per_hz": -90, "corner_hz": 5e4})
    for range_m in (20, 200, 600):
        scene = bench_scene(
            radar,
            [range_m],
            lines=200,
            noise=True,
            rcs_dbsm=100,
            filter=False,
            adc=False,
            feedthrough=False,
        )
        scene = scene.replace(
            radar={
                "receiver": {"if_hz": 0, "decimation": 1, "sample_rate_hz": 24.485e6, "iq": True},
                "samples_per_pulse": 1504,
            }
        )
        lines = volts(sarsim.simulate(scene, engine=engine))[:, 200:-100]
        offset_hz = np.linspace(-12.24e6, 12.24e6, 100_001)
        density = (
            1e-9
            / (1 + (offset_hz / 5e4) ** 2)
            * 4
            * np.sin(np.pi * offset_hz * 2 * range_m / C) ** 2
        )
        expected_db = 10 * np.log10(np.trapezoid(density, offset_hz) / 2)
        assert power_db(lines - lines.mean(axis=0)) - power_db(lines) == pytest.approx(
            expected_db, abs=0.4
        )


@BOTH
def test_the_feedthroughs_phase_noise_passes_the_filter_that_stops_its_tone(engine):
    radar = TABLE_4_1.replace(
        transmit_power_w=10, phase_noise={"level_dbc_per_hz": -70, "corner_hz": 1e5}
    )
    scene = bench_scene(radar, lines=100, noise=True, feedthrough={"delay_s": 1e-8})
    power = spectrum_w(sarsim.simulate(scene, engine=engine))[200:600]
    offset_hz = np.arange(200, 600) * 24.485e6 / 1504
    density = 1e-7 / (1 + (offset_hz / 1e5) ** 2) * 4 * np.sin(np.pi * offset_hz * 1e-8) ** 2
    expected_w = 10 * 1e-5 * density.sum() * 24.485e6 / 1504 / 4
    assert 10 * np.log10(power.sum() / expected_w) == pytest.approx(0, abs=0.3)


@BOTH
def test_the_delay_line_falls_in_bin_687_of_800(engine):
    found = sarsim.bench(
        sarsim.simulate("delay-line", engine=engine), line_index=1.48, fft_length=1600
    )
    assert (round(found.bin), found.bins) == (687, 800)
    assert found.line_length_m == pytest.approx(1101.1, abs=0.05)
    assert found.line_limits_m == pytest.approx((167.6, 1282.2), abs=0.1)


def test_a_delay_line_arrives_with_its_stated_loss():
    found = sarsim.probe("delay-line")
    seen_db = 10 * np.log10(1 - 1101.1 * 1.48 / C / (15040 / 244.85e6))
    assert found["dechirp mixer"].levels_dbm["echoes"] == pytest.approx(
        5 - 40 + 36 + seen_db, abs=0.05
    )


@BOTH
def test_the_range_test_falls_in_bin_78_and_gives_the_cable_delay(engine):
    raw = sarsim.simulate(EXAMPLES / "range-test.toml", engine=engine)
    assert raw.samples.shape[2] == 1504
    assert np.abs(np.fft.rfft(raw.samples[0])).mean(axis=0).argmax() == 78
    assert sarsim.bench(raw, reflector_m=86.9).internal_delay_s == pytest.approx(
        77.4e-9, abs=0.1e-9
    )


def test_the_carried_reflector_fades_into_the_roll_off():
    raw = sarsim.simulate("carried-reflector")
    lines = slice(0, None, 900)
    range_m = 86.9 - 3 * raw.time_s[lines]
    spectra = np.abs(np.fft.rfft(volts(raw)[lines] * np.hanning(1504), 16 * 1504))[:, 16 * 20 :]
    beat_hz = (spectra.argmax(axis=1) + 16 * 20) * raw.sample_rate_hz / (16 * 1504)
    assert beat_hz / raw.chirp_rate_hz_per_s * C / 2 - 11.6 == pytest.approx(range_m, abs=0.15)
    level_db = 20 * np.log10(spectra.max(axis=1))
    assert (np.diff(level_db[1:]) < 0).all()
    assert level_db[0] - level_db[-1] > 6  # though range alone would add 20 dB


@pytest.mark.parametrize(
    ("radar", "line_m", "range_m"),
    [
        ({"preset": "microasar", "nonlinearity": {"bow_hz": 1e5, "ripple_hz": 8e3}}, 1500, 3200),
        (
            BASEBAND.replace(
                sweep="triangle",
                nonlinearity={"bow_hz": 4e6, "ripple_hz": 3e5},
                antenna={"pattern": "sinc"},
            ),
            120,
            160,
        ),
        (
            BASEBAND.replace(sweep="down", nonlinearity={"bow_hz": -5e6}, receiver={"iq": False}),
            80,
            70,
        ),
    ],
)
def test_focusing_removes_the_nonlinearity_that_a_delay_line_measures(radar, line_m, range_m):
    radar = sarsim.Radar(**radar) if isinstance(radar, dict) else radar
    line = bench_scene(radar, lines=16, noise=True, feedthrough=False)
    line = line.replace(delay_lines=[{"length_m": line_m, "loss_db": 80}])
    table = sarsim.bench(sarsim.simulate(line), line_index=1.48).sweep_error
    truth_hz = radar.nonlinearity.error_hz(table[:, 0] / radar.ramp_s)
    truth_hz -= np.polyval(np.polyfit(table[:, 0], truth_hz, 1), table[:, 0])
    assert error_db(table[:, 1], truth_hz) < -25

    flight = {"start_m": (-2, 0, 0.6 * range_m), "speed_m_s": 20, "duration_s": 0.2}
    scene = small_scene(flight=flight, points=[(0, 0.8 * range_m, 0)])
    raws = [
        sarsim.simulate(scene.replace(radar=r)) for r in (radar.replace(nonlinearity=False), radar)
    ]
    options = {"window": "none", "range_m": (range_m - 25, range_m + 25)}
    ideal = sarsim.measure(sarsim.focus(raws[0], **options))[0]
    with pytest.warns(sarsim.SarsimWarning, match="blurred in range"):
        blurred = sarsim.measure(sarsim.focus(raws[1], **options))[0]
    mended = sarsim.measure(sarsim.focus(raws[1], sweep_error=table, **options))[0]
    assert blurred.power_db < ideal.power_db - 2
    assert mended.power_db == pytest.approx(ideal.power_db, abs=0.15)
    assert mended.slant_range.width_m == pytest.approx(ideal.slant_range.width_m, rel=0.02)
    assert mended.slant_range.pslr_db < -12.5


def test_a_users_own_recording_gives_its_cable_delay():
    time_s, delay = np.arange(2000) / 1e6, 2 * 31.7 / C + 12.5e-9
    line = 900 * physics.echo(24.2e9, -1e11, time_s, delay).real + 8000 * np.cos(
        2 * np.pi * 1300 * time_s
    )
    raw = sarsim.Recording(
        samples=line.astype(np.int16)[None, None],
        position_m=np.zeros((1, 3)),
        start_frequency_hz=24.2e9,
        chirp_rate_hz_per_s=-1e11,
        sample_rate_hz=1e6,
    )
    assert sarsim.bench(raw, reflector_m=31.7).internal_delay_s == pytest.approx(
        12.5e-9, abs=0.1e-9
    )


def test_a_recording_of_noise_has_no_echo_to_measure():
    with pytest.raises(sarsim.SarsimError, match="no echo stands"):
        sarsim.bench(sarsim.simulate(bench_scene(BASEBAND, lines=20, noise=True)))


def test_the_bench_and_the_probe_from_the_command_line(run):
    run("simulate", "delay-line", "-o", "line.h5")
    options = "--line-index", 1.48, "--sweep-error", "error.csv", "-o", "bench.png", "--json"
    assert json.loads(run("bench", "line.h5", *options)[1])["line_length_m"] == pytest.approx(
        1101.1, abs=0.1
    )
    assert Path("error.csv").read_text().startswith("time_s,error_hz\n")
    assert "dB of headroom" in run("probe", "range-test", "-o", "probe.png")[1]
    assert all(pyplot.imread(name).std() > 0.05 for name in ("bench.png", "probe.png"))
    assert "did you mean 'delay-line'" in run("simulate", "delayline", "-o", "other.h5")[2]


def test_unfiltered_feedthrough_is_not_taken_for_the_reflector():
    scene = bench_scene(
        BASEBAND.replace(internal_delay_s=77.4e-9),
        [10],
        noise=True,
        rcs_dbsm=20,
        feedthrough={"isolation_db": 50},
    )
    assert sarsim.bench(sarsim.simulate(scene), reflector_m=10).internal_delay_s == pytest.approx(
        77.4e-9, abs=0.3e-9
    )

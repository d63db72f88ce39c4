"""Faults are written here from the physics, and laid over clean recordings."""

import re
from dataclasses import replace

import numpy as np
import physics
import pytest
from helpers import (
    EXAMPLES,
    WANDERING_POINTS_M,
    rail,
    small_scene,
    still_recording,
    wandering_recording,
)
from hypothesis import given
from hypothesis import strategies as st
from physics import C, error_db

import sarsim
from processing.conditioning.screening import screen

POINTS = ((0, 80, 0), (-4, 60, 0), (5, 120, 0))
HARD = {"antenna": {"pattern": "hard-edged", "azimuth_beamwidth_deg": 4}}
PULSED = {
    "dechirp": False,
    "bandwidth_hz": 100e6,
    "sweep_duration_s": 1e-6,
    "sweep_period_s": 1e-3,
    "samples_per_pulse": 512,
    "transmit_power_w": 100,
    "receiver": {"sample_rate_hz": 125e6},
}
RADARS = {
    "iq": {},
    "real": {"receiver": {"iq": False, "sample_rate_hz": 8e5}},
    "down": {"sweep": "down"},
    "triangle": {
        "sweep": "triangle",
        "sweep_duration_s": 5e-4,
        "receiver": {"sample_rate_hz": 8e5},
    },
    "pulsed": PULSED,
}
SWEPT = [name for name in RADARS if name != "pulsed"]

any_coverage = pytest.mark.filterwarnings("ignore::processing.core.errors.SarsimWarning")


def screened(raw):
    """The masked recording, and the text of each note."""
    masked, notes = screen.screened(raw)
    assert all(note.level == "finding" for note in notes)
    return masked, [str(note) for note in notes]


def simulated(radar=(), noise=True, points=POINTS, **rest):
    return sarsim.simulate(small_scene(radar=radar, points=points, noise=noise, **rest))


@pytest.fixture(scope="module")
def clean():
    return {name: simulated(radar) for name, radar in RADARS.items()}


def sample_time_s(raw):
    return raw.first_sample_time_s + np.arange(raw.samples.shape[2]) / raw.sample_rate_hz


def random_phases(raw, seed=0):
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, raw.lines)


def plus(raw, wave, level_db):
    """With a wave added, whose unit amplitude lies so far above the recording's rms."""
    samples = np.asarray(raw.samples)
    wave = wave * 10 ** ((physics.power_db(samples) + level_db) / 20)
    total = (samples + wave).astype("c8") if raw.iq else (samples + 2**0.5 * wave.real).astype("f4")
    return replace(raw, samples=total)


def dechirped_carrier(raw, carrier_hz, seed=0):
    """The sweep times the conjugate of a carrier, through a filter that passes the stored band."""
    back = np.zeros((raw.lines, 1), bool)
    if raw.sweep_direction is not None:
        back = raw.sweep_direction[:, None] < 0
    rate = np.where(back, -1, 1) * raw.chirp_rate_hz_per_s
    start_hz = raw.start_frequency_hz + back * raw.chirp_rate_hz_per_s * raw.sweep_duration_s
    since_s = sample_time_s(raw) - (carrier_hz - start_hz) / rate
    band_hz = raw.sample_rate_hz / (1 if raw.iq else 2)
    # The chirp's spectrum is exp(−jπf²/k)/√k, and the burst is its integral over the band.
    steps = round(1.2 * band_hz * raw.sweep_duration_s)  # so that it does not recur in a sweep
    beat_hz = (np.arange(steps) + 0.5) / steps * band_hz
    burst = np.zeros(since_s.shape, complex)
    for line in (0, 1):
        k, f = rate[line, 0], np.sign(rate[line, 0]) * beat_hz
        edges = np.minimum(1, 20 * np.minimum(beat_hz, band_hz - beat_hz) / band_hz)
        spectrum = np.sin(np.pi / 2 * edges) ** 2 * np.exp(-1j * np.pi * f**2 / k)
        one = np.exp(2j * np.pi * np.outer(since_s[line], f)) @ spectrum
        burst[line::2] = one / np.abs(one).max()
    return burst * np.exp(1j * random_phases(raw, seed))[:, None]


def tone(raw, frequency_hz, phases_rad):
    return np.exp(1j * (2 * np.pi * frequency_hz * sample_time_s(raw) + phases_rad[:, None]))


def only(raw, kept):
    names = ("position_m", "time_s", "attitude_deg", "sweep_direction", "reference_range_m")
    tables = {name: getattr(raw, name)[kept] for name in names if getattr(raw, name) is not None}
    return replace(raw, samples=np.asarray(raw.samples)[:, kept], **tables)


def middle(raw):
    """The third of the flight that passes the targets."""
    return only(raw, np.flatnonzero(np.abs(raw.position_m[:, 0]) < 5.005))


def with_lines_set(raw, lines, value):
    samples = np.array(raw.samples)
    samples[:, lines] = value
    return replace(raw, samples=samples)


def image_errors_db(raw, *others):
    reference, *images = (
        sarsim.focus(r, algorithm="rda", along_m=(-5, 5), screening=False).pixels
        for r in (raw, *others)
    )
    return [error_db(image, reference) for image in images]


def assert_left_alone(raw):
    masked, notes = screened(raw)
    assert notes == []
    assert masked is raw


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("name", RADARS)
def test_a_clean_recording_comes_back_as_it_is(clean, name, noise):
    assert_left_alone(clean[name] if noise else simulated(RADARS[name], noise))


def test_the_real_recordings_are_clean(shared):
    assert_left_alone(sarsim.import_raw(sorted((shared / "data/gotcha").glob("*.mat"))))
    capture = shared / "data/arc-sar/Prova_Esterna_10.bin"
    assert_left_alone(sarsim.import_raw(capture, describe=EXAMPLES / "arc-sar.toml"))


@pytest.mark.parametrize("scene", ["delay-line", "range-test", EXAMPLES / "custom-radar.toml"])
def test_an_echo_that_stays_in_one_cell_is_no_spur(scene):
    assert_left_alone(sarsim.simulate(sarsim.load_scene(scene)))


@pytest.mark.parametrize("name", RADARS)
@pytest.mark.parametrize("apart_m", [7.1, 14])
def test_the_silence_around_a_hard_edged_beams_targets_is_no_fault(name, apart_m):
    points = [(-apart_m / 2, 80, 0), (apart_m / 2, 80, 0)]
    raw = simulated(RADARS[name] | HARD, noise=False, points=points)
    assert not np.asarray(raw.samples)[0, raw.lines // 2 - 1 : raw.lines // 2 + 2].any(1).all()
    assert_left_alone(raw)


@pytest.mark.parametrize("name", ["iq", "real", "pulsed"])
@pytest.mark.parametrize("step_m", [0.5, 2, 10])
def test_the_peaks_of_a_lattice_are_no_bursts(name, step_m):
    ranges_m = np.arange(70, 190, step_m)
    points = [(0, np.sqrt(r**2 - 60**2), 0) for r in ranges_m]
    assert_left_alone(simulated(RADARS[name], noise=False, points=points))


@any_coverage
def test_a_lattice_over_all_ranges_is_known_by_its_smooth_phase():
    ranges_m = np.arange(63, 198, 0.5)
    points = [(0, np.sqrt(r**2 - 60**2), 0) for r in ranges_m]
    radar = {
        "center_frequency_hz": 24e9,
        "bandwidth_hz": 150e6,
        "sweep": "down",
        "sweep_duration_s": 2e-5,
        "sweep_period_s": 1e-3,
        "transmit_power_w": 10,
        "receiver": {"sample_rate_hz": 10.125e6},
    }
    flight = {"start_m": (-7.5, 0, 60), "duration_s": 0.5, "squint_deg": 10}
    assert_left_alone(simulated(radar, points=points, flight=flight))


@any_coverage
@pytest.mark.parametrize("step_m", [0.01, 0.1, 1])
def test_a_wall_along_the_track_is_no_spur(step_m):
    points = [(x, 80, 0) for x in np.arange(-25, 25, step_m)]
    flight = {"start_m": (-5, 0, 60), "duration_s": 0.3}
    assert_left_alone(simulated(points=points, flight=flight))


def test_a_mirror_along_the_track_is_told_from_a_spur_by_its_late_start():
    raw = still_recording(rail(20, 0.05), np.zeros(3), 10e9, 300e6)
    echo = physics.echo(9.85e9, 3e11, sample_time_s(raw), 2 * 50 / C)
    mirror = replace(raw, samples=np.tile(echo, (1, raw.lines, 1)).astype("c8"))
    assert_left_alone(mirror)
    spur = replace(
        raw, samples=tone(raw, 3e11 * 2 * 50 / C, np.zeros(raw.lines))[None].astype("c8")
    )
    assert physics.power_db(screened(spur)[0].read()) < -60


def test_the_hardware_engines_transient_is_no_burst():
    receiver = {
        "feedthrough": {"isolation_db": 50, "restarts": True},
        "high_pass": {"cutoff_hz": 2e4},
    }
    flight = {"start_m": (-3, 0, 60), "duration_s": 0.2}
    scene = small_scene(radar={"receiver": receiver}, flight=flight, noise=True)
    assert_left_alone(sarsim.simulate(scene, engine="hardware"))


@pytest.mark.parametrize(
    ("iq", "squint_deg", "noise"), [(True, 0, 0), (True, 5, 0.03), (False, 0, 0.3)]
)
def test_points_that_come_and_go_on_a_wandering_track_are_no_spurs(iq, squint_deg, noise):
    points_m = WANDERING_POINTS_M if iq else [(0, 0, 40), (5, 50, 40)]
    raw = wandering_recording(points_m, (0.1, 0.1, 0.1), squint_deg=squint_deg, noise=noise)
    straight_m = np.outer(raw.time_s - raw.time_s.mean(), [50, 0, 0]) + np.array([0, 0, 100])
    samples = raw.samples if iq else raw.samples.real
    assert_left_alone(replace(raw, samples=samples, position_m=straight_m))


@pytest.mark.parametrize("lines", [5, 30, 200])
def test_a_glint_is_no_spur(lines):
    raw = still_recording(rail(20, 0.02), np.array([0, 50, 0]), 10e9, 300e6)
    flash = 1 + 30 * (np.abs(np.arange(raw.lines) - 500) < lines)
    assert_left_alone(replace(raw, samples=(raw.samples * flash[:, None]).astype("c8")))


def test_speckle_that_stays_in_one_cell_is_no_spur(clean):
    raw = replace(middle(clean["iq"]), time_s=None)
    speckle = np.random.default_rng(0).normal(size=(raw.lines, 2)).view(complex)
    assert_left_alone(plus(raw, speckle * tone(raw, 111.3e3, np.zeros(raw.lines)), 20))


@pytest.mark.parametrize("period", [5, 7.3])
def test_an_echo_that_flickers_to_a_rhythm_is_no_spur(clean, period):
    raw = replace(middle(clean["iq"]), first_sample_time_s=2e-6)
    on = np.arange(raw.lines)[:, None] % period < 2
    assert_left_alone(plus(raw, on * tone(raw, 111.3e3, np.zeros(raw.lines)), 20))


def test_the_nadir_line_is_no_spur():
    assert_left_alone(simulated(nadir={}))


def test_a_short_rails_target_and_a_circles_centre_are_no_spurs():
    assert_left_alone(still_recording(rail(0.5, 0.003), np.array([3, 20, 0]), 24e9, 250e6))
    angle = np.linspace(0, 2 * np.pi, 300)
    circle_m = np.column_stack([30 * np.cos(angle), 30 * np.sin(angle), np.full(300, 10)])
    for off_center_m in (0, 0.02):
        assert_left_alone(still_recording(circle_m, np.array([off_center_m, 0, 0]), 24e9, 250e6))


@any_coverage
@given(
    center_hz=st.floats(1e9, 80e9),
    band=st.floats(0.003, 0.1),
    sweep=st.sampled_from(["up", "down", "triangle"]),
    pattern=st.sampled_from(["sinc", "hard-edged", "gaussian", "isotropic"]),
    iq=st.booleans(),
    noise=st.booleans(),
    speed_m_s=st.sampled_from([0, 1, 10, 60]),
    seed=st.integers(0, 2**16),
)
def test_no_radar_has_faults_of_its_own(
    center_hz, band, sweep, pattern, iq, noise, speed_m_s, seed
):
    random = np.random.default_rng(seed)
    bandwidth_hz = min(band * center_hz, 500e6)
    radar = {
        "center_frequency_hz": center_hz,
        "bandwidth_hz": bandwidth_hz,
        "sweep": sweep,
        "antenna": {"pattern": pattern, "azimuth_beamwidth_deg": random.uniform(2, 30)},
        "receiver": {"iq": iq, "sample_rate_hz": max(64e3, bandwidth_hz * 2.5e-3)},
    }
    points = random.uniform((-10, 20, 0), (10, 150, 0), (random.integers(1, 30), 3)).tolist()
    flight = {"start_m": (-0.15 * speed_m_s, 0, 60), "speed_m_s": speed_m_s, "duration_s": 0.3}
    points.append((0, 70, 0))
    assert_left_alone(simulated(radar, noise, points, flight=flight))


@pytest.mark.parametrize("name", RADARS)
@pytest.mark.parametrize("value", [0, 0.01])
def test_zeroed_and_stuck_lines_are_marked_and_named(clean, name, value):
    lost = [0, 300, *range(500, 520)]
    masked, notes = screened(with_lines_set(clean[name], lost, value))
    assert np.flatnonzero(masked.valid == 0).tolist() == lost
    assert notes == [
        f"22 zeroed or stuck sweeps of {masked.lines} left out: lines 0, 300, 500 to 519"
    ]
    assert not masked.read()[lost].any()
    assert_left_alone(masked)


@pytest.mark.parametrize("radar", [{}, HARD])
def test_a_dropout_within_a_noise_free_echo_is_found(radar):
    raw = simulated(radar, noise=False, points=POINTS[:1])
    masked, _ = screened(with_lines_set(raw, [450, 451, 452, 520], 0))
    assert np.flatnonzero(masked.valid == 0).tolist() == [450, 451, 452, 520]


@pytest.mark.parametrize("name", RADARS)
def test_dropped_lines_are_put_back_where_they_were(clean, name):
    raw, lost = clean[name], [200, *range(480, 491)]
    masked, notes = screened(only(raw, np.delete(np.arange(raw.lines), lost)))
    assert notes[0].startswith("12 dropped sweeps, all put back")
    assert np.flatnonzero(masked.valid == 0).tolist() == lost
    assert masked.time_s == pytest.approx(raw.time_s, abs=1e-12)
    assert masked.position_m == pytest.approx(raw.position_m, abs=1e-9)
    assert np.array_equal(masked.sweep_direction, raw.sweep_direction)
    assert np.array_equal(masked.samples, with_lines_set(raw, lost, 0).samples)


def test_a_rail_with_no_clock_shows_its_gaps_in_its_positions():
    raw = still_recording(rail(1, 0.005), np.array([0, 5, 0]), 10e9, 1e9)
    masked, notes = screened(only(raw, np.delete(np.arange(200), [50, 51])))
    assert notes == ["2 dropped sweeps, all put back as empty lines: after line 49"]
    assert masked.position_m == pytest.approx(raw.position_m)
    assert_left_alone(only(raw, np.r_[0:200, 0:200]))
    assert_left_alone(replace(raw, time_s=np.arange(200) + 7.0 * (np.arange(200) > 80)))


@pytest.mark.parametrize("periods", [3.5, 1e6])
def test_a_gap_that_is_uneven_or_vast_is_only_reported(clean, periods):
    raw = clean["iq"]
    late_s = (np.arange(raw.lines) > 400) * periods * 1e-3
    raw = replace(
        raw, time_s=raw.time_s + late_s, position_m=raw.position_m + np.outer(late_s, [30, 0, 0])
    )
    masked, (note,) = screened(raw)
    assert masked is raw
    assert "dropped sweeps, none put back" in note


@pytest.mark.parametrize("name", SWEPT)
def test_blanking_two_carriers_brings_the_image_back(clean, name):
    raw = middle(clean[name])
    on = np.arange(raw.lines)[:, None] % 200 < 60
    wave = dechirped_carrier(raw, 9.55e9) + on * dechirped_carrier(raw, 9.68e9, seed=1)
    faulty = plus(raw, wave, 40)
    masked, (note,) = screened(faulty)
    assert "interference" in note
    carriers_ghz = [float(ghz) for ghz in re.findall(r"([\d.]+) GHz", note)]
    assert carriers_ghz == pytest.approx([9.55, 9.68], abs=0.003)  # a hundredth of the band
    # One who knew the bursts would blank wherever they are stronger than the echoes.
    knowing = replace(faulty, samples=faulty.samples * (np.abs(wave) < 0.01))
    before_db, after_db, knowing_db = image_errors_db(raw, faulty, masked, knowing)
    assert after_db < knowing_db + 3 < before_db


@pytest.mark.parametrize("name", ["iq", "real"])
@pytest.mark.parametrize("on_lines", [100, 250])
def test_a_carrier_so_stable_that_its_phase_turns_evenly_is_blanked_too(clean, name, on_lines):
    raw = middle(clean[name])
    turned = np.exp(1j * (0.9 * np.arange(raw.lines) - random_phases(raw)))
    on = np.arange(raw.lines) % 250 < on_lines
    faulty = plus(raw, dechirped_carrier(raw, 9.6e9) * (turned * on)[:, None], 40)
    assert np.array_equal((screened(faulty)[0].read() != faulty.read()).any(axis=1), on)


def test_a_real_burst_is_blanked_at_every_phase(clean):
    raw = middle(clean["real"])
    since = np.arange(raw.samples.shape[2]) - 320.2
    turns = since**2 / 20 + random_phases(raw)[:, None] / (2 * np.pi)
    faulty = plus(raw, (np.abs(since) < 5) * np.exp(2j * np.pi * turns), 30)
    assert (screened(faulty)[0].read() != faulty.read()).any(axis=1).all()


@pytest.mark.parametrize(("rise", "blanked"), [(4.5, False), (8, True)])
def test_a_burst_is_left_in_if_it_is_little_stronger_than_what_it_covers(rise, blanked):
    random = np.random.default_rng(0)
    samples = random.normal(size=(64, 8192)).view(complex) / 2**0.5
    since = np.arange(-300, 300)
    burst = np.exp(2j * np.pi * (since**2 / 1200 + random.random((64, 1))))
    samples[:, 2000 + since] += (rise - 1) ** 0.5 * burst
    raw = sarsim.Recording(
        samples=samples[None].astype("c8"),
        position_m=np.zeros((64, 3)),
        start_frequency_hz=5e9,
        chirp_rate_hz_per_s=1e12 / 600,
        sample_rate_hz=1e6,
    )
    assert bool(screened(raw)[1]) == blanked


def test_a_single_burst_is_blanked_and_no_other_line_is_touched(clean):
    raw = clean["iq"]
    faulty = plus(raw, dechirped_carrier(raw, 9.6e9) * (np.arange(raw.lines) == 77)[:, None], 40)
    masked, _ = screened(faulty)
    assert np.flatnonzero((masked.read() != faulty.read()).any(axis=1)).tolist() == [77]


@pytest.mark.parametrize(
    ("name", "phase"),
    [
        *((name, "random") for name in SWEPT),
        ("down", "turning"),
        ("iq", "fixed"),
        ("real", "fixed"),
    ],
)
def test_a_spur_is_projected_out(clean, name, phase):
    raw = middle(clean[name])
    steps_rad = {"random": random_phases(raw), "turning": 0.7, "fixed": 0}[phase]
    faulty = plus(raw, tone(raw, 111.3e3, steps_rad * np.arange(raw.lines)), 10)
    masked, (note,) = screened(faulty)
    assert "interference" in note and "111.3 kHz" in note
    before_db, after_db = image_errors_db(raw, faulty, masked)
    assert after_db < min(-25, before_db - 25)


@pytest.mark.parametrize(
    ("name", "phase", "spells"),
    [
        *((name, "random", "run") for name in SWEPT),
        ("real", "random", "scattered"),
        *(
            ("iq", phase, spells)
            for phase in ("turning", "fixed")
            for spells in ("run", "scattered")
        ),
        ("iq", "random", "mostly"),
    ],
)
def test_a_spur_that_comes_and_goes_is_taken_from_only_its_lines(clean, name, phase, spells):
    raw = clean[name]
    line, chance = np.arange(raw.lines), np.random.default_rng(1).random(raw.lines)
    run = np.abs(line / raw.lines - 0.5) < 0.1
    on = {"run": run, "scattered": chance < 0.2, "mostly": chance < 0.9}[spells]
    phases_rad = {"random": random_phases(raw), "turning": 0.7 * line, "fixed": 0 * line}[phase]
    faulty = plus(raw, tone(raw, 111.3e3, phases_rad) * on[:, None], 20)
    masked, (note,) = screened(faulty)
    assert f"from {on.sum()} of {raw.lines} sweeps" in note and "111.3 kHz" in note
    lines = masked.read()
    assert np.array_equal((lines != faulty.read()).any(axis=1), on)
    # A projection takes one or two of a line's 400 dimensions: at most −23 dB of white noise.
    assert error_db(lines, raw.read()) < -23


@pytest.mark.parametrize(("name", "fading"), [("real", "slow"), ("iq", "fast")])
def test_a_spur_that_varies_in_strength_is_projected_out(clean, name, fading):
    raw = middle(clean[name])
    slow = 10 ** (np.sin(np.arange(raw.lines) / 20) - 1)
    strength = {"slow": slow, "fast": np.random.default_rng(1).rayleigh(0.5, raw.lines)}[fading]
    faulty = plus(raw, tone(raw, 111.3e3, random_phases(raw)) * strength[:, None], 20)
    masked, (note,) = screened(faulty)
    assert "111.3 kHz" in note
    before_db, after_db = image_errors_db(raw, faulty, masked)
    assert after_db < min(-25, before_db - 25)


@pytest.mark.parametrize("period", [1, 7])
def test_a_carrier_is_projected_out_of_the_pulses_that_hold_it(clean, period):
    raw = middle(clean["pulsed"])
    on = np.arange(raw.lines) % period == 0
    faulty = plus(raw, tone(raw, -21.7e6, random_phases(raw)) * on[:, None], 20)
    masked, (note,) = screened(faulty)
    assert not masked.dechirped
    assert f"from {on.sum()} of {raw.lines} pulses: a carrier at 9.5783 GHz" in note
    before_db, after_db = image_errors_db(raw, faulty, masked)
    assert after_db < min(-15, before_db - 25)


def test_every_fault_at_once_in_one_channel_of_a_file(clean, tmp_path):
    raw = clean["real"]
    wave = 30 * dechirped_carrier(raw, 9.55e9) + tone(raw, 111.3e3, random_phases(raw, 2))
    second = with_lines_set(plus(raw, wave, 10), [100], 0).samples
    both = replace(raw, samples=np.concatenate([raw.samples, second]))
    only(both, np.arange(raw.lines) != 700).save(tmp_path / "raw.h5")
    masked, notes = screened(sarsim.open_raw(tmp_path / "raw.h5"))
    for note, word in zip(notes, ["zeroed", "dropped", "blanked", "beat"], strict=True):
        assert word in note
    assert np.array_equal(masked.read(), with_lines_set(raw, [100, 700], 0).read())
    whole = masked.read(channel=1)
    away = np.abs(wave - tone(raw, 111.3e3, random_phases(raw, 2)))[0] < 0.003
    assert error_db(whole[101:700, away], raw.read()[101:700, away]) < -20
    pieces = [masked.read(slice(first, first + 37), 1) for first in range(0, raw.lines, 37)]
    assert np.array_equal(np.concatenate(pieces), whole)
    masked.save(tmp_path / "masked.h5")
    assert np.array_equal(sarsim.open_raw(tmp_path / "masked.h5").read(channel=1), whole)


def test_the_input_is_never_written_to(clean):
    raw = middle(clean["iq"])
    faulty = plus(raw, 30 * dechirped_carrier(raw, 9.6e9) + tone(raw, 9e4, random_phases(raw)), 10)
    before = faulty.samples.copy()
    assert not np.array_equal(screened(faulty)[0].read(), before[0])
    assert np.array_equal(faulty.samples, before)


def test_a_long_burst_is_blanked_in_whole_numbers_about_an_offset():
    rig = physics.Rig(5e9, 120e6, 2e-4, 1e-3, 12e6, False, 70, 500, 9, ())
    random = np.random.default_rng(3)
    since_s = rig.time_s - 1.2e-4
    turns = rig.rate * since_s**2 / 2 + random.random((64, 1))
    heard = np.abs(rig.rate * since_s) < rig.sample_rate_hz / 2
    quiet = 2048 + random.normal(0, 10, (64, len(since_s)))
    quiet += 10 * physics.echo(5e9, rig.rate, rig.time_s, 2 * 700 / C).real
    raw = sarsim.Recording(
        samples=np.round(quiet + 300 * heard * np.cos(2 * np.pi * turns)).astype("u2")[None],
        position_m=np.zeros((64, 3)),
        start_frequency_hz=5e9,
        chirp_rate_hz_per_s=rig.rate,
        sample_rate_hz=rig.sample_rate_hz,
    )
    lines = screened(raw)[0].read()
    assert np.abs(lines[:, heard] - 2048).max() < 2
    far = np.abs(since_s) > 1.5e-5
    assert np.array_equal(lines[:, far], raw.read()[:, far])


def test_nan_is_still_refused(clean):
    with pytest.raises(sarsim.SarsimError, match="NaN or infinity at line 612"):
        screened(with_lines_set(clean["iq"], [612], np.nan))


@pytest.mark.parametrize("shape", [(1, 1, 2), (2, 3, 5), (1, 40, 64)])
@pytest.mark.parametrize("scale", [0, 1e-30, 1e30])
def test_tiny_empty_and_extreme_recordings_pass(shape, scale):
    raw = sarsim.Recording(
        samples=(scale * np.random.default_rng(0).normal(size=shape)).astype("f4"),
        position_m=np.zeros((shape[1], 3)),
        start_frequency_hz=24e9,
        chirp_rate_hz_per_s=2e11,
        sample_rate_hz=1e6,
    )
    assert_left_alone(raw)

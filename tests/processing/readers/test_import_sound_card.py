"""Sound-card radars: a real recording, and WAV files written from the formula."""

import numpy as np
import physics
import pytest
from capture_files import HIGH_HZ, LOW_HZ, RAMP, RATE, stereo, wav_bytes
from captures import gain_at, steady_echo
from helpers import EXAMPLES
from scipy.io import wavfile

import sarsim

RADAR = {"start_frequency_hz": LOW_HZ, "stop_frequency_hz": HIGH_HZ}


def read(source, track=None, radar=(), **file):
    describe = {"file": file, "radar": RADAR | dict(radar), "track": track or {"kind": "still"}}
    return sarsim.import_raw(source, describe=describe)


@pytest.fixture(scope="module")
def walk(shared):
    path = shared / "data/coffee-can/FMCW_MULTI_REDO.wav"
    return sarsim.import_raw(path, describe=EXAMPLES / "coffee-can.toml")


@pytest.mark.parametrize(
    ("ramp", "ranges_m"), [("up", (7.1, 11.1, 14.4, 18.1)), ("down", (4.4, 8.4, 11.7, 15.3))]
)
def test_the_picture_of_the_walker_has_the_stated_ranges(walk, ramp, ranges_m):
    from matplotlib.figure import Figure

    from processing.display.recordings import draw_recording

    assert walk.sweep_duration_s == pytest.approx(25.6e-3, abs=0.05e-3)
    axes = Figure().add_subplot()
    draw_recording(axes, walk, "range", 0, None, None, ramp=ramp)
    power = 10 ** (axes.images[0].get_array() / 10)
    left, right, near, far = axes.images[0].get_extent()
    assert (axes.get_xlabel(), far < 100) == ("Time (s)", True)
    time_s = left + (np.arange(power.shape[1]) + 0.5) * (right - left) / power.shape[1]
    rows = [power[:, np.abs(time_s - at) < 0.15].sum(axis=1).argmax() for at in (4, 6, 8, 10)]
    found_m = near + (np.array(rows) + 0.5) * (far - near) / len(power)
    assert found_m == pytest.approx(ranges_m, abs=physics.C / (2 * 87e6) / 4)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("kind", [8, 16, 24, 32, "extensible", "float32", "float64"])
def test_every_sample_type_gives_both_ramps_whichever_side_the_sync_is(kind, swapped, tmp_path):
    path, values = tmp_path / "a.wav", stereo(4.0)[:, :: -1 if swapped else 1]
    if str(kind).startswith("float"):
        wavfile.write(path, RATE, values.astype(kind))
    else:
        path.write_bytes(
            wav_bytes(values, 24 if kind == "extensible" else kind, kind == "extensible")
        )
    raw = read(path)
    assert raw.sweep_duration_s == pytest.approx(RAMP / RATE, rel=1e-3)
    assert raw.sweep_direction.tolist() == [-1, 1] * 3 + [-1]
    rate, time_s = (HIGH_HZ - LOW_HZ) * RATE / RAMP, np.arange(160) / RATE
    for line, (start_hz, sign) in enumerate([(HIGH_HZ, -1), (LOW_HZ, 1)]):
        expected = 0.5 * steady_echo(start_hz, sign * rate, time_s, 8 / physics.C).real
        assert physics.error_db(raw.samples[0, line], expected) < -30


def test_a_rail_is_split_at_silences_and_both_ramps_focus(tmp_path):
    point_m, random = np.array([1.0, 5.0, 0]), np.random.default_rng(1)
    ranges_m = np.hypot(point_m[0] - 0.05 * np.arange(40), point_m[1])
    stops = [stereo(r, random.uniform(6, 8), random.uniform(0, 2)) for r in ranges_m]
    values = np.concatenate([np.pad(stop, ((1500, 0), (0, 0))) for stop in stops])
    (tmp_path / "a.wav").write_bytes(wav_bytes(values + random.normal(0, 0.01, values.shape), 16))
    rail = {"kind": "rail", "step_m": 0.05}
    raw = read(tmp_path / "a.wav", rail)
    assert raw.position_m[:, 0] == pytest.approx(np.repeat(0.05 * np.arange(40), 2))
    assert gain_at(raw, point_m) == pytest.approx(0.5 / np.sqrt(2), rel=0.05)
    assert sarsim.check_signs(raw).best.change == ""
    wrong = sarsim.check_signs(read(tmp_path / "a.wav", rail, sync_level="low"))
    assert "swap start_frequency_hz and stop_frequency_hz" in wrong.verdict

    names = [tmp_path / f"{n}.wav" for n in range(40)]
    for name, stop in zip(names, stops, strict=True):
        name.write_bytes(wav_bytes(stop, 16))
    apart = read(names, rail | {"stop_at": "file"})
    assert gain_at(apart, point_m) == pytest.approx(0.5 / np.sqrt(2), rel=0.05)


def test_a_gap_in_time_stays_a_gap_in_the_picture(tmp_path, run):
    values = np.concatenate([stereo(4.0, 20), np.zeros((RATE, 2)), stereo(9.0, 20)])
    (tmp_path / "a.wav").write_bytes(wav_bytes(values, 16))
    raw = read(tmp_path / "a.wav")
    shown = raw.plot(tmp_path / "a.png").images[0].get_array()
    assert (shown.max(axis=0) < -100).mean() == pytest.approx(RATE / len(values), abs=0.1)
    raw.save("raw.h5")
    assert "down ramps" in run("show", "raw.h5", "--ramp", "down", "--range-m", "0:12")[1]
    assert "spans 0 to" in run("show", "raw.h5", "--force", "--range-m", "900:999")[2]


def test_what_is_wrong_with_a_sound_file_is_named(tmp_path):
    path, values = tmp_path / "a.wav", stereo(4.0)
    path.write_bytes(wav_bytes(values[:, [0, 0]], 16))
    with pytest.raises(sarsim.SarsimError, match=r"a\.wav: no channel looks like a square sync"):
        read(path)
    path.write_bytes(wav_bytes(values, 16))
    with pytest.raises(sarsim.SarsimError, match="never falls silent"):
        read(path, {"kind": "rail", "step_m": 0.05})
    with pytest.warns(sarsim.SarsimWarning, match="ramps last 0.0200"):
        read(path, radar={"sweep_duration_s": 0.015})
    path.write_bytes(wav_bytes(values, 16)[:-400])
    with pytest.warns(sarsim.SarsimWarning, match="ends before its header says"):
        read(path)


def test_the_real_ramps_are_found_without_their_sync(shared):
    rate_hz, values = wavfile.read(shared / "data/coffee-can/FMCW_MULTI_REDO.wav")
    beat, sync = values[:40_000].T  # after that, the oscillator drifts
    radar = {"sweep": "triangle", "sweep_period_s": 0.0256, "sample_rate_hz": rate_hz}
    start = read(beat, radar=radar).time_s * rate_hz
    edges = np.flatnonzero(np.diff(sync > 0)) + 0.5
    assert start == pytest.approx(edges[: len(start)], abs=0.005 * 1134)


def test_a_sawtooth_begins_at_each_pulse_of_its_sync():
    within = np.arange(-50, 1000) % 200
    beat = steady_echo(LOW_HZ + (HIGH_HZ - LOW_HZ) * within / 200, 0, 0, 8 / physics.C).real
    stream = np.column_stack([np.sign(within) * (within < 9) + (within == 0) / 2, beat])
    raw = read(stream, radar={"sample_rate_hz": RATE}, sync_channel="find")
    assert (raw.sweep_direction, raw.sweep_duration_s) == (None, pytest.approx(200 / RATE))
    assert raw.samples[0] == pytest.approx(beat[50:850].reshape(4, 200), abs=1e-5)

"""Plain arrays in every container, streams, tracks, and the check of signs."""

import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import physics
import pytest
import scipy.io
from captures import (
    POINT_M,
    RAIL,
    RATE_HZ,
    SAMPLES,
    START_HZ,
    STEP_M,
    STOP_HZ,
    gain_at,
    imported,
    rail_sweeps,
    steady_echo,
)
from helpers import EXAMPLES

import sarsim

SWEEPS = np.rint(1000 * rail_sweeps(12))
PAIRS = SWEEPS.view(float)


def write_mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["beat"] = SWEEPS.view([("real", "f8"), ("imag", "f8")]).T
        file["beat"].attrs["MATLAB_class"] = np.bytes_("double")


def write_sigmf(path):
    stated = {"core:datatype": "ci16_be", "core:sample_rate": RATE_HZ, "core:version": "1.2.0"}
    path.write_text(json.dumps({"global": stated, "captures": [{"core:sample_start": 0}]}))
    PAIRS.astype(">i2").tofile(path.with_suffix(".sigmf-data"))


def write_binary(path):
    rows = np.pad(PAIRS + 2**15, ((0, 0), (3, 0))).astype(">u2")
    path.write_bytes(b"HEADER!" + rows.tobytes())


BINARY = {"format": "binary", "sample_type": "uint16", "byte_order": "big", "sample_kind": "iq"}
CONTAINERS = {
    "rows.npy": (lambda p: np.save(p, SWEEPS), {}),
    "flat.npy": (lambda p: np.save(p, SWEEPS.ravel()), {"samples_per_sweep": SAMPLES}),
    "conjugate.npy": (lambda p: np.save(p, SWEEPS.conj()), {"phase_sign": -1}),
    "a.npz": (lambda p: np.savez_compressed(p, beat=SWEEPS, t=np.arange(9)), {"variable": "beat"}),
    "v5.mat": (
        lambda p: scipy.io.savemat(
            p, {"b": SWEEPS.T, "fs": 1.0, "s": {"a": "x"}}, do_compression=True
        ),
        {"layout": "columns"},
    ),
    "v73.mat": (write_mat73, {}),
    "complex.txt": (lambda p: np.savetxt(p, SWEEPS), {}),
    "pairs.csv": (lambda p: np.savetxt(p, PAIRS, delimiter=","), {"sample_kind": "iq"}),
    "scope.csv": (
        lambda p: np.savetxt(
            p,
            np.c_[np.arange(SWEEPS.size), PAIRS.reshape(-1, 2)[:, ::-1]],
            delimiter=";",
            header="Time (s);Q;I",
        ),
        {"sample_kind": "iq", "samples_per_sweep": SAMPLES},
    ),
    "a.sigmf-meta": (write_sigmf, {"samples_per_sweep": SAMPLES, "layout": "rows"}),
    "a.dat": (
        write_binary,
        BINARY | {"samples_per_sweep": SAMPLES, "header_bytes": 7, "sweep_header_bytes": 6},
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_sweeps(name, tmp_path):
    write, file = CONTAINERS[name]
    write(tmp_path / name)
    assert (imported(tmp_path / name, file).samples == SWEEPS[None]).all()


def test_a_binary_stream_counts_its_sync_among_its_channels(tmp_path):
    within = np.arange(-50, 1000) % 200
    sync = 100 * np.sign(within) * (within < 9) + 50 * (within == 0)
    np.column_stack([within, sync]).astype("<i2").tofile(tmp_path / "a.bin")
    file = {"format": "binary", "sample_type": "int16", "channels": 2, "sync_channel": 1}
    raw = imported(tmp_path / "a.bin", file)
    assert raw.samples.tolist() == [[list(range(200))] * 4]


def test_sweep_headers_are_not_left_among_the_samples_of_a_stream(tmp_path):
    write, file = CONTAINERS["a.dat"]
    write(tmp_path / "a.dat")
    with pytest.raises(sarsim.SarsimError, match=r"sweep_header_bytes .* not for a stream"):
        imported(tmp_path / "a.dat", file | {"first_sweep_sample": 0})


def test_a_size_that_does_not_fit_says_what_would():
    with pytest.raises(sarsim.SarsimError, match='samples_per_sweep = 128 or layout = "columns"'):
        imported(SWEEPS, {"samples_per_sweep": 12})
    with pytest.raises(sarsim.SarsimError, match=r"samples_per_sweep of .*128.* would fit"):
        imported(SWEEPS.ravel(), {"samples_per_sweep": 125})
    with pytest.raises(sarsim.SarsimError, match="sweeps_per_stop = 6 would fit"):
        imported(SWEEPS, track=RAIL | {"sweeps_per_stop": 7})


def flight_stream(period, first, swept=1.0, triangle=False):
    """A radar that moves at 4 m/s, from the first sample on, with sweeps every `period` samples."""
    sample = np.arange(100 * SAMPLES)
    sweep, within = np.divmod((sample - first) / period, 1)
    share = np.where(triangle & (sweep % 2 == 1), 1 - within, within) / swept
    delay = 2 * np.hypot(4 * sample / RATE_HZ - POINT_M[0], POINT_M[1]) / physics.C
    noise = np.random.default_rng(0).normal(0, 0.01, (len(sample), 2)) @ [1, 1j]
    return steady_echo(START_HZ + (STOP_HZ - START_HZ) * share, 0, 0, delay) * (share < 1) + noise


LINE = {"kind": "line", "speed_m_s": 4}


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("period", "swept", "file", "radar"),
    [
        (128, 1, {"samples_per_sweep": 128}, {}),
        (128.77, 1, {}, {"sweep_period_s": 1e-3}),
        (160.3, 0.8, {}, {"sweep_period_s": 1.25e-3, "sweep_duration_s": 1e-3}),
    ],
)
def test_sweeps_are_found_in_a_stream_with_no_sync(period, swept, file, radar, real):
    stream = flight_stream(period, 37, swept)
    raw = imported(stream.real if real else stream, file | {"layout": "stream"}, radar, LINE)
    assert raw.time_s * RATE_HZ == pytest.approx(37 + period * np.arange(raw.lines), abs=0.6)
    assert abs(gain_at(raw)) == pytest.approx(np.sqrt(0.5) if real else 1, rel=0.03)


def test_a_stream_with_no_breaks_is_not_cut_at_a_guess():
    noise = np.random.default_rng(0).normal(size=12800)
    with pytest.raises(sarsim.SarsimError, match=r"no break.*first_sweep_sample"):
        imported(noise, radar={"sweep_period_s": 1e-3})


def test_a_triangle_stream_focuses_from_a_stated_start():
    file = {"samples_per_sweep": 128, "first_sweep_sample": 37}
    raw = imported(flight_stream(128, 37, triangle=True), file, {"sweep": "triangle"}, LINE)
    assert gain_at(raw) == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(("if_hz", "sign"), [(20.3e3, 1), (40.3e3, -1), (148.3e3, 1), (90.3e3, 1)])
def test_a_real_beat_on_an_if_tone_is_brought_to_baseband(if_hz, sign):
    beat = flight_stream(128, 37)
    tone = np.exp(2j * np.pi * if_hz * np.arange(len(beat)) / RATE_HZ)
    stream = (tone * (beat if sign == 1 else beat.conj())).real
    file = {"samples_per_sweep": 128, "first_sweep_sample": 37, "phase_sign": sign}
    raw = imported(stream, file, {"if_frequency_hz": if_hz}, LINE)
    assert gain_at(raw) == pytest.approx(1, rel=0.03)


def test_the_static_background_is_removed():
    sweeps, leakage = rail_sweeps(), 30 * np.cos(np.arange(SAMPLES) / 9)
    mean, previous = (
        imported(sweeps + leakage, {"remove_background": way}).samples[0]
        for way in ("mean", "previous")
    )
    assert physics.error_db(mean, sweeps - sweeps.mean(axis=0)) < -80
    assert physics.error_db(previous[1:], np.diff(sweeps, axis=0)) < -80


def test_a_table_and_a_log_give_the_positions(tmp_path):
    (tmp_path / "x.txt").write_text("\n".join(f"{n * STEP_M:.3f}" for n in range(100)))
    table = {"kind": "table", "file": tmp_path / "x.txt"}
    sweeps, left = np.repeat(rail_sweeps(), 3, axis=0), {"look_side": "left"}
    with pytest.raises(sarsim.SarsimError, match="sweeps_per_stop = 3 would fit"):
        imported(sweeps, track=table)
    raw = imported(sweeps, radar=left, track=table | {"sweeps_per_stop": 3})
    assert gain_at(raw) == pytest.approx(1, rel=0.01)

    rows = [f"{n / 20},{4 * (n / 20 - 0.5)},0,0.25" for n in range(30)]
    (tmp_path / "log.csv").write_text("\n".join(["time,x,y,z", *rows]))
    log = {"file": tmp_path / "log.csv", "time_scale": "relative"}
    track = {"kind": "log", "log": log, "offset_s": 0.5, "lever_arm_m": (0, 0, 0.25)}
    raw = imported(
        flight_stream(128, 37), {"samples_per_sweep": 128, "layout": "stream"}, left, track
    )
    assert gain_at(raw) == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("down", [False, True])
@pytest.mark.parametrize("form", [np.asarray, np.conj, np.real])
def test_the_check_finds_the_sign_and_direction_that_were_written(form, down):
    sweeps = form(rail_sweeps(100, *(START_HZ, STOP_HZ)[:: -1 if down else 1]))
    best = sarsim.check_signs(imported(sweeps, track=RAIL)).best
    assert (best.conjugated, best.reversed_sweep) == (form is np.conj, down)
    assert ("phase_sign = -1" in best.change, "swap" in best.change) == (form is np.conj, down)
    assert best.range_m == pytest.approx(1.5, abs=0.05)


def test_the_check_says_when_it_cannot_tell(run):
    noise = np.random.default_rng(0).normal(size=(100, 2 * SAMPLES)).view(complex)
    for raw in (
        imported(noise, track=RAIL),
        imported(rail_sweeps(8), track=RAIL),
        imported(SWEEPS),
    ):
        raw.save("raw.h5", force=True)
        code, printed, _ = run("check", "raw.h5")
        assert (code, "Cannot tell" in printed) == (0, True)


def test_the_check_mends_a_real_capture_with_the_wrong_sign(shared):
    describe = tomllib.loads((EXAMPLES / "arc-sar.toml").read_text())
    describe["file"]["phase_sign"] = -1
    raw = sarsim.import_raw(shared / "data/arc-sar/Prova_Esterna_10.bin", describe=describe)
    assert sarsim.check_signs(raw).best.change == "set phase_sign = 1 in [file]"


@pytest.mark.parametrize("name", ["testdouble_7.4_GLNX86.mat", "testhdf5_7.4_GLNX86.mat"])
def test_files_that_matlab_itself_wrote_are_read(name):
    path = Path(scipy.io.matlab.__file__).parent / "tests/data" / name
    if not path.exists():
        pytest.skip("this scipy has no test data")
    assert imported(path).samples[0, 0] == pytest.approx(np.arange(9) * np.pi / 4)


def test_a_foreign_or_cut_off_mat_file_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "other.mat", {"data": {"fp": np.ones((300, 2), complex)}})
    with pytest.raises(sarsim.SarsimError, match=r"other\.mat: not a Gotcha file.*freq"):
        sarsim.import_raw(tmp_path / "other.mat")
    (tmp_path / "cut.mat").write_bytes((tmp_path / "other.mat").read_bytes()[:2000])
    with pytest.raises(sarsim.SarsimError, match=r"cut\.mat: cut off"):
        sarsim.import_raw(tmp_path / "cut.mat")

import pickle
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import fields, replace

import h5py
import numpy as np
import pytest
import xarray
from helpers import EXAMPLES

import sarsim


@pytest.fixture
def raw_path(small_raw, tmp_path):
    small_raw.save(tmp_path / "raw.h5")
    return tmp_path / "raw.h5"


def assert_same_fields(opened, original):
    for field in fields(original):
        value, expected = getattr(opened, field.name), getattr(original, field.name)
        np.testing.assert_equal(np.asarray(value) if hasattr(value, "shape") else value, expected)


def test_a_recording_and_an_image_come_back_whole(small_raw, raw_path, tmp_path):
    assert_same_fields(pickle.loads(pickle.dumps(sarsim.open_raw(raw_path))), small_raw)
    for number, options in enumerate([{"range_m": (90, 110)}, {"grid": "-1:1:0.1,75:85:0.5"}]):
        image = sarsim.focus(small_raw, **options)
        image.save(tmp_path / f"{number}.h5")
        assert_same_fields(sarsim.open_image(tmp_path / f"{number}.h5"), image)


def test_xarray_opens_both_files_with_labelled_axes(raw_path, tmp_path):
    sarsim.focus(raw_path, output=tmp_path / "image.h5")
    with xarray.open_dataset(raw_path, engine="h5netcdf", phony_dims="access") as raw:
        assert raw.samples.dims == ("channel", "line", "sample")
        assert raw.position_m.attrs["units"] == "m"
    with xarray.open_dataset(tmp_path / "image.h5", engine="h5netcdf") as image:
        assert image.image.dtype == np.complex64
        assert float(abs(image.image).max("along_track_m").idxmax()) == pytest.approx(100, abs=0.3)


def test_attributes_may_be_boxed_as_other_writers_box_them(raw_path):
    with h5py.File(raw_path, "r+") as file:
        file.attrs.update(format=np.bytes_("sarsim-raw"), format_version=[1.0], look_side=b"Left")
        file.attrs["sample_rate_hz"] = np.array([[400_000]], np.int32)
    raw = sarsim.open_raw(raw_path)
    assert (raw.look_side, raw.sample_rate_hz) == ("left", 4e5)


def test_int16_samples_focus_like_floats(small_raw, tmp_path):
    counts = (small_raw.samples.real / np.abs(small_raw.samples).max() * 3e4).astype(np.int16)
    replace(small_raw, samples=counts, sample_rate_hz=4e5).save(tmp_path / "raw.h5")
    raw = sarsim.open_raw(tmp_path / "raw.h5")
    assert raw.samples.dtype == np.int16
    expected = sarsim.focus(replace(small_raw, samples=counts.astype(np.float32))).pixels
    np.testing.assert_array_equal(sarsim.focus(raw).pixels, expected)


def overwrite(name, index, value):
    return lambda file: file[name].__setitem__(index, value)


def reshape_positions(file):
    del file["position_m"]
    file["position_m"] = np.zeros((5, 3))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file.attrs.pop("format"), "not a sarsim file"),
        (lambda file: file.attrs.modify("format_version", 2), "newer.*upgrade"),
        (lambda file: file.attrs.pop("sample_rate_hz"), "sample_rate_hz is missing"),
        (lambda file: file.attrs.modify("chirp_rate_hz_per_s", 0), "chirp_rate_hz_per_s = 0"),
        (
            lambda file: file.attrs.modify("start_frequency_hz", np.nan),
            "start_frequency_hz must be a finite",
        ),
        (lambda file: file.attrs.modify("look_side", "port"), "look_side 'port'"),
        (lambda file: file.pop("samples"), "samples is missing"),
        (reshape_positions, r"position_m has the shape \(5, 3\)"),
        (overwrite("position_m", (7, 1), np.nan), "position_m holds NaN.* 7"),
        (overwrite("samples", (0, 500, 3), np.nan), "samples holds NaN.*line 500"),
        (overwrite("time_s", 9, 0), "time_s must increase.*line 9"),
    ],
)
def test_a_bad_raw_file_is_named_with_its_fault(raw_path, damage, words):
    with h5py.File(raw_path, "r+") as file:
        damage(file)
    with pytest.raises(sarsim.SarsimError, match=rf"raw\.h5: .*{words}"):
        sarsim.focus(raw_path, output=raw_path.with_name("image.h5"))
    assert [path.name for path in raw_path.parent.iterdir()] == ["raw.h5"]


def test_a_file_that_changes_under_an_open_recording_is_noticed(small_raw, raw_path):
    raw = sarsim.open_raw(raw_path)
    replace(small_raw, samples=small_raw.samples[..., :100]).save(raw_path, force=True)
    with pytest.raises(sarsim.SarsimError, match="changed since"):
        raw.read()


def test_too_little_disk_is_refused_before_any_work(small_raw, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(sarsim.SarsimError, match=r"needs 3\.2 MB of disk space"):
        small_raw.save(tmp_path / "raw.h5")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize("limit", [3_000, 1_000_000])
def test_a_write_that_fails_midway_keeps_the_old_file(limit, tmp_path, small_raw):
    (tmp_path / "raw.h5").write_text("the old file")
    limited = (
        "import resource, sarsim.cli as c, sarsim; sarsim.simulate(c.sys.argv[2]);"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit})); c.main()"
    )
    arguments = ["simulate", EXAMPLES / "custom-radar.toml", "-o", "raw.h5", "--force"]
    result = subprocess.run(
        [sys.executable, "-c", limited, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert result.stderr.endswith("error: cannot write raw.h5: File too large\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the old file"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(sent, tmp_path):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "sarsim",
            "simulate",
            EXAMPLES / "microasar-flight.toml",
            "-o",
            "raw.h5",
        ],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any(tmp_path.iterdir()) and process.poll() is None:
        time.sleep(0.01)
    time.sleep(0.3)
    process.send_signal(sent)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert not any(tmp_path.iterdir())

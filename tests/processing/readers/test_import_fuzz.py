"""Damaged files end in a SarsimError or a sound result, and never in a crash or a large memory."""

import contextlib
import io
import os
import pickle
import random
import struct
import tracemalloc
import warnings
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from capture_files import CONFIG, stereo, wav_bytes
from captures import STILL, imported, placed_by
from helpers import EXAMPLES

import sarsim
from processing.core.number_tables import read_table
from processing.readers.captures.formats import matlab
from sarsim.radar.touchstone import read_s21

ROUNDS = int(os.environ.get("SARSIM_FUZZ_ROUNDS", 60))
WORDS = (
    *(b"nan", b"inf", b"1e308", b"-1", b"0", b"1e-320", b"9" * 400, b"0.5", b"99999", b"true"),
    *(b",", b";", b'"', b"\n", b" ", b"\t", b"[", b"#", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\x0e"),
)
VALUES = np.arange(48.0).reshape(3, 16) * (1 + 1j)
S2P = "# MHz S DB R 50\n" + "".join(f"{mhz} -1 0 -3 10 -3 10 -1 0\n" for mhz in (90, 95, 99, 105))
S2P_2 = "[Version] 2.0\n" + S2P.replace(
    "50\n", "50\n[Number of Ports] 2\n[Reference] 50 50\n[Network Data]\n"
)
SIGMF = """{"global": {"core:datatype": "ci16_le", "core:sample_rate": 128000, "core:num_channels":
1, "core:trailing_bytes": 0, "core:dataset": "x.bin"}, "captures": [{"core:header_bytes": 0}]}"""
STREAM = """[file]\nformat = "binary"\nsample_type = "int16"\nsamples_per_sweep = 64
first_sweep_sample = 3\nchannels = 2\n[radar]\nstart_frequency_hz = 24e9\nstop_frequency_hz = 25e9
sample_rate_hz = 1e5\nsweep_period_s = 1e-3\nsweep_duration_s = 9e-4\nfirst_sample_time_s = 1e-5
if_frequency_hz = 2e4\n[array]\nreceive_offset_m = [[0, 0, 0], [1, 0, 0]]
[track]\nkind = "line"\nspeed_m_s = 3\nheading_deg = 10\n"""


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def mat73(buffer):
    with h5py.File(buffer, "w") as file:
        file.create_dataset("a", data=VALUES.real.T).attrs["MATLAB_class"] = np.bytes_("double")


def samples_of(path, **options):
    return imported(path, **options).samples


def described_by(path):
    return sarsim.import_raw(path.with_name("x.bin"), describe=path).samples


def configured_by(path):
    describe = {"file": {"format": "dca1000", "config": path}, "track": STILL}
    return sarsim.import_raw(path.with_name("x.bin"), describe=describe).samples


SEEDS = {
    "a.wav": (wav_bytes(stereo(4.0, 4.5), 24, True), samples_of),
    "a.npy": (saved(lambda b: np.save(b, VALUES)), samples_of),
    "a.npz": (saved(lambda b: np.savez_compressed(b, a=VALUES)), samples_of),
    "a.mat": (saved(lambda b: scipy.io.savemat(b, {"a": VALUES, "b": 1.0})), samples_of),
    "z.mat": (saved(lambda b: scipy.io.savemat(b, {"a": VALUES}, do_compression=True)), samples_of),
    "h.mat": (saved(mat73), samples_of),
    "a.csv": (b"Run 1\nt;a;b;c;d;e\n0;1,5;2;3;4;5\n1;6;7;8;9;1e3\n", samples_of),
    "a.sigmf-meta": (
        SIGMF.encode(),
        lambda p: samples_of(p, file={"samples_per_sweep": 64, "layout": "rows"}),
    ),
    "a.cfg": (CONFIG.encode(), configured_by),
    "stream.toml": (STREAM.encode(), described_by),
    "arc.toml": ((EXAMPLES / "arc-sar.toml").read_bytes(), described_by),
    "stops.csv": (b"time,x_mm,y,z,heading\n0,0,0,1,90\n1,4,0,1,90\n2,8.5,0,1,90\n", placed_by),
    "table.csv": (
        b'Cut\nangle;gain;note\n-10;-3,5;a\n"0";0\n10;-2,5\n',
        lambda p: read_table(p, 2, "ang"),
    ),
    "a.s2p": (S2P.encode(), read_s21),
    "b.s2p": (S2P_2.encode(), read_s21),
}


def damaged(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at, word = (
            draw.randrange(min(len(data), draw.choice([90, 250, 10**6])) or 1),
            draw.choice(WORDS),
        )
        match draw.randrange(6):
            case 0:
                del data[at : at + draw.choice([1, 4, 10**6])]
            case 1 | 2:
                data[at : at + 1] = draw.randbytes(1)
            case 3:
                data[at : at + len(word)] = word
            case _:
                parts = data.split(b" ")
                n = draw.randrange(len(parts))
                parts[n] = word + b"".join(parts[n].partition(b"\n")[1:])
                data = bytearray(b" ".join(parts))
    return bytes(data)


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_refused_in_words(name, tmp_path):
    (data, read), draw, path = SEEDS[name], random.Random(name), tmp_path / name
    np.arange(2048, dtype="<i2").tofile(tmp_path / "x.bin")
    path.write_bytes(data)
    assert np.size(read(path)) > 0
    for _ in range(ROUNDS):
        path.unlink()
        path.write_bytes(damaged(data, draw))
        with contextlib.suppress(sarsim.SarsimError), warnings.catch_warnings():
            warnings.simplefilter("ignore", sarsim.SarsimWarning)
            assert np.isfinite(read(path)).all()


def test_a_size_past_the_limit_is_refused_before_memory_is_taken(tmp_path, monkeypatch):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    with h5py.File(tmp_path / "h.mat", "w") as file:
        unwritten = file.create_dataset("a", header["shape"], "f8", compression="gzip")
        unwritten.attrs["MATLAB_class"] = np.bytes_("double")
    zeros = zlib.compress(bytes(10**8), 1)
    (tmp_path / "z.mat").write_bytes(
        SEEDS["a.mat"][0][:128] + struct.pack("<II", 15, len(zeros)) + zeros
    )
    monkeypatch.setattr(matlab, "MAX_INPUT_BYTES", 1e7)
    tracemalloc.start()
    try:
        for name in ("a.npz", "h.mat", "z.mat"):
            with pytest.raises(sarsim.SarsimError, match=f"{name}: .* past the limit"):
                imported(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    objects = np.array([{}, {}, {}])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", a=objects)
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("it was unpickled"))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(sarsim.SarsimError, match="of numbers"):
            imported(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (S2P.replace("99 -1 0 -3", "99 -1 0 nan"), "not a finite number"),
        (S2P.replace("99 -1 0 -3", "99 -1 0 99999"), "not a finite number"),
        (S2P + "10 -1 0 -3 10 -3 10 -1 0\n", "must increase"),
        ("# MHz S DB R 50\n" + "".join(f"{n} -1 0\n" for n in range(1, 10)), "line 2 has 3"),
        (S2P_2.replace("Ports] 2", "Ports] 99999"), "not a two-port"),
    ],
)
def test_a_touchstone_file_that_would_be_misread_is_refused(text, said, tmp_path):
    (tmp_path / "a.s2p").write_text(text)
    with pytest.raises(sarsim.SarsimError, match=said):
        read_s21(tmp_path / "a.s2p")


def test_a_matlab_array_of_no_known_type_is_refused(tmp_path):
    data = bytearray(SEEDS["a.mat"][0])
    data[data.index(struct.pack("<II", 9, VALUES.size * 8))] = 200
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(sarsim.SarsimError, match="no known type"):
        imported(tmp_path / "a.mat")

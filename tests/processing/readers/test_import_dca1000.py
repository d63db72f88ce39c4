"""DCA1000 captures, written word by word in the order that TI's readDCA1000 scripts read."""

import numpy as np
import physics
import pytest
from capture_files import CONFIG
from captures import STILL, gain_at, imported, steady_echo
from helpers import EXAMPLES

import sarsim

POINT_M = np.array([0.02, 0.5, 0.03])
TRANSMIT_M = np.array([(0.01, 0, 0), (0.018, 0, -0.002)])  # TX1 and TX3
RECEIVE_M = np.outer(np.arange(4), [-0.0019, 0, 0])
SIGNS = [1, -1, -1, 1]
ARRAY = {
    "transmit_offset_m": TRANSMIT_M.tolist(),
    "receive_offset_m": RECEIVE_M.tolist(),
    "channel_sign": SIGNS,
}


def words(chirps, lanes):
    """For values of the shape (chirp, receiver, sample)."""
    parts = [np.real, np.imag] if np.iscomplexobj(chirps) else [np.real]
    listed = []
    for chirp in chirps:
        if lanes == 4:
            for sample in np.pad(chirp, ((0, 4 - len(chirp)), (0, 0))).T:
                listed += [part(sample) for part in parts]
        else:
            listed += [part(pair) for pair in chirp.reshape(-1, 2) for part in parts]
    return np.rint(np.concatenate(listed)).astype("<i2")


def chirps_from(position_m):
    """One loop of CONFIG, TX3 and then TX1, with Q before I. position_m: (chirp, 3)."""
    time_s, chirps = 6e-6 + np.arange(64) / 1.25e6, []
    for at_m, transmit_m in zip(position_m, TRANSMIT_M[::-1], strict=True):
        out, back = (
            np.linalg.norm(at_m + offset * (1, -1, -1) - POINT_M, axis=-1)
            for offset in (transmit_m, RECEIVE_M)
        )
        echo = steady_echo(77e9, 60e12, time_s, (out + back)[:, None] / physics.C)
        chirps.append(1j * (1000 * echo * np.array(SIGNS)[:, None]).conj())
    return chirps


@pytest.mark.parametrize("lanes", [2, 4])
@pytest.mark.parametrize("kind", ["real", "iq"])
@pytest.mark.parametrize(("receivers", "bits"), [(1, 12), (2, 14), (4, 16)])
def test_each_layout_gives_back_its_samples(lanes, kind, receivers, bits, tmp_path):
    real, imaginary = np.random.default_rng(0).integers(-2000, 2000, (2, 6, receivers, 8))
    chirps = real + 1j * imaginary if kind == "iq" else real
    (words(chirps, lanes).view("<u2") & 2**bits - 1).tofile(tmp_path / "a.bin")
    file = {"format": "dca1000", "samples_per_sweep": 8, "channels": receivers, "lanes": lanes}
    raw = imported(
        tmp_path / "a.bin", file | {"sample_kind": kind, "adc_bits": bits, "transmitters": 3}
    )
    for channel in range(3 * receivers):
        turn, receiver = divmod(channel, receivers)
        assert (raw.samples[channel] == chirps[turn::3, receiver]).all()


def test_an_array_with_a_file_a_stop_combines_into_one_image(tmp_path, run):
    stops_mm = [(x, z) for z in (0, 9) for x in range(0, 48, 8)]
    for number, (x, z) in enumerate(stops_mm):
        loop = chirps_from(np.tile([x / 1e3, 0, z / 1e3], (2, 1)))
        words(np.array(loop * 2), 2).tofile(f"{number:02}.bin")
    rows = "".join(f"{z};{x},0\r\n" for x, z in stops_mm)
    (tmp_path / "stops.csv").write_text(f"Scan of the wall\n\nZ (mm);X (mm)\n{rows}", "utf-16")
    (tmp_path / "radar.cfg").write_text(CONFIG)
    (tmp_path / "scan.toml").write_text(
        '[file]\nformat = "dca1000"\nconfig = "radar.cfg"\n[radar]\nlook_side = "left"\n'
        '[track]\nkind = "table"\nfile = "stops.csv"\nstop_at = "file"\nheading_deg = 90\n[array]\n'
        + "".join(f"{key} = {value}\n" for key, value in ARRAY.items())
    )
    files = sorted(tmp_path.glob("*.bin"))
    assert run("import", *files, "--describe", "scan.toml", "-o", "raw.h5")[0] == 0
    raw = sarsim.open_raw("raw.h5")
    assert (raw.channels, raw.lines, raw.combine_channels) == (8, 12, True)
    assert gain_at(raw, POINT_M) == pytest.approx(1000, rel=0.03)
    said = run("import", *files[1:], "--describe", "scan.toml", "-o", "other.h5")[2]
    assert "stops.csv has 12 rows for 11 stops" in said


def test_the_config_times_each_chirp_of_a_moving_array(tmp_path):
    time_s = (np.arange(8)[:, None] * 10e-3 + np.arange(4) * 64.5e-6).reshape(-1, 2)
    chirps = [c for loop in time_s for c in chirps_from(np.outer(loop + 31e-6, [0.9, 0, 0]))]
    words(np.array(chirps), 2).tofile(tmp_path / "a.bin")
    (tmp_path / "a.cfg").write_text(CONFIG.upper().replace("57.5", "57,5"), "utf-16")
    file, track = (
        {"format": "dca1000", "config": tmp_path / "a.cfg"},
        {"kind": "line", "speed_m_s": 0.9},
    )
    raw = sarsim.import_raw(
        tmp_path / "a.bin", describe={"file": file, "track": track, "array": ARRAY}
    )
    assert raw.time_s == pytest.approx(time_s[:, 0])
    assert raw.channel_delay_s == pytest.approx([0] * 4 + [64.5e-6] * 4)
    assert gain_at(raw, POINT_M) == pytest.approx(1000, rel=0.03)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("profileCfg 0", "profileCfg 1", "no profileCfg defines"),
        ("frameCfg 0 1", "frameCfg 0 2", "chirp 2, which no chirpCfg"),
        ("0 0 30", "0 30", "line 6: profileCfg takes 14 numbers"),
        ("sensorStop", "bpmCfg -1 1 0 1", "bpmCfg is on"),
        ("-1 0 1 0", "-1 1 1 0", "headers or other data"),
        ("0 0 0 0 4", "5 0 0 0 4", "varies the sweep"),
        ("64 1250", "60 1250", "samples_per_sweep of 32 or 64"),
    ],
)
def test_a_config_that_cannot_be_followed_is_named(old, new, said, tmp_path):
    (tmp_path / "a.cfg").write_text(CONFIG.replace(old, new))
    (tmp_path / "a.bin").write_bytes(bytes(64 * 16 * 4))
    file = {"format": "dca1000", "config": tmp_path / "a.cfg"}
    with pytest.raises(sarsim.SarsimError, match=said.replace("32 or 64", ".*64")):
        sarsim.import_raw(tmp_path / "a.bin", describe={"file": file, "track": STILL})


DCA1000 = {
    "file": {"format": "dca1000", "samples_per_sweep": 4, "channels": 2},
    "radar": {"start_frequency_hz": 77e9, "chirp_rate_hz_per_s": 3e13, "sample_rate_hz": 1e6},
    "track": {"kind": "rail", "step_m": 0.001},
}


def test_dca1000_words_are_pairs_of_i_then_pairs_of_q_for_each_receiver(tmp_path):
    words = np.arange(48, dtype="<i2")
    words[:20].tofile(tmp_path / "a.bin")
    words[20:].tofile(tmp_path / "b.bin")
    raw = sarsim.import_raw([tmp_path / "a.bin", tmp_path / "b.bin"], describe=DCA1000)
    assert raw.samples[0, 0].tolist() == [2j, 1 + 3j, 4 + 6j, 5 + 7j]
    assert raw.samples[1, 2].tolist() == [40 + 42j, 41 + 43j, 44 + 46j, 45 + 47j]
    assert raw.position_m[:, 0] == pytest.approx([0, 0.001, 0.002])


def test_a_capture_of_the_wrong_size_says_what_would_fit(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(4 * 250 * 7))
    with pytest.raises(sarsim.SarsimError, match=r"a\.bin: 7000 bytes.*250"):
        sarsim.import_raw(tmp_path / "a.bin", describe=EXAMPLES / "arc-sar.toml")
    with pytest.raises(sarsim.SarsimError, match="`describe`"):
        sarsim.import_raw(tmp_path / "a.bin")

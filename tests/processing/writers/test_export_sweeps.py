"""CPHD and CRSD files, against sarkit's checkers and the standards' signal models."""

import re
import sys
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np
import physics
import pyproj
import pytest
import sarkit.cphd
import sarkit.crsd
from helpers import rail, small_scene, still_recording
from lxml import etree
from physics import C, error_db
from sarkit.verification import CphdConsistency, CrsdConsistency

import sarsim
from processing.core.frames import Origin
from processing.readers.cphd.reader import read_cphd
from processing.writers.angles import wrapped
from processing.writers.phase_history.cphd import write_cphd
from processing.writers.phase_history.crsd import write_crsd

START = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)
ORIGIN = Origin(latitude_deg=40, longitude_deg=-111, height_m=1400)
TO_ECEF = pyproj.Transformer.from_pipeline(
    "+inv +proj=topocentric +ellps=WGS84 +lat_0=40 +lon_0=-111 +h_0=1400"
)
POINT_M = np.array([6.0, 80.0, 0.0])  # ahead of the radar, so that motion within a sweep tells
VELOCITY = np.array([30.0, 0, 0])


def ecef(local_m):
    return np.stack(TO_ECEF.transform(*np.moveaxis(np.asarray(local_m, float), -1, 0)), -1)


def swept(rate=3e11, iq=True, side="left", triangle=False, cable_s=0.0, jitter_s=0.0, **stated):
    """48 sweeps of a unit echo, by the formulas, with the point that made it."""
    point_m = POINT_M * [1, 1 if side == "left" else -1, 1]
    sample_s = 5e-6 + np.arange(398) / 4e5 if iq else 5e-6 + np.arange(796) / 8e5
    time_s = np.arange(48) * 1.0137e-3 - 0.02 + jitter_s * np.sin(np.arange(48))
    position_m = np.array([0, 0, 60]) + np.outer(time_s, VELOCITY)
    direction = (-1) ** (np.arange(48) * triangle)
    rates, channels = rate * direction[:, None], []
    for channel, sign in enumerate(stated.get("channel_sign", [1])):
        tx_m, rx_m = (
            np.array(stated[name][channel]) * [1, -1, -1] if name in stated else 0
            for name in ("transmit_offset_m", "receive_offset_m")
        )
        later_s = stated.get("channel_delay_s", [0])[channel]
        now_m = position_m[:, None] + np.outer(sample_s + later_s, VELOCITY)
        delay = sum(physics.delay_s(now_m + m, VELOCITY, point_m) for m in (tx_m, rx_m)) / 2
        delay += cable_s - 2 * np.reshape(stated.get("reference_range_m", 0), (-1, 1)) / C
        echo = sign * physics.echo(9.6e9 - rates * 5e-4, rates, sample_s, delay)
        if "response" in stated:
            beat_hz, _, phase_deg = np.transpose(stated["response"])
            phase_deg = np.sign(rates) * np.interp(abs(rate) * delay, beat_hz, phase_deg)
            echo *= np.exp(1j * np.radians(phase_deg))
        channels.append(echo.astype(np.complex64) if iq else np.sqrt(2) * echo.real)
    raw = sarsim.Recording(
        samples=np.array(channels),
        position_m=position_m,
        time_s=time_s,
        start_frequency_hz=9.6e9 - rate * 5e-4,
        chirp_rate_hz_per_s=rate,
        sample_rate_hz=4e5 if iq else 8e5,
        first_sample_time_s=5e-6,
        sweep_duration_s=1e-3,
        sweep_direction=direction if triangle else None,
        internal_delay_s=cable_s,
        look_side=side,
        **stated,
    )
    return raw, point_m


def pulsed(sample_rate_hz):
    time_s, sample_s = np.arange(48) * 1e-3, 2e-7 + np.arange(700) / sample_rate_hz
    position_m = np.array([0, 0, 60]) + np.outer(time_s, VELOCITY)
    delay = physics.delay_s(position_m[:, None] + np.outer(sample_s, VELOCITY), VELOCITY, POINT_M)
    u = sample_s - delay - 3e-8
    turns = -50e6 * u + 2.5e13 * u**2 / 2 - 9.6e9 * (delay + 3e-8)
    raw = sarsim.Recording(
        samples=(np.exp(2j * np.pi * turns) * (u >= 0) * (u < 4e-6))[None],
        position_m=position_m,
        time_s=time_s,
        dechirped=False,
        start_frequency_hz=9.55e9,
        chirp_rate_hz_per_s=2.5e13,
        sample_rate_hz=sample_rate_hz,
        first_sample_time_s=2e-7,
        internal_delay_s=3e-8,
        sweep_duration_s=4e-6,
        look_side="left",
    )
    return raw, POINT_M


def like_gotcha():
    angle, point_m = np.radians(np.linspace(0, 1, 48)), np.array([5.0, -7.0, 0])
    position_m = 7000 * np.column_stack([np.cos(angle), np.sin(angle), np.ones(48)])
    range_m = np.linalg.norm(position_m, axis=1)
    delay = 2 * (np.linalg.norm(position_m - point_m, axis=1) - range_m) / C
    raw = sarsim.Recording(
        samples=np.exp(2j * np.pi * np.outer(delay, 9.3e9 + 1.5e6 * np.arange(424)))[None],
        position_m=position_m,
        reference_range_m=range_m,
        start_frequency_hz=9.3e9,
        chirp_rate_hz_per_s=1.5e6,
        sample_rate_hz=1.0,
    )
    return raw, point_m


def microasar():
    """A few lines of real samples, with a tenth of each sweep gone before the echo comes."""
    rig = physics.Rig(5e9, 120e6, 227e-6, 1.364e-3, 24.485e6, False, 70, 1500, 9, (2500,))
    time_s, point_m, velocity = np.arange(12) * rig.period_s, np.array([90, 2000, 0]), [70, 0, 0]
    position_m = np.array([0, 0, 1500]) + np.outer(time_s, velocity)
    delay = physics.delay_s(position_m[:, None] + np.outer(rig.time_s, velocity), velocity, point_m)
    raw = sarsim.Recording(
        samples=np.round(1e4 * physics.echo(4.94e9, rig.rate, rig.time_s, delay).real)[None].astype(
            np.int16
        ),
        position_m=position_m,
        time_s=time_s,
        start_frequency_hz=4.94e9,
        chirp_rate_hz_per_s=rig.rate,
        sample_rate_hz=rig.sample_rate_hz,
        sweep_duration_s=rig.sweep_s,
        scale_to_watts=2e-8,
        look_side="left",
    )
    return raw, point_m


RESPONSE = [[0, 0, 0], [4e5, 0, -200]]
KINDS = {
    "up": swept,
    "down-right-cable": lambda: swept(-3e11, side="right", cable_s=2e-7, response=RESPONSE),
    "real-triangle": lambda: swept(iq=False, triangle=True, response=RESPONSE, jitter_s=4e-6),
    "real-down": lambda: swept(-3e11, iq=False, valid=np.arange(48) % 12 > 0),
    "channels": lambda: swept(
        transmit_offset_m=[[0, 0, 0], [0.1, 0, 0]],
        receive_offset_m=[[0.05, 0, 0], [0, 0.1, 0.2]],
        channel_delay_s=[0, 3e-4],
        channel_sign=[1, -1],
    ),
    "referenced": lambda: swept(reference_range_m=np.linspace(110, 112, 48)),
    "rail": lambda: (still_recording(rail(0.3, 0.006), [1, 9, 0], 24e9, 1e9), np.array([1, 9, 0])),
    "pulsed": lambda: pulsed(1.25e8),
    "pulsed-tight": lambda: pulsed(1.05e8),
    "microasar": microasar,
    "gotcha": like_gotcha,
}


@cache
def recording(kind):
    raw, point_m = KINDS[kind]()
    return replace(raw, origin=ORIGIN), point_m


@pytest.fixture(scope="module")
def cphd_of(tmp_path_factory):
    @cache
    def written(kind):
        path = tmp_path_factory.mktemp("cphd") / f"{kind}.cphd"
        write_cphd(recording(kind)[0], path, START)
        return path

    return written


def failures(checker, path):
    """Errors and warnings alike."""
    with path.open("rb") as file, np.errstate(divide="ignore", invalid="ignore"):
        checks = checker.from_file(file, thorough=True)
        checks.check()
    assert checks.passes()
    return checks.failures(omit_passed_sub=True)


def model_turns(pvps, point_m, count):
    """CPHD's model of a point's phase before SGN, and which samples are within the band."""
    fx = pvps["SC0"][:, None] + pvps["SCSS"][:, None] * np.arange(count)
    toa = rate = 0
    for sign, place_m in ((1, point_m), (-1, pvps["SRPPos"])):
        for side in ("Tx", "Rcv"):
            away = pvps[side + "Pos"] - place_m
            range_m = np.linalg.norm(away, axis=1)
            toa += sign * range_m / C
            rate += sign * np.sum(away * pvps[side + "Vel"], axis=1) / range_m / 2
    off = fx - (pvps["FX1"] + pvps["FX2"])[:, None] / 2
    motion = rate[:, None] * (pvps["aFRR1"][:, None] * off + pvps["aFRR2"][:, None] * off**2)
    assert (pvps["TOA1"] < toa).all() and (toa < pvps["TOA2"]).all()
    return fx * toa[:, None] + motion, (fx >= pvps["FX1"][:, None]) & (fx <= pvps["FX2"][:, None])


def matched(raw, point_m, channel=0):
    """Sarsim's own image at a point."""
    x, y, _ = point_m
    with warnings.catch_warnings():  # some of these recordings lose sweeps on purpose
        warnings.filterwarnings("ignore", "sweeps were lost")
        image = sarsim.focus(raw, grid=f"{x}:{x}:1,{y}:{y}:1", window="none")
    return image.pixels.ravel()[channel]


@pytest.mark.parametrize("kind", KINDS)
def test_cphd_passes_its_checker(cphd_of, kind):
    assert not failures(CphdConsistency, cphd_of(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_cphd_backprojects_by_the_standard_to_the_echos_own_phase_and_level(cphd_of, kind):
    raw, point_m = recording(kind)
    band_hz = abs(raw.chirp_rate_hz_per_s) * raw.sweep_duration_s if not raw.dechirped else None
    if raw.dechirped:
        sample_s = raw.first_sample_time_s + np.arange(raw.samples.shape[2]) / raw.sample_rate_hz
        joins_s = 2 * np.linalg.norm(raw.position_m[0] - point_m) / C * (kind != "gotcha")
        band_hz = abs(raw.chirp_rate_hz_per_s) * np.sum(sample_s >= joins_s) / raw.sample_rate_hz
    with cphd_of(kind).open("rb") as file, sarkit.cphd.Reader(file) as reader:
        sign = int(reader.metadata.xmltree.findtext("{*}Global/{*}SGN"))
        side = reader.metadata.xmltree.findtext(".//{*}SideOfTrack")
        assert side == ("R" if raw.look_side == "right" else "L")
        for channel in range(raw.channels):
            signal, pvps = reader.read_channel(str(channel))
            turns, inside = model_turns(pvps, ecef(point_m), signal.shape[1])
            sums = np.sum(signal * inside * np.exp(-2j * np.pi * sign * turns), axis=1)
            expected = np.ones(raw.lines) if raw.valid is None else raw.valid
            assert error_db(sums * pvps["SCSS"] / band_hz, expected) < -50


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the grid is coarser", "ignore:sweeps were lost")
def test_cphd_read_back_focuses_to_the_same_pixels(cphd_of, kind):
    raw, (x, y, _) = recording(kind)
    back, grid = read_cphd([cphd_of(kind)]), f"{x - 2}:{x + 2}:0.25,{y - 2}:{y + 2}:0.25"
    original, again = (sarsim.focus(r, grid=grid, algorithm="backprojection") for r in (raw, back))
    assert error_db(again.pixels, original.pixels) < -80
    assert (back.origin, back.look_side) == (raw.origin, raw.look_side)


def test_a_stripmap_comes_back_to_the_same_slant_image_with_its_text_as_text(small_raw, tmp_path):
    raw = replace(small_raw, settings='{"note": "<b>&amp;]]> é \x01"}')
    write_cphd(raw, tmp_path / "a.cphd", START)
    back = read_cphd([tmp_path / "a.cphd"])
    original, again = sarsim.focus(raw), sarsim.focus(back)
    assert again.algorithm == original.algorithm == "rda"
    assert error_db(again.pixels, original.pixels) < -80
    assert back.settings == raw.settings
    assert np.array_equal(back.azimuth_pattern, raw.azimuth_pattern)


def test_times_before_the_start_move_the_collections_start(cphd_of):
    with cphd_of("up").open("rb") as file, sarkit.cphd.Reader(file) as reader:
        start = datetime.fromisoformat(reader.metadata.xmltree.findtext(".//{*}CollectionStart"))
        pvps = reader.read_pvps("0")
    time_s = pvps["TxTime"] + (start - START).total_seconds()
    assert np.abs(pvps["TxPos"] - ecef([0, 0, 60] + np.outer(time_s, VELOCITY))).max() < 1e-6


def foreign(
    path, *, sign=-1, form="CF8", fixed=False, wander=0.0, rate=None, apart_m=0.0, channels=1,
    lost=(), first=0, edit=lambda root: None,
):  # fmt: skip
    """A unit echo of POINT_M, from the standard's model, in a file with no trace of sarsim."""
    vector = "3f8"
    dtype = np.dtype(
        [(name, vector) for name in ("TxPos", "TxVel", "RcvPos", "RcvVel", "SRPPos")]
        + [(name, "f8") for name in ("TxTime", "RcvTime", "AmpSF", "aFDOP", "aFRR1", "aFRR2")]
        + [(name, "f8") for name in ("FX1", "FX2", "TOA1", "TOA2", "TDTropoSRP", "SC0", "SCSS")]
    )
    sample = sarkit.cphd.binary_format_string_to_dtype(form)
    namespace, names = "http://api.nsgreg.nga.mil/schema/cphd/1.0.1", "AB"[:channels]
    root = sarkit.cphd.ElementWrapper(etree.Element(f"{{{namespace}}}CPHD"))
    root["CollectionID"] = {"Classification": "UNCLASSIFIED", "ReleaseInfo": "UNRESTRICTED"}
    root["Global"] = {"DomainType": "FX", "SGN": sign, "Timeline": {"CollectionStart": START}}
    root["SceneCoordinates"] = {"IARP": {"ECF": ecef([0, 0, 0])}}
    root["ReferenceGeometry"] = {"Monostatic": {"SideOfTrack": "L"}}
    root["PVP"] = {
        name: {"Offset": offset // 8, "Size": kind.itemsize // 8, "dtype": kind}
        for name, (kind, offset) in dtype.fields.items()
    }
    root["Data"] = {"SignalArrayFormat": form, "NumBytesPVP": dtype.itemsize}
    root["Data"]["Channel"] = [
        {
            "Identifier": name,
            "NumVectors": 48,
            "NumSamples": 360,
            "SignalArrayByteOffset": i * 48 * 360 * sample.itemsize,
            "PVPArrayByteOffset": i * 48 * dtype.itemsize,
        }
        for i, name in enumerate(names)
    ]
    edit(root)
    tree, line = root.elem.getroottree(), first + np.arange(48)
    with path.open("wb") as file:
        writer = sarkit.cphd.Writer(file, sarkit.cphd.Metadata(xmltree=tree))
        for i, name in enumerate(names):
            pvps = np.zeros(48, sarkit.cphd.get_pvp_dtype(tree))
            pvps["TxTime"] = 1 + line * 1e-3
            sender_m = np.array([0.1 * i, 0, 60 + 0.2 * i]) + np.outer(line * 1e-3, VELOCITY)
            srp_m = np.outer(line * 1e-3 * (not fixed), VELOCITY) + np.array([0, 60, 0])
            flight_s = 2 * np.linalg.norm(sender_m - srp_m, axis=1) / C
            pvps["RcvTime"] = pvps["TxTime"] + flight_s
            pvps["TxPos"], pvps["SRPPos"] = ecef(sender_m), ecef(srp_m)
            pvps["RcvPos"] = ecef(sender_m + np.outer(flight_s, VELOCITY) + [apart_m, 0, 0])
            pvps["TxVel"] = pvps["RcvVel"] = ecef(VELOCITY) - ecef([0, 0, 0])
            pvps["FX1"], pvps["FX2"], pvps["TOA1"], pvps["TOA2"] = 9.45e9, 9.75e9, -2e-7, 6e-7
            pvps["SC0"] = 9.43e9 + wander * 3e6 * np.sin(line)
            pvps["SCSS"] = 1e6 * (1 + wander * 0.02 * np.cos(line))
            if rate is not None:
                pvps["aFRR2"] = 2 / (C * np.resize(rate, 48))
                pvps["aFRR1"] = 9.6e9 * pvps["aFRR2"]
            pvps["AmpSF"] = (1 + line % 3 / 10) / (120 if form == "CI2" else 3e4)
            turns, _ = model_turns(pvps, ecef(POINT_M), 360)
            signal = np.exp(2j * np.pi * sign * turns) / pvps["AmpSF"][:, None]
            stored = signal.astype(np.complex64) if form == "CF8" else np.zeros((48, 360), sample)
            if form != "CF8":
                stored["real"], stored["imag"] = signal.real.round(), signal.imag.round()
            for column in ("TxTime", "TxPos", "SC0", "SCSS", "aFRR1", "aFRR2"):
                pvps[column][list(lost)] = np.nan
            writer.write_pvp(name, pvps)
            if root["Data"].get("SignalCompressionID", None) is None:
                writer.write_signal(name, stored)
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sign": 1, "form": "CI4", "fixed": True},
        {"form": "CI2", "wander": 1.0},
        {"rate": 3e11},
        {"rate": [-3e11, 3e11], "fixed": True},
        {"rate": 3e14},
        {"channels": 2, "rate": 3e11},
        {"lost": (0, 20), "rate": 3e11},
    ],
    ids=str,
)
def test_another_producers_cphd_focuses_to_its_echos_phase_and_level(tmp_path, options):
    raw = read_cphd([foreign(tmp_path / "a.cphd", **options)])
    assert (raw.reference_range_m is not None) == options.get("fixed", False)
    assert raw.look_side == "left" and raw.channels == options.get("channels", 1)
    for channel in range(raw.channels):
        lines = 48 - len(options.get("lost", ()))
        assert error_db(matched(raw, POINT_M, channel), lines) < -55


def test_several_files_are_joined(tmp_path):
    paths = [foreign(tmp_path / f"{n}.cphd", first=n, sign=n // 24 - 1) for n in (0, 48)]
    assert error_db(matched(read_cphd(paths), POINT_M), 96) < -55


@pytest.mark.parametrize("kind", ["up", "real-triangle", "microasar", "gotcha"])
def test_our_cphd_needs_none_of_its_extras_to_focus_in_phase(cphd_of, tmp_path, kind):
    path = tmp_path / "a.cphd"
    path.write_bytes(cphd_of(kind).read_bytes().replace(b"sarsim_", b"others_"))
    assert abs(np.angle(matched(read_cphd([path]), recording(kind)[1]))) < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"edit": lambda root: root["Global"].update(DomainType="TOA")}, "TOA domain"),
        ({"edit": lambda root: root["Data"].update(SignalCompressionID="x")}, "compressed"),
        ({"apart_m": 20.0}, "bistatic"),
        ({"lost": range(47)}, "fewer than two"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, options, words):
    with pytest.raises(sarsim.SarsimError, match=f"a.cphd: .*{words}"):
        read_cphd([foreign(tmp_path / "a.cphd", **options)])


def test_channels_of_different_sizes_are_refused(tmp_path):
    path = foreign(tmp_path / "a.cphd", channels=2)
    path.write_bytes(path.read_bytes().replace(b"NumVectors>48<", b"NumVectors>40<", 1))
    with pytest.raises(sarsim.SarsimError, match="channels differ"):
        read_cphd([path])


def with_doctype(data):
    """In the place of as many bytes of other XML."""
    head = re.search(rb"(<ns0:CPHD[^>]*>)<ns0:CollectionID>.*</ns0:CollectionID>", data)
    declared = b'<!DOCTYPE a [<!ENTITY e "FX">]>' + head[1]
    return data.replace(head[0], declared.ljust(len(head[0])))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "not a CPHD"),
        (lambda data: data[:40], "damaged"),
        (lambda data: data[:900], "cut off"),
        (lambda data: data[:-1], "cut off"),
        (lambda data: data.replace(b"NumVectors>48<", b"NumVectors>99<"), "smaller than the XML"),
        (lambda data: data.replace(b"</ns0:Global>", b"</ns0:Glabol>"), "damaged"),
        (lambda data: data.replace(b":SCSS>", b":SCSX>"), "damaged"),
        (lambda data: data[:-4] + b"\x7f\xc0\0\0", "NaN or infinity at vector 47"),
        (with_doctype, "DOCTYPE"),
    ],
)
def test_a_damaged_cphd_is_named(tmp_path, damage, words):
    path = foreign(tmp_path / "a.cphd")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(sarsim.SarsimError, match=f"a.cphd: .*{words}"):
        read_cphd([path])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "gotcha"])
def test_crsd_passes_its_checker_and_follows_the_standards_model(tmp_path, kind):
    (raw, point_m), path = recording(kind), tmp_path / "a.crsd"
    write_crsd(raw, path, START)
    assert not failures(CrsdConsistency, path)
    with path.open("rb") as file, sarkit.crsd.Reader(file) as reader:
        rate_hz = float(reader.metadata.xmltree.findtext(".//{*}Fs"))
        for channel in map(str, range(raw.channels)):
            signal, pvps = reader.read_channel(channel)
            ppps = reader.read_ppps(channel)[pvps["TxPulseIndex"]]
            rx, tx, v = pvps[:, None], ppps[:, None], np.arange(signal.shape[1]) / rate_hz
            u = v + sum(rx["RcvStart"][part] - tx["TxTime"][part] for part in ("Int", "Frac"))
            moves = raw.time_s is not None
            receiver_m = rx["RcvPos"] + moves * rx["RcvVel"] * v[:, None]
            back_s = np.linalg.norm(receiver_m - ecef(point_m), axis=-1) / C
            sender_m = tx["TxPos"] + moves * tx["TxVel"] * (u - 2 * back_s)[..., None]
            u = u - back_s - np.linalg.norm(sender_m - ecef(point_m), axis=-1) / C
            turns = tx["PhiX0"]["Frac"] + tx["FxFreq0"] * u + tx["FxRate"] * u**2 / 2
            turns -= rx["RefPhi0"]["Frac"] + (rx["RefFreq"] + rx["DFIC0"]) * v
            turns -= rx["FICRate"] * v**2 / 2
            inside = np.abs(u) < 0.45 * tx["TXmt"]  # resampling rounds an echo's ends
            expected = np.exp(2j * np.pi * turns) * rx["SIGNAL"]
            assert error_db(signal[inside], expected[inside]) < -35


def test_a_simulated_flight_passes_both_checkers(tmp_path):
    flight = {"duration_s": 0.1, "heading_deg": 30, "squint_deg": 10}
    raw = sarsim.simulate(small_scene(flight=flight, points=[(-60, 55, 0)]))
    for write, checker in ((write_cphd, CphdConsistency), (write_crsd, CrsdConsistency)):
        write(replace(raw, origin=ORIGIN), tmp_path / "file", START)
        assert not failures(checker, tmp_path / "file")


@pytest.mark.parametrize("write", [write_cphd, write_crsd])
def test_the_size_of_a_block_does_not_change_the_file(monkeypatch, tmp_path, write):
    raw = recording("real-triangle")[0]
    write(raw, tmp_path / "whole", START)
    monkeypatch.setattr("processing.readers.cphd.container._BLOCK_SAMPLES", 2500)
    write(raw, tmp_path / "parts", START)
    whole, parts = ((tmp_path / name).read_bytes() for name in ("whole", "parts"))
    start = int(re.search(rb"SIGNAL_BLOCK_BYTE_OFFSET := (\d+)", whole)[1])
    assert whole[:start] == parts[:start]
    assert error_db(*(np.frombuffer(data[start:], ">c8") for data in (parts, whole))) < -120


@pytest.mark.parametrize("side", ["left", "right"])
def test_crsds_antenna_has_the_recordings_gain_toward_a_point(tmp_path, side):
    ramp = np.array([[-90, -9], [90, 9]])  # a tenth of a decibel a degree
    stated = {"azimuth_pattern": ramp, "elevation_pattern": ramp * [1, 2], "origin": ORIGIN}
    raw, point_m = swept(side=side, squint_deg=-5, off_nadir_deg=40, **stated)
    write_crsd(raw, tmp_path / "a.crsd", START)
    with (tmp_path / "a.crsd").open("rb") as file, sarkit.crsd.Reader(file) as reader:
        pulse, beam = reader.read_ppps("0")[20], reader.read_support_array("beam", masked=False)
        node = reader.metadata.xmltree.find(".//{*}GainPhaseArray")
    toward = ecef(point_m) - pulse["TxPos"]
    cosines = np.array([pulse["TxACX"], pulse["TxACY"]]) @ toward / np.linalg.norm(toward)
    grid = (float(node.findtext("{*}" + name)) for name in ("X0", "Y0", "XSS", "YSS"))
    gain_db, _ = sarkit.crsd.interpolate_support_array(
        *cosines - pulse["TxEB"], *grid, beam["Gain"]
    )
    azimuth_deg, elevation_deg = np.degrees(np.arctan2([6 - 0.023, 80], [100, 60])) + [5, -40]
    assert gain_db == pytest.approx(azimuth_deg / 10 + elevation_deg / 5, abs=0.01)


def test_what_cannot_be_written_is_refused(tmp_path):
    raw, path = recording("up")[0], tmp_path / "file"
    with pytest.raises(sarsim.SarsimError, match=r"frequency samples.*cphd"):
        write_crsd(recording("gotcha")[0], path, START)
    with pytest.raises(sarsim.SarsimError, match="overlap"):
        write_crsd(replace(raw, time_s=raw.time_s / 2), path, START)
    with pytest.raises(sarsim.SarsimError, match="does not travel"):
        write_cphd(replace(raw, position_m=np.ones((48, 3))), path, START)
    assert not path.exists()


def test_a_missing_sarkit_names_its_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sarkit", None)
    with pytest.raises(sarsim.SarsimError, match="extra `sarkit`"):
        read_cphd([tmp_path / "a.cphd"])


def test_the_commands_take_a_recording_to_cphd_and_back(small_raw, run):
    small_raw.save("raw.h5")
    for name in "cphd", "crsd":
        assert run("export", "raw.h5", "--format", name, "-o", f"a.{name}")[0] == 0
    assert run("import", "a.cphd", "-o", "back.h5")[0] == 0
    before, after = (sarsim.focus(name) for name in ("raw.h5", "back.h5"))
    assert after.origin == before.origin
    assert error_db(after.pixels, before.pixels) < -80


@pytest.mark.filterwarnings("ignore:the grid is coarser")
def test_no_angle_is_written_as_a_whole_turn():
    angles = etree.fromstring("<a><LayoverAngle>360.0</LayoverAngle><AzimAng>90</AzimAng></a>")
    layover, azimuth = (float(angle.text) for angle in wrapped(angles))
    assert 360 - 1e-9 < layover < 360 and azimuth == 90

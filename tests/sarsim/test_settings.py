import codecs
import json

import numpy as np
import pytest
from helpers import EXAMPLES, SMALL_RADAR, small_scene
from hypothesis import given
from hypothesis import strategies as st

import sarsim
from processing.core.number_tables import read_table

SCENE = (EXAMPLES / "custom-radar.toml").read_text()


def test_presets_have_the_figures_of_the_thesis():
    a, b = sarsim.Radar(preset="microasar"), sarsim.Radar(preset="microBSAR")
    assert (a.samples_per_line, b.samples_per_line) == (5566, 215_619)
    assert (a.wavelength_m, b.wavelength_m) == pytest.approx((0.06, 0.02))
    assert a.max_range_m == pytest.approx(3476.3, abs=0.05)  # Eq. 3.45
    assert a.replace(pri_cycles=4620).max_range_m == pytest.approx(1154.2, abs=0.05)  # Eq. 4.7
    assert b.line_rate_hz == pytest.approx(1400.1, abs=0.05)  # Eq. 3.28


def test_a_key_overrides_only_itself_in_a_preset():
    radar = sarsim.Radar(preset="microasar", sweep_period_s=1e-3, antenna={"off_nadir_deg": 60})
    assert (radar.period_s, radar.antenna.off_nadir_deg) == (1e-3, 60)
    assert (radar.antenna.gain_dbi, radar.presum) == (15, 6)


def test_the_settings_in_a_raw_file_give_the_scene_back():
    scene = sarsim.load_scene(EXAMPLES / "microasar-flight.toml")
    scene = scene.replace(patches=[], flight={"start_m": (0, 0, 1500), "duration_s": 0.01})
    scene = scene.replace(radar={"receiver": {"feedthrough": False}})
    assert (
        sarsim.Scene(**json.loads(sarsim.simulate(scene).settings)).model_dump()
        == scene.model_dump()
    )


@pytest.mark.parametrize("pattern", ["sinc", "gaussian"])
@given(width_deg=st.floats(0.5, 170))
def test_a_pattern_is_at_half_power_at_half_its_beamwidth(pattern, width_deg):
    antenna = sarsim.Antenna(pattern=pattern, azimuth_beamwidth_deg=width_deg)
    gains = antenna.relative_gain("azimuth", [-width_deg / 2, 0, width_deg / 2])
    assert gains == pytest.approx([0.5, 1, 0.5])


def test_gain_follows_from_the_beamwidths_as_in_example_2():
    antenna = sarsim.Antenna(azimuth_beamwidth_deg=5.73, elevation_beamwidth_deg=40)
    assert 10 * np.log10(antenna.peak_gain) == pytest.approx(19.54, abs=0.01)


def test_a_tabulated_gaussian_flies_like_a_gaussian(tmp_path):
    angle = np.linspace(-40, 40, 801)
    np.savetxt(tmp_path / "cut.csv", np.c_[angle, 14 - 12.0412 * (angle / 12) ** 2], delimiter=",")
    table = 'pattern = "tabulated"\nazimuth_table = "cut.csv"'
    (tmp_path / "scene.toml").write_text(SCENE.replace('pattern = "isotropic"', table))
    scene = sarsim.load_scene(tmp_path / "scene.toml")
    formula = sarsim.Antenna(pattern="gaussian", azimuth_beamwidth_deg=12, gain_dbi=14)
    expected = sarsim.simulate(scene.replace(radar={"antenna": formula})).samples
    assert scene.radar.antenna.beamwidth_deg() == pytest.approx(12, abs=0.01)
    np.testing.assert_allclose(sarsim.simulate(scene).samples, expected, rtol=1e-3)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SCENE.encode(),
        SCENE.encode("utf-16"),
        SCENE.encode("utf-16-be"),
        SCENE.replace("\n", "\r\n").encode(),
        ("# 45° off nadir\n" + SCENE).encode("cp1252"),
        SCENE.replace("[flight]", "[Flight]").replace('sweep = "down"', 'Sweep = "DOWN"').encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "crlf", "code page", "letter case"],
)
def test_a_scene_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "scene.toml").write_bytes(saved)
    assert sarsim.load_scene(tmp_path / "scene.toml") == sarsim.load_scene(
        EXAMPLES / "custom-radar.toml"
    )


@pytest.mark.parametrize(
    "text",
    [
        "-10,-3.5\n10,-2.5",
        "Chamber run 3\n\nAngle;Gain\n-10;-3,5\n;\n10;-2,5\n",
        "angle\tgain\r\n-10\t-3.5\r\n10\t-2.5\r\n",
        '"-10","-3,5"\n"10","-2,5"',
        "  -10   -3.5  # edge\n 10 -2.5",
        "-10, -3.5\n10, -2.5",
    ],
)
def test_a_table_reads_the_same_however_it_was_typed(text, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    assert read_table(tmp_path / "table.csv", 2).tolist() == [[-10, -3.5], [10, -2.5]]


@pytest.mark.parametrize(
    "text", ["0,1\n5,n/a", "0,1\n5,1,5", "0,1\n5,nan", "title\n5,n/a\n6,1", "a,b\nn/a,5\n6,1"]
)
def test_a_bad_table_row_is_named(text, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(sarsim.SarsimError, match="line 2"):
        read_table(tmp_path / "table.csv", 2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "bandwidth_hz",
            "bandwith_hz",
            "radar: unknown key 'bandwith_hz': did you mean 'bandwidth_hz'",
        ),
        ("speed_m_s", "speed", "did you mean 'speed_m_s'"),
        ("transmit_power_w", "noise_figure_db", "belongs in the table 'receiver'"),
        ("rcs_dbsm = 10.0", "rcs_dbsm = nan", r"targets\[0\].rcs_dbsm = nan: must be a finite"),
        ("[0.0, -60.0, 0.0]", "[0.0, inf, 0.0]", r"position_m\[1\] = inf"),
        ("speed_m_s = 10.0", "speed_m_s = true", "speed_m_s must be a number"),
        ("speed_m_s = 10.0", "speed_m_s = 10,5", "line 21.*decimals with a point"),
        ("24.125e9", "24.125", "center_frequency_hz = 24.125"),
        ("sweep_period_s = 1.25e-3", "sweep_period_s = 0.5e-3", "longer than its period"),
        ('"isotropic"', '"sinc"', "needs azimuth_beamwidth_deg"),
        ('sweep = "down"', 'preset = "microsar"', "did you mean 'micro.sar'"),
        ("duration_s = 0.4", "duration_s = 1e300", "past the limit.*duration_s"),
        ("duration_s = 0.4", "duration_s = 1e-6", "shorter than one line"),
        ("[0.0, -60.0, 0.0]", "[0.0, 0.0, 30.0]", "within a wavelength"),
        (
            "[[targets]]",
            "[[patches]]\nx_m=[0,9e4]\ny_m=[9,9e4]\nsigma0_db=0\n[[targets]]",
            "scatterers",
        ),
    ],
)
def test_a_bad_scene_names_the_key(old, new, words, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE.replace(old, new))
    with pytest.raises(sarsim.SarsimError, match=words):
        sarsim.simulate(tmp_path / "scene.toml")


def test_objects_from_python_get_the_same_errors():
    with pytest.raises(sarsim.SarsimError, match=r"Radar: antenna: unknown key 'gain'.*gain_dbi"):
        sarsim.Radar(**SMALL_RADAR | {"antenna": {"gain": 3}})
    with pytest.raises(sarsim.SarsimError, match=r"flight\.speed_m_s = -1"):
        small_scene().replace(flight={"speed_m_s": -1})


def test_a_header_with_the_angle_last_reverses_a_pattern_table(tmp_path):
    (tmp_path / "cut.csv").write_text("Gain (dBi);Angle (deg)\n3;-10\n7;20\n")
    antenna = sarsim.Antenna(pattern="tabulated", azimuth_table=tmp_path / "cut.csv")
    assert antenna.azimuth_table == ((-10, 3), (20, 7))


def test_a_named_column_of_words_is_passed_over_and_a_stray_unit_is_not(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("angle,level,note\n20,-10.5,checked\n40,-15,\n")
    assert read_table(path, 2).tolist() == [[20, -10.5], [40, -15]]
    path.write_text("time error\n0.001 5 kHz\n")
    with pytest.raises(sarsim.SarsimError, match="line 2"):
        read_table(path, 2)

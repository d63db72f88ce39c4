import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, NEEDS_A
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from physics import C, power_db

import sarsim
from scenes.ground.backscatter import Terrain

REQUIREMENTS = EXAMPLES / "requirements.toml"
DRONE = {"altitude_m": (30, 60), "speed_m_s": 12, "ground_range_m": (30, 150), "resolution_m": 0.6}


def microasar(radar=(), verify=False, filters=(), **needs):
    tables = {"radar": {"preset": "microasar"} | dict(radar), "requirements": NEEDS_A | needs}
    return sarsim.design(tables | {"filters": filters}, verify=verify)


def failed(design):
    return [check.name for check in design.checks if not check.met]


@pytest.mark.parametrize(
    ("permittivity", "ks", "incidence_deg", "expected_db"),
    [((15, 3), 1, 40, (-8.92, -10.56, -19.56)), ((6.28, 1.53), 2, 45, (-10.31, -10.67, -20.90))],
)
def test_bare_soil_has_the_values_of_ohs_model(permittivity, ks, incidence_deg, expected_db):
    soil = Terrain(permittivity=permittivity, rms_height_m=ks * C / 5e9 / (2 * np.pi))
    values = [soil.sigma0_db(np.array(incidence_deg), 5e9, pol) for pol in ("vv", "hh", "hv")]
    assert values == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(
    ("name", "hh", "hv", "vv"),
    [
        ("soil", (-7.0, -13.9, -16.7), (-19.2, -23.6, -25.0), (-6.7, -14.0, -17.0)),
        ("grass", (-8.0, -14.3, -14.1), (-15.1, -19.7, -20.3), (-7.3, -13.1, -13.6)),
        ("Short vegetation", (-7.6, -12.9, -14.5), (-15.6, -18.3, -19.4), (-7.6, -12.2, -13.7)),
        ("shrubs", (-7.3, -12.3, -14.3), (-15.6, -17.8, -19.0), (-7.8, -11.8, -13.5)),
        ("dry_snow", (-12.4, -15.9, -19.0), (-22.1, -25.0, -27.3), (-13.0, -17.2, -20.0)),
        ("wet-snow", (-12.7, -17.5, -20.5), (-22.3, -25.8, -27.4), (-12.8, -18.1, -20.7)),
    ],
)
def test_terrain_classes_have_ulaby_and_dobsons_values(name, hh, hv, vv):
    for pol, expected in (("hh", hh), ("hv", hv), ("vv", vv)):
        assert Terrain(name=name).sigma0_db(np.array([20, 45, 60]), 5.4e9, pol) == pytest.approx(
            expected, abs=0.051
        )


@given(st.floats(600, 3000), st.floats(1.1, 3), st.floats(10, 90), st.floats(0.5, 2.5))
def test_no_coherent_timing_has_a_lower_data_rate_or_then_a_wider_swath(
    altitude_m, reach, speed_m_s, resolution_m
):
    ground_m = (altitude_m, reach * altitude_m)
    design = microasar(
        altitude_m=altitude_m,
        ground_range_m=ground_m,
        speed_m_s=speed_m_s,
        resolution_m=resolution_m,
    )
    pri = np.arange(5, 500_000, 5)
    far_m = C * 12.2425e6 * pri / (2 * design["bandwidth_hz"] * 61.2125e6)
    presum = np.floor(61.2125e6 / pri / (4 * speed_m_s * np.radians(9) / 0.06))
    presum[far_m < np.hypot(altitude_m, ground_m[1])] = 0
    assert (design["presum"], design["pri_cycles"]) == (
        presum.max(),
        pri[presum == presum.max()].max(),
    )


@pytest.mark.parametrize("limit", [5e6, 8.2e6, 20e6])
def test_the_widest_swath_for_a_data_rate_follows_equations_3_53_and_3_55(limit):
    design = microasar(ground_range_m=None, max_data_rate_bytes_per_s=limit, margin_db=-10)
    presum = int(np.ceil(2 * 24.485e6 / limit))
    assert (design["presum"], design["pri_cycles"]) == (
        presum,
        61.2125e6 / (presum * 733.038) // 5 * 5,
    )
    assert design.met and design["data_rate_bytes_per_s"] <= limit


def test_non_continuous_chirps_and_sampling_follow_equations_3_57_to_3_60():
    radar = microasar(dead_time_s=3.3e-6, wait_for_first_echo=True, dropped_samples=100).radar
    waited = int(2 * 244.85e6 * np.hypot(1000, 1000) / C)
    assert (radar.pri_cycles, radar.chirp_cycles) == (13915, 13915 - 203)
    assert radar.bandwidth_hz == 121e6  # to make up for the end that is not sampled
    assert radar.first_sample_time_s * 244.85e6 == pytest.approx(waited)
    assert radar.samples_per_pulse == 4 * radar.chirp_cycles - waited - 100


def test_narrowing_the_beam_cuts_the_data_rate_by_as_much():
    design = microasar(narrow_beam=True)
    assert design["along_track_resolution_m"] == pytest.approx(1.25, rel=0.005)
    assert design["data_rate_bytes_per_s"] == pytest.approx(8.16e6 * 0.191 / 1.25, rel=0.05)
    assert design.met


def test_the_filter_that_meets_the_requirements_is_chosen():
    steep, shallow, narrow = (
        {"center_hz": 499.9e6, "width_hz": width, "null_offset_hz": offset}
        for width, offset in ((17.2e6, 1.6e6), (17.2e6, 9e6), (4e6, 1e6))
    )
    design = microasar(filters=[shallow, narrow, steep])
    assert design.radar.receiver.filter.null_offset_hz == 1.6e6
    assert "filters[0] fails near edge." in design.notes
    assert microasar(filters=[narrow])["data_rate_bytes_per_s"] > design["data_rate_bytes_per_s"]


def test_settings_that_the_user_gives_are_kept_and_checked():
    design = microasar(
        radar={"pri_cycles": 13_001, "bandwidth_hz": 100e6, "transmit_power_w": 0.01}
    )
    assert (design["pri_cycles"], design["presum"], design["transmit_power_w"]) == (13_001, 6, 0.01)
    assert failed(design) == ["range resolution", "terrain over noise", "clock coherence"]


@pytest.mark.parametrize(
    ("needs", "check", "key", "place"),
    [
        ({"ground_range_m": (9000, 30_000), "margin_db": -30}, "far edge", "ground_range_m", 1),
        ({"ground_range_m": (9000, 30_000), "margin_db": -30}, "far edge", "speed_m_s", None),
        (
            {"altitude_m": 200, "ground_range_m": (50, 3000), "margin_db": -30},
            "near edge",
            "ground_range_m",
            0,
        ),
        (
            {"resolution_m": 0.18, "ground_range_m": (1000, 1500)},
            "along-track resolution",
            "resolution_m",
            None,
        ),
        ({"max_data_rate_bytes_per_s": 4e6}, "data rate", "max_data_rate_bytes_per_s", None),
        ({"max_power_w": 0.1}, "terrain over noise", "margin_db", None),
    ],
)
def test_relaxing_by_as_much_as_the_message_says_meets_the_requirements(needs, check, key, place):
    design = microasar(**needs)
    assert failed(design) == [check] and check in design.problems[0]
    value = float(re.search(rf"{key} (?:to|at) (-?[\d.e+]+\d|\d)", design.problems[0])[1])
    if place is not None:
        value = [value if index == place else old for index, old in enumerate(needs[key])]
    assert microasar(**needs | {key: value}).met


@given(
    st.floats(9, 10.9), st.floats(1.3, 3.5), st.floats(1.2, 3), st.floats(3, 80), st.floats(0.3, 3)
)
def test_with_no_hardware_a_radar_is_designed_whole(log_hz, log_m, reach, speed_m_s, resolution_m):
    altitude_m = 10**log_m
    needs = {"altitude_m": altitude_m, "ground_range_m": (0.6 * altitude_m, reach * altitude_m)}
    needs |= {"speed_m_s": speed_m_s, "resolution_m": resolution_m}
    design = sarsim.design({"radar": {"center_frequency_hz": 10**log_hz}, "requirements": needs})
    assert design.problems == []
    assert (
        sarsim.Radar(**json.loads(json.dumps(design.to_dict()))["radar"]).model_dump()
        == design.radar.model_dump()
    )


@pytest.mark.parametrize(
    "tables",
    [
        {"radar": {"preset": "microasar"}, "requirements": NEEDS_A},
        {
            "radar": {"preset": "microasar"},
            "requirements": NEEDS_A
            | {"narrow_beam": True, "dead_time_s": 4e-6, "wait_for_first_echo": True},
        },
        {"radar": {"center_frequency_hz": 24.125e9}, "requirements": DRONE},
        {
            "radar": {"sweep": "triangle", "receiver": {"sample_rate_hz": 1e6, "iq": True}},
            "requirements": DRONE | {"resolution_m": 0.1},
        },
    ],
    ids=["microasar", "narrowed", "drone", "own converter"],
)
def test_the_simulator_measures_what_the_design_predicts(tables):
    comparisons = sarsim.design(tables, verify=True).verification.comparisons
    assert len(comparisons) >= 11
    for each in comparisons:
        limit = {"abs": 0.5} if each.unit == "dB" else {"rel": 0.03}
        assert each.measured == pytest.approx(each.predicted, **limit), each.name


def test_terrain_at_the_noise_equivalent_sigma0_is_as_bright_as_the_noise():
    design = sarsim.design({"radar": {"center_frequency_hz": 9.6e9}, "requirements": DRONE})
    patch = {"x_m": (-8, 8), "y_m": (78, 102), "sigma0_db": design.link_budget(90).nesz_db[0]}
    scene = design.scene().replace(targets=[], flight={"start_m": (-15, 0, 60), "duration_s": 2.5})
    noise, terrain = (
        power_db(
            sarsim.focus(sarsim.simulate(each), window="none", grid="-6:6:0.1,84:96:0.4").pixels
        )
        for each in (scene, scene.replace(patches=[patch], simulation={"noise": False}))
    )
    assert terrain == pytest.approx(noise, abs=0.5)


def test_a_trade_sweeps_any_setting_into_arrays_and_plots():
    sweeps = {
        "ground_range_m[1]": np.array([2000, 3000, 40_000]),
        "radar.antenna.gain_dbi": [12, 15],
    }
    study = sarsim.trade(REQUIREMENTS, sweeps)
    assert study["presum"].tolist() == [[8, 8], [6, 6], [1, 1]]
    assert study.met.tolist() == [[True, True], [True, True], [False, False]]
    assert study["power_needed_w"][1, 0] / study["power_needed_w"][1, 1] == pytest.approx(10**0.6)
    assert len(study.plot("presum", "power_needed_w").axes) == 2
    pyplot.close("all")
    with pytest.raises(sarsim.SarsimError, match="did you mean 'resolution_m'"):
        sarsim.trade(REQUIREMENTS, {"resolution": [1, 2]})


def test_the_command_gives_json_a_report_and_a_scene_that_flies(run):
    code, said, _ = run(
        "design",
        REQUIREMENTS,
        "--json",
        "-o",
        "report.html",
        "--radar",
        "radar.toml",
        "--scene",
        "scene.toml",
    )
    answer = json.loads(said)
    assert (code, answer["pri_cycles"], answer["presum"]) == (0, 13915, 6)
    assert answer["max_slant_range_m"] == pytest.approx(3476.3, abs=0.05)
    report = Path("report.html").read_text("utf-8")
    assert report.count('src="data:image/png') == 6 == len(re.findall(r"\b(src|href)=", report))
    assert Path("radar.toml").read_text() in Path("scene.toml").read_text()
    assert (
        sarsim.load_scene("scene.toml").radar.model_dump()
        == sarsim.design(REQUIREMENTS).radar.model_dump()
    )
    code, _, said = run("simulate", "scene.toml", "-o", "raw.h5")
    assert code == 0 and "warning" not in said


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            'preset = "microasar"',
            'preset = "microasar"\ncenter_frequency_hz = 5.4',
            "center_frequency_hz = 5.4.*hertz",
        ),
        ('preset = "microasar"', "bandwidth_hz = 120", "bandwidth_hz = 120.*120e6"),
        ('preset = "microasar"', 'preset = "nusar"', "pulsed"),
        ('preset = "microasar"', 'preset = "microasar"\npresumm = 3', "did you mean 'presum'"),
        ("[1000.0, 1500.0]", "[1500.0, 1000.0]", "altitude_m.*low to high"),
        ("[40.0, 70.0]", "[0.0, 0.0]", "speed_m_s"),
        ("[1000.0, 3000.0]", "[1000.0, 90000.0]", "far edge.*ground_range_m at"),
        ("resolution_m = 1.25", "resolution_m = 0.01", "resolution_m = 0.01 needs"),
        ('"desert"', '"dessert"', "did you mean 'desert'"),
        ("ground_range_m = [1000.0, 3000.0]", "", "give ground_range_m"),
    ],
)
def test_bad_requirements_exit_2_and_name_the_key(run, old, new, words):
    Path("needs.toml").write_text(REQUIREMENTS.read_text().replace(old, new))
    code, _, said = run("design", "needs.toml", "--radar", "radar.toml")
    assert code == 2 and re.search(f"needs.toml.*{words}", said, re.DOTALL)
    assert not Path("radar.toml").exists()


def test_a_c_band_terrain_class_is_not_stretched_to_other_bands():
    with pytest.raises(sarsim.SarsimError, match="only from 4 to 8 GHz"):
        sarsim.design(
            {"radar": {"center_frequency_hz": 24e9}, "requirements": DRONE | {"terrain": "grass"}}
        )


@pytest.mark.parametrize(
    ("radar", "check"),
    [
        ({"receiver": {"amplifier": {"input_p1db_dbm": -30}}}, "amplifier back-off"),
        (
            {"receiver": {"amplifier": {"gain_db": 36}, "adc": {"stored_bits": 8}}},
            "noise over rounding",
        ),
        ({"receiver": {"amplifier": {"gain_db": 80}}}, "ADC headroom"),
        ({"internal_delay_s": 3e-6}, "noise over feedthrough"),
        ({"samples_per_pulse": 20_000, "bandwidth_hz": 120e6}, "range resolution"),
    ],
)
def test_a_receiver_that_would_spoil_the_image_fails_a_check(radar, check):
    assert check in failed(microasar(radar=radar))


def test_a_wide_beam_keeps_the_migrating_far_edge_in_band():
    radar = {"center_frequency_hz": 1.3e9, "antenna": {"azimuth_beamwidth_deg": 60}}
    design = sarsim.design({"radar": radar, "requirements": DRONE | {"resolution_m": 1.5}})
    assert design["max_slant_range_m"] > np.hypot(60, 150) / np.cos(np.radians(30))


def test_a_swath_typed_in_kilometres_is_designed_for_or_named():
    design = microasar(ground_range_m=(1, 3))
    assert design["max_slant_range_m"] > 1500


def test_a_trade_plots_a_figure_that_none_of_its_radars_has():
    tables = {"radar": {"receiver": {"sample_rate_hz": 1e6}}, "requirements": DRONE}
    study = sarsim.trade(tables, {"speed_m_s": [10, 12]})
    assert np.isnan(study["stalo_hz"]).all()
    assert study.plot("stalo_hz").axes[0].get_yscale() == "linear"
    pyplot.close("all")

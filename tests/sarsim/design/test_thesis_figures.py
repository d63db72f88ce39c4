"""Every recomputed figure of the thesis, through the general code."""

import numpy as np
import pytest
from helpers import EXAMPLES, NEEDS_A
from physics import C

import sarsim
from sarsim.designer.doppler import doppler_band_hz
from sarsim.designer.link_budget import LinkBudget

NEEDS_B = {  # the thesis rounds the far slant range to 8602 m
    "altitude_m": (4000, 5000),
    "speed_m_s": (40, 70),
    "ground_range_m": (2000, np.sqrt(8602**2 - 5000**2)),
    "resolution_m": 0.1,
    "terrain": "farmland",
}


@pytest.fixture(scope="module")
def designs():
    b = sarsim.design({"radar": {"preset": "microbsar"}, "requirements": NEEDS_B})
    return {"A": sarsim.design(EXAMPLES / "requirements.toml"), "B": b}


def last_digit(text):
    """A printed number, give or take one in its last decimal. A count is exact."""
    mantissa, _, exponent = text.partition("e")
    places = len(mantissa.partition(".")[2])
    return pytest.approx(float(text), abs=10 ** (int(exponent or 0) - places) * (places > 0))


@pytest.mark.parametrize(
    ("radar", "figure", "expected"),
    [
        ("A", "bandwidth_hz", "120e6"),  # example 3
        ("A", "doppler_prf_hz", "733.04"),  # Eq. 2.30
        ("A", "filter_width_for_doppler_hz", "1.856e6"),  # Eq. 3.23
        ("A", "filter_prf_hz", "1998.6"),  # Eq. 3.24
        ("A", "filter_width_needed_hz", "5.059e6"),  # Eq. 3.25
        ("A", "stalo_hz", "97.94e6"),
        ("A", "lo1_hz", "489.7e6"),
        ("A", "shortest_pri_cycles", "13426"),  # Eq. 3.40
        ("A", "shortest_pri_range_m", "3354.2"),  # Eq. 3.41
        ("A", "presum", "6"),  # Eq. 3.42
        ("A", "data_rate_bytes_per_s", "8.16e6"),  # Eq. 3.43
        ("A", "longest_pri_cycles", "13917"),  # Eq. 3.44
        ("A", "pri_cycles", "13915"),
        ("A", "samples_per_line", "5566"),
        ("A", "max_slant_range_m", "3476.3"),  # Eq. 3.45
        ("B", "bandwidth_hz", "1500e6"),  # example 4
        ("B", "antenna_length_m", "0.200"),  # example 2
        ("B", "antenna_width_m", "0.0286"),
        ("B", "filter_width_for_doppler_hz", "112.9e6"),  # Eq. 3.26
        ("B", "filter_prf_hz", "979.3"),  # Eq. 3.27
        ("B", "doppler_prf_hz", "1400.1"),  # Eq. 3.28
        ("B", "filter_width_needed_hz", "120.5e6"),  # Eq. 3.29
        ("B", "shortest_pri_cycles", "57387"),  # Eq. 3.46
        ("B", "presum_ratio", "1.25"),  # Eq. 3.47
        ("B", "data_rate_bytes_per_s", "452.835e6"),  # Eq. 3.48
        ("B", "pri_cycles", "71873"),  # Eq. 3.49
        ("B", "far_beat_hz", "120.5e6"),  # Eq. 3.51
    ],
)
def test_a_design_has_the_figures_of_chapter_3(designs, radar, figure, expected):
    assert designs[radar].met
    assert designs[radar][figure] == last_digit(expected)


def test_equation_3_23_as_printed_follows_from_a_prf_of_800_hz():
    needs = NEEDS_A | {"doppler_margin": 2 * 800 / 733.04}
    design = sarsim.design({"radar": {"preset": "microasar"}, "requirements": needs})
    assert design["filter_width_for_doppler_hz"] == last_digit("2.025e6")


@pytest.mark.parametrize(
    ("preset", "needs", "plan"),
    [
        ("microasar", NEEDS_A, (97.94e6, 489.7e6, 391.76e6, 97.94e6, 244.85e6, 10, 61.2125e6)),
        ("microbsar", NEEDS_B, (100.63e6, 603.78e6, 603.78e6, 0, 301.89e6, 1, 100.63e6)),
    ],
)
def test_the_filter_alone_gives_the_frequency_plans_of_examples_3_and_4(preset, needs, plan):
    built = sarsim.Radar(preset=preset)
    radar = {"center_frequency_hz": built.center_frequency_hz, "antenna": built.antenna}
    design = sarsim.design(
        {"radar": radar, "requirements": needs, "filters": [built.receiver.filter]}
    )
    names = "stalo_hz", "lo1_hz", "lo2_hz", "if_hz", "sample_rate_hz", "decimation", "clock_hz"
    assert [design[name] for name in names] == pytest.approx(plan)
    assert (design["pri_cycles"], design["presum"]) == (built.pri_cycles, built.presum)


def test_the_resolution_alone_gives_the_antenna_of_example_2():
    radar = {"center_frequency_hz": C / 0.02, "antenna": {"elevation_beamwidth_deg": 40}}
    design = sarsim.design({"radar": radar, "requirements": NEEDS_B})
    assert design["antenna_length_m"] == last_digit("0.200")
    assert design["antenna_gain_dbi"] == pytest.approx(19.54, abs=0.015)


@pytest.mark.parametrize(
    ("preset", "altitude_m", "ground_m", "expected_db"),
    [
        ("microasar", 1500, (1000, 2000, 3000), (-43.7, -37.9, -33.6)),
        ("microbsar", 5000, (2000, 5000, 7000), (-21.9, -15.6, -12.4)),
    ],
)
def test_noise_equivalent_sigma0_is_that_of_equation_3_13(
    preset, altitude_m, ground_m, expected_db
):
    budget = LinkBudget(sarsim.Radar(preset=preset), altitude_m, 70, np.array(ground_m))
    assert budget.ideal_nesz_db == pytest.approx(expected_db, abs=0.05)


def test_the_figures_of_the_bench_tests():
    radar = sarsim.load_scene("delay-line").radar
    assert (radar.min_range_m, radar.max_range_m) == (last_digit("124.0"), last_digit("948.8"))
    line = sarsim.bench(sarsim.simulate("delay-line"), line_index=1.48)
    assert line.line_limits_m == (last_digit("167.6"), last_digit("1282.2"))
    assert 2 * radar.range_m(687 / 800 * radar.receiver.stored_band_hz) / 1.48 == last_digit(
        "1101.1"
    )
    range_m = radar.range_m(78 / 752 * radar.receiver.stored_band_hz)
    assert (range_m, range_m - 86.9) == (last_digit("98.4"), last_digit("11.5"))


def test_the_figures_of_the_flights():
    assert sarsim.Radar(preset="microasar", pri_cycles=4620).max_range_m == last_digit("1154.2")
    ghostly = sarsim.load_scene("ghosts").radar.replace(
        antenna={"azimuth_beamwidth_deg": np.degrees(0.06 / 0.35)}
    )
    assert ghostly.line_rate_hz == last_digit("307.29")
    assert doppler_band_hz(ghostly, 65) == last_digit("371.4")
    nusar = sarsim.Radar(preset="nusar")
    range_m = nusar.min_range_m + 5000 * C / (2 * nusar.receiver.sample_rate_hz)
    budget = LinkBudget(nusar, 870, 100, np.sqrt([range_m**2 - 870**2]))
    assert range_m == pytest.approx(2370, abs=5)  # printed to three digits
    assert budget.incidence_deg[0] == last_digit("68.5")

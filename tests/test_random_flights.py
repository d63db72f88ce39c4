"""A few of the benchmark's random flights, and proof that its judge can fail a flight."""

from dataclasses import replace

import numpy as np
import pytest

import sarsim
from benchmarks.random_flights import judged, verdict
from benchmarks.random_flights_draw import Trial
from benchmarks.random_flights_measure import chip, measured


@pytest.mark.parametrize("seed", [3, 17, 38, 44, 175])
def test_a_random_flight_meets_the_figures_with_no_warning(seed):
    outcome = judged(Trial.drawn(seed))
    assert (outcome["faults"], outcome["warnings"]) == ([], [])


def test_a_wide_beam_that_is_crabbed_keeps_its_level_and_its_widths():
    figures = judged(replace(Trial.drawn(12), grid=True))["figures"]
    assert abs(figures["RCS"]) < 0.1
    assert max(abs(figures["azimuth width"]), abs(figures["range width"])) < 0.02


def test_sway_that_changes_the_range_width_of_a_narrow_band_is_warned_of():
    outcome = judged(Trial.drawn(106))
    assert (outcome["faults"], outcome["verdict"]) == (["range width"], "warned")


def test_the_measures_see_a_wrong_level_window_and_beam():
    trial = Trial.drawn(0)
    raw = trial.recording()
    image = sarsim.focus(
        replace(raw, transmit_power_w=2 * raw.transmit_power_w),
        grid=chip(trial, field=False),
        calibration="sigma0",
        window="none",
        azimuth_window="taylor",
        beamwidth_deg=0.8 * trial.beam_deg,
    )
    point = measured(trial, image, trial.points_m[0])
    assert point.rcs_error_db == pytest.approx(-3.01, abs=0.15)
    assert point.width_error == pytest.approx((1 / 0.8 - 1, 0.886 / 1.184 - 1), abs=0.02)
    assert np.isclose(point.sidelobe_db[1], -13.3, atol=0.7)


def test_a_warning_excuses_a_flight_only_if_the_flight_has_its_cause():
    calm, swung = Trial.drawn(0), ["the beam swung far off its mean direction"]
    spoilt = {"faults": ["RCS"], "warnings": swung, "notes": ""}
    assert verdict(replace(calm, sway_m=0.1), spoilt) == "warned"
    assert verdict(calm, spoilt) == "silently wrong"
    assert verdict(calm, spoilt | {"faults": []}) == "false warning"

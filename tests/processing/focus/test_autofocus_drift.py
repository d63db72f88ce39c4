"""Autofocus with no reflectors: GNSS drift, moving vehicles, and its verdict on the focus."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sarsim
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.histories import Histories

SPEED_M_S, HEIGHT_M = 5, 40
POINTS_M = (18, 38, 0), (25, 46, 0), (32, 54, 0)


def scene(frequency_hz=3e9, beam_deg=18, side="left", sweep="up", **parts):
    doppler_hz = 2 * SPEED_M_S * np.radians(beam_deg) * frequency_hz / 3e8
    return sarsim.Scene(
        radar={
            "center_frequency_hz": frequency_hz,
            "bandwidth_hz": 150e6,
            "sweep": sweep,
            "sweep_duration_s": 1e-3,
            "sweep_period_s": 1 / (2.5 * doppler_hz),
            "transmit_power_w": 0.1,
            "antenna": {"pattern": "gaussian", "azimuth_beamwidth_deg": beam_deg},
            "receiver": {"sample_rate_hz": 100e3, "iq": True},
        },
        flight={
            "start_m": (0 if side == "left" else 50, 0, HEIGHT_M),
            "heading_deg": 90 if side == "left" else 270,
            "look_side": side,
            "speed_m_s": SPEED_M_S,
            "duration_s": 10,
            "turbulence": {"rms_m": (0.02, 0.03, 0.03), "period_s": 8},
        },
        **parts,
    )


@cache
def plots(*radar):
    """Small plots of speckle, each with its own σ⁰, and no bright point."""
    draws = np.random.default_rng(1)
    patches = [
        {"x_m": (x, x + 4), "y_m": (y, y + 8), "sigma0_db": draws.uniform(-32, -10)}
        for x in range(-6, 56, 4)
        for y in range(30, 62, 8)
    ]
    return sarsim.simulate(scene(*radar, patches=[p | {"spacing_m": 0.25} for p in patches]))


def with_vehicle(raw):
    car = {"position_m": (24, 45, 0), "rcs_dbsm": 20, "velocity_m_s": (0.3, 0, 0)}
    return replace(raw, samples=raw.samples + sarsim.simulate(scene(targets=[car])).samples)


def drifted(raw, size_m):
    drift = np.sin(2 * np.pi * raw.time_s[:, None] / (11, 17, 13) + (1, 2, 3))
    return replace(raw, position_m=raw.position_m + size_m * drift)


def loss_db(radar, position_m):
    """The most that an ideal point's peak loses when it is focused with this track."""
    losses = []
    for x, y, z in POINTS_M:
        ideal = sarsim.simulate(scene(*radar, targets=[{"position_m": (x, y, z), "rcs_dbsm": 0}]))
        options = {"grid": f"{x - 6}:{x + 6}:0.04,{y - 3}:{y + 3}:0.25", "squint_deg": 0}
        true, found = (
            np.abs(sarsim.focus(replace(ideal, position_m=track_m), **options).pixels).max()
            for track_m in (ideal.position_m, position_m)
        )
        losses.append(20 * np.log10(true / found))
    return max(losses)


@pytest.mark.parametrize(
    ("radar", "size_m", "crop"),
    [
        ((), 0.7, {"range_m": (50, 74)}),
        # This track strays too far for a slant image.
        ((5.8e9, 12, "right", "down"), 0.4, {"grid": "5:45:0.1,30:62:0.5"}),
    ],
)
def test_drift_over_ground_with_no_bright_point_comes_back_within_a_decibel(radar, size_m, crop):
    off = drifted(plots(*radar), size_m)
    image = sarsim.focus(off, autofocus=True, **crop)
    assert "tiles between looks" in image.notes and loss_db(radar, image.position_m) < 1


def test_a_bright_moving_vehicle_does_not_bend_an_exact_track():
    raw = with_vehicle(plots())
    image = sarsim.focus(raw, autofocus=True, range_m=(50, 74))
    assert np.array_equal(image.position_m, raw.position_m) and "already sharp" in image.notes


def test_several_bright_points_get_their_sidelobes_back_after_a_slow_drift():
    raw = sarsim.simulate(scene(targets=[{"position_m": at, "rcs_dbsm": 10} for at in POINTS_M]))
    image = sarsim.focus(drifted(raw, 0.2), autofocus=True, range_m=(50, 74))
    true, found = (
        max(peak.along_track.pslr_db for peak in sarsim.measure(each, count=3))
        for each in (sarsim.focus(raw, range_m=(50, 74)), image)
    )
    assert "3 bright points" in image.notes and found < true + 2


def test_a_single_reflector_is_followed_where_the_ground_does_not_contradict_it():
    reflector = sarsim.simulate(scene(targets=[{"position_m": (25, 34, 0), "rcs_dbsm": 15}]))
    raw = replace(reflector, samples=reflector.samples + plots().samples)
    shake_m = 0.008 * np.sin(2 * np.pi * raw.time_s[:, None] / 0.9) * (0, 1, -1)
    image = sarsim.focus(
        replace(raw, position_m=raw.position_m + shake_m), autofocus=True, range_m=(50, 74)
    )
    true, found = (sarsim.measure(each)[0] for each in (sarsim.focus(raw, range_m=(50, 74)), image))
    assert "rests on one scatterer" in image.notes
    assert found.power_db == pytest.approx(true.power_db, abs=0.3)


def test_a_blur_that_cannot_be_mended_is_a_warning():
    raw = plots()
    noise_m = np.random.default_rng(0).normal(0, 0.008, raw.position_m.shape)
    with pytest.warns(sarsim.SarsimWarning) as caught:
        image = sarsim.focus(
            replace(raw, position_m=raw.position_m + noise_m), autofocus=True, range_m=(50, 74)
        )
    assert any("noise in the recorded positions" in str(each.message) for each in caught)
    assert "already sharp" not in image.notes


def test_profiles_that_do_not_fit_the_memory_get_coarser_cells_over_the_same_swath():
    raw = sarsim.simulate(scene(targets=[{"position_m": (25, 30, 0), "rcs_dbsm": 10}]))
    (ramp,) = ramps_of(raw)
    whole = Histories(ramp, None, 1e9)
    small = Histories(ramp, None, 2.5 * whole.profiles.nbytes)
    assert small.profiles.nbytes < 0.75 * whole.profiles.nbytes and small.cell_m > whole.cell_m
    assert small.beyond_zero_m[small.power.argmax()] == pytest.approx(50, abs=1)

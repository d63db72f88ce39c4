"""Omega-k, where range-Doppler's series fails and where the two must agree."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import rail, small_scene, still_recording
from physics import error_db, plain_backprojection, power_db

import sarsim


@pytest.mark.parametrize(
    ("length_m", "step_m", "point_m", "center_hz", "bandwidth_hz"),
    [
        (8, 0.015, (0, 4, 0), 3e9, 2e9),
        (3, 0.01, (0.3, 2, 0), 4e9, 4e9),
        (0.3, 0.0008, (0.02, 0.2, 0), 77e9, 4e9),
        (1, 0.002, (4, 9, 0), 24e9, 3e9),
    ],
    ids=["octave", "three to one", "near field", "beside a short rail"],
)
def test_pixels_are_those_of_a_float64_backprojection(
    length_m, step_m, point_m, center_hz, bandwidth_hz
):
    raw = still_recording(rail(length_m, step_m), point_m, center_hz, bandwidth_hz)
    x, y, _ = point_m
    area = {"range_m": (0.97 * y, 1.03 * y), "along_m": (x - 0.03 * y, x + 0.03 * y)}
    image = sarsim.focus(raw, algorithm="omega-k", window="none", **area)
    along, slant = np.meshgrid(*image.axes.values(), indexing="ij")
    picked = np.argsort(np.hypot(along - x, slant - y), axis=None)[:300:5]
    points = np.c_[along.ravel(), slant.ravel(), np.zeros(along.size)][picked]
    assert error_db(image.pixels.ravel()[picked], plain_backprojection(raw, points)) < -40


def test_an_octave_band_seen_from_wide_angles_goes_to_omega_k():
    raw = still_recording(rail(8, 0.02), (0, 4, 0), 3e9, 2e9)
    image = sarsim.focus(raw)
    assert image.algorithm == "omega-k" and "omega-k, since the beam and band" in image.notes
    with pytest.warns(sarsim.SarsimWarning, match='of phase error: use `algorithm="omega-k"`'):
        sarsim.focus(raw, algorithm="rda")


@pytest.mark.parametrize(
    ("radar", "flight", "options"),
    [
        ({}, {}, {}),
        ({"sweep": "triangle", "internal_delay_s": 5e-8}, {"squint_deg": 10}, {}),
        ({"sweep": "down", "receiver": {"iq": False}}, {}, {"window": "hann"}),
        ({}, {"duration_s": 5}, {"memory_bytes": 6e6}),
    ],
)
def test_targets_focus_as_by_range_doppler(radar, flight, options):
    radar = radar | {"antenna": {"pattern": "gaussian", "azimuth_beamwidth_deg": 6}}
    points = [(4, 45, 0), (6, 60, 0), (8, 70, 0)]
    raw = sarsim.simulate(small_scene(radar=radar, flight=flight, points=points))
    raw = replace(raw, azimuth_pattern=None, azimuth_beamwidth_deg=16)
    first, second = (sarsim.focus(raw, algorithm=a, **options) for a in ("rda", "omega-k"))
    assert error_db(second.pixels, first.pixels) < -40


def test_blocks_leave_no_seams():
    noise = sarsim.simulate(small_scene(points=[], noise=True, flight={"duration_s": 5}))
    whole, blocks = (sarsim.focus(noise, algorithm="omega-k", memory_bytes=m) for m in (2e9, 1.2e7))
    errors = (np.abs(blocks.pixels - whole.pixels) ** 2).mean(axis=1)
    assert errors.any()
    assert 10 * np.log10(errors.max()) - power_db(whole.pixels) < -50

"""A long flight holds only the ground within its range, and records the same samples."""

import math
import warnings

import numpy as np
import pytest
from helpers import small_scene
from hypothesis import given
from hypothesis import strategies as st
from physics import error_db

import sarsim
from processing.core.frames import EVERYWHERE
from sarsim.simulator import population, segments
from scenes.ground.patches import Patch

RADAR = {"center_frequency_hz": 1e9, "receiver": {"sample_rate_hz": 2e5}}  # its band ends at 100 m


def strip(radar=(), flight=(), **rest):
    """1 km of every kind of ground."""
    polygon_m = [(0, 40), (1000, 50), (1000, 60), (0, 60)]
    return small_scene(
        radar=RADAR | dict(radar),
        flight={"start_m": (0, 0, 30), "speed_m_s": 200, "duration_s": 5} | dict(flight),
        points=[(500, 45, 0)],
        patches=[{"x_m": (0, 1000), "y_m": (30, 35), "sigma0_db": -10}],
        areas=[{"polygon_m": polygon_m, "terrain": "farmland"}],
        trees=[{"center_m": (x, 70)} for x in range(0, 1000, 90)],
        nadir={},
        **rest,
    ).replace(simulation={"spacing_m": 1})


@pytest.mark.parametrize(
    "scene",
    [strip(), strip({"sweep": "triangle", "receive_offsets_m": [(0, 0, 0), (9, 0, 0)]})],
    ids=["sawtooth", "triangle, two channels"],
)
def test_track_segments_leave_no_seams_and_hold_less(scene, monkeypatch):
    whole = sarsim.simulate(scene).samples
    monkeypatch.setattr(segments, "LEAST_SCATTERERS", 0)
    monkeypatch.setattr(population, "MAX_SCATTERERS", 15_000)
    cut = sarsim.simulate(scene).samples
    assert max(error_db(*lines) for lines in zip(cut[-1], whole[-1], strict=True)) < -60
    monkeypatch.setattr(segments, "LEAST_SCATTERERS", math.inf)
    with pytest.raises(sarsim.SarsimError, match="scatterers"):
        sarsim.simulate(scene)


def test_a_warning_that_every_track_segment_raises_is_given_once(monkeypatch):
    monkeypatch.setattr(segments, "LEAST_SCATTERERS", 0)
    receiver = RADAR["receiver"] | {"adc": {"full_scale_dbm": -90}}
    with warnings.catch_warnings(record=True, action="always") as said:
        sarsim.simulate(strip({"receiver": receiver}))
    assert sum("clips" in str(each.message) for each in said) == 1


@given(st.lists(st.floats(-5, 25), min_size=4, max_size=4))
def test_part_of_a_patch_has_the_whole_ones_scatterers(edges):
    patch, box = (
        Patch(x_m=(0, 20), y_m=(3, 14), sigma0_db=0),
        (*sorted(edges[:2]), *sorted(edges[2:])),
    )

    def within(scatterers):
        x, y, _ = scatterers.position_m.T
        inside = (x > box[0]) & (x < box[1]) & (y > box[2]) & (y < box[3])
        return np.column_stack([scatterers.position_m, scatterers.amplitude_m])[inside]

    part, whole = (patch.scatterers(0.7, 5, each) for each in (box, EVERYWHERE))
    np.testing.assert_array_equal(within(part), within(whole))

"""Channels with antennas of their own, against the two paths written out."""

from dataclasses import replace

import numpy as np
import physics
import pytest
from helpers import rail

import sarsim

POINT_M = np.array([0.01, 0.4, 0])
# Forward, right and down, for a rail that runs east and looks north.
TRANSMIT_M = np.array([(0, 0, 0), (0, 0, 0), (-0.012, 0, 0.004), (-0.012, 0, 0.004)])
RECEIVE_M = np.array([(0.02, 0, 0), (0.022, 0.001, 0), (0.02, 0, 0), (0.022, 0.001, 0)])
SIGNS, DELAYS_S = np.array([1, -1, 1, -1]), np.array([0, 0, 2e-3, 2e-3])


@pytest.fixture(scope="module")
def array():
    position_m, sample_s = rail(0.12, 0.0008), np.arange(128) / 128e3
    moved_m = np.multiply.outer(DELAYS_S[:, None, None] + sample_s, [0.2, 0, 0])
    paths_m = (
        position_m[:, None] + moved_m + (offset_m * (1, -1, -1))[:, None, None] - POINT_M
        for offset_m in (TRANSMIT_M, RECEIVE_M)
    )
    delay = sum(np.linalg.norm(path, axis=-1) for path in paths_m) / physics.C
    return sarsim.Recording(
        samples=SIGNS[:, None, None] * physics.echo(77e9, 4e12, sample_s, delay),
        position_m=position_m,
        time_s=np.arange(len(position_m)) * 4e-3,
        start_frequency_hz=77e9,
        chirp_rate_hz_per_s=4e12,
        sample_rate_hz=128e3,
        look_side="left",
        transmit_offset_m=TRANSMIT_M,
        receive_offset_m=RECEIVE_M,
        channel_delay_s=DELAYS_S,
        channel_sign=SIGNS,
    )


def test_every_channel_shows_the_targets_own_phase_and_they_combine(array, tmp_path):
    replace(array, combine_channels=True).save(tmp_path / "raw.h5")
    options = {"grid": "0.01:0.01:0.001,0.4:0.4:0.001", "window": "none"}
    apart = sarsim.focus(tmp_path / "raw.h5", combine_channels=False, **options).pixels
    assert apart.ravel() == pytest.approx(np.full(4, 150), rel=0.02)
    assert sarsim.focus(tmp_path / "raw.h5", **options).pixels == pytest.approx(apart.mean(axis=0))


@pytest.mark.parametrize("algorithm", ["rda", "omega-k"])
def test_slant_images_of_all_channels_share_a_grid(array, algorithm):
    options = {"range_m": (0.3, 0.5), "along_m": (0, 0.02), "beamwidth_deg": 8}
    first, *others = sarsim.focus(array, algorithm=algorithm, **options).pixels
    assert max(physics.error_db(other, first) for other in others) < -25

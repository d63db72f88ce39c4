"""An engine needs only its own class and an entry in the registry."""

import numpy as np
import pytest
from helpers import small_scene

import sarsim
from sarsim.simulator.chain.model import linear_recorder
from sarsim.simulator.engines import ENGINES
from sarsim.simulator.engines.exact import ExactSum
from sarsim.simulator.poses import channels_of


class DoubledSum(ExactSum):
    def echoes(self, poses):
        return 2 * super().echoes(poses)


class DoubledEngine:
    name = "doubled"

    def check_work(self, scene, scatterers):
        if scatterers > 1:
            raise sarsim.SarsimError("this engine takes one scatterer")

    def lines_per_task(self, radar, scatterers, ample_lines):
        return 3

    def recorder(self, scene, population):
        return linear_recorder(scene, population, DoubledSum, self.name)


def test_a_registered_engine_supplies_the_echoes_and_sets_its_own_limits(monkeypatch):
    monkeypatch.setitem(ENGINES, "doubled", DoubledEngine())
    scene = small_scene(points=[(0, 45, 0)]).replace(simulation={"noise": False})
    exact = sarsim.simulate(scene, engine="exact").samples
    assert exact.any()
    np.testing.assert_array_equal(sarsim.simulate(scene, engine="doubled").samples, 2 * exact)
    with pytest.raises(sarsim.SarsimError, match="takes one scatterer"):
        sarsim.simulate(scene.replace(targets=scene.targets * 2), engine="doubled")


def test_each_receive_antenna_is_a_channel_with_the_radars_polarisation():
    offsets_m = [(0, 0, 0), (0.2, 0, 0)]
    radar = sarsim.Radar(preset="microasar", polarization="vv", receive_offsets_m=offsets_m)
    channels = channels_of(radar)
    assert channels.polarization == ("vv", "vv")
    np.testing.assert_array_equal(channels.phase_center_m, [(0, 0, 0), (0.1, 0, 0)])

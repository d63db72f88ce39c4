"""The echoes of a whole scene: one sum for the stationary scatterers, and one per velocity."""

from functools import partial

import numpy as np

from sarsim.scene import Scene
from sarsim.simulator.population import Population
from sarsim.simulator.poses import Poses, Vector
from sarsim.simulator.protocols import EchoSetup, EchoSumFactory
from sarsim.simulator.signal_model import Sources, Sweep, elevation_table, in_chunks
from scenes.targets import Scatterers


class Echoes:
    """Sums each group of scatterers in its own frame of reference, and adds the results."""

    def __init__(
        self, scene: Scene, population: Population, sweep: Sweep, echo_sum: EchoSumFactory, iq: bool
    ) -> None:
        self.scene, self.sweep, self.iq = scene, sweep, iq
        self._sums = {v: echo_sum(self._setup(v, group)) for v, group in population.items()}

    def _setup(self, velocity: Vector, group: Scatterers) -> EchoSetup:
        """One group's sources, with the elevation pattern applied in the cheapest valid way.

        A stationary scatterer keeps one elevation along a steady track, so its gain is folded into
        its strength. Otherwise the gain is looked up for every line.
        """
        radar, sweep = self.scene.radar, self.sweep
        if any(velocity) or not self.scene.track.steady:
            sources = Sources.of(group, radar, 1.0)
            sweep = sweep._replace(elevation=elevation_table(radar.antenna))
        else:
            gain = partial(_steady_gain, self.scene, Poses.of(self.scene, np.zeros(1)))
            sources = Sources.of(group, radar, in_chunks(gain, group.position_m))
        return EchoSetup(self.scene, sweep, sources, velocity, self.iq)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """(line, sample) for lines that start at these times: complex √W, or its real part."""
        total = np.zeros((len(time_s), self.sweep.samples), np.complex64 if self.iq else np.float32)
        poses = Poses.of(self.scene, time_s, self.sweep.middle_s)
        for velocity, echo_sum in self._sums.items():
            echoes = echo_sum.echoes(poses.seen_by(velocity, time_s))
            total += echoes if self.iq else echoes.real
        return total


def _steady_gain(scene: Scene, poses: Poses, position_m: np.ndarray) -> np.ndarray:
    """The elevation gain toward points (n, 3), which is constant along a steady track."""
    offset = position_m - poses.position_m[0]
    angle = np.arctan2(*np.einsum("nj,aj->an", offset, [poses.outward[0], poses.boresight[0]]))
    return scene.radar.antenna.relative_gain("elevation", np.degrees(angle))

"""The echoes of a whole scene: an engine for all that stands still, and one for each velocity."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from sarsim.scene import Scene
from sarsim.simulator.echo import Sources, Sweep, elevation_table, in_chunks
from sarsim.simulator.engines.exact import ExactEngine
from sarsim.simulator.engines.fast import FastEngine
from sarsim.simulator.engines.subapertures import BRANCHES, LEAF_LINES, LEAST_SCATTERERS
from sarsim.simulator.engines.tones import MOST_SCATTERERS, ToneEngine
from sarsim.simulator.poses import Poses, Vector
from scenes.targets import Scatterers
from scenes.tracks.legs import Outline

_MANY = 1000  # scatterers

Population = Mapping[Vector, Scatterers]  # by velocity
Engine = FastEngine | ExactEngine | ToneEngine


def lines_a_task(scatterers: float, engine: str) -> int:
    """Terrain gains from long runs of lines."""
    if engine == "exact":
        return 1
    return LEAF_LINES * BRANCHES ** int(
        sum(scatterers >= n for n in (_MANY, 50 * LEAST_SCATTERERS))
    )


class Echoes:
    def __init__(
        self, scene: Scene, population: Population, sweep: Sweep, engine: str, iq: bool
    ) -> None:
        self.scene, self.sweep, self.iq = scene, sweep, iq
        self._engines = {v: self._engine(engine, v, group) for v, group in population.items()}

    def _engine(self, name: str, velocity: Vector, group: Scatterers) -> Engine:
        """The elevation pattern acts on each line or, where it cannot change, once and for all."""
        radar, sweep = self.scene.radar, self.sweep
        if any(velocity) or not self.scene.track.steady:
            sources = Sources.of(group, radar, 1.0)
            sweep = sweep._replace(elevation=elevation_table(radar.antenna))
        else:
            gain = partial(_steady_gain, self.scene, Poses.of(self.scene, np.zeros(1)))
            sources = Sources.of(group, radar, in_chunks(gain, group.position_m))
        if name == "exact":
            return ExactEngine(sweep, sources)
        if name == "hardware" and len(sources.strength) <= MOST_SCATTERERS:
            return ToneEngine(sweep, sources)
        margin_s = len(radar.presum_weights) * radar.presum_step_s
        outline = Outline.of(self.scene.track, velocity, margin_s)
        return FastEngine(sweep, sources, outline, radar.antenna, self.iq)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """(line, sample) for lines that start at these times: complex √W, or its real part."""
        total = np.zeros((len(time_s), self.sweep.samples), np.complex64 if self.iq else np.float32)
        poses = Poses.of(self.scene, time_s, self.sweep.middle_s)
        for velocity, engine in self._engines.items():
            echoes = engine.echoes(poses.seen_by(velocity, time_s))
            total += echoes if self.iq else echoes.real
        return total


def _steady_gain(scene: Scene, poses: Poses, position_m: np.ndarray) -> np.ndarray:
    offset = position_m - poses.position_m[0]
    angle = np.arctan2(*np.einsum("nj,aj->an", offset, [poses.outward[0], poses.boresight[0]]))
    return scene.radar.antenna.relative_gain("elevation", np.degrees(angle))

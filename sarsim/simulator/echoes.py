"""The echoes of a whole scene: an engine for all that stands still, and one for each mover."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from sarsim.scene import Scene
from sarsim.simulator.echo import Motion, Sources, Sweep, Vector, elevation_gain, in_chunks
from sarsim.simulator.exact import ExactEngine
from sarsim.simulator.fast import FastEngine
from sarsim.simulator.subapertures import BRANCHES, LEAF_LINES, LEAST_SCATTERERS
from sarsim.simulator.tones import MOST_SCATTERERS, ToneEngine
from scenes.targets import Scatterers

Population = Mapping[Vector, Scatterers]  # by velocity


def lines_a_task(population: Population, engine: str) -> int:
    """Terrain gains from long runs of lines."""
    if engine == "exact":
        return 1
    count = max(map(len, population.values()), default=0)
    return LEAF_LINES * BRANCHES ** ((count >= LEAST_SCATTERERS) + (count >= 50 * LEAST_SCATTERERS))


class Echoes:
    """A mover is worked in its own frame, in which it stands still and the antenna drifts."""

    def __init__(
        self, scene: Scene, population: Population, sweep: Sweep, engine: str, iq: bool
    ) -> None:
        self.sweep, self.iq = sweep, iq
        radar, self._flight = scene.radar, scene.flight
        self._gain = partial(elevation_gain, radar=radar, flight=scene.flight)
        margin_s = len(radar.presum_weights) * radar.presum_step_s
        self._parts: list[tuple[np.ndarray, FastEngine | ExactEngine | ToneEngine, np.ndarray]] = []
        for velocity, group in population.items():
            relative = sweep._replace(velocity_m_s=tuple(self._flight.velocity_m_s - velocity))
            for part in _one_by_one(group) if any(velocity) else [group]:
                sources = Sources.of(
                    part, radar, 1.0 if any(velocity) else in_chunks(self._gain, part.position_m)
                )
                made: FastEngine | ExactEngine | ToneEngine
                if engine == "exact":
                    made = ExactEngine(relative, sources)
                elif engine == "hardware" and len(sources.strength) <= MOST_SCATTERERS:
                    made = ToneEngine(relative, sources)
                else:
                    motion = Motion.of(self._flight, velocity, margin_s)
                    made = FastEngine(relative, sources, motion, radar.antenna.beamwidth_deg(), iq)
                self._parts.append((np.array(velocity), made, part.position_m))

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """(line, sample) for lines that start at these times: complex √W, or its real part."""
        total = np.zeros((len(time_s), self.sweep.samples), np.complex64 if self.iq else np.float32)
        for velocity, engine, position_m in self._parts:
            moved_m = np.outer(time_s, velocity)
            echoes = engine.echoes(self._flight.position_m(time_s) - moved_m)
            if velocity.any():
                echoes *= self._gain(position_m + moved_m)[:, None]
            total += echoes if self.iq else echoes.real
        return total


def _one_by_one(group: Scatterers) -> list[Scatterers]:
    return [Scatterers(group.position_m[[i]], group.amplitude_m[[i]]) for i in range(len(group))]

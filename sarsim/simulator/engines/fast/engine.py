"""How the `fast` engine limits and divides its work."""

from processing.core.errors import refuse_above
from processing.core.kernels.bundles import whole_bundles
from processing.core.kernels.lanes import LANES
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.chain.model import linear_recorder
from sarsim.simulator.engines.fast.nufft import NufftSum
from sarsim.simulator.engines.fast.subapertures import BRANCHES, LEAF_LINES, LEAST_SCATTERERS
from sarsim.simulator.population import Population
from sarsim.simulator.poses import channels_of
from sarsim.simulator.protocols import Recorder
from sarsim.simulator.signal_model import Lines, shorten_flight

# Scatterers × lines. A round figure, meant to catch a mistyped scene before it runs for hours.
MAX_FAST_WORK = 1e13
# At each of these counts of scatterers, a task grows by one level of the subaperture tree, since
# a longer task shares the cost of reducing the scatterers among more lines. Chosen by trial.
_LONGER_TASKS_FROM = 1000, 50 * LEAST_SCATTERERS


class FastEngine:
    name = "fast"

    def check_work(self, scene: Scene, scatterers: float) -> None:
        lines = Lines.count(scene.radar, scene.track.duration_s) * len(channels_of(scene.radar))
        remedy = f"use smaller patches, or {shorten_flight(scene)}"
        refuse_above(scatterers * lines, MAX_FAST_WORK, "scatterers × lines", remedy)

    def lines_per_task(self, radar: Radar, scatterers: float, ample_lines: float) -> int:
        lines = LEAF_LINES * BRANCHES ** int(sum(scatterers >= n for n in _LONGER_TASKS_FROM))
        return max(lines, whole_bundles(ample_lines)) if ample_lines >= LANES else lines

    def recorder(self, scene: Scene, population: Population) -> Recorder:
        return linear_recorder(scene, population, NufftSum, self.name)

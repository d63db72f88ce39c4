"""How the `hardware` engine limits and divides its work."""

from processing.core.errors import SarsimError, refuse_above
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.chain.frame import Frame
from sarsim.simulator.engines.fast.engine import FastEngine
from sarsim.simulator.engines.hardware.receiver import BATCH_SAMPLES, HardwareRecorder
from sarsim.simulator.population import Population
from sarsim.simulator.protocols import Recorder
from sarsim.simulator.signal_model import Lines, shorten_flight

# ADC samples. A round figure, meant to catch a mistyped scene before it runs for hours.
MAX_HARDWARE_SAMPLES = 1e12
# Each line already costs a whole presum of sweeps, so a few make a task. Chosen by trial.
_MOST_LINES_PER_TASK = 8


class HardwareEngine:
    name = "hardware"

    def check_work(self, scene: Scene, scatterers: float) -> None:
        radar = scene.radar
        if not radar.dechirp:
            raise SarsimError(
                'the hardware engine runs a dechirping receiver: for pulses, use `engine="fast"`'
            )
        sweeps = Lines.count(radar, scene.track.duration_s) * radar.presum
        converted = sweeps * radar.samples_per_line * radar.receiver.decimation
        refuse_above(converted, MAX_HARDWARE_SAMPLES, "converter samples", shorten_flight(scene))
        # The echoes are summed as the fast engine sums them, but once for every sweep.
        FastEngine().check_work(scene, scatterers * radar.presum)

    def lines_per_task(self, radar: Radar, scatterers: float, ample_lines: float) -> int:
        sweep_samples = Frame(radar).length * radar.receiver.decimation
        return max(1, min(_MOST_LINES_PER_TASK, 2 * BATCH_SAMPLES // sweep_samples))

    def recorder(self, scene: Scene, population: Population) -> Recorder:
        return HardwareRecorder(scene, population)

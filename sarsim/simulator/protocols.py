"""What the simulator asks of an engine.

An `Engine` plans the work and supplies a `Recorder`, which turns a scene into stored lines. The
recorders in `chain/` model the receiver and leave the sum over scatterers to an `EchoSum`, so an
engine that only sums in a new way needs no recorder of its own.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.population import Population
from sarsim.simulator.poses import Poses, Vector
from sarsim.simulator.signal_model import Sources, Sweep


class EchoSetup(NamedTuple):
    """One group of scatterers that move together, and the sweep that observes them."""

    scene: Scene
    sweep: Sweep
    sources: Sources
    velocity_m_s: Vector  # of the scatterers
    iq: bool  # if False, only the real part of the sum will be used


class EchoSum(Protocol):
    """Sums the dechirped echoes of the scatterers in one `EchoSetup`."""

    def echoes(self, poses: Poses) -> np.ndarray:
        """(line, sample) in √W, with one line for each pose. Threads call it concurrently."""


EchoSumFactory = Callable[[EchoSetup], EchoSum]


class Recorder(Protocol):
    """Produces any of one channel's lines, independently of those produced before."""

    def record(self, numbers: np.ndarray, time_s: np.ndarray, direction: int) -> np.ndarray:
        """(line, sample) in √W, for consecutive lines that sweep in the same direction.

        `numbers` are the lines' indices in the recording, which key their noise. `direction` is
        −1 for the down ramps of a triangle sweep and otherwise 1.
        """

    def pop_clipping_counts(self) -> list[int] | None:
        """How many ADC values clipped since the last call, and how many were converted.

        A recorder that does not run the ADC sample by sample inherits this answer of None.
        """
        return None


class Engine(Protocol):
    """One value of `simulate`'s `engine` argument. It is pickled to reach a cluster's workers."""

    name: str

    def check_work(self, scene: Scene, scatterers: float) -> None:
        """Raise a `SarsimError` if this engine cannot simulate the scene in a reasonable time."""

    def lines_per_task(self, radar: Radar, scatterers: float, ample_lines: float) -> int:
        """How many lines a thread should record in one call.

        With `ample_lines` lines or more, the Python overhead of a call no longer matters.
        """

    def recorder(self, scene: Scene, population: Population) -> Recorder:
        """The recorder for one channel and one track segment."""

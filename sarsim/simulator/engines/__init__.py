"""The simulator's engines, by the name that `simulate` takes.

To add one, write a class that meets `protocols.Engine` in a file or folder of its own here, and
list it below. `exact.py` is the shortest example.
"""

from sarsim.simulator.engines.exact import ExactEngine
from sarsim.simulator.engines.fast.engine import FastEngine
from sarsim.simulator.engines.hardware.engine import HardwareEngine
from sarsim.simulator.protocols import Engine

_REGISTERED: tuple[Engine, ...] = (
    FastEngine(),
    ExactEngine(),
    HardwareEngine(),
)
ENGINES = {engine.name: engine for engine in _REGISTERED}

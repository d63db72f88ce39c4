"""A scene file: a radar, its flight, and what lies below."""

from pydantic import Field

from sarsim.radar.radar import Radar
from scenes.frames import Origin
from scenes.patches import Patch
from scenes.settings import Settings
from scenes.targets import Reflector, Target
from scenes.textfiles import PathName
from scenes.tracks import Flight


class Simulation(Settings):
    """What the simulator includes."""

    noise: bool = Field(True, description="Add the receiver's thermal noise")


class Scene(Settings):
    """All that `simulate` needs. Nested settings may be given as objects or as dicts."""

    radar: Radar
    flight: Flight
    targets: tuple[Target, ...] = ()
    reflectors: tuple[Reflector, ...] = ()
    patches: tuple[Patch, ...] = ()
    simulation: Simulation = Simulation()
    origin: Origin | None = None
    seed: int = Field(0, ge=0, lt=2**63, description="Fixes the noise and the speckle")


def load_scene(path: PathName) -> Scene:
    """Read a scene from a TOML file."""
    return Scene.from_toml(path)

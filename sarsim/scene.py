"""A scene file: a radar, its flight, and what lies below."""

from pathlib import Path

from pydantic import Field

from sarsim.radar.radar import Radar
from scenes.errors import choose
from scenes.frames import Origin
from scenes.patches import Patch
from scenes.settings import Settings
from scenes.targets import DelayLine, Reflector, Target
from scenes.textfiles import PathName
from scenes.tracks import Flight

_READY_SCENES = Path(__file__).with_name("ready_scenes")


class Simulation(Settings):
    """What the simulator includes."""

    noise: bool = Field(True, description="Thermal noise, phase noise, jitter and rounding")


class Scene(Settings):
    """All that `simulate` needs. Nested settings may be given as objects or as dicts."""

    radar: Radar
    flight: Flight
    targets: tuple[Target, ...] = ()
    reflectors: tuple[Reflector, ...] = ()
    patches: tuple[Patch, ...] = ()
    delay_lines: tuple[DelayLine, ...] = ()
    simulation: Simulation = Simulation()
    origin: Origin | None = None
    seed: int = Field(0, ge=0, lt=2**63, description="Fixes the noise and the speckle")


def load_scene(path: PathName) -> Scene:
    """Read a scene from a TOML file, or take a ready-made one by its name.

    Those are the thesis's tests: "delay-line", "range-test", "carried-reflector" and "ghosts".
    """
    path = Path(path)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        ready = sorted(file.stem for file in _READY_SCENES.glob("*.toml"))
        path = _READY_SCENES / f"{choose('file or ready-made scene', path.name, ready)}.toml"
    return Scene.from_toml(path)

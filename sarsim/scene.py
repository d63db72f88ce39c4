"""A scene file: a radar, its flight, and what lies below."""

from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr

from processing.core.errors import choose
from processing.core.settings import Settings
from processing.core.textfiles import PathName
from sarsim.radar.radar import Radar
from scenes.ground.speckle import own_seed
from scenes.targets import DelayLine
from scenes.tracks.flight import Flight
from scenes.tracks.legs import Outline
from scenes.tracks.track import Track
from scenes.world import World


class Simulation(Settings):
    """What the simulator includes."""

    noise: bool = Field(True, description="Thermal noise, phase noise, jitter and rounding")
    spacing_m: float | None = Field(
        None, ge=1e-4, description="Between scatterers; by default, four to a resolution cell"
    )


class Scene(World):
    """All that `simulate` needs. Nested settings may be given as objects or as dicts."""

    radar: Radar
    flight: Flight
    delay_lines: tuple[DelayLine, ...] = ()
    simulation: Simulation = Simulation()
    _channel: int = PrivateAttr(0)

    def for_channel(self, channel: int) -> Self:
        """The same scene, as one of the radar's receive channels has it."""
        scene = self.model_copy()
        scene._channel = channel
        return scene

    @property
    def receive_offset_m(self) -> tuple[float, ...]:
        return (self.radar.receive_offsets_m or [(0.0, 0.0, 0.0)])[self._channel]

    @property
    def pass_seed(self) -> int:
        """For what differs from pass to pass, and that all channels share."""
        number = self.flight.pass_number
        return own_seed(self.seed, number) if number else self.seed

    @property
    def channel_seed(self) -> int:
        return own_seed(self.pass_seed, 0, self._channel) if self._channel else self.pass_seed

    @cached_property
    def track(self) -> Track:
        """The antenna's true motion: `scene.track.position_m(times)`."""
        return Track(self.flight, self.origin, self.pass_seed, self.radar.antenna.off_nadir_deg)

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.track)


def load_scene(path: PathName) -> Scene:
    """Read a scene from a TOML file, or take a ready-made one by its name.

    Those are "farmland", "store", "hills", "canyon" and "calibration-site"; "hills-insar",
    "tyre-marks-before", "tyre-marks-after", "spotlight" and "traffic" for the modes; and the
    thesis's tests "delay-line", "range-test", "carried-reflector" and "ghosts".
    """
    path = Path(path)
    if not path.is_file() and not path.suffix and len(path.parts) == 1:
        from sarsim import ready

        name = choose("file or ready-made scene", path.name, ready.names())
        return Scene(**ready.settings_of(name))
    return Scene.from_toml(path)

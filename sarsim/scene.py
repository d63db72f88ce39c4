"""A scene: a radar, its flight, and the world that it observes."""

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
from scenes.tracks.survey import Beam
from scenes.tracks.track import Track
from scenes.world import World


class Simulation(Settings):
    """Options for how a scene is simulated.

    Examples
    --------
    >>> import sarsim
    >>> noiseless = sarsim.Simulation(noise=False)
    >>> sarsim.load_scene("range-test").replace(simulation=noiseless).simulation.noise
    False
    """

    noise: bool = Field(
        True, description="Include thermal noise, phase noise, clock jitter and quantisation"
    )
    spacing_m: float | None = Field(
        None,
        ge=1e-4,
        description="Distance between terrain scatterers; by default, four to a resolution cell",
    )


class Scene(World):
    """Everything that `simulate` needs: a radar, a flight, and the world below.

    Nested settings may be given as objects or as dicts. `load_scene` reads the same keys from a
    TOML file.

    Examples
    --------
    >>> import sarsim
    >>> scene = sarsim.Scene(
    ...     radar={"preset": "microasar"},
    ...     flight={"start_m": (-30, 0, 300), "speed_m_s": 30, "duration_s": 2},
    ...     targets=[{"position_m": (0, 400, 0), "rcs_dbsm": 10}],
    ... )
    >>> round(scene.outline.length_m)
    60
    """

    radar: Radar
    flight: Flight
    delay_lines: tuple[DelayLine, ...] = ()
    simulation: Simulation = Simulation()
    _channel: int = PrivateAttr(0)

    def for_channel(self, channel: int) -> Self:
        """The same scene, as seen by one of the radar's receive channels.

        Parameters
        ----------
        channel : int
            An index into `radar.receive_offsets_m`, counted from 0.

        Returns
        -------
        Scene
            A copy whose `receive_offset_m` and `channel_seed` are that channel's.
        """
        scene = self.model_copy()
        scene._channel = channel
        return scene

    @property
    def receive_offset_m(self) -> tuple[float, ...]:
        """This channel's receive antenna: metres forward, right and down of the transmitter."""
        return (self.radar.receive_offsets_m or [(0.0, 0.0, 0.0)])[self._channel]

    @property
    def pass_seed(self) -> int:
        """The seed of turbulence and phase noise, which all channels of one pass share."""
        number = self.flight.pass_number
        return own_seed(self.seed, number) if number else self.seed

    @property
    def channel_seed(self) -> int:
        """The seed of receiver noise, which differs for each channel and each pass."""
        return own_seed(self.pass_seed, 0, self._channel) if self._channel else self.pass_seed

    @cached_property
    def track(self) -> Track:
        """The antenna's true motion, as in `scene.track.position_m(times)`."""
        radar, antenna = self.radar, self.radar.antenna
        widths_deg = radar.beamwidth_deg, antenna.beamwidth_deg("elevation")
        beam = Beam(antenna.off_nadir_deg, *widths_deg, (radar.min_range_m, radar.max_range_m))
        return Track(self.flight, self.origin, self.pass_seed, beam)

    @cached_property
    def outline(self) -> Outline:
        """The track approximated by a few straight legs, with its length and top speed."""
        return Outline.of(self.track)


def load_scene(path: PathName) -> Scene:
    """Read a scene from a TOML file, or get a ready-made one by name.

    Parameters
    ----------
    path : str or Path
        A scene file, or one of these names:

        - landscapes: "farmland", "store", "hills", "canyon" and "calibration-site";
        - imaging modes: "hills-insar", "tyre-marks-before", "tyre-marks-after", "spotlight" and
        "traffic";
        - the thesis's tests: "delay-line", "range-test", "carried-reflector" and "ghosts".

    Returns
    -------
    Scene
        The validated settings. Files that the scene names are found relative to its own file.

    Examples
    --------
    >>> import sarsim
    >>> scene = sarsim.load_scene("calibration-site")
    >>> [reflector.position_m[1] for reflector in scene.reflectors]
    [450.0, 680.0, 910.0]
    """
    path = Path(path)
    if not path.is_file() and not path.suffix and len(path.parts) == 1:
        from sarsim import ready

        name = choose("file or ready-made scene", path.name, ready.names())
        return Scene(**ready.settings_of(name))
    return Scene.from_toml(path)

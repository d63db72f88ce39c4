"""The contents of a scene, apart from its radar and its flight."""

from pydantic import Field

from processing.core.frames import Origin
from processing.core.settings import Settings
from processing.readers.dems.rasters import Dem
from scenes.ground.covers import Area, Map, Road
from scenes.ground.disturbances import Disturbance
from scenes.ground.objects import Building, Tree
from scenes.ground.patches import Patch
from scenes.targets import Reflector, Target


class Nadir(Settings):
    """The specular return from the ground directly below the track."""

    reflectivity_db: float = Field(
        -8.0, ge=-60, le=0, description="Fresnel reflectivity at normal incidence; water has −2"
    )
    rms_slope: float = Field(0.05, ge=0.005, le=0.3, description="Rms slope of the surface")


class World(Settings):
    """The keys of a scene that do not concern its radar or its flight."""

    targets: tuple[Target, ...] = ()
    reflectors: tuple[Reflector, ...] = ()
    patches: tuple[Patch, ...] = ()
    maps: tuple[Map, ...] = ()
    areas: tuple[Area, ...] = ()
    roads: tuple[Road, ...] = ()
    buildings: tuple[Building, ...] = ()
    trees: tuple[Tree, ...] = ()
    disturbances: tuple[Disturbance, ...] = ()
    dem: Dem | None = None
    nadir: Nadir | None = None
    origin: Origin | None = None
    seed: int = Field(0, ge=0, lt=2**63, description="Fixes the noise and the speckle")

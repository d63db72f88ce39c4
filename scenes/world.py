"""All that a scene holds below its radar."""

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
    """The glint of the ground straight below the whole flight."""

    reflectivity_db: float = Field(-8.0, ge=-60, le=0, description="Fresnel's; water has −2")
    rms_slope: float = Field(0.05, ge=0.005, le=0.3, description="Of the surface")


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

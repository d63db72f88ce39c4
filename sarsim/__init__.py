"""Design, simulate and focus small LFM-CW synthetic aperture radars.

    raw = sarsim.simulate(sarsim.load_scene("scene.toml"))
    image = sarsim.focus(raw)
    image.plot()
    sarsim.measure(image)

The names in `__all__` are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sarsim._layers import check_not_shadowed

__version__ = "0.1.0"

_HOMES = {
    "Antenna": "sarsim.radar.antenna",
    "Area": "scenes.ground.covers",
    "Building": "scenes.ground.objects",
    "DelayLine": "scenes.targets",
    "Dem": "scenes.ground.rasters",
    "Disturbance": "scenes.ground.disturbances",
    "Flight": "scenes.tracks.flight",
    "Grid": "processing.focus.grid",
    "Image": "processing.image",
    "Layers": "processing.layers",
    "Map": "scenes.ground.covers",
    "Origin": "scenes.frames",
    "Patch": "scenes.ground.patches",
    "Radar": "sarsim.radar.radar",
    "Receiver": "sarsim.radar.receiver",
    "Recording": "processing.recording",
    "Reflector": "scenes.targets",
    "Road": "scenes.ground.covers",
    "SarsimError": "scenes.errors",
    "SarsimWarning": "scenes.errors",
    "Scene": "sarsim.scene",
    "Simulation": "sarsim.scene",
    "Stream": "processing.streaming.stream",
    "Target": "scenes.targets",
    "Terrain": "scenes.ground.backscatter",
    "TrackLog": "scenes.logs.source",
    "Tree": "scenes.ground.objects",
    "attach_track": "processing.readers.attach",
    "bench": "processing.quality.bench",
    "change": "processing.coherent.change_detection",
    "check_signs": "processing.readers.signs",
    "demo": "sarsim.demonstration",
    "design": "sarsim.designer.choosing",
    "despeckle": "processing.products.speckle",
    "export": "processing.writers.exporter",
    "focus": "processing.focus.former",
    "gmti": "processing.movers.indication",
    "import_raw": "processing.readers.importer",
    "insar": "processing.coherent.interferometry",
    "load_scene": "sarsim.scene",
    "measure": "processing.quality.measurement",
    "multilook": "processing.products.speckle",
    "open_image": "processing.files.image_file",
    "open_layers": "processing.files.layers_file",
    "open_raw": "processing.files.raw_file",
    "probe": "sarsim.simulator.chain.probing",
    "read_track": "scenes.logs.source",
    "simulate": "sarsim.simulator.simulation",
    "to_ground": "processing.products.projection",
    "trade": "sarsim.designer.trade_study",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from processing.coherent.change_detection import change as change
    from processing.coherent.interferometry import insar as insar
    from processing.files.image_file import open_image as open_image
    from processing.files.layers_file import open_layers as open_layers
    from processing.files.raw_file import open_raw as open_raw
    from processing.focus.former import focus as focus
    from processing.focus.grid import Grid as Grid
    from processing.image import Image as Image
    from processing.layers import Layers as Layers
    from processing.movers.indication import gmti as gmti
    from processing.products.projection import to_ground as to_ground
    from processing.products.speckle import despeckle as despeckle
    from processing.products.speckle import multilook as multilook
    from processing.quality.bench import bench as bench
    from processing.quality.measurement import measure as measure
    from processing.readers.attach import attach_track as attach_track
    from processing.readers.importer import import_raw as import_raw
    from processing.readers.signs import check_signs as check_signs
    from processing.recording import Recording as Recording
    from processing.streaming.stream import Stream as Stream
    from processing.writers.exporter import export as export
    from sarsim.demonstration import demo as demo
    from sarsim.designer.choosing import design as design
    from sarsim.designer.trade_study import trade as trade
    from sarsim.radar.antenna import Antenna as Antenna
    from sarsim.radar.radar import Radar as Radar
    from sarsim.radar.receiver import Receiver as Receiver
    from sarsim.scene import Scene as Scene
    from sarsim.scene import Simulation as Simulation
    from sarsim.scene import load_scene as load_scene
    from sarsim.simulator.chain.probing import probe as probe
    from sarsim.simulator.simulation import simulate as simulate
    from scenes.errors import SarsimError as SarsimError
    from scenes.errors import SarsimWarning as SarsimWarning
    from scenes.frames import Origin as Origin
    from scenes.ground.backscatter import Terrain as Terrain
    from scenes.ground.covers import Area as Area
    from scenes.ground.covers import Map as Map
    from scenes.ground.covers import Road as Road
    from scenes.ground.disturbances import Disturbance as Disturbance
    from scenes.ground.objects import Building as Building
    from scenes.ground.objects import Tree as Tree
    from scenes.ground.patches import Patch as Patch
    from scenes.ground.rasters import Dem as Dem
    from scenes.logs.source import TrackLog as TrackLog
    from scenes.logs.source import read_track as read_track
    from scenes.targets import DelayLine as DelayLine
    from scenes.targets import Reflector as Reflector
    from scenes.targets import Target as Target
    from scenes.tracks.flight import Flight as Flight


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sarsim' has no attribute {name!r}")
    check_not_shadowed()
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

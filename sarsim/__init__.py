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

# The module that defines each public name. The imports below repeat it for type checkers.
_HOMES = {
    "Antenna": "sarsim.radar.antenna",
    "Area": "scenes.ground.covers",
    "Building": "scenes.ground.objects",
    "DelayLine": "scenes.targets",
    "Dem": "processing.readers.dems.rasters",
    "Disturbance": "scenes.ground.disturbances",
    "Flight": "scenes.tracks.flight",
    "Grid": "processing.data.grid",
    "Image": "processing.data.image",
    "Layers": "processing.data.layers",
    "Map": "scenes.ground.covers",
    "Origin": "processing.core.frames",
    "Patch": "scenes.ground.patches",
    "Radar": "sarsim.radar.radar",
    "Receiver": "sarsim.radar.receiver",
    "Recording": "processing.data.recording",
    "Reflector": "scenes.targets",
    "Road": "scenes.ground.covers",
    "SarsimError": "processing.core.errors",
    "SarsimWarning": "processing.core.errors",
    "Scene": "sarsim.scene",
    "Simulation": "sarsim.scene",
    "Stream": "processing.focus.streaming.stream",
    "Target": "scenes.targets",
    "Terrain": "scenes.ground.backscatter",
    "TrackLog": "processing.readers.logs.source",
    "Tree": "scenes.ground.objects",
    "attach_track": "processing.readers.logs.attach",
    "bench": "processing.products.measurement.bench",
    "change": "processing.products.coherent.change_detection",
    "check_signs": "processing.products.measurement.signs",
    "demo": "sarsim.demonstration",
    "design": "sarsim.designer.procedure",
    "despeckle": "processing.products.speckle",
    "export": "processing.writers.exporter",
    "focus": "processing.focus.formation",
    "gmti": "processing.products.movers.indication",
    "import_raw": "processing.readers.importer",
    "insar": "processing.products.coherent.interferometry",
    "load_scene": "sarsim.scene",
    "measure": "processing.products.measurement.measure",
    "multilook": "processing.products.speckle",
    "open_image": "processing.data.files.image_file",
    "open_layers": "processing.data.files.layers_file",
    "open_raw": "processing.data.files.raw_file",
    "probe": "sarsim.simulator.probing",
    "read_track": "processing.readers.logs.source",
    "simulate": "sarsim.simulator.simulation",
    "to_ground": "processing.products.projection",
    "trade": "sarsim.designer.trade_study",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from processing.core.errors import SarsimError as SarsimError
    from processing.core.errors import SarsimWarning as SarsimWarning
    from processing.core.frames import Origin as Origin
    from processing.data.files.image_file import open_image as open_image
    from processing.data.files.layers_file import open_layers as open_layers
    from processing.data.files.raw_file import open_raw as open_raw
    from processing.data.grid import Grid as Grid
    from processing.data.image import Image as Image
    from processing.data.layers import Layers as Layers
    from processing.data.recording import Recording as Recording
    from processing.focus.formation import focus as focus
    from processing.focus.streaming.stream import Stream as Stream
    from processing.products.coherent.change_detection import change as change
    from processing.products.coherent.interferometry import insar as insar
    from processing.products.measurement.bench import bench as bench
    from processing.products.measurement.measure import measure as measure
    from processing.products.measurement.signs import check_signs as check_signs
    from processing.products.movers.indication import gmti as gmti
    from processing.products.projection import to_ground as to_ground
    from processing.products.speckle import despeckle as despeckle
    from processing.products.speckle import multilook as multilook
    from processing.readers.dems.rasters import Dem as Dem
    from processing.readers.importer import import_raw as import_raw
    from processing.readers.logs.attach import attach_track as attach_track
    from processing.readers.logs.source import TrackLog as TrackLog
    from processing.readers.logs.source import read_track as read_track
    from processing.writers.exporter import export as export
    from sarsim.demonstration import demo as demo
    from sarsim.designer.procedure import design as design
    from sarsim.designer.trade_study import trade as trade
    from sarsim.radar.antenna import Antenna as Antenna
    from sarsim.radar.radar import Radar as Radar
    from sarsim.radar.receiver import Receiver as Receiver
    from sarsim.scene import Scene as Scene
    from sarsim.scene import Simulation as Simulation
    from sarsim.scene import load_scene as load_scene
    from sarsim.simulator.probing import probe as probe
    from sarsim.simulator.simulation import simulate as simulate
    from scenes.ground.backscatter import Terrain as Terrain
    from scenes.ground.covers import Area as Area
    from scenes.ground.covers import Map as Map
    from scenes.ground.covers import Road as Road
    from scenes.ground.disturbances import Disturbance as Disturbance
    from scenes.ground.objects import Building as Building
    from scenes.ground.objects import Tree as Tree
    from scenes.ground.patches import Patch as Patch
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

"""The demo: microASAR over farmland, from the scene to a picture."""

from pathlib import Path

from processing.files.output import check_output
from processing.focus.former import focus
from processing.image import Image
from sarsim.scene import Scene
from sarsim.simulator.simulation import simulate
from scenes.errors import SarsimError
from scenes.farmland import farmland
from scenes.textfiles import PathName

FILES = ("raw.h5", "image.h5", "image.png")


def demo(folder: PathName = "demo", *, force: bool = False) -> Image:
    """Simulate a flight, focus it, and leave raw.h5, image.h5 and image.png in a folder."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SarsimError(f"cannot make the folder {folder}: {error.strerror}") from None
    raw_path, image_path, picture_path = (check_output(Path(folder, name), force) for name in FILES)
    settings = {  # the sweep and the height of the thesis's first flights (§4.4)
        "radar": {"preset": "microasar", "pri_cycles": 4620, "presum": 24},
        "flight": {"start_m": (-220, 0, 500), "speed_m_s": 70, "duration_s": 6.3},
    }
    raw = simulate(Scene(**settings, **farmland(spacing_m=0.5)), output=raw_path, force=force)
    image = focus(
        raw, looks=6, range_m=(640, 855), along_m=(-160, 160), output=image_path, force=force
    )
    image.plot(picture_path, title="Simulated microASAR, C band, 500 m above farmland", force=force)
    return image

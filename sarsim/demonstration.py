"""The demo: microASAR over farmland, from the scene to a picture."""

from pathlib import Path

from processing.core.errors import SarsimError
from processing.core.output import check_output
from processing.core.textfiles import PathName
from processing.data.image import Image
from processing.focus.formation import focus
from processing.products.projection import to_ground
from sarsim.simulator.simulation import simulate

FILES = ("raw.h5", "image.h5", "image.png")


def demo(folder: PathName = "demo", *, force: bool = False) -> Image:
    """Simulate a flight over farmland, focus it, and save the recording, image and picture.

    Parameters
    ----------
    folder : str or Path
        Where to write raw.h5, image.h5 and image.png. It is created if it does not exist.
    force : bool
        Replace those files if they already exist.

    Returns
    -------
    Image
        σ⁰ from six looks, projected onto a ground grid of 0.64 m pixels.

    Examples
    --------
    The demo flies the ready-made scene "farmland", which can be inspected without running it.

    >>> import sarsim
    >>> sarsim.load_scene("farmland").flight.start_m
    (-400.0, 0.0, 500.0)
    >>> image = sarsim.demo("demo")  # doctest: +SKIP
    """
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SarsimError(f"cannot make the folder {folder}: {error.strerror}") from None
    raw_path, image_path, picture_path = (check_output(Path(folder, name), force) for name in FILES)
    raw = simulate("farmland", output=raw_path, force=force)
    slant = focus(raw, looks=6, calibration="sigma0", range_m=(630, 1030), along_m=(-330, 330))
    image = to_ground(slant, grid="-320:320:0.64,420:880:0.64")
    image.save(image_path, force=force)
    image.plot(
        picture_path, title="Simulated microASAR, C band, from 500 m above y = 0", force=force
    )
    return image

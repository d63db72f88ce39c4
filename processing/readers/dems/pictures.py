"""Reading a picture or a .npy file as rows of numbers."""

from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.readers.dems.geotiff import MAX_PIXELS


def read_rows(path: Path, codes: bool) -> np.ndarray:
    """Read the values, with rows from north to south.

    With `codes`, the values name classes, so a palette picture gives its indices, not grey levels.
    """
    try:
        if path.suffix.lower() != ".npy":
            return _read_picture(path, codes)
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        refuse_above(array.size, MAX_PIXELS, f"pixels in {path}", "crop it")
        return np.array(array, np.float32)
    except (OSError, ValueError, EOFError, SyntaxError) as error:
        raise SarsimError(f"{path}: not a whole picture or array of numbers: {error}") from None


def _read_picture(path: Path, codes: bool) -> np.ndarray:
    """Grey levels, or a palette's indices as codes, with NaN where the picture is transparent."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path, formats=("PNG", "JPEG", "BMP", "GIF", "WEBP")) as opened:
            refuse_above(opened.width * opened.height, MAX_PIXELS, f"pixels in {path}", "shrink it")
            picture = ImageOps.exif_transpose(opened)
    except Image.DecompressionBombError:
        raise SarsimError(
            f"{path} is past the limit of {MAX_PIXELS:.3g} pixels: shrink it"
        ) from None
    if picture.mode.startswith(("I", "F")):
        return np.array(picture, np.float32)
    grey, alpha = np.array(picture.convert("RGBA").convert("LA"), np.float32).transpose(2, 0, 1)
    return np.where(
        alpha < 128, np.nan, np.array(picture) if codes and picture.mode == "P" else grey
    )

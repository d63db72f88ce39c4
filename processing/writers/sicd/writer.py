"""Writing a single-look complex (SLC) image as a SICD: XML and pixels in a NITF file."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import sarkit.sicd

from processing.core.errors import SarsimError, refuse_above
from processing.core.kernels.threads import spans
from processing.core.notes import Note
from processing.core.output import check_size, whole_file
from processing.core.progress import progress
from processing.data.image import Image, is_mosaic
from processing.writers.sicd.aperture import NOMINAL_SPEED_M_S, Aperture
from processing.writers.sicd.layout import Layout
from processing.writers.sicd.xml import sicd_xml

MAX_SIDE = 1e6  # SICD's limit on rows, and on columns
BLOCK_PIXELS = 2**22  # read at once, which bounds the memory: 32 MiB of complex64
_NEEDED = "position_m", "center_frequency_hz", "bandwidth_hz", "range_window", "azimuth_window"


def write_sicd(
    image: Image, output: Path, channel: int, start: datetime, notes: list[Note], force: bool
) -> list[Note]:
    """Write one channel of an image that has an origin. Returns `notes` with its own added."""
    _check(image)
    layout = Layout(Aperture.of(image, channel))
    shape = [len(axis.kept) for axis in layout.axes]
    refuse_above(max(shape), MAX_SIDE, "pixels along a side", "focus a smaller part")
    check_size(8 * math.prod(shape), output, "SICD", "focus a smaller part")
    notes = notes + _notes(layout, channel)
    security = {"security": {"clas": "U"}}
    metadata = sarkit.sicd.NitfMetadata(
        xmltree=sicd_xml(layout, channel, start, [str(note) for note in notes]),
        file_header_part={"ostaid": "sarsim"} | security,
        im_subheader_part={"isorce": "UNKNOWN"} | security,
        de_subheader_part=security,
    )
    nitf = sarkit.sicd.jbp_from_nitf_metadata(metadata)
    with (
        whole_file(output, force, 8 * math.prod(shape)) as scratch,
        scratch.open("wb") as file,
        sarkit.sicd.NitfWriter(file, metadata, nitf),
    ):
        _write_pixels(file, nitf, layout, channel)
    return notes


def _check(image: Image) -> None:
    """Refuse an image that SICD cannot describe."""
    if is_mosaic(image):
        raise SarsimError(
            "this image is a mosaic, and SICD holds the complex pixels of one pass: focus one "
            '`leg`, or use `format="geotiff"`'
        )
    if image.detected:
        raise SarsimError(
            "this image is detected, and SICD holds complex pixels: export the image as focused, "
            'with no `looks`, or use `format="geotiff"`'
        )
    if image.height_m is not None:
        raise SarsimError(
            "this image was focused on a DEM, and SICD's pixels lie in a plane: focus it with no "
            '`dem`, or use `format="geotiff"`'
        )
    if missing := [name for name in _NEEDED if getattr(image, name) is None]:
        raise SarsimError(f"SICD needs the image's {', '.join(missing)}: run `sarsim focus` again")
    if image.look_side is None and not image.on_ground:
        raise SarsimError(
            "the image does not say which side it looks to: add look_side to the raw file, and "
            "focus it again"
        )
    if min(image.pixels.shape[-2:]) < 2:
        raise SarsimError("SICD needs at least 2 × 2 pixels: focus a larger area")


def _notes(layout: Layout, channel: int) -> list[Note]:
    image, (rows, columns) = layout.image, layout.axes
    kind = "a ground plane" if image.on_ground else "range and closest approach (RMA/INCA)"
    notes = [Note("grid", f"{kind}, {len(rows.kept)} × {len(columns.kept)}")]
    for axis in layout.axes:
        if (stride := abs(axis.kept.step)) > 1:
            name = list(image.axes)[axis.source]
            notes.append(
                Note("sampling", f"one pixel in {stride} along {name}, which holds its band")
            )
    if image.channels > 1:
        notes.append(Note("channel", f"{channel} of {image.channels}, counted from 0"))
    if image.time_s is None:
        notes.append(
            Note("times", f"none recorded, so those of a steady {NOMINAL_SPEED_M_S:g} m/s")
        )
    if layout.path_error_m > 1e-3:
        notes.append(
            Note("track", f"its polynomial is within {layout.path_error_m:.2g} m", "finding")
        )
    return notes


def _write_pixels(file: BinaryIO, nitf: Any, layout: Layout, channel: int) -> None:
    """Fill each NITF image segment a block at a time, since sarkit writes only whole arrays."""
    rows, columns = layout.axes
    height = BLOCK_PIXELS // (len(columns.kept) * abs(rows.kept.step * columns.kept.step))
    first = 0
    with progress(f"Writing {len(rows.kept)} × {len(columns.kept)} as SICD") as advance:
        for segment in nitf["ImageSegments"]:
            stop = first + segment["subheader"]["NROWS"].value
            file.seek(segment["Data"].get_offset())
            for part in spans(stop, height, first):
                file.write(_baseband(layout, channel, part).astype(">c8").tobytes())
                advance((part.stop - part.start) / len(rows.kept))
            first = stop


def _baseband(layout: Layout, channel: int, part: slice) -> np.ndarray:
    """Some of SICD's rows, decimated and shifted to baseband.

    They are conjugated, because an echo's phase rises with range in sarsim and falls in SICD.
    """
    rows, columns = layout.axes
    kept = rows.kept[part], columns.kept
    bounds = [slice(min(each[0], each[-1]), max(each[0], each[-1]) + 1) for each in kept]
    block = layout.image.read(bounds[rows.source], bounds[columns.source], channel)
    block = (block.T if rows.source else block)[:: kept[0].step, :: kept[1].step]
    down, across = (
        np.exp(-2j * np.pi * layout.carrier(axis) * axis.places_m) for axis in layout.axes
    )
    return block.conj() * down[part, None] * across

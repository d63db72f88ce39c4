"""An image's power, or a product's layers, as a north-up GeoTIFF in the local UTM zone.

A slant image is first projected onto the ground. The map is then resampled one tile at a time.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.windows import Window
from scipy.ndimage import map_coordinates, uniform_filter

from processing.core.errors import SarsimError, choose, refuse_above
from processing.core.kernels.threads import spans
from processing.core.notes import Note
from processing.core.output import whole_file
from processing.core.progress import progress
from processing.data.grid import GROUND_AXES, Grid
from processing.data.image import Image
from processing.data.layers import Layers
from processing.products.common import MAX_PIXELS as MAX_PROJECTED_PIXELS
from processing.products.common import load_image
from processing.products.projection import to_ground
from processing.readers.dems.rasters import Dem, load_dem
from processing.writers.map_frame import Heights, MapFrame

VALUES = "db", "linear"
MAX_PIXELS = 8e9  # 32 GB a band before compression: more is taken for a mistaken spacing
_TILE = 256  # pixels a side, which is GDAL's default tile
_SOURCE_SIDE = 4096  # the most image pixels a side that are read for one tile, to bound the memory

DemLike = Dem | Mapping[str, Any] | None


class _Band(NamedTuple):
    name: str
    unit: str
    # From fractional indices, and the rows and columns of the image that a map pixel spans.
    read: Callable[[np.ndarray, np.ndarray], np.ndarray]


def write_geotiff(
    image: Image,
    output: Path,
    channel: int | None,
    values: str,
    spacing_m: float | None,
    dem: DemLike,
    force: bool,
) -> list[Note]:
    """Write one channel, or each as a band, of an image that has an origin. Returns the notes."""
    assert image.origin
    in_db = choose("values", values, VALUES) == "db"
    _check_area(image)
    channels = list(range(image.channels)) if channel is None else [channel]
    quantity = "power" if image.calibration == "none" else image.calibration
    names = [f"{quantity}, channel {n}" if image.channels > 1 else quantity for n in channels]
    heights, notes = _heights(image, dem)
    if not image.on_ground:
        if channel is not None:
            image, channels = replace(image, pixels=load_image(image).read(channel=channel)), [0]
        image = _projected(image, spacing_m, dem, notes)

    def power(channel: int, indices: np.ndarray, widths: np.ndarray) -> np.ndarray:
        linear = _power_at(image, channel, indices, widths)
        return 10 * np.log10(linear) if in_db else linear

    unit = "dB" if in_db else "relative" if image.calibration == "none" else "m2/m2"
    bands = [_Band(name, unit, partial(power, n)) for name, n in zip(names, channels, strict=True)]
    notes.append(_write_bands(image, bands, heights, spacing_m, output, force))
    return [*notes, Note("values", f"{quantity}, {'in dB' if in_db else 'linear'}")]


def write_layers(layers: Layers, output: Path, spacing_m: float | None, force: bool) -> list[Note]:
    """Write each layer as a band, by nearest-neighbour resampling. Returns the notes."""
    if tuple(layers.axes) != GROUND_AXES:
        raise SarsimError("these layers are on a slant grid: make them again with `grid`")
    main = next(iter(layers.arrays.values())).astype(np.float32)
    height_m = np.nan_to_num(layers.arrays.get("height_m", np.zeros_like(main)))
    image = Image(pixels=main, axes=layers.axes, origin=layers.origin, notes=layers.notes)
    image = replace(image, detected=True, height_m=height_m)
    _check_area(image)

    def nearest(values: np.ndarray, indices: np.ndarray, _: np.ndarray) -> np.ndarray:
        return map_coordinates(values, indices, np.float32, 0, "grid-constant", np.nan)

    bands = [
        _Band(name, "m" * name.endswith("_m"), partial(nearest, values))
        for name, values in layers.arrays.items()
    ]
    note = _write_bands(image, bands, _heights(image, None)[0], spacing_m, output, force)
    return [note, Note("bands", ", ".join(layers.arrays))]


def _check_area(image: Image) -> None:
    if min(image.pixels.shape[-2:]) < 2:
        raise SarsimError("a map needs at least 2 × 2 pixels: focus a larger area")


def _write_bands(
    image: Image,
    bands: list[_Band],
    heights: Heights,
    spacing_m: float | None,
    output: Path,
    force: bool,
) -> Note:
    """Write the bands over the area of a ground image. Returns a note that describes the map."""
    frame, east_m, north_m, steps_m = _map_grid(image, heights, spacing_m)
    (east_step, north_step), shape = steps_m, (len(north_m), len(east_m))
    layout = {
        "width": shape[1],
        "height": shape[0],
        "count": len(bands),
        "dtype": "float32",
        "nodata": math.nan,
        "crs": f"EPSG:{frame.epsg}",
        "transform": rasterio.Affine(
            east_step, 0, east_m[0] - east_step / 2, 0, -north_step, north_m[0] + north_step / 2
        ),
        "tiled": True,
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "bigtiff": "if_safer",
    }
    widths = np.maximum(1, np.round(steps_m[::-1] / image.spacing_m)).astype(int)
    rows, columns = (spans(n, min(_TILE, _SOURCE_SIDE // widths.max())) for n in shape)
    with (
        whole_file(output, force, 4 * len(bands) * math.prod(shape)) as scratch,
        rasterio.open(scratch.absolute(), "w", driver="GTiff", **layout) as file,
        progress(f"Writing {shape[0]} × {shape[1]} as GeoTIFF") as advance,
    ):
        file.descriptions = tuple(band.name for band in bands)
        file.units = tuple(band.unit for band in bands)
        file.update_tags(**_tags(image))
        for down in rows:
            for across in columns:
                x_m, y_m = frame.to_local(east_m[across], north_m[down], heights)
                for number, band in enumerate(bands, 1):
                    tile = band.read(_indices(image, x_m, y_m), widths).astype(np.float32)
                    file.write(tile, number, window=Window.from_slices(down, across))
            advance(1 / len(rows))
    return Note(
        "map",
        f"{frame.name} (EPSG:{frame.epsg}), {shape[0]} × {shape[1]} pixels of "
        f"{north_step:g} m north by {east_step:g} m east",
    )


def _heights(image: Image, dem: DemLike) -> tuple[Heights, list[Note]]:
    """The surface that the ground pixels lie on, and a note if it had to be assumed."""
    known = image.z_m is not None or image.height_m is not None
    if dem is not None and image.on_ground and known:
        raise SarsimError(
            "this image is on a ground grid already: drop `dem`, or give it to `sarsim focus`"
        )
    if raster := load_dem(dem, image.origin):
        return lambda x, y: np.nan_to_num(raster.sample(x, y)), []
    if (height_m := image.height_m) is not None:
        nearby = partial(map_coordinates, height_m, order=1, mode="nearest")
        return lambda x, y: nearby(_indices(image, x, y)), []
    assumed = Note("heights", "the image has none, so z = 0; give them with --dem")
    notes = [] if known else [assumed]
    return lambda x, y: np.full_like(x, image.z_m or 0.0), notes


def _indices(image: Image, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
    """The fractional rows and columns of a ground image at local x and y."""
    row_step, column_step = image.spacing_m
    return np.array([(y_m - image.y_m[0]) / row_step, (x_m - image.x_m[0]) / column_step])


def _nyquist_steps_m(image: Image, directions: np.ndarray) -> np.ndarray:
    """The largest steps east and north that sample the image's power without aliasing.

    `directions` has a row for each of the image's two axes. Detecting complex pixels doubles their
    bandwidth.
    """
    per_m = np.abs(directions).T @ (1 / np.array(image.spacing_m))
    return 1 / (per_m * (1 if image.detected else 2))


def _rounded(steps_m: np.ndarray) -> np.ndarray:
    return np.array([float(f"{step:.2g}") for step in steps_m])


def _projected(image: Image, spacing_m: float | None, dem: DemLike, notes: list[Note]) -> Image:
    """A slant image projected onto the ground at its full resolution. It adds to `notes`.

    A first, coarse projection finds the area that the image covers.
    """
    coarse = to_ground(image, dem=dem)
    covered = ~coarse.mask.reshape(-1, *coarse.pixels.shape[-2:])
    x_m, y_m = coarse.x_m[covered.any(axis=(0, 1))], coarse.y_m[covered.any(axis=(0, 2))]
    box = np.array([x_m[[0, -1]], y_m[[0, -1]]]) + np.array([-1, 1]) * max(image.spacing_m)
    _, forward, side, _ = image.track_axes()
    steps_m = _nyquist_steps_m(image, np.array([forward[:2], side[:2]]))
    steps_m = np.maximum(steps_m, np.minimum((spacing_m or 0.0) / 2, np.ptp(box, axis=1) / 16))
    excess = np.prod(np.ptp(box, axis=1) / steps_m) * image.channels / (MAX_PROJECTED_PIXELS / 2)
    if excess > 1:
        steps_m *= math.sqrt(excess)
        coarser = (
            f"the image is so large that it is projected {math.sqrt(excess):.2g} "
            "times more coarsely; focus a part of it to keep all the detail"
        )
        notes.append(Note("resolution", coarser))
    east, north = (
        (low, max(high, low + step), step)
        for (low, high), step in zip(box, _rounded(steps_m), strict=True)
    )
    surface = "a DEM" if dem else f"level ground at z = {coarse.z_m:g} m"
    notes.append(Note("projection", f"projected onto {surface}", labelled=False))
    return to_ground(image, grid=Grid(x_m=east, y_m=north, z_m=image.z_m or 0.0), dem=dem)


def _map_grid(
    image: Image, heights: Heights, spacing_m: float | None
) -> tuple[MapFrame, np.ndarray, np.ndarray, np.ndarray]:
    """The map's zone, its pixel centres' eastings and northings (north first), and their steps."""
    assert image.origin
    x_m, y_m = np.meshgrid(*(np.linspace(axis[0], axis[-1], 33) for axis in (image.x_m, image.y_m)))
    points_m = np.stack([x_m, y_m, heights(x_m, y_m)], axis=-1).reshape(-1, 3)
    middle_m = points_m.mean(axis=0)
    frame = MapFrame(image.origin, middle_m)
    directions = frame.to_map(middle_m + np.eye(3)[1::-1]) - frame.to_map(middle_m[None])
    steps_m = np.full(2, spacing_m) if spacing_m else _rounded(_nyquist_steps_m(image, directions))
    indices = frame.to_map(points_m) / steps_m
    if spacing_m and np.ptp(indices, axis=0).min() < 1:
        raise SarsimError(f"`spacing_m={spacing_m:g}` is wider than the image: use smaller pixels")
    first, stop = np.floor(indices.min(axis=0)), np.floor(indices.max(axis=0)) + 1
    count = float(np.prod(stop - first))
    refuse_above(count, MAX_PIXELS, "map pixels", "choose larger pixels with `spacing_m`")
    east_m, north_m = ((np.arange(first[n], stop[n]) + 0.5) * steps_m[n] for n in range(2))
    return frame, east_m, north_m[::-1], steps_m


def _power_at(image: Image, channel: int, indices: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The mean power over `widths` pixels about fractional indices. NaN if masked or outside."""
    lengths = np.array(image.pixels.shape[-2:])
    first = np.maximum(np.floor(indices.min(axis=(1, 2))).astype(int) - widths, 0)
    stop = np.minimum(np.ceil(indices.max(axis=(1, 2))).astype(int) + widths + 1, lengths)
    if (first >= stop).any():
        return np.full(indices.shape[1:], np.nan)
    block = image.read(slice(first[0], stop[0]), slice(first[1], stop[1]), channel)
    # A filter of even width is centred half a pixel before its output.
    indices = indices + (1 - first + (widths % 2 == 0) / 2)[:, None, None]
    power, covered = (np.pad(part.astype(float), 1) for part in (np.abs(block), block != 0))
    power, covered = (
        map_coordinates(uniform_filter(part, widths, mode="constant"), indices, order=1)
        for part in (power**2, covered)
    )
    return np.divide(
        power, covered, np.full_like(power, np.nan), where=(covered >= 0.5) & (power > 0)
    )


def _tags(image: Image) -> dict[str, str]:
    names = "algorithm", "calibration", "center_frequency_hz", "looks", "look_side", "notes"
    stated = {name: str(value) for name in names if (value := getattr(image, name)) is not None}
    return stated | {"TIFFTAG_SOFTWARE": "sarsim"}

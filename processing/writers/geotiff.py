"""An image's power, or layers, as a north-up GeoTIFF in its UTM zone, resampled tile by tile."""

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
from processing.core.output import whole_file
from processing.core.progress import progress
from processing.data.grid import GROUND_AXES, Grid
from processing.data.image import Image
from processing.data.layers import Layers
from processing.products.common import MAX_PIXELS as MAX_PROJECTED_PIXELS
from processing.products.common import opened
from processing.products.projection import to_ground
from processing.readers.dems.rasters import Dem, load_dem
from processing.writers.map_frame import Heights, MapFrame

VALUES = "db", "linear"
MAX_PIXELS = 8e9
_TILE = 256  # pixels a side
_SOURCE_SIDE = 4096  # of the image's pixels that are read for one tile

DemLike = Dem | Mapping[str, Any] | None


class _Band(NamedTuple):
    name: str
    unit: str
    read: Callable[[np.ndarray, np.ndarray], np.ndarray]  # at places, over so many pixels


def write_geotiff(
    image: Image,
    output: Path,
    channel: int | None,
    values: str,
    spacing_m: float | None,
    dem: DemLike,
    force: bool,
) -> list[str]:
    """Write one channel, or each as a band, of an image that has an origin. Gives its notes."""
    assert image.origin
    in_db = choose("values", values, VALUES) == "db"
    _check_area(image)
    channels = list(range(image.channels)) if channel is None else [channel]
    quantity = "power" if image.calibration == "none" else image.calibration
    names = [f"{quantity}, channel {n}" if image.channels > 1 else quantity for n in channels]
    heights, notes = _heights(image, dem)
    if not image.on_ground:
        if channel is not None:
            image, channels = replace(image, pixels=opened(image).read(channel=channel)), [0]
        image = _projected(image, spacing_m, dem, notes)

    def power(channel: int, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
        linear = _power_at(image, channel, places, widths)
        return 10 * np.log10(linear) if in_db else linear

    unit = "dB" if in_db else "relative" if image.calibration == "none" else "m2/m2"
    bands = [_Band(name, unit, partial(power, n)) for name, n in zip(names, channels, strict=True)]
    notes.append(_write_bands(image, bands, heights, spacing_m, output, force))
    return [*notes, f"values: {quantity}, {'in dB' if in_db else 'linear'}"]


def write_layers(layers: Layers, output: Path, spacing_m: float | None, force: bool) -> list[str]:
    """A band for each layer, with the nearest pixel's value."""
    if tuple(layers.axes) != GROUND_AXES:
        raise SarsimError("these layers are on a slant grid: make them again with --grid")
    main = next(iter(layers.arrays.values())).astype(np.float32)
    height_m = np.nan_to_num(layers.arrays.get("height_m", np.zeros_like(main)))
    image = Image(pixels=main, axes=layers.axes, origin=layers.origin, notes=layers.notes)
    image = replace(image, detected=True, height_m=height_m)
    _check_area(image)

    def nearest(values: np.ndarray, places: np.ndarray, _: np.ndarray) -> np.ndarray:
        return map_coordinates(values, places, np.float32, 0, "grid-constant", np.nan)

    bands = [
        _Band(name, "m" * name.endswith("_m"), partial(nearest, values))
        for name, values in layers.arrays.items()
    ]
    note = _write_bands(image, bands, _heights(image, None)[0], spacing_m, output, force)
    return [note, f"bands: {', '.join(layers.arrays)}"]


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
) -> str:
    """Over a ground image's area. Gives a note of the map."""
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
                    tile = band.read(_places(image, x_m, y_m), widths).astype(np.float32)
                    file.write(tile, number, window=Window.from_slices(down, across))
            advance(1 / len(rows))
    return (
        f"map: {frame.name} (EPSG:{frame.epsg}), {shape[0]} × {shape[1]} pixels of "
        f"{north_step:g} m north by {east_step:g} m east"
    )


def _heights(image: Image, dem: DemLike) -> tuple[Heights, list[str]]:
    """The surface that the ground pixels lie on."""
    known = image.z_m is not None or image.height_m is not None
    if dem is not None and image.on_ground and known:
        raise SarsimError(
            "this image is on a ground grid already: drop --dem, or give it to `sarsim focus`"
        )
    if raster := load_dem(dem, image.origin):
        return lambda x, y: np.nan_to_num(raster.sample(x, y)), []
    if (height_m := image.height_m) is not None:
        nearby = partial(map_coordinates, height_m, order=1, mode="nearest")
        return lambda x, y: nearby(_places(image, x, y)), []
    notes = [] if known else ["heights: the image has none, so z = 0; give them with --dem"]
    return lambda x, y: np.full_like(x, image.z_m or 0.0), notes


def _places(image: Image, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
    """Fractional rows and columns."""
    row_step, column_step = image.spacing_m
    return np.array([(y_m - image.y_m[0]) / row_step, (x_m - image.x_m[0]) / column_step])


def _fine_steps_m(image: Image, directions: np.ndarray) -> np.ndarray:
    """East and north, for an image whose two axes have these directions, shape (2, 2).

    Power has twice the bandwidth of complex pixels.
    """
    per_m = np.abs(directions).T @ (1 / np.array(image.spacing_m))
    return 1 / (per_m * (1 if image.detected else 2))


def _rounded(steps_m: np.ndarray) -> np.ndarray:
    return np.array([float(f"{step:.2g}") for step in steps_m])


def _projected(image: Image, spacing_m: float | None, dem: DemLike, notes: list[str]) -> Image:
    """A slant image on the ground. A first, coarse projection finds the area that it covers."""
    coarse = to_ground(image, dem=dem)
    shown = ~coarse.mask.reshape(-1, *coarse.pixels.shape[-2:])
    x_m, y_m = coarse.x_m[shown.any(axis=(0, 1))], coarse.y_m[shown.any(axis=(0, 2))]
    box = np.array([x_m[[0, -1]], y_m[[0, -1]]]) + np.array([-1, 1]) * max(image.spacing_m)
    _, forward, side, _ = image.track_axes()
    steps_m = _fine_steps_m(image, np.array([forward[:2], side[:2]]))
    steps_m = np.maximum(steps_m, np.minimum((spacing_m or 0.0) / 2, np.ptp(box, axis=1) / 16))
    excess = np.prod(np.ptp(box, axis=1) / steps_m) * image.channels / (MAX_PROJECTED_PIXELS / 2)
    if excess > 1:
        steps_m *= math.sqrt(excess)
        notes.append(
            f"resolution: the image is so large that it is projected {math.sqrt(excess):.2g} "
            "times more coarsely; focus a part of it to keep all the detail"
        )
    east, north = (
        (low, max(high, low + step), step)
        for (low, high), step in zip(box, _rounded(steps_m), strict=True)
    )
    notes.append(f"projected onto {'a DEM' if dem else f'level ground at z = {coarse.z_m:g} m'}")
    return to_ground(image, grid=Grid(x_m=east, y_m=north, z_m=image.z_m or 0.0), dem=dem)


def _map_grid(
    image: Image, heights: Heights, spacing_m: float | None
) -> tuple[MapFrame, np.ndarray, np.ndarray, np.ndarray]:
    """The zone, the eastings and the falling northings of the pixels' centres, and their steps."""
    assert image.origin
    x_m, y_m = np.meshgrid(*(np.linspace(axis[0], axis[-1], 33) for axis in (image.x_m, image.y_m)))
    points_m = np.stack([x_m, y_m, heights(x_m, y_m)], axis=-1).reshape(-1, 3)
    middle_m = points_m.mean(axis=0)
    frame = MapFrame(image.origin, middle_m)
    directions = frame.to_map(middle_m + np.eye(3)[1::-1]) - frame.to_map(middle_m[None])
    steps_m = np.full(2, spacing_m) if spacing_m else _rounded(_fine_steps_m(image, directions))
    places = frame.to_map(points_m) / steps_m
    if spacing_m and np.ptp(places, axis=0).min() < 1:
        raise SarsimError(f"--spacing-m {spacing_m:g} is wider than the image: take smaller pixels")
    first, stop = np.floor(places.min(axis=0)), np.floor(places.max(axis=0)) + 1
    count = float(np.prod(stop - first))
    refuse_above(count, MAX_PIXELS, "map pixels", "take larger pixels with --spacing-m")
    east_m, north_m = ((np.arange(first[n], stop[n]) + 0.5) * steps_m[n] for n in range(2))
    return frame, east_m, north_m[::-1], steps_m


def _power_at(image: Image, channel: int, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The mean over `widths` pixels about fractional places. NaN where masked, or outside."""
    lengths = np.array(image.pixels.shape[-2:])
    first = np.maximum(np.floor(places.min(axis=(1, 2))).astype(int) - widths, 0)
    stop = np.minimum(np.ceil(places.max(axis=(1, 2))).astype(int) + widths + 1, lengths)
    if (first >= stop).any():
        return np.full(places.shape[1:], np.nan)
    block = image.read(slice(first[0], stop[0]), slice(first[1], stop[1]), channel)
    # A filter of even width is centred half a pixel before its output.
    places = places + (1 - first + (widths % 2 == 0) / 2)[:, None, None]
    power, shown = (np.pad(part.astype(float), 1) for part in (np.abs(block), block != 0))
    power, shown = (
        map_coordinates(uniform_filter(part, widths, mode="constant"), places, order=1)
        for part in (power**2, shown)
    )
    return np.divide(power, shown, np.full_like(power, np.nan), where=(shown >= 0.5) & (power > 0))


def _tags(image: Image) -> dict[str, str]:
    names = "algorithm", "calibration", "center_frequency_hz", "looks", "look_side", "notes"
    stated = {name: str(value) for name in names if (value := getattr(image, name)) is not None}
    return stated | {"TIFFTAG_SOFTWARE": "sarsim"}

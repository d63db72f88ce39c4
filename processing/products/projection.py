"""From slant range to the ground: a level plane (thesis Fig. 4.9), or a DEM."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import correlate1d, map_coordinates

from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.frames import box_of, common_box
from processing.core.interpolation import upsampled
from processing.core.kernels.threads import spans
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.image import Image
from processing.products.common import MAX_PIXELS, derived, opened
from processing.readers.dems.rasters import Dem, Raster, load_dem


def to_ground(
    image: Image | PathName,
    *,
    grid: Grid | str | None = None,
    dem: Dem | Mapping[str, Any] | None = None,
) -> Image:
    """A slant image's power on a ground grid: on a level plane, or orthorectified on a DEM.

    grid: by default, the image's footprint in square pixels about as fine as its range step.
    Each ground pixel takes the power at its own range. Values are moved, not rescaled for slope.
    """
    image = opened(image)
    if image.on_ground:
        raise SarsimError("this image is on a ground grid already")
    if image.look_side is None:
        raise SarsimError("the image does not say which side it looks to: look_side is missing")
    heights = load_dem(dem, image.origin)
    grid = Grid.parse(grid) if isinstance(grid, str) else grid or _footprint(image, heights)
    refuse_above(
        math.prod(grid.shape), MAX_PIXELS, "ground pixels", "take a smaller or coarser grid"
    )
    x_m, y_m = grid.axes["x_m"], grid.axes["y_m"]
    point, forward, side, _ = image.track_axes()

    height_m = np.zeros(grid.shape, np.float32)

    def projected(pixels: np.ndarray) -> np.ndarray:
        fine = 1 if image.detected else 2  # power has twice the bandwidth
        power = np.abs(pixels if image.detected else upsampled(pixels)) ** 2
        steps_m = [(step or 1) / fine for step in image.spacing_m]
        for axis, direction in enumerate((forward, side / math.sqrt(2))):
            for part, step_m in zip(direction[:2], (grid.x_m[2], grid.y_m[2]), strict=True):
                power = _smoothed(power, axis, abs(part) * step_m / steps_m[axis])
        result, unknown = np.zeros(grid.shape), 0
        for rows in spans(len(y_m), 2**20 // len(x_m)):
            x, y = np.meshgrid(x_m, y_m[rows])
            z = heights.sample(x, y, smooth=True) if heights else np.full_like(x, grid.z_m)
            points = np.stack([x, y, np.nan_to_num(z)], axis=-1)
            height_m[rows] = points[..., 2]
            places = np.array(
                [
                    points @ forward - image.along_track_m[0],
                    image.closest_range_m(points) - image.slant_range_m[0],
                ]
            )
            places /= np.reshape(steps_m, (2, 1, 1))
            shown = map_coordinates((pixels != 0).view(np.uint8), places / fine, order=0) > 0
            shown &= (points - point) @ side >= 0
            unknown += int((np.isnan(z) & shown).sum())
            result[rows] = map_coordinates(power, places, order=1) * (shown & np.isfinite(z))
        if not result.any():
            raise SarsimError("the grid, or the DEM under it, does not overlap the image")
        if unknown:
            warn(
                f"the DEM has no height for {unknown} pixels that the image may cover: they are "
                "masked"
            )
        return result

    note = f"projected onto {'a DEM' if heights else 'level ground'}, --grid={grid}"
    ground = {"z_m": None, "height_m": height_m} if heights else {"z_m": grid.z_m}
    return derived(image, projected, note, axes=grid.axes, **ground)


def _footprint(image: Image, heights: Raster | None) -> Grid:
    rows, columns = (np.array([0, length - 1]) for length in image.pixels.shape[-2:])
    corners = image.ground_points_m(rows, columns).reshape(-1, 3)
    box = box_of(corners[:, :2])
    if heights:  # relief moves the footprint across track, by up to the whole range
        dx, dy = np.abs(image.track_axes()[2][:2]) * image.slant_range_m[-1]
        box = common_box((box[0] - dx, box[1] + dx, box[2] - dy, box[3] + dy), heights.box)
    step = float(f"{max(image.spacing_m) or 1:.2g}")
    x_m, y_m = (
        (round(math.ceil(a / step) * step, 9), max(b, a + step), step)
        for a, b in (box[:2], box[2:])
    )
    return Grid(x_m=x_m, y_m=y_m, z_m=image.z_m or 0.0)


def _smoothed(power: np.ndarray, axis: int, width: float) -> np.ndarray:
    """The mean along one side of a ground pixel, where that is wider than a slant one."""
    if width <= 1:
        return power
    reach = math.ceil((width - 1) / 2)
    taps = np.clip(width / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return correlate1d(power, taps / taps.sum(), axis)

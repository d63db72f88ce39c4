"""Ground projection of a slant-range image, onto a level plane (thesis Fig. 4.9) or a DEM."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import correlate1d, map_coordinates

from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.frames import box_of, common_box
from processing.core.interpolation import upsampled
from processing.core.kernels.threads import spans
from processing.core.notes import Note
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.image import Image
from processing.products.common import MAX_PIXELS, detected_image, load_image
from processing.readers.dems.rasters import Dem, Raster, load_dem


def to_ground(
    image: Image | PathName,
    *,
    grid: Grid | str | None = None,
    dem: Dem | Mapping[str, Any] | None = None,
) -> Image:
    """Project a slant-range image onto level ground, or orthorectify it on a DEM.

    Each ground pixel takes the image's power at its own along-track position and range of closest
    approach (thesis Fig. 4.9). Values are moved, and are not rescaled for the slope.

    Parameters
    ----------
    image : Image or path
        An image on a slant grid, which states its `look_side`.
    grid : Grid or str, optional
        The ground pixels, such as "-5:5:0.1,70:90:0.1" for x and y in metres. The default is the
        image's footprint, in square pixels about as large as the longer side of a slant pixel.
    dem : Dem or mapping, optional
        The heights of the terrain. Without it, the ground is level at the grid's `z_m`.

    Returns
    -------
    Image
        A detected image of shape (y, x), or (channel, y, x). Pixels that the slant image does not
        cover are zero.

    Examples
    --------
    A reflector 80 m north of a track that is 60 m up lies at a slant range of 100 m.

    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 12, "elevation_beamwidth_deg": 60})
    >>> flight = sarsim.Flight(start_m=(-15, 0, 60), speed_m_s=30, duration_s=1)
    >>> point = sarsim.Target(position_m=(0, 80, 0), rcs_dbsm=0)
    >>> raw = sarsim.simulate(sarsim.Scene(radar=radar, flight=flight, targets=[point]))
    >>> image = sarsim.focus(raw, range_m=(90, 110))
    >>> ground = sarsim.to_ground(image, grid="-3:3:0.05,74:86:0.1")
    >>> round(sarsim.measure(ground)[0].y.position_m)
    80
    """
    image = load_image(image)
    if image.on_ground:
        raise SarsimError("this image is on a ground grid already")
    if image.look_side is None:
        raise SarsimError("the image does not say which side it looks to: look_side is missing")
    heights = load_dem(dem, image.origin)
    grid = Grid.parse(grid) if isinstance(grid, str) else grid or _footprint(image, heights)
    refuse_above(
        math.prod(grid.shape), MAX_PIXELS, "ground pixels", "use a smaller or coarser `grid`"
    )
    x_m, y_m = grid.axes["x_m"], grid.axes["y_m"]
    point, forward, side, _ = image.track_axes()

    height_m = np.zeros(grid.shape, np.float32)

    def projected(pixels: np.ndarray) -> np.ndarray:
        upsampling = 1 if image.detected else 2  # power has twice the bandwidth
        power = np.abs(pixels if image.detected else upsampled(pixels)) ** 2
        steps_m = [(step or 1) / upsampling for step in image.spacing_m]
        # Average over a ground pixel first, so that a coarse grid does not alias. A step across the
        # track changes the slant range by sin(incidence), which is taken at a typical 45°.
        for axis, direction in enumerate((forward, side / math.sqrt(2))):
            for part, step_m in zip(direction[:2], (grid.x_m[2], grid.y_m[2]), strict=True):
                power = _boxcar(power, axis, abs(part) * step_m / steps_m[axis])
        result, voids = np.zeros(grid.shape), 0
        for rows in spans(len(y_m), 2**20 // len(x_m)):
            x, y = np.meshgrid(x_m, y_m[rows])
            z = heights.sample(x, y, smooth=True) if heights else np.full_like(x, grid.z_m)
            points = np.stack([x, y, np.nan_to_num(z)], axis=-1)
            height_m[rows] = points[..., 2]
            indices = np.array(
                [
                    points @ forward - image.along_track_m[0],
                    image.closest_range_m(points) - image.slant_range_m[0],
                ]
            )
            indices /= np.reshape(steps_m, (2, 1, 1))
            covered = (
                map_coordinates((pixels != 0).view(np.uint8), indices / upsampling, order=0) > 0
            )
            covered &= (points - point) @ side >= 0
            voids += int((np.isnan(z) & covered).sum())
            result[rows] = map_coordinates(power, indices, order=1) * (covered & np.isfinite(z))
        if not result.any():
            raise SarsimError("the grid, or the DEM under it, does not overlap the image")
        if voids:
            warn(
                f"the DEM has no height for {voids} pixels that the image may cover: they are "
                "masked"
            )
        return result

    surface = "a DEM" if heights else "level ground"
    note = Note("projection", f"projected onto {surface}, --grid={grid}", labelled=False)
    ground = {"z_m": None, "height_m": height_m} if heights else {"z_m": grid.z_m}
    return detected_image(image, projected, note, axes=grid.axes, **ground)


def _footprint(image: Image, heights: Raster | None) -> Grid:
    """The default grid, which spans the ground that the image may cover."""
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


def _boxcar(power: np.ndarray, axis: int, width: float) -> np.ndarray:
    """The running mean along an axis over `width` pixels, which need not be a whole number."""
    if width <= 1:
        return power
    half_width = math.ceil((width - 1) / 2)
    taps = np.clip(width / 2 + 0.5 - np.abs(np.arange(-half_width, half_width + 1)), 0, 1)
    return correlate1d(power, taps / taps.sum(), axis)

"""The inner loops of fast factorised backprojection (FFBP)."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import weight
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, load, store
from processing.core.kernels.trig import cos_sin, fraction
from processing.focus.backprojection.tiles import TILE, Tiles
from processing.focus.ffbp.polar import Frame, Vector, dot, point_at

# How a tile gets a subaperture's lines: not at all, since it is outside the beam; from shorter
# subapertures or single lines; or by interpolation from the subimage.
HIDDEN, DIRECT, MERGED = 0, 1, 2
# The shape of a tile of polar nodes. It is short in range, so that backprojection onto it takes the
# fast, narrow case. The bit shifts and masks below assume these values.
TILE_SINES, TILE_RANGES = 16, 4


class ValidZone(NamedTuple):
    """The region in which a subimage is smooth enough in range and angle to be interpolated."""

    facing: Vector  # the middle line's forward direction, from which look angles are measured
    heading_spread: float  # the most that any line's forward direction differs from it
    beam_sines: tuple[float, float]
    reach_m: float  # the greatest distance from the subaperture's centre to any line
    ranges_m: tuple[float, float]  # the span of range that every line's profile holds
    margin_m: float  # the margins that the interpolation needs, in range and in sine
    margin_sine: float


class PolarGrid(NamedTuple):
    """The nodes of a subimage, and the sweep whose carrier phase is removed from it."""

    first_sine: float
    sine_step: float
    first_range_m: float
    range_step_m: float
    rows: int  # in angle
    columns: int  # in range
    frequency_hz: float
    rate_hz_per_s: float
    zero_m: float  # the range of an echo whose beat frequency is zero


@inline
def _carrier(polar: PolarGrid, range_m: float) -> np.float32:
    """The phase, in turns, of an echo from this range at the subaperture's centre."""
    delay = (range_m - polar.zero_m) * (2 / C)
    return fraction((polar.frequency_hz - polar.rate_hz_per_s * delay / 2) * delay)


@inline
def _half_extent(a: Vector, extent: Any) -> float:
    """The half-width along the direction `a` of a box with these half-widths in x, y and z."""
    return abs(a[0]) * extent[0] + abs(a[1]) * extent[1] + abs(a[2]) * extent[2]


@allocating_kernel
def classify_tiles(frame: Frame, zone: ValidZone, tiles: Tiles, chosen: Any) -> tuple[Any, Any]:
    """Class each chosen tile as HIDDEN, DIRECT or MERGED.

    Also returns the least and greatest range, sine, height and sideways distance of the merged
    tiles, shape (4, 2).
    """
    classes, spans = np.zeros(len(chosen), np.uint8), np.empty((4, 2))
    spans[:, 0], spans[:, 1] = 1e30, -1e30
    (low, high), (cx, cy, cz) = zone.beam_sines, frame.center_m
    for index, tile in enumerate(chosen):
        center, extent = tiles.centers_m[tile], tiles.extents_m[min(tile, len(tiles.extents_m) - 1)]
        x, y, z = center[0] - cx, center[1] - cy, center[2] - cz
        distance = math.sqrt(x * x + y * y + z * z) + 1e-12
        radius = math.sqrt(extent[0] ** 2 + extent[1] ** 2 + extent[2] ** 2)
        classes[index] = DIRECT
        # The bounds below are expansions in size over distance, so they fail close to the radar.
        if distance < 3 * (radius + zone.reach_m):
            continue
        ux, uy, uz = x / distance, y / distance, z / distance
        curve = (radius + zone.reach_m) ** 2 / distance
        facing, (fx, fy, fz) = dot(zone.facing, ux, uy, uz), zone.facing
        uncertainty = _half_extent((fx - facing * ux, fy - facing * uy, fz - facing * uz), extent)
        uncertainty = (uncertainty + zone.reach_m + curve) / distance + zone.heading_spread
        inside_beam = min(facing - low, high - facing)
        if inside_beam < -uncertainty:
            classes[index] = HIDDEN
            continue
        sine, (ax, ay, az) = dot(frame.axis, ux, uy, uz), frame.axis
        half_sine = (
            _half_extent((ax - sine * ux, ay - sine * uy, az - sine * uz), extent) + curve
        ) / distance
        half_range = _half_extent((ux, uy, uz), extent) + curve
        aside = dot(frame.side, x, y, z) - _half_extent(frame.side, extent)
        steep = abs(sine) + half_sine + zone.margin_sine
        # Polar coordinates are singular under the track and along its axis. A tile and its margins
        # must keep clear of both: 0.04 is (tan 11°)² from the nadir, and 0.98 below is cos 11° from
        # the axis. These and the factor 2.5 are margins chosen by trial.
        clear = 0.04 * z * z + 2.5 * distance * (
            zone.margin_m + distance * steep * zone.margin_sine
        )
        in_band = (
            zone.ranges_m[0] < distance - half_range and distance + half_range < zone.ranges_m[1]
        )
        if inside_beam > uncertainty and in_band and steep < 0.98 and aside > math.sqrt(clear):
            classes[index] = MERGED
            halves = (distance, half_range), (sine, half_sine), (center[2], extent[2]), (aside, 0.0)
            for row, (middle, half) in enumerate(halves):
                spans[row, 0] = min(spans[row, 0], middle - half)
                spans[row, 1] = max(spans[row, 1], middle + half)
    return classes, spans


@allocating_kernel
def nodes(frame: Frame, polar: PolarGrid, z_m: float) -> Tiles:
    """The positions of a subimage's nodes at one height, as tiles to backproject onto."""
    across = polar.columns // TILE_RANGES
    count = polar.rows // TILE_SINES * across
    centers, extents = np.empty((count, 3)), np.empty((count, 4))
    offsets = np.empty((count, 4 * TILE), np.float32)
    for tile in range(count):
        sine = polar.first_sine + tile // across * TILE_SINES * polar.sine_step
        range_m = polar.first_range_m + tile % across * TILE_RANGES * polar.range_step_m
        half_m = (TILE_RANGES - 1) / 2 * polar.range_step_m
        middle = sine + (TILE_SINES - 1) / 2 * polar.sine_step
        center = point_at(frame, range_m + half_m, min(max(middle, -1.0), 1.0), z_m)
        _fill_offsets(frame, polar, range_m, sine, z_m, center, offsets[tile])
        for axis in range(3):
            centers[tile, axis], most = frame.center_m[axis] + center[axis], np.int32(0)
            for j in range(TILE):  # positive floats sort as their bits do
                most = max(most, np.float32(abs(offsets[tile, axis * TILE + j])).view(np.int32))
            extents[tile, axis] = np.int32(most).view(np.float32)
        extents[tile, 3] = half_m
    return Tiles(centers, offsets, extents, frame.center_m, np.zeros((count, 2 * TILE), np.float32))


@kernel
def _fill_offsets(
    frame: Frame,
    polar: PolarGrid,
    range_m: float,
    sine: float,
    z_m: float,
    center: Vector,
    out: Any,
) -> None:
    for j in range(TILE):
        x, y, z = point_at(
            frame,
            range_m + (j & (TILE_RANGES - 1)) * polar.range_step_m,
            min(max(sine + (j >> 2) * polar.sine_step, -1.0), 1.0),
            z_m,
        )
        x, y, z = x - center[0], y - center[1], z - center[2]
        out[j], out[TILE + j], out[2 * TILE + j], out[3 * TILE + j] = x, y, z, x * x + y * y + z * z


@allocating_kernel
def baseband(polar: PolarGrid, sums: Any) -> np.ndarray:
    """Remove the carrier from the nodes' sums. Returns (row, 2·column), interleaved complex."""
    image, across = np.empty((polar.rows, 2 * polar.columns), np.float32), polar.columns >> 2
    for column in range(polar.columns):
        cos, sin = cos_sin(_carrier(polar, polar.first_range_m + column * polar.range_step_m))
        for row in range(polar.rows):
            tile, j = row // TILE_SINES * across + (column >> 2), (row & 15) * 4 + (column & 3)
            real, imag = sums[tile, j], sums[tile, TILE + j]
            image[row, 2 * column] = real * cos - imag * sin
            image[row, 2 * column + 1] = real * sin + imag * cos
    return image


@allocating_kernel
def upsample(image: Any, taps: Any, rows: int, columns: int) -> np.ndarray:
    """Upsample a subimage twofold in both axes, dropping a margin of half the filter's length.

    The result is flattened from (2·rows, 2·columns, 2). It ends in 16 spare floats, so that a
    vector load at the last node stays within it.
    """
    count = taps.shape[1]
    half_sine = np.empty((rows + count - 1, 4 * columns), np.float32)
    line = np.empty(2 * columns, np.float32)
    for row in range(len(half_sine)):
        for phase in range(2):
            line[:] = 0
            for tap in range(count):
                _add_scaled(image[row, 2 * tap :], taps[phase, tap], line)
            target = half_sine[row, 2 * phase :]
            for i in range(columns):
                target[4 * i], target[4 * i + 1] = line[2 * i], line[2 * i + 1]
    fine = np.zeros(8 * rows * columns + LANES, np.float32)
    for row in range(2 * rows):
        target = fine[row * 4 * columns : (row + 1) * 4 * columns]
        for tap in range(count):
            _add_scaled(half_sine[row // 2 + tap], taps[row % 2, tap], target)
    return fine


@inline
def _add_scaled(source: Any, scale: np.float32, target: Any) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@allocating_kernel
def merge(
    frame: Frame, polar: PolarGrid, fine: Any, heights_m: Any, layer: int, tiles: Tiles, chosen: Any
) -> None:
    """Interpolate an upsampled subimage at the points of some tiles, and add it to them.

    Where the subimage has layers at several `heights_m`, this adds one `layer`, with its Lagrange
    weight at each point's height.
    """
    work, cells = np.empty(10 * TILE, np.float32), np.empty(TILE, np.int32)
    rows = np.empty(TILE * LANES, np.float32)
    for tile in chosen:
        offsets = tiles.offsets[min(tile, len(tiles.offsets) - 1)]
        _locate_pixels(frame, polar, tiles.centers_m[tile], offsets, work, cells)
        for other in range(len(heights_m)):
            if other != layer:
                scale = np.float32(1 / (heights_m[layer] - heights_m[other]))
                above = np.float32(tiles.centers_m[tile, 2] - heights_m[other])
                for j in range(TILE):
                    share = (offsets[2 * TILE + j] + above) * scale
                    work[8 * TILE + j] *= share
                    work[9 * TILE + j] *= share
        _interpolate(fine, 2 * polar.columns, work, cells, rows, tiles.sums[tile])


@kernel
def _locate_pixels(
    frame: Frame, polar: PolarGrid, center: Any, offsets: Any, work: Any, cells: Any
) -> None:
    """Find each point of a tile on the polar grid.

    `cells` receives the first node of its 4 × 4 neighbourhood. The rows of `work` receive four
    weights in angle, four weights in range, and the carrier's cosine and sine.
    """
    x, y = center[0] - frame.center_m[0], center[1] - frame.center_m[1]
    z, f = center[2] - frame.center_m[2], np.float32
    distance = math.sqrt(x * x + y * y + z * z)
    twice, base, turns = (f(2 * x), f(2 * y), f(2 * z)), f(distance), _carrier(polar, distance)
    delay = (distance - polar.zero_m) * (2 / C)
    slope = f((polar.frequency_hz - polar.rate_hz_per_s * delay) * (2 / C))
    skew, per_m = f(polar.rate_hz_per_s * (-2 / C**2)), f(1 / polar.range_step_m)
    column = f((distance - polar.first_range_m) / polar.range_step_m)
    per_sine = 1 / polar.sine_step
    axis = f(frame.axis[0] * per_sine), f(frame.axis[1] * per_sine), f(frame.axis[2] * per_sine)
    ahead, first_row = f(dot(frame.axis, x, y, z) * per_sine), f(polar.first_sine * per_sine)
    last_row, last_column, width = f(polar.rows - 3), f(polar.columns - 3), np.int32(polar.columns)
    for j in range(TILE):
        dx, dy, dz = offsets[j], offsets[TILE + j], offsets[2 * TILE + j]
        excess = offsets[3 * TILE + j] + dot(twice, dx, dy, dz)
        range_m = np.sqrt(excess + base * base)
        inverse = f(1) / (range_m * (range_m + base))
        farther = excess * range_m * inverse
        down = (ahead + dot(axis, dx, dy, dz)) * (range_m + base) * inverse - first_row
        down = min(max(down, f(1)), last_row)
        across = min(max(column + farther * per_m, f(1)), last_column)
        row, cell = np.floor(down), np.floor(across)
        cells[j] = (np.int32(row) - np.int32(1)) * width + np.int32(cell) - np.int32(1)
        for tap in range(4):
            work[tap * TILE + j] = weight(tap, down - row)
            work[(4 + tap) * TILE + j] = weight(tap, across - cell)
        work[8 * TILE + j], work[9 * TILE + j] = cos_sin(turns + farther * (slope + farther * skew))


@kernel
def _interpolate(fine: Any, width: int, work: Any, cells: Any, rows: Any, sums: Any) -> None:
    """Interpolate in angle and then in range, restore the carrier, and add to the sums."""
    for j in range(TILE):
        at = 2 * cells[j]
        total = load(fine, at) * work[j] + load(fine, at + width) * work[TILE + j]
        total = total + load(fine, at + 2 * width) * work[2 * TILE + j]
        store(rows, j * 8, total + load(fine, at + 3 * width) * work[3 * TILE + j])
    for j in range(TILE):
        real, imag = np.float32(0), np.float32(0)
        for tap in range(4):
            real += rows[j * 8 + 2 * tap] * work[(4 + tap) * TILE + j]
            imag += rows[j * 8 + 2 * tap + 1] * work[(4 + tap) * TILE + j]
        cos, sin = work[8 * TILE + j], work[9 * TILE + j]
        sums[j] += real * cos + imag * sin
        sums[TILE + j] += imag * cos - real * sin

"""Local map drift: how far each small tile of ground has moved from one look to a later one."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.kernels.jit import allocating_kernel, inline
from processing.core.kernels.threads import run_all, spans
from processing.focus.autofocus.looks import COLUMNS_A_CELL, STRIP_ROWS, Looks

# These were chosen by trial, on seeds 0 to 5 of benchmarks/autofocus.py.
_TILE_COLUMNS = 48  # at most
_LEAST_COLUMNS = 8  # that two looks must share, at a range
_PIXELS_A_SAMPLE = 5.0  # pixels for each independent sample of speckle
_LEAST_PEAK = 3.0  # standard deviations of chance; weaker tiles are dropped
CLEAR_PEAK = 4.5  # tiles above this are the ones that the focus is judged by
_BEST_CELLS = 0.04  # no tile is trusted further than this, however bright it is
# Of the log of the power, for which speckle gives π²/6. A tile that is far flatter holds only a
# bright point's faint sidelobes, which correlate well but do not move as the ground does. The
# value is a margin below speckle's.
_LEAST_VARIANCE = 0.1


class Drifts(NamedTuple):
    """One entry for each tile whose two looks have a pattern in common."""

    first: np.ndarray  # the indices of the two looks
    second: np.ndarray
    point_m: np.ndarray  # (tile, 3): where the pattern lies in the first look
    cells: np.ndarray  # the Doppler cells by which it lies ahead of that in the second
    deviation: np.ndarray  # the standard deviation of `cells`
    peak: np.ndarray  # the correlation, in standard deviations of chance
    escaped: int  # further tiles, with a clear pattern that drifts beyond the search


def register(looks: Looks, strips: np.ndarray, gaps: list[int], reach_cells: int) -> Drifts:
    """Correlate each look with those that are `gaps` later, over drifts up to `reach_cells`."""
    count, columns = len(looks.middle), looks.levels.shape[2]
    edges = np.linspace(0, columns, 1 + math.ceil(columns / _TILE_COLUMNS)).round().astype(int)
    first, gap, row, part = (
        axis.ravel()
        for axis in np.meshgrid(range(count), gaps, strips, range(len(edges) - 1), indexing="ij")
    )
    tiles = np.column_stack([first, first + gap, row, edges[part], edges[part + 1]])
    tiles = tiles[tiles[:, 1] < count]
    reach = reach_cells * COLUMNS_A_CELL
    correlation, pixels = np.zeros((2, len(tiles), 2 * reach + 1))
    point_m = np.zeros((len(tiles), 3))
    run_all(
        lambda some: _correlate(looks, tiles[some], correlation[some], pixels[some], point_m[some]),
        spans(len(tiles), 256),
    )

    each, margin = np.arange(len(tiles)), COLUMNS_A_CELL
    top = (correlation * (2 * pixels > pixels.max(axis=1, keepdims=True))).argmax(axis=1)
    inner = np.clip(top, margin, 2 * reach - margin)
    far_before, before, best, after, far_after = (
        correlation[each, inner + lag] for lag in (-margin, -1, 0, 1, margin)
    )
    samples = pixels[each, inner] / _PIXELS_A_SAMPLE
    peak = best * np.sqrt(samples)
    kept = (top == inner) & (peak > _LEAST_PEAK) & (far_before != 0) & (far_after != 0)
    vertex = 0.5 * (after - before) / np.maximum(2 * best - before - after, 1e-6)
    # The noise in the correlation's slope, over the peak's curvature. Speckle sharpens the top of
    # a broad peak by chance, so the curvature is taken a whole cell to each side.
    noise = np.sqrt(np.maximum(1 - best**2, 0) / np.maximum(samples, 1))
    curvature = np.maximum(2 * best - far_before - far_after - noise, 0.1 * noise + 1e-9)
    # That curvature is noisy itself, so it is averaged, geometrically, with the peak's height.
    deviation = np.hypot(2.5 * noise / np.sqrt(curvature * np.maximum(best, 0.01)), _BEST_CELLS)
    cells = (inner - reach + np.clip(vertex, -1, 1)) / COLUMNS_A_CELL
    escaped = int(((top != inner) & (peak > CLEAR_PEAK)).sum())
    first, second = tiles[kept, :2].T
    return Drifts(first, second, point_m[kept], cells[kept], deviation[kept], peak[kept], escaped)


@inline
def _ground_point(looks: Any, look: int, speed: float, row: float, column: float) -> Any:
    """Whether a pixel lies on the ground, clear of the nadir, and its x and y."""
    axes, range_m = looks.axes, looks.first_range_m[look] + row * looks.row_m
    ahead = range_m * (looks.first_closing_m[look] + column * looks.column_m) / speed
    rise = (looks.z_m - looks.center_m[look, 2] - ahead * axes[look, 0, 2]) / axes[look, 2, 2]
    squared = range_m**2 - ahead**2 - rise**2
    aside = math.sqrt(max(squared, 0.0))
    x = ahead * axes[look, 0, 0] + aside * axes[look, 1, 0] + rise * axes[look, 2, 0]
    y = ahead * axes[look, 0, 1] + aside * axes[look, 1, 1] + rise * axes[look, 2, 1]
    return aside > 0.2 * range_m > 0, x + looks.center_m[look, 0], y + looks.center_m[look, 1]


@allocating_kernel
def _correlate(looks: Any, tiles: Any, correlation: Any, pixels: Any, point_m: Any) -> None:
    """For each tile and lag: the correlation coefficient, and how many pixels it rests on.

    The second look is resampled at the ground points of the first one's pixels. Each row's own
    mean is removed, since a pattern that does not vary in azimuth says nothing of drift.
    """
    levels, stored, lags = looks.levels, looks.stored, correlation.shape[1]
    center, step, reach, z_m = looks.center_m, looks.step_m, lags // 2, looks.z_m
    ours = np.zeros((STRIP_ROWS, _TILE_COLUMNS + 1), np.float32)
    theirs = np.zeros((STRIP_ROWS, _TILE_COLUMNS + lags), np.float32)
    sums = np.zeros((4, _TILE_COLUMNS + lags + 1))
    products, moments = np.zeros(lags, np.float32), np.zeros((3, lags))
    for t in range(len(tiles)):
        k, m, top, left, width = (
            tiles[t, 0],
            tiles[t, 1],
            tiles[t, 2],
            tiles[t, 3],
            tiles[t, 4] - tiles[t, 3],
        )
        speed = math.sqrt(step[k, 0] ** 2 + step[k, 1] ** 2 + step[k, 2] ** 2) + 1e-12
        moments[:], theirs[:] = 0, 0
        for r in range(STRIP_ROWS):
            low, high, total = 0, 0, 0.0
            for c in range(width + 2 * reach):
                seen, x, y = _ground_point(looks, k, speed, top + r, left + c - reach)
                x, y, z = x - center[m, 0], y - center[m, 1], z_m - center[m, 2]
                range_m = math.sqrt(x * x + y * y + z * z) + 1e-12
                closing = (x * step[m, 0] + y * step[m, 1] + z * step[m, 2]) / range_m
                row = (range_m - looks.first_range_m[m]) / looks.row_m
                column = (closing - looks.first_closing_m[m]) / looks.column_m
                seen = seen and 0 <= row < len(stored) - 1 and 0 <= column < levels.shape[2] - 1
                if not seen or stored[int(row)] < 0 or stored[int(row) + 1] < 0:
                    if high:
                        break
                    continue
                i, j, down, across = (
                    stored[int(row)],
                    int(column),
                    row - int(row),
                    column - int(column),
                )
                near = levels[m, i, j] * (1 - across) + levels[m, i, j + 1] * across
                far = levels[m, i + 1, j] * (1 - across) + levels[m, i + 1, j + 1] * across
                theirs[r, c] = near + down * (far - near)
                low, high, total = (low if high else c), c + 1, total + theirs[r, c]
            if high - low < _LEAST_COLUMNS:
                theirs[r] = 0
                continue
            total_ours = 0.0
            for c in range(width):
                total_ours += levels[k, stored[top + r], left + c]
            for c in range(low, high):
                theirs[r, c] -= total / (high - low)
            for c in range(width + 2 * reach):
                sums[2, c + 1] = sums[2, c] + theirs[r, c]
                sums[3, c + 1] = sums[3, c] + theirs[r, c] ** 2
            products[:] = 0
            for c in range(width):
                value = np.float32(levels[k, stored[top + r], left + c] - total_ours / width)
                ours[r, c] = value
                sums[0, c + 1], sums[1, c + 1] = sums[0, c] + value, sums[1, c] + value**2
                for lag in range(lags):
                    products[lag] += value * theirs[r, c + lag]
            for lag in range(lags):
                a, b = max(low - lag, 0), min(high - lag, width)
                if b - a >= _LEAST_COLUMNS:
                    one, other = sums[0, b] - sums[0, a], sums[2, b + lag] - sums[2, a + lag]
                    moments[0, lag] += products[lag] - one * other / (b - a)
                    moments[1, lag] += sums[1, b] - sums[1, a] - one**2 / (b - a)
                    moments[2, lag] += sums[3, b + lag] - sums[3, a + lag] - other**2 / (b - a)
                    pixels[t, lag] += b - a
        best, best_score = 0, 0.0
        for lag in range(lags):
            least = _LEAST_VARIANCE * pixels[t, lag] + 1e-6
            correlation[t, lag] = moments[0, lag] / math.sqrt(
                max(moments[1, lag], least) * max(moments[2, lag], least)
            )
            if correlation[t, lag] * math.sqrt(pixels[t, lag]) > best_score:
                best, best_score = lag, correlation[t, lag] * math.sqrt(pixels[t, lag])
        # The drift belongs to the edges that the looks share, wherever in the tile those lie.
        mass, row, column = 1e-30, 0.0, 0.0
        for r in range(STRIP_ROWS):
            for c in range(width - 2):
                one, other = theirs[r, c + best], theirs[r, c + best + 2]
                shared = (ours[r, c + 2] - ours[r, c]) * (other - one) * (one * other != 0)
                shared = max(shared, 0.0) ** 2
                mass, row, column = mass + shared, row + shared * r, column + shared * (c + 1)
        _, x, y = _ground_point(looks, k, speed, top + row / mass, left + column / mass)
        point_m[t, 0], point_m[t, 1], point_m[t, 2] = x, y, z_m

"""The inner loops that replace scatterers by the nodes of a subaperture's polar grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.kernels.gridding import weight
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import add_eight
from processing.core.kernels.trig import cos_sin, fraction
from sarsim.simulator.engines.fast.kernel import Points
from sarsim.simulator.poses import Vector

# What happens to a point: it gives no echo, it stays as it is, or it goes onto the grid.
DROPPED, KEPT, SPREAD = 0, 1, 2
# Points in a batch: few enough for the scratch arrays to stay in the first-level cache.
_BATCH = 512
# Points are taken this far apart, since neighbours add to the same cells and the processor would
# wait for each store. The value was chosen by trial.
_STRIDE = 7


class Zone(NamedTuple):
    """The region about a subaperture in which echoes vary smoothly enough for a polar grid."""

    center_m: Vector
    forward: Vector  # along the subaperture
    facing: Vector  # the antenna's forward axis, which sets the beam's edges
    side: Vector
    least_side_m: float
    near_m: float
    far_m: float
    max_range_m: float  # beyond this, an echo is out of band for every line
    steepest_sine: float
    beam_edge_sines: tuple[float, float]
    reach_m: float  # how far the antenna gets from `center_m`
    swing: float  # how far the antenna turns from `facing`, in radians


class PolarGrid(NamedTuple):
    """A grid in range and in the sine of the azimuth angle, with one or more layers in height."""

    first_sine: float
    sine_step: float
    first_range_m: float
    range_step_m: float
    turns_per_m: float  # of the carrier
    lowest_m: float  # the height of the first layer of nodes
    layers_per_m: float


@inline
def _polar(zone: Zone, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Range, the sine of the angle ahead, and the distance to the side."""
    x, y, z = x - zone.center_m[0], y - zone.center_m[1], z - zone.center_m[2]
    distance = math.sqrt(x * x + y * y + z * z)
    ahead = x * zone.forward[0] + y * zone.forward[1] + z * zone.forward[2]
    return distance, ahead / distance, x * zone.side[0] + y * zone.side[1]


@kernel
def _classify(zone: Zone, x: Any, y: Any, z: Any, actions: Any, ranges: Any, sines: Any) -> None:
    """Mark each point DROPPED, KEPT or SPREAD, and store its range and its sine."""
    (low, high), (cx, cy, cz), (fx, fy, fz) = zone.beam_edge_sines, zone.center_m, zone.facing
    for j in range(len(actions)):
        distance, sine, aside = _polar(zone, x[j], y[j], z[j])
        ahead = (x[j] - cx) * fx + (y[j] - cy) * fy + (z[j] - cz) * fz
        inside_m = min(ahead - low * distance, high * distance - ahead)  # the hard-edged beam
        margin_m = zone.reach_m + zone.swing * distance
        near = distance < zone.near_m
        smooth = (distance <= zone.far_m) & (abs(sine) < zone.steepest_sine) & (inside_m > margin_m)
        received = near | ((distance < zone.max_range_m) & (inside_m > -margin_m))
        actions[j] = np.uint8(received) + np.uint8(
            received & smooth & (not near) & (aside > zone.least_side_m)
        )
        ranges[j], sines[j] = distance, sine


@allocating_kernel
def survey(zone: Zone, points: Points) -> tuple[np.ndarray, tuple[float, ...]]:
    """The action for each point, and a summary of the points to be spread.

    The summary is their least and greatest range, sine and height, and then their number.
    """
    actions = np.empty(len(points.x), np.uint8)
    ranges, sines = np.empty(_BATCH), np.empty(_BATCH)
    near, far, low, high, lowest, highest, count = 1e30, -1e30, 1e30, -1e30, 1e30, -1e30, 0
    for first in range(0, len(actions), _BATCH):
        batch, z = actions[first : first + _BATCH], points.z[first:]
        _classify(zone, points.x[first:], points.y[first:], z, batch, ranges, sines)
        for j in range(len(batch)):
            if batch[j] == SPREAD:
                near, far = min(near, ranges[j]), max(far, ranges[j])
                low, high = min(low, sines[j]), max(high, sines[j])
                lowest, highest, count = min(lowest, z[j]), max(highest, z[j]), count + 1
    return actions, (near, far, low, high, lowest, highest, float(count))


def kept(points: Points, actions: np.ndarray) -> Points:
    chosen = np.flatnonzero(actions == KEPT)
    return Points(*(values[chosen] for values in points))


@kernel
def _place(
    zone: Zone, grid: PolarGrid, points: Points, first: int, count: int, places: Any, values: Any
) -> None:
    """Each point's fractional grid position, and its amplitude with the carrier phase applied."""
    x, y, z = points.x[first:], points.y[first:], points.z[first:]
    magnitude, turns = points.magnitude[first:], points.turns[first:]
    per_sine, per_m = 1 / grid.sine_step, 1 / grid.range_step_m
    for j in range(count):
        distance, sine, _ = _polar(zone, x[j], y[j], z[j])
        beyond = distance - grid.first_range_m
        places[j], places[_BATCH + j] = (sine - grid.first_sine) * per_sine, beyond * per_m
        places[2 * _BATCH + j] = (z[j] - grid.lowest_m) * grid.layers_per_m
        cos, sin = cos_sin(fraction(beyond * grid.turns_per_m) + turns[j])
        values[j], values[_BATCH + j] = magnitude[j] * cos, magnitude[j] * sin


@kernel
def _add(actions: Any, places: Any, values: Any, shape: Any, scratch: Any, weights: Any) -> None:
    """Spread with the gridding kernel in sine and range, and linearly between two layers."""
    layers, rows, width = shape
    for j in range(len(actions)):
        across = np.float32(places[_BATCH + j] - np.floor(places[_BATCH + j]))
        for k in range(4):
            scratch[8 * j + 2 * k] = weight(k, across) * values[j]
            scratch[8 * j + 2 * k + 1] = weight(k, across) * values[_BATCH + j]
    for start in range(_STRIDE):
        for j in range(start, len(actions), _STRIDE):
            if actions[j] != SPREAD:
                continue
            row, column = np.int64(places[j]), np.int64(places[_BATCH + j])
            layer = max(min(np.int64(places[2 * _BATCH + j]), layers - 2), 0)
            down, up = np.float32(places[j] - row), np.float32(places[2 * _BATCH + j] - layer)
            at = 2 * ((layer * rows + row - 1) * width + column - 1)
            for i in range(4):
                share, here = weight(i, down), at + 2 * i * width
                add_eight(weights, here, scratch, 8 * j, share - share * up)
                if layers > 1:
                    add_eight(weights, here + 2 * rows * width, scratch, 8 * j, share * up)


@allocating_kernel
def spread(zone: Zone, grid: PolarGrid, points: Points, actions: Any, shape: Any) -> np.ndarray:
    """The points' amplitudes on the grid (layer, sine, range), demodulated in range."""
    weights = np.zeros(2 * shape[0] * shape[1] * shape[2], np.float32)
    places, values = np.empty(3 * _BATCH), np.empty(2 * _BATCH, np.float32)
    scratch = np.empty(8 * _BATCH, np.float32)
    for first in range(0, len(actions), _BATCH):
        batch = actions[first : first + _BATCH]
        _place(zone, grid, points, first, len(batch), places, values)
        _add(batch, places, values, shape, scratch, weights)
    return weights.view(np.complex64).reshape(shape)


def nodes(
    zone: Zone, grid: PolarGrid, height_m: float, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The fields of `Points` for the non-zero nodes of one layer."""
    x, y, z, values, carrier = _node_places(zone, grid, height_m, weights)
    return x, y, z, np.abs(values), np.angle(values) * np.float32(1 / (2 * np.pi)) - carrier


@allocating_kernel
def _node_places(zone: Zone, grid: PolarGrid, height_m: float, weights: Any) -> Any:
    """Each non-zero node's x, y and z, its value, and the carrier's phase there in turns."""
    count = np.count_nonzero(weights)
    x, y, z = np.empty(count), np.empty(count), np.empty(count)
    values, carrier = np.empty(count, np.complex64), np.empty(count, np.float32)
    (cx, cy, cz), (fx, fy, fz), (sx, sy, _) = zone.center_m, zone.forward, zone.side
    handed = math.copysign(1, fx * sy - fy * sx)
    up = -handed * fz * sy, handed * fz * sx, handed * (fx * sy - fy * sx)
    n = 0
    for row in range(weights.shape[0]):
        sine = grid.first_sine + row * grid.sine_step
        cosine = math.sqrt(1 - sine * sine)
        for start in range(_STRIDE):
            for column in range(start, weights.shape[1], _STRIDE):
                if weights[row, column] == 0:
                    continue
                distance = grid.first_range_m + column * grid.range_step_m
                ahead, out = distance * sine, distance * cosine
                rise = min(max((height_m - cz - ahead * fz) / up[2], -out), out)
                aside = math.sqrt(max(out * out - rise * rise, 0.0))
                x[n] = cx + ahead * fx + aside * sx + rise * up[0]
                y[n] = cy + ahead * fy + aside * sy + rise * up[1]
                z[n] = cz + ahead * fz + rise * up[2]
                values[n] = weights[row, column]
                carrier[n] = fraction(column * grid.range_step_m * grid.turns_per_m)
                n += 1
    return x, y, z, values, carrier

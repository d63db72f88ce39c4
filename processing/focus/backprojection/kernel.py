"""The inner loops of backprojection: a batch of lines onto tiles of 64 pixels.

For each tile and line, float64 gives the range, phase and profile position of the tile's centre.
Each pixel then needs only a small float32 offset from those. The 16 pieces of the profile that the
tile can reach sit in registers, and each pixel picks its own with a permute.
"""

from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import PIECES, weight
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, gather, load, permute, splat, store, where_positive
from processing.core.kernels.trig import cos_sin, fraction
from processing.focus.backprojection.tiles import TILE, Tiles

PADDING = LANES + 8  # zero bins at each end of a profile
BATCH = 128  # lines

# Rows of the line table.
POSITION, VELOCITY, FORWARD, SIDE, ZERO_RANGE, LINE_ROWS = 0, 3, 6, 9, 11, 12
# Rows of what one tile needs from each line.
_X, _Y, _Z, _RANGE, _PHASE, _PHASE_SLOPE, _BIN, _FIRST, _MODE, _CHIRP, _PHASE_SHIFT = range(11)
_SHIFT, _BEAM, _VIEW_ROWS = 11, 15, 19  # each of the two is followed by its slopes in x, y and z
_UNSEEN, _NARROW, _WIDE = 0.0, 1.0, 2.0


class Sweep(NamedTuple):
    frequency_hz: float  # at the middle of the samples
    rate_hz_per_s: float
    half_duration_s: float
    lag_s: float  # from there to the middle of the whole sweep, where the beam is judged
    bins_per_m: float
    first_bin: float
    bins: int
    chirped: bool  # two more planes hold the profile weighted by time² − ⅓
    beam_limited: bool
    low_sine: float
    high_sine: float


@allocating_kernel
def backproject(
    sweep: Sweep, lines: Any, profiles: Any, beam: Any, tiles: Tiles, chosen: Any
) -> None:
    """Add a batch of lines to the chosen tiles.

    lines: (LINE_ROWS, line). profiles: flat (line, plane, bin). beam: flat (3, 16), the weight as
    quadratic pieces.
    """
    view = np.empty(_VIEW_ROWS * BATCH, np.float32)
    spread = _spread(sweep, lines)
    for tile in chosen:
        shape = min(tile, len(tiles.offsets) - 1)
        center, extent = tiles.centers_m[tile], tiles.extents_m[shape]
        if sweep.beam_limited and _outside_every_beam(sweep, lines, spread, center, extent):
            continue
        _view_tile(sweep, lines, center, extent, tiles.pivot_m, view)
        offsets = tiles.offsets[shape]
        _add_lines(sweep, view, lines.shape[1], profiles, beam, offsets, tiles.sums[tile])


@inline
def _apart(lines: Any, row: int, i: int, j: int) -> float:
    x, y = lines[row, i] - lines[row, j], lines[row + 1, i] - lines[row + 1, j]
    return np.sqrt(x * x + y * y + (lines[row + 2, i] - lines[row + 2, j]) ** 2)


@kernel
def _spread(sweep: Sweep, lines: Any) -> tuple[float, float]:
    """How far any line's antenna is from the middle line's, and how far its beam is turned."""
    middle, apart_m, turned = lines.shape[1] // 2, 0.0, 0.0
    for i in range(lines.shape[1]):
        speed = abs(lines[VELOCITY, i]) + abs(lines[VELOCITY + 1, i]) + abs(lines[VELOCITY + 2, i])
        apart_m = max(apart_m, _apart(lines, POSITION, i, middle) + 2 * speed * abs(sweep.lag_s))
        turned = max(turned, _apart(lines, FORWARD, i, middle) + 2 * speed / C)
    return apart_m, turned


@inline
def _outside_every_beam(sweep: Sweep, lines: Any, spread: Any, center: Any, extent: Any) -> bool:
    """Moving either end of a line of sight by s turns it by at most 2s over its length."""
    middle, ahead, squared = lines.shape[1] // 2, 0.0, 0.0
    for axis in range(3):
        offset = center[axis] - lines[POSITION + axis, middle]
        ahead, squared = ahead + offset * lines[FORWARD + axis, middle], squared + offset * offset
    distance = np.sqrt(squared)
    slack = 2 * (spread[0] + extent[0] + extent[1] + extent[2]) + spread[1] * distance
    return ahead + slack < sweep.low_sine * distance or ahead - slack > sweep.high_sine * distance


@kernel
def _add_lines(
    sweep: Sweep, view: Any, count: int, profiles: Any, beam: Any, offsets: Any, sums: Any
) -> None:
    stride = sweep.bins * (4 if sweep.chirped else 2)
    for line in range(count):
        mode = _seen(view, _MODE, line)
        if mode == _NARROW:
            found = _locate_tile(sweep, view, line, beam, offsets)
            _add_narrow(sweep, view, line, profiles, line * stride, found, sums)
        elif mode == _WIDE:
            found = _locate_tile(sweep, view, line, beam, offsets)
            _add_wide(sweep, view, line, profiles, line * stride, found, sums)


@kernel
def _view_tile(sweep: Sweep, lines: Any, center: Any, extent: Any, pivot: Any, view: Any) -> None:
    half_x, half_y, half_z, pivot_depth = extent[0], extent[1], extent[2], extent[3]
    radius = np.sqrt(half_x * half_x + half_y * half_y + half_z * half_z)
    pieces_per_sine = LANES / (sweep.high_sine - sweep.low_sine)
    rate, ends = sweep.rate_hz_per_s, sweep.half_duration_s**2 / C
    center_x, center_y, center_z = center[0], center[1], center[2]
    for i in range(lines.shape[1]):
        vx, vy, vz = lines[VELOCITY, i], lines[VELOCITY + 1, i], lines[VELOCITY + 2, i]
        x = center_x - lines[POSITION, i]
        y = center_y - lines[POSITION + 1, i]
        z = center_z - lines[POSITION + 2, i]
        # The two-way path is twice the range from where the antenna was at half the wave's flight.
        flight = np.sqrt(x * x + y * y + z * z) * (1 / C)
        x, y, z = x + vx * flight, y + vy * flight, z + vz * flight
        distance = np.sqrt(x * x + y * y + z * z) + 1e-12
        per_distance = 1 / distance
        delay = (distance - lines[ZERO_RANGE, i]) * (2 / C)
        frequency = sweep.frequency_hz - rate * delay
        closing = (vx * x + vy * y + vz * z) * per_distance
        speed_squared = vx * vx + vy * vy + vz * vz
        # The echo's phase at the ends of the sweep, beyond that of a tone; its mean is a third.
        bend = frequency * (speed_squared - closing * closing) * per_distance * ends
        walk = -2 * rate * ends  # for each m/s of closing speed
        shift = frequency * (-sweep.bins_per_m / rate)  # bins for each m/s of closing speed
        position = delay * (C / 2 * sweep.bins_per_m) - sweep.first_bin

        turn = radius * per_distance
        depth = (abs(x) * half_x + abs(y) * half_y + abs(z) * half_z) * per_distance
        depth = min(depth + radius * turn / 2, radius)
        apart = abs(center_x - x - pivot[0]) + abs(center_y - y - pivot[1])
        apart += abs(center_z - z - pivot[2])
        depth = min(depth, pivot_depth + apart * turn * (1 + 2 * turn) if turn < 0.5 else depth)
        speed = abs(vx) + abs(vy) + abs(vz)
        reach = depth * sweep.bins_per_m + abs(shift) * speed * 2 * turn + 0.01
        first = np.floor(position + shift * closing - reach)
        narrow = reach < (LANES - 1) / 2
        inside = (first >= 1) & (first + LANES + 2 <= sweep.bins)
        touches = (first + 2 * reach >= 0) & (first < sweep.bins)
        ahead = lines[FORWARD, i] * x + lines[FORWARD + 1, i] * y + lines[FORWARD + 2, i] * z
        onward = lines[FORWARD, i] * vx + lines[FORWARD + 1, i] * vy + lines[FORWARD + 2, i] * vz
        ahead -= (onward - ahead * per_distance * closing) * sweep.lag_s
        sine = ahead * per_distance
        lit = (sine + 2 * turn >= sweep.low_sine) & (sine - 2 * turn <= sweep.high_sine)
        lit &= lines[SIDE, i] * x + lines[SIDE + 1, i] * y >= -radius
        seen = (inside if narrow else touches) & (lit | (not sweep.beam_limited))
        first = first if narrow else 0.0

        view[_X * BATCH + i] = 2 * x
        view[_Y * BATCH + i] = 2 * y
        view[_Z * BATCH + i] = 2 * z
        view[_RANGE * BATCH + i] = distance
        view[_PHASE * BATCH + i] = fraction((frequency + rate * delay / 2) * delay + bend * (1 / 3))
        view[_PHASE_SHIFT * BATCH + i] = np.float32(walk * (1 / 3)) / np.float32(shift)
        view[_PHASE_SLOPE * BATCH + i] = frequency * (2 / C)
        view[_BIN * BATCH + i] = position - first
        view[_FIRST * BATCH + i] = first
        view[_MODE * BATCH + i] = (_NARROW if narrow else _WIDE) if seen else _UNSEEN
        view[_CHIRP * BATCH + i] = 2 * np.pi * (bend + walk * closing)
        view[_SHIFT * BATCH + i] = shift * closing * distance
        view[(_SHIFT + 1) * BATCH + i] = shift * vx
        view[(_SHIFT + 2) * BATCH + i] = shift * vy
        view[(_SHIFT + 3) * BATCH + i] = shift * vz
        view[_BEAM * BATCH + i] = ahead * pieces_per_sine
        view[(_BEAM + 1) * BATCH + i] = lines[FORWARD, i] * pieces_per_sine
        view[(_BEAM + 2) * BATCH + i] = lines[FORWARD + 1, i] * pieces_per_sine
        view[(_BEAM + 3) * BATCH + i] = lines[FORWARD + 2, i] * pieces_per_sine


@inline
def _seen(view: Any, row: int, line: int) -> np.float32:
    return view[np.uint64(row * BATCH + line)]


@inline
def _dot(view: Any, row: int, line: int, offsets: Any, at: int, start: Any) -> Any:
    """A quantity at the tile's centre, carried to 16 pixels by its slopes in three rows."""
    total = load(offsets, at) * _seen(view, row, line) + start
    total = load(offsets, TILE + at) * _seen(view, row + 1, line) + total
    return load(offsets, 2 * TILE + at) * _seen(view, row + 2, line) + total


@inline
def _measure(view: Any, line: int, offsets: Any, at: int) -> Any:
    """For 16 pixels: how much farther they are than the tile's centre, and 1/range."""
    center = _seen(view, _RANGE, line)
    excess = _dot(view, _X, line, offsets, at, load(offsets, 3 * TILE + at))
    distance = np.sqrt(np.maximum(excess + center * center, np.float32(1e-12)))
    total = distance + center
    inverse = np.float32(1) / (distance * total)
    return excess * distance * inverse, total * inverse  # no cancellation in either


@inline
def _locate(sweep: Sweep, view: Any, line: int, offsets: Any, at: int, ranges: Any) -> Any:
    """Their position in the profile, and the phasor to take off."""
    farther, per_distance = ranges
    shift = _dot(view, _SHIFT + 1, line, offsets, at, _seen(view, _SHIFT, line))
    shift = shift * per_distance
    position = farther * np.float32(sweep.bins_per_m) + _seen(view, _BIN, line) + shift
    slope = farther * np.float32(sweep.rate_hz_per_s * (-2 / C**2)) + _seen(
        view, _PHASE_SLOPE, line
    )
    cos, sin = cos_sin(
        farther * slope + (shift * _seen(view, _PHASE_SHIFT, line) + _seen(view, _PHASE, line))
    )
    return position, cos, sin


@inline
def _weigh(
    sweep: Sweep, view: Any, line: int, beam: Any, offsets: Any, at: int, ranges: Any, found: Any
) -> Any:
    """The same, with the phasor scaled by the weight at each pixel's angle."""
    ahead = _dot(view, _BEAM + 1, line, offsets, at, _seen(view, _BEAM, line))
    across = ahead * ranges[1] - np.float32(
        LANES * sweep.low_sine / (sweep.high_sine - sweep.low_sine)
    )
    piece = np.floor(np.minimum(np.maximum(across, np.float32(0)), np.float32(LANES - 1)))
    part = across - piece
    gain = permute(load(beam, 2 * LANES), piece) * part + permute(load(beam, LANES), piece)
    gain = gain * part + permute(load(beam, 0), piece)
    gain = where_positive(across * (np.float32(LANES) - across), gain)
    return found[0], found[1] * gain, found[2] * gain


@inline
def _locate_tile(sweep: Sweep, view: Any, line: int, beam: Any, offsets: Any) -> Any:
    """Stage by stage over the four vectors, so that their long chains of arithmetic overlap."""
    ra, rb = _measure(view, line, offsets, 0), _measure(view, line, offsets, LANES)
    rc, rd = _measure(view, line, offsets, 2 * LANES), _measure(view, line, offsets, 3 * LANES)
    a = _locate(sweep, view, line, offsets, 0, ra)
    b = _locate(sweep, view, line, offsets, LANES, rb)
    c = _locate(sweep, view, line, offsets, 2 * LANES, rc)
    d = _locate(sweep, view, line, offsets, 3 * LANES, rd)
    if sweep.beam_limited:
        a = _weigh(sweep, view, line, beam, offsets, 0, ra, a)
        b = _weigh(sweep, view, line, beam, offsets, LANES, rb, b)
        c = _weigh(sweep, view, line, beam, offsets, 2 * LANES, rc, c)
        d = _weigh(sweep, view, line, beam, offsets, 3 * LANES, rd, d)
    return a, b, c, d


@inline
def _accumulate(sums: Any, at: int, real: Any, imag: Any, cos: Any, sin: Any) -> None:
    store(sums, at, load(sums, at) + real * cos + imag * sin)
    store(sums, TILE + at, load(sums, TILE + at) + imag * cos - real * sin)


@inline
def _piece(power: int, taps: Any) -> Any:
    c = PIECES
    return (
        taps[0] * c[0, power]
        + taps[1] * c[1, power]
        + taps[2] * c[2, power]
        + taps[3] * c[3, power]
    )


@inline
def _pieces(sweep: Sweep, profiles: Any, at: int, chirp_at: int, chirp: np.float32) -> Any:
    """The four coefficients of 16 cubic pieces of one plane."""
    a, b = load(profiles, at - 1), load(profiles, at)
    c, d = load(profiles, at + 1), load(profiles, at + 2)
    if sweep.chirped:  # exp(−j·q·u) ≈ 1 − j·q·u, with u = time² − ⅓
        a, b = a + load(profiles, chirp_at - 1) * chirp, b + load(profiles, chirp_at) * chirp
        c, d = c + load(profiles, chirp_at + 1) * chirp, d + load(profiles, chirp_at + 2) * chirp
    taps = a, b, c, d
    return _piece(0, taps), _piece(1, taps), _piece(2, taps), _piece(3, taps)


@inline
def _evaluate(pieces: Any, piece: Any, part: Any) -> Any:
    value = permute(pieces[3], piece) * part + permute(pieces[2], piece)
    return (value * part + permute(pieces[1], piece)) * part + permute(pieces[0], piece)


@inline
def _add_pieces(sums: Any, at: int, real: Any, imag: Any, found: Any) -> None:
    position, cos, sin = found
    piece = np.floor(position)
    part = position - piece
    _accumulate(sums, at, _evaluate(real, piece, part), _evaluate(imag, piece, part), cos, sin)


@inline
def _add_narrow(
    sweep: Sweep, view: Any, line: int, profiles: Any, start: int, found: Any, sums: Any
) -> None:
    first, chirp = start + np.int64(_seen(view, _FIRST, line)), _seen(view, _CHIRP, line)
    real = _pieces(sweep, profiles, first, first + 3 * sweep.bins, chirp)
    imag = _pieces(sweep, profiles, first + sweep.bins, first + 2 * sweep.bins, -chirp)
    _add_pieces(sums, 0, real, imag, found[0])
    _add_pieces(sums, LANES, real, imag, found[1])
    _add_pieces(sums, 2 * LANES, real, imag, found[2])
    _add_pieces(sums, 3 * LANES, real, imag, found[3])


@inline
def _add_wide(
    sweep: Sweep, view: Any, line: int, profiles: Any, start: int, found: Any, sums: Any
) -> None:
    """For a grid so coarse that a tile spans more pieces than the registers hold."""
    chirp = _seen(view, _CHIRP, line)
    for vector in range(TILE // LANES):
        position, cos, sin = found[vector]
        position = np.minimum(np.maximum(position, np.float32(1)), np.float32(sweep.bins - 4))
        cell = np.floor(position)
        real, imag = splat(0.0), splat(0.0)
        for tap in range(4):
            share, first = weight(tap, position - cell), start + tap - 1
            real = real + share * gather(profiles, first, cell)
            imag = imag + share * gather(profiles, first + sweep.bins, cell)
            if sweep.chirped:
                real = real + share * chirp * gather(profiles, first + 3 * sweep.bins, cell)
                imag = imag - share * chirp * gather(profiles, first + 2 * sweep.bins, cell)
        _accumulate(sums, vector * LANES, real, imag, cos, sin)

"""The inner loops of backprojection, which add a batch of lines to tiles of 64 pixels.

For each line and pixel the steps are: find the range, interpolate the range profile there, remove
the echo's phase (thesis Eq. 2.32), weight by the look angle, and add to the pixel.

The range, phase and profile position of a tile's centre are computed in float64. Each pixel then
needs only a small float32 offset from those. A tile usually spans fewer than 16 range bins (the
narrow case), so its part of the profile stays in registers and each pixel picks its bin with a
permute. A coarser tile (the wide case) gathers from memory.
"""

from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import PIECES, weight
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, gather, load, permute, splat, store, where_positive
from processing.core.kernels.trig import cos_sin, fraction
from processing.focus.backprojection.tiles import TILE, Tiles
from processing.focus.weights import AZIMUTH_REACH, AZIMUTH_TERMS, SWATH_TERMS

PADDING = LANES + 8  # zero bins at each end of a profile, for a vector load and its taps
BATCH = 128  # lines per call, so that their geometry (10 kB) stays in the first-level cache

# The first row of each quantity in the line table, and the number of rows.
POSITION, VELOCITY, FORWARD, SIDE, ZERO_RANGE, LINE_ROWS = 0, 3, 6, 9, 11, 12
# The rows of `geometry`, which describes one tile's centre as seen from each line:
_X, _Y, _Z, _RANGE = range(4)  # twice the vector from the antenna, and the range
_PHASE, _PHASE_SLOPE = 4, 5  # the echo's phase in turns, and its change per metre of range
_BIN, _FIRST = 6, 7  # the position in the profile, counted from the tile's first bin; that bin
_MODE = 8  # _HIDDEN, _NARROW or _WIDE
_CHIRP = 9  # the quadratic phase at the ends of the sweep, in radians
_PHASE_SHIFT = 10  # turns of phase per bin of Doppler shift
# These two are multiplied by the range, and each is followed by its slopes in x, y and z.
_SHIFT = 11  # the Doppler shift within the sweep, in bins
_BEAM = 15  # the sine of the look angle, in pieces of the azimuth weighting
_GEOMETRY_ROWS = 19
_HIDDEN, _NARROW, _WIDE = 0.0, 1.0, 2.0
# The columns of the trim: a vector for each of its two coordinates, the beam's centre in the first,
# and the polynomial's coefficients as (azimuth power, swath power).
_AZIMUTH, _SWATH, _CENTER, _TERMS = 0, 3, 6, 7
TRIM_COLUMNS = _TERMS + AZIMUTH_TERMS * SWATH_TERMS


class Sweep(NamedTuple):
    """The constants of the part of a sweep that is being backprojected, and of the beam."""

    frequency_hz: float  # at the middle of the samples
    rate_hz_per_s: float
    half_duration_s: float
    lag_s: float  # from the part's middle to the whole sweep's, where the look angle is taken
    bins_per_m: float
    first_bin: float
    bins: int
    chirped: bool  # whether two more planes hold the profile weighted by time² − ⅓
    beam_limited: bool  # whether a pixel takes only the lines between the two sines below
    low_sine: float
    high_sine: float


@allocating_kernel
def backproject(
    sweep: Sweep, lines: Any, profiles: Any, beam: Any, trim: Any, tiles: Tiles, chosen: Any
) -> None:
    """Add a batch of lines to the chosen tiles.

    `lines` has the shape (LINE_ROWS, line). `profiles` is flattened from (line, plane, bin). `beam`
    is the azimuth weighting as quadratic pieces, flattened from (3, 16). `trim` has the shape
    (line, TRIM_COLUMNS), or is None, which compiles a kernel without that step.
    """
    geometry = np.empty(_GEOMETRY_ROWS * BATCH, np.float32)
    spread = _batch_spread(sweep, lines)
    for tile in chosen:
        shape = min(tile, len(tiles.offsets) - 1)
        center, extent = tiles.centers_m[tile], tiles.extents_m[shape]
        if sweep.beam_limited and _outside_every_beam(sweep, lines, spread, center, extent):
            continue
        _compute_tile_geometry(sweep, lines, center, extent, tiles.pivot_m, geometry)
        offsets = tiles.offsets[shape]
        sums = tiles.sums[tile]
        _add_lines(sweep, geometry, lines.shape[1], profiles, beam, trim, offsets, sums)


@inline
def _apart(lines: Any, row: int, i: int, j: int) -> float:
    """The distance between the vectors of lines i and j that begin at `row` of the line table."""
    x, y = lines[row, i] - lines[row, j], lines[row + 1, i] - lines[row + 1, j]
    return np.sqrt(x * x + y * y + (lines[row + 2, i] - lines[row + 2, j]) ** 2)


@kernel
def _batch_spread(sweep: Sweep, lines: Any) -> tuple[float, float]:
    """The most that any line differs from the middle line, in position and in heading."""
    middle, apart_m, heading_spread = lines.shape[1] // 2, 0.0, 0.0
    for i in range(lines.shape[1]):
        speed = abs(lines[VELOCITY, i]) + abs(lines[VELOCITY + 1, i]) + abs(lines[VELOCITY + 2, i])
        apart_m = max(apart_m, _apart(lines, POSITION, i, middle) + 2 * speed * abs(sweep.lag_s))
        heading_spread = max(heading_spread, _apart(lines, FORWARD, i, middle) + 2 * speed / C)
    return apart_m, heading_spread


@inline
def _outside_every_beam(sweep: Sweep, lines: Any, spread: Any, center: Any, extent: Any) -> bool:
    """Whether the tile is certainly outside the beam of every line of the batch.

    Moving either end of a line of sight by s turns it by at most 2s divided by its length.
    """
    middle, ahead, squared = lines.shape[1] // 2, 0.0, 0.0
    for axis in range(3):
        offset = center[axis] - lines[POSITION + axis, middle]
        ahead, squared = ahead + offset * lines[FORWARD + axis, middle], squared + offset * offset
    distance = np.sqrt(squared)
    slack = 2 * (spread[0] + extent[0] + extent[1] + extent[2]) + spread[1] * distance
    return ahead + slack < sweep.low_sine * distance or ahead - slack > sweep.high_sine * distance


@kernel
def _add_lines(
    sweep: Sweep,
    geometry: Any,
    count: int,
    profiles: Any,
    beam: Any,
    trim: Any,
    offsets: Any,
    sums: Any,
) -> None:
    """For each line: locate the tile's pixels in its profile, then interpolate and accumulate."""
    stride = sweep.bins * (4 if sweep.chirped else 2)
    for line in range(count):
        mode = _entry(geometry, _MODE, line)
        if mode == _NARROW:
            located = _locate_tile(sweep, geometry, line, beam, trim, offsets)
            _add_narrow(sweep, geometry, line, profiles, line * stride, located, sums)
        elif mode == _WIDE:
            located = _locate_tile(sweep, geometry, line, beam, trim, offsets)
            _add_wide(sweep, geometry, line, profiles, line * stride, located, sums)


@kernel
def _compute_tile_geometry(
    sweep: Sweep, lines: Any, center: Any, extent: Any, pivot: Any, geometry: Any
) -> None:
    """Fill in `geometry` for one tile and every line of the batch, working in float64."""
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
        # The two-way path is twice the range from the antenna's position halfway through the wave's
        # round trip.
        one_way_s = np.sqrt(x * x + y * y + z * z) * (1 / C)
        x, y, z = x + vx * one_way_s, y + vy * one_way_s, z + vz * one_way_s
        distance = np.sqrt(x * x + y * y + z * z) + 1e-12
        per_distance = 1 / distance
        delay = (distance - lines[ZERO_RANGE, i]) * (2 / C)
        frequency = sweep.frequency_hz - rate * delay
        closing = (vx * x + vy * y + vz * z) * per_distance
        speed_squared = vx * vx + vy * vy + vz * vz
        # Motion during the sweep makes the echo a slight chirp, through the curvature of the range
        # history and through range walk. These are its phases at the ends of the sweep, in turns.
        # Its mean over the sweep is a third of that.
        curvature = frequency * (speed_squared - closing * closing) * per_distance * ends
        walk = -2 * rate * ends  # per m/s of closing speed
        shift = frequency * (-sweep.bins_per_m / rate)  # bins per m/s of closing speed
        position = delay * (C / 2 * sweep.bins_per_m) - sweep.first_bin

        # Bound the range bins and the look angles that the tile spans.
        subtended = radius * per_distance
        depth = (abs(x) * half_x + abs(y) * half_y + abs(z) * half_z) * per_distance
        depth = min(depth + radius * subtended / 2, radius)
        apart = abs(center_x - x - pivot[0]) + abs(center_y - y - pivot[1])
        apart += abs(center_z - z - pivot[2])
        depth = min(
            depth,
            pivot_depth + apart * subtended * (1 + 2 * subtended) if subtended < 0.5 else depth,
        )
        speed = abs(vx) + abs(vy) + abs(vz)
        reach = depth * sweep.bins_per_m + abs(shift) * speed * 2 * subtended + 0.01
        first = np.floor(position + shift * closing - reach)
        narrow = reach < (LANES - 1) / 2
        inside = (first >= 1) & (first + LANES + 2 <= sweep.bins)
        touches = (first + 2 * reach >= 0) & (first < sweep.bins)
        ahead = lines[FORWARD, i] * x + lines[FORWARD + 1, i] * y + lines[FORWARD + 2, i] * z
        onward = lines[FORWARD, i] * vx + lines[FORWARD + 1, i] * vy + lines[FORWARD + 2, i] * vz
        ahead -= (onward - ahead * per_distance * closing) * sweep.lag_s
        sine = ahead * per_distance
        illuminated = (sine + 2 * subtended >= sweep.low_sine) & (
            sine - 2 * subtended <= sweep.high_sine
        )
        illuminated &= lines[SIDE, i] * x + lines[SIDE + 1, i] * y >= -radius
        visible = (inside if narrow else touches) & (illuminated | (not sweep.beam_limited))
        first = first if narrow else 0.0

        geometry[_X * BATCH + i] = 2 * x
        geometry[_Y * BATCH + i] = 2 * y
        geometry[_Z * BATCH + i] = 2 * z
        geometry[_RANGE * BATCH + i] = distance
        geometry[_PHASE * BATCH + i] = fraction(
            (frequency + rate * delay / 2) * delay + curvature * (1 / 3)
        )
        geometry[_PHASE_SHIFT * BATCH + i] = np.float32(walk * (1 / 3)) / np.float32(shift)
        geometry[_PHASE_SLOPE * BATCH + i] = frequency * (2 / C)
        geometry[_BIN * BATCH + i] = position - first
        geometry[_FIRST * BATCH + i] = first
        geometry[_MODE * BATCH + i] = (_NARROW if narrow else _WIDE) if visible else _HIDDEN
        geometry[_CHIRP * BATCH + i] = 2 * np.pi * (curvature + walk * closing)
        geometry[_SHIFT * BATCH + i] = shift * closing * distance
        geometry[(_SHIFT + 1) * BATCH + i] = shift * vx
        geometry[(_SHIFT + 2) * BATCH + i] = shift * vy
        geometry[(_SHIFT + 3) * BATCH + i] = shift * vz
        geometry[_BEAM * BATCH + i] = ahead * pieces_per_sine
        geometry[(_BEAM + 1) * BATCH + i] = lines[FORWARD, i] * pieces_per_sine
        geometry[(_BEAM + 2) * BATCH + i] = lines[FORWARD + 1, i] * pieces_per_sine
        geometry[(_BEAM + 3) * BATCH + i] = lines[FORWARD + 2, i] * pieces_per_sine


@inline
def _entry(geometry: Any, row: int, line: int) -> np.float32:
    return geometry[np.uint64(row * BATCH + line)]


@inline
def _dot(geometry: Any, row: int, line: int, offsets: Any, at: int, start: Any) -> Any:
    """Extend a quantity from the tile's centre to 16 pixels, by its slopes in x, y and z."""
    total = load(offsets, at) * _entry(geometry, row, line) + start
    total = load(offsets, TILE + at) * _entry(geometry, row + 1, line) + total
    return load(offsets, 2 * TILE + at) * _entry(geometry, row + 2, line) + total


@inline
def _pixel_ranges(geometry: Any, line: int, offsets: Any, at: int) -> Any:
    """For 16 pixels: their range less that of the tile's centre, and 1/range."""
    center = _entry(geometry, _RANGE, line)
    excess = _dot(geometry, _X, line, offsets, at, load(offsets, 3 * TILE + at))
    distance = np.sqrt(np.maximum(excess + center * center, np.float32(1e-12)))
    total = distance + center
    inverse = np.float32(1) / (distance * total)
    return excess * distance * inverse, total * inverse  # both forms avoid cancellation


@inline
def _bin_and_phase(
    sweep: Sweep, geometry: Any, line: int, offsets: Any, at: int, ranges: Any
) -> Any:
    """For 16 pixels: their position in the profile, and the cosine and sine of the echo's phase."""
    farther, per_distance = ranges
    shift = _dot(geometry, _SHIFT + 1, line, offsets, at, _entry(geometry, _SHIFT, line))
    shift = shift * per_distance
    position = farther * np.float32(sweep.bins_per_m) + _entry(geometry, _BIN, line) + shift
    slope = farther * np.float32(sweep.rate_hz_per_s * (-2 / C**2)) + _entry(
        geometry, _PHASE_SLOPE, line
    )
    cos, sin = cos_sin(
        farther * slope
        + (shift * _entry(geometry, _PHASE_SHIFT, line) + _entry(geometry, _PHASE, line))
    )
    return position, cos, sin


@inline
def _apply_beam(
    sweep: Sweep,
    geometry: Any,
    line: int,
    beam: Any,
    offsets: Any,
    at: int,
    ranges: Any,
    located: Any,
) -> Any:
    """Scale the phasors from `_bin_and_phase` by the azimuth weighting at each pixel's angle."""
    ahead = _dot(geometry, _BEAM + 1, line, offsets, at, _entry(geometry, _BEAM, line))
    across = ahead * ranges[1] - np.float32(
        LANES * sweep.low_sine / (sweep.high_sine - sweep.low_sine)
    )
    piece = np.floor(np.minimum(np.maximum(across, np.float32(0)), np.float32(LANES - 1)))
    part = across - piece
    gain = permute(load(beam, 2 * LANES), piece) * part + permute(load(beam, LANES), piece)
    gain = gain * part + permute(load(beam, 0), piece)
    gain = where_positive(across * (np.float32(LANES) - across), gain)
    return located[0], located[1] * gain, located[2] * gain


@inline
def _coordinate(geometry: Any, line: int, trim: Any, column: int, offsets: Any, at: int) -> Any:
    """For 16 pixels: the line of sight's component along the vector at `column` of the trim."""
    x, y, z = trim[line, column], trim[line, column + 1], trim[line, column + 2]
    center = x * _entry(geometry, _X, line) + y * _entry(geometry, _Y, line)
    center = (center + z * _entry(geometry, _Z, line)) * np.float32(0.5)
    total = load(offsets, TILE + at) * y + (load(offsets, at) * x + center)
    return load(offsets, 2 * TILE + at) * z + total


@inline
def _apply_trim(
    geometry: Any, line: int, trim: Any, offsets: Any, at: int, ranges: Any, located: Any
) -> Any:
    """Scale the phasors by the line's polynomial in the look direction, as `Trim.factor` does."""
    azimuth = _coordinate(geometry, line, trim, _AZIMUTH, offsets, at) * ranges[1]
    azimuth = np.maximum(azimuth - trim[line, _CENTER], np.float32(-AZIMUTH_REACH))
    azimuth = np.minimum(azimuth, np.float32(AZIMUTH_REACH))
    swath = _coordinate(geometry, line, trim, _SWATH, offsets, at) * ranges[1]
    swath = np.minimum(np.maximum(swath, np.float32(-1)), np.float32(1))
    gain = splat(0.0)
    for power in range(AZIMUTH_TERMS - 1, -1, -1):
        first = _TERMS + SWATH_TERMS * power
        term = splat(trim[line, first + SWATH_TERMS - 1])
        for lower in range(SWATH_TERMS - 2, -1, -1):
            term = term * swath + trim[line, first + lower]
        gain = gain * azimuth + term
    return located[0], located[1] * gain, located[2] * gain


@inline
def _locate_tile(sweep: Sweep, geometry: Any, line: int, beam: Any, trim: Any, offsets: Any) -> Any:
    """The profile positions and weighted phasors of a tile's 64 pixels, as four vectors.

    Each stage is done for all four vectors before the next, so that the processor can overlap their
    long chains of dependent arithmetic.
    """
    ra, rb = (
        _pixel_ranges(geometry, line, offsets, 0),
        _pixel_ranges(geometry, line, offsets, LANES),
    )
    rc, rd = (
        _pixel_ranges(geometry, line, offsets, 2 * LANES),
        _pixel_ranges(geometry, line, offsets, 3 * LANES),
    )
    a = _bin_and_phase(sweep, geometry, line, offsets, 0, ra)
    b = _bin_and_phase(sweep, geometry, line, offsets, LANES, rb)
    c = _bin_and_phase(sweep, geometry, line, offsets, 2 * LANES, rc)
    d = _bin_and_phase(sweep, geometry, line, offsets, 3 * LANES, rd)
    if sweep.beam_limited:
        a = _apply_beam(sweep, geometry, line, beam, offsets, 0, ra, a)
        b = _apply_beam(sweep, geometry, line, beam, offsets, LANES, rb, b)
        c = _apply_beam(sweep, geometry, line, beam, offsets, 2 * LANES, rc, c)
        d = _apply_beam(sweep, geometry, line, beam, offsets, 3 * LANES, rd, d)
    if trim is not None:
        a = _apply_trim(geometry, line, trim, offsets, 0, ra, a)
        b = _apply_trim(geometry, line, trim, offsets, LANES, rb, b)
        c = _apply_trim(geometry, line, trim, offsets, 2 * LANES, rc, c)
        d = _apply_trim(geometry, line, trim, offsets, 3 * LANES, rd, d)
    return a, b, c, d


@inline
def _accumulate(sums: Any, at: int, real: Any, imag: Any, cos: Any, sin: Any) -> None:
    """Multiply 16 interpolated values by the conjugate phasors, and add them to their pixels."""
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
    """One plane of the interpolated profile over 16 bins, as the coefficients of 16 cubics."""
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
def _add_pieces(sums: Any, at: int, real: Any, imag: Any, located: Any) -> None:
    position, cos, sin = located
    piece = np.floor(position)
    part = position - piece
    _accumulate(sums, at, _evaluate(real, piece, part), _evaluate(imag, piece, part), cos, sin)


@inline
def _add_narrow(
    sweep: Sweep, geometry: Any, line: int, profiles: Any, start: int, located: Any, sums: Any
) -> None:
    """Interpolate and accumulate one line, for a tile whose range bins fit in one vector."""
    first, chirp = start + np.int64(_entry(geometry, _FIRST, line)), _entry(geometry, _CHIRP, line)
    real = _pieces(sweep, profiles, first, first + 3 * sweep.bins, chirp)
    imag = _pieces(sweep, profiles, first + sweep.bins, first + 2 * sweep.bins, -chirp)
    _add_pieces(sums, 0, real, imag, located[0])
    _add_pieces(sums, LANES, real, imag, located[1])
    _add_pieces(sums, 2 * LANES, real, imag, located[2])
    _add_pieces(sums, 3 * LANES, real, imag, located[3])


@inline
def _add_wide(
    sweep: Sweep, geometry: Any, line: int, profiles: Any, start: int, located: Any, sums: Any
) -> None:
    """Interpolate and accumulate one line, for a tile that spans more bins than one vector."""
    chirp = _entry(geometry, _CHIRP, line)
    for vector in range(TILE // LANES):
        position, cos, sin = located[vector]
        position = np.minimum(np.maximum(position, np.float32(1)), np.float32(sweep.bins - 4))
        cell = np.floor(position)
        real, imag = splat(0.0), splat(0.0)
        for tap in range(4):
            tap_weight, first = weight(tap, position - cell), start + tap - 1
            real = real + tap_weight * gather(profiles, first, cell)
            imag = imag + tap_weight * gather(profiles, first + sweep.bins, cell)
            if sweep.chirped:
                real = real + tap_weight * chirp * gather(profiles, first + 3 * sweep.bins, cell)
                imag = imag - tap_weight * chirp * gather(profiles, first + 2 * sweep.bins, cell)
        _accumulate(sums, vector * LANES, real, imag, cos, sin)

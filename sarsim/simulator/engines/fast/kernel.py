"""The NUFFT's spreading step: from scatterers to the grid of beat frequencies.

The code assumes a rising sweep; a falling one is computed as its complex conjugate. Each batch of
scatterers passes through a series of short loops that the compiler can vectorise. Only the geometry
needs float64.
"""

from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.bundles import clear, vectors
from processing.core.kernels.gridding import weight
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, add_eight, gather, load, store
from processing.core.kernels.trig import cos_sin, fraction
from sarsim.simulator.poses import Pose, Poses, place_at, pose_at
from sarsim.simulator.signal_model import Sweep, beat_hz, elevation_at, is_received, two_way_delay

TERMS = 4  # coefficients of the cubic envelope, so a grid cell is eight floats
# Scatterers in a batch. It is a multiple of the vector width but not a power of two, since scratch
# rows a power of two apart would compete for the same cache sets.
_BATCH = 240
_CELL = 2 * TERMS

# The rows of the scratch array `work`, which has a column for each scatterer in a batch. _WALK is
# the delay's rate of change, and _CURVATURE is half its second derivative. _GAIN and _SLOPE are the
# amplitude and its rate of change. _PASSED and _SHIFT are the receiver's gain and phase.
_RECEIVED, _CELL_FRACTION, _PHASE, _SINE, _INVERSE_RANGE, _DELAY, _WALK, _CURVATURE, _DOPPLER = (
    range(9)
)
_GAIN, _SLOPE, _SUM0, _SUM1, _SUM2, _COS, _SIN, _STEP_COS, _STEP_SIN = range(9, 18)
_BEAT, _PASSED, _SHIFT = range(18, 21)
_TAPS, _ELEVATION, _ROWS = 21, 25, 26

_ONE, _HALF = np.float32(1), np.float32(0.5)


class Points(NamedTuple):
    """Scatterers as one array per field: position in metres, strength, and phase in turns."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    magnitude: np.ndarray
    turns: np.ndarray


class Piece(NamedTuple):
    """Consecutive samples of a sweep, and the frequency grid that their echoes are spread on."""

    first: int
    samples: int
    middle_s: float
    length: int  # of the FFT
    first_cell: int
    cells: int
    by_sweep: bool  # whether the presum is summed sweep by sweep, and not in closed form


@inline
def _at(row: int, j: int) -> np.uint64:
    return np.uint64(row * _BATCH + j)


@allocating_kernel
def spread(sweep: Sweep, piece: Piece, points: Points, poses: Poses) -> tuple[Any, Any]:
    """Spread every echo onto the grid (term, line, cell).

    Also returns each line's earliest and latest two-way delay, of shape (line, 2).
    """
    lines = len(poses.position_m)
    grid, cells_of_line = (
        np.empty((TERMS, lines, piece.cells), np.complex64),
        vectors(piece.cells // 2 + 1),
    )
    delays_s = np.empty((lines, 2))
    delays_s[:, 0], delays_s[:, 1] = 1e30, 0.0
    work, terms = vectors(_ROWS * _BATCH // LANES), vectors(_BATCH * _CELL // LANES)
    cells = vectors(_BATCH // LANES).view(np.int32)
    work[: _ELEVATION * _BATCH], work[_ELEVATION * _BATCH :] = 0, 1
    weights = sweep.presum_weights
    gate_first = piece.by_sweep or piece.middle_s != sweep.middle_s
    for line in range(lines):
        pose = pose_at(poses, line)
        clear(cells_of_line, 0, piece.cells // 2 + 1)
        for first in range(0, len(points.x), _BATCH):
            count = min(_BATCH, len(points.x) - first)
            x, y, z = points.x[first:], points.y[first:], points.z[first:]
            if gate_first:
                _gate(sweep, pose, x, y, z, count, work)
            if len(sweep.elevation):
                _elevation_gains(sweep, pose, x, y, z, count, work)
            for m in range(len(weights) if piece.by_sweep else 1):
                start_s, share = 0.0, 1.0
                if piece.by_sweep:
                    start_s, share = (m - (len(weights) - 1) / 2) * sweep.presum_step_s, weights[m]
                _locate(sweep, piece, pose, x, y, z, count, start_s, gate_first, work, cells)
                _receiver_response(sweep, np.float32(share), count, work)
                _amplitudes(sweep, pose, points.magnitude[first:], count, work, delays_s[line])
                _presum(sweep, weights[:1] if piece.by_sweep else weights, count, work)
                _envelope_terms(sweep, piece, points.turns[first:], count, work, terms)
                _add_to_grid(count, cells, work, terms, cells_of_line)
        for term in range(TERMS):
            source, target = cells_of_line.view(np.int64)[term:], grid[term, line].view(np.int64)
            for cell in range(piece.cells):
                target[cell] = source[np.uint64(TERMS * cell)]
    return grid, delays_s


@kernel
def _gate(sweep: Sweep, pose: Pose, x: Any, y: Any, z: Any, count: int, work: Any) -> None:
    """Mark the echoes that are in the beam and in band at the middle of the whole sweep."""
    ax, ay, az = place_at(pose, sweep.middle_s)
    for j in range(count):
        _, sine, delay, delay_rate = two_way_delay(sweep, pose, x[j] - ax, y[j] - ay, z[j] - az)
        beat = beat_hz(sweep, sweep.middle_s, delay, delay_rate)
        work[_at(_RECEIVED, j)], work[_at(_BEAT, j)] = is_received(sweep, sine, beat), beat


@kernel
def _elevation_gains(
    sweep: Sweep, pose: Pose, x: Any, y: Any, z: Any, count: int, work: Any
) -> None:
    """Each echo's elevation gain at the middle of the sweep."""
    ax, ay, az = place_at(pose, sweep.middle_s)
    for j in range(count):
        work[_at(_ELEVATION, j)] = elevation_at(sweep, pose, x[j] - ax, y[j] - ay, z[j] - az)


@kernel
def _locate(
    sweep: Sweep, piece: Piece, pose: Pose, x: Any, y: Any, z: Any, count: int, start_s: float,
    gated: bool, work: Any, cells: Any,
) -> None:  # fmt: skip
    """Each echo's position on the grid, its phase, and its range walk and range curvature."""
    vx, vy, vz = pose.velocity_m_s
    ax, ay, az = place_at(pose, piece.middle_s + start_s)
    speed_squared = np.float32(vx * vx + vy * vy + vz * vz)
    rate = abs(sweep.rate_hz_per_s)
    sent_hz = np.sign(sweep.rate_hz_per_s) * sweep.start_hz + rate * piece.middle_s
    skew, offset_turns = rate * sweep.dechirped, sweep.offset_hz * start_s
    cells_per_hz = piece.length / sweep.sample_rate_hz
    for j in range(count):
        inverse, sine, delay, delay_rate = two_way_delay(
            sweep, pose, x[j] - ax, y[j] - ay, z[j] - az
        )
        doppler = (sent_hz - skew * delay) * delay_rate
        beat = rate * delay + doppler
        received = (work[_at(_RECEIVED, j)] > 0) if gated else is_received(sweep, sine, beat)
        place = min(max(beat * cells_per_hz - piece.first_cell, 1.0), piece.cells - 3.0)
        cell = np.floor(place)
        closing = np.float32(delay_rate) * np.float32(C / 2)
        cells[j] = np.int32(cell)
        work[_at(_RECEIVED, j)] = received
        work[_at(_BEAT, j)] = work[_at(_BEAT, j)] if gated else np.float32(beat)
        work[_at(_CELL_FRACTION, j)] = place - cell
        work[_at(_PHASE, j)] = fraction((sent_hz - skew * delay / 2) * delay + offset_turns)
        work[_at(_SINE, j)] = sine
        work[_at(_INVERSE_RANGE, j)] = inverse
        work[_at(_DELAY, j)] = delay
        work[_at(_DOPPLER, j)] = doppler + sweep.offset_hz
        work[_at(_WALK, j)] = closing * np.float32(2 / C)
        work[_at(_CURVATURE, j)] = (
            (speed_squared - closing * closing) * np.float32(inverse) * np.float32(1 / C)
        )


@inline
def _read_table(table: Any, start: int, count: int, position: Any) -> Any:
    """`table_at` for a vector of positions. It also returns the slopes."""
    cells = np.float32(count - 2)
    place = np.minimum(np.maximum(position, np.float32(0)), _ONE) * cells
    cell = np.floor(place)
    below = gather(table, start, cell)
    rise = gather(table, start + 1, cell) - below
    return below + rise * (place - cell), rise * cells


@kernel
def _receiver_response(sweep: Sweep, share: Any, count: int, work: Any) -> None:
    """The receiver's gain and phase for each echo."""
    entries, (low_hz, high_hz) = len(sweep.response) // 2, sweep.beats_hz
    for j in range(0, count, LANES):
        passed = load(work, _RECEIVED * _BATCH + j) * load(work, _ELEVATION * _BATCH + j) * share
        if entries:
            position = (load(work, _BEAT * _BATCH + j) - low_hz) * (1 / (high_hz - low_hz))
            passed = passed * _read_table(sweep.response, 0, entries, position)[0]
            store(
                work,
                _SHIFT * _BATCH + j,
                _read_table(sweep.response, entries, entries, position)[0],
            )
        store(work, _PASSED * _BATCH + j, passed)


@kernel
def _amplitudes(
    sweep: Sweep, pose: Pose, magnitude: Any, count: int, work: Any, delays_s: Any
) -> None:
    """Each echo's amplitude and its rate of change. Widens `delays_s` to span the echoes."""
    if len(sweep.pattern) > 3:
        for j in range(0, count, LANES):
            position = load(work, _SINE * _BATCH + j) * _HALF + _HALF
            gains, slopes = _read_table(sweep.pattern, 0, len(sweep.pattern), position)
            store(work, _GAIN * _BATCH + j, gains)
            store(work, _SLOPE * _BATCH + j, slopes * _HALF)
    else:
        for j in range(count):
            work[_at(_GAIN, j)], work[_at(_SLOPE, j)] = 1, 0
    (vx, vy, vz), (fx, fy, fz) = pose.velocity_m_s, pose.forward
    speed = np.float32(vx * fx + vy * fy + vz * fz)
    # Positive floats sort as their bit patterns do, and an integer minimum vectorises.
    earliest, latest = (
        np.float32(delays_s[0]).view(np.int32),
        np.float32(delays_s[1]).view(np.int32),
    )
    for j in range(count):
        inverse, gain = work[_at(_INVERSE_RANGE, j)], work[_at(_GAIN, j)]
        range_rate = work[_at(_WALK, j)] * np.float32(C / 2)
        scale = work[_at(_PASSED, j)] * magnitude[j] * inverse * inverse
        turning = -(speed + work[_at(_SINE, j)] * range_rate) * work[_at(_SLOPE, j)]
        work[_at(_GAIN, j)] = scale * gain
        work[_at(_SLOPE, j)] = scale * inverse * (turning - np.float32(2) * range_rate * gain)
        bits, received = (
            np.float32(work[_at(_DELAY, j)]).view(np.int32),
            work[_at(_RECEIVED, j)] > 0,
        )
        earliest = min(earliest, bits if received else np.int32(2**31 - 1))
        latest = max(latest, bits if received else np.int32(0))
    delays_s[0], delays_s[1] = (
        np.int32(earliest).view(np.float32),
        np.int32(latest).view(np.float32),
    )


@kernel
def _presum(sweep: Sweep, weights: Any, count: int, work: Any) -> None:
    """The presum's response to each echo's Doppler frequency ω, with two of its derivatives.

    These are Σ w·cos(ωη), Σ w·η·sin(ωη) and Σ w·η²·cos(ωη), over the weights w and the slow times η
    of the line's sweeps.
    """
    sweeps = len(weights)
    center = np.float32(1 if sweeps == 1 else weights[sweeps // 2] * (sweeps % 2))
    for j in range(count):
        work[_at(_SUM0, j)], work[_at(_SUM1, j)], work[_at(_SUM2, j)] = center, 0, 0
    if sweeps == 1:
        return
    for j in range(count):
        cos, sin = cos_sin(work[_at(_DOPPLER, j)] * np.float32(sweep.presum_step_s / 2))
        norm = np.float32(1.5) - _HALF * (cos * cos + sin * sin)
        cos, sin = cos * norm, sin * norm
        step_cos, step_sin = cos * cos - sin * sin, np.float32(2) * cos * sin
        work[_at(_STEP_COS, j)], work[_at(_STEP_SIN, j)] = step_cos, step_sin
        work[_at(_COS, j)], work[_at(_SIN, j)] = (step_cos, step_sin) if sweeps % 2 else (cos, sin)
    for m in range((sweeps + 1) // 2, sweeps):
        pair, time_s = (
            np.float32(2 * weights[m]),
            np.float32((m - (sweeps - 1) / 2) * sweep.presum_step_s),
        )
        for j in range(count):
            cos, sin = work[_at(_COS, j)], work[_at(_SIN, j)]
            work[_at(_SUM0, j)] += pair * cos
            work[_at(_SUM1, j)] += pair * time_s * sin
            work[_at(_SUM2, j)] += pair * time_s * time_s * cos
            step_cos, step_sin = work[_at(_STEP_COS, j)], work[_at(_STEP_SIN, j)]
            work[_at(_COS, j)] = cos * step_cos - sin * step_sin
            work[_at(_SIN, j)] = sin * step_cos + cos * step_sin


@kernel
def _envelope_terms(
    sweep: Sweep, piece: Piece, turns: Any, count: int, work: Any, terms: Any
) -> None:
    """The four coefficients of each echo's envelope, in a time t from −1 to 1 over the piece."""
    sign = np.float32(np.sign(sweep.rate_hz_per_s))
    rate = np.float32(2 * np.pi * abs(sweep.rate_hz_per_s))
    sent = np.float32(2 * np.pi * sign * (sweep.start_hz + sweep.rate_hz_per_s * piece.middle_s))
    skew = rate * np.float32(sweep.dechirped)
    half = np.float32(piece.samples / sweep.sample_rate_hz / 2)
    for j in range(count):
        gain, slope = work[_at(_GAIN, j)], work[_at(_SLOPE, j)]
        sum0, sum1, sum2 = work[_at(_SUM0, j)], work[_at(_SUM1, j)], work[_at(_SUM2, j)]
        walk = rate * work[_at(_WALK, j)]
        curvature = (sent - skew * work[_at(_DELAY, j)]) * work[_at(_CURVATURE, j)]
        drift = (walk + curvature + curvature) * half  # change in Doppler over half the piece
        square, cube = (
            (walk + curvature) * half * half,
            rate * work[_at(_CURVATURE, j)] * half * half * half,
        )

        # The presummed amplitude, e0 + e1·t + e2·t².
        e0 = complex(gain * sum0, slope * sum1 + gain * curvature * sum2)
        e1 = complex(slope * half * sum0 - gain * drift * sum1, slope * drift * sum2)
        e2 = -drift * (slope * half * sum1 + _HALF * gain * drift * sum2)
        # Multiply by exp(j·square·t² + j·cube·t³), with t⁴ replaced by its Chebyshev fit t² − ⅛.
        lost = _HALF * square * square
        lift = _ONE + lost * np.float32(0.125)
        c2 = e0 * complex(-lost, square)
        c3 = complex(-square * e1.imag - cube * e0.imag, square * e1.real + cube * e0.real)

        cos, sin = cos_sin(work[_at(_PHASE, j)] + work[_at(_SHIFT, j)] + sign * turns[j])
        phasor = complex(cos, sin)
        _put(terms, j, 0, phasor * complex(e0.real * lift, e0.imag * lift))
        _put(terms, j, 1, phasor * e1)
        _put(terms, j, 2, phasor * complex(c2.real + e2, c2.imag))
        _put(terms, j, 3, phasor * c3)


@inline
def _put(terms: Any, j: int, power: int, value: complex) -> None:
    terms[np.uint64(j * _CELL + 2 * power)] = value.real
    terms[np.uint64(j * _CELL + 2 * power + 1)] = value.imag


@kernel
def _add_to_grid(count: int, cells: Any, work: Any, terms: Any, grid: Any) -> None:
    """Add each echo's coefficients to its four nearest cells, weighted by the gridding kernel."""
    for j in range(0, count, LANES):
        for tap in range(4):
            store(
                work,
                (_TAPS + tap) * _BATCH + j,
                weight(tap, load(work, _CELL_FRACTION * _BATCH + j)),
            )
    for j in range(count):
        first = np.int64(cells[j] - 1) * _CELL
        for tap in range(4):
            add_eight(grid, first + tap * _CELL, terms, j * _CELL, work[_at(_TAPS + tap, j)])

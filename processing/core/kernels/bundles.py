"""Bundles: sixteen signals stored side by side, one in each SIMD lane.

A kernel processes the sixteen signals at once, so all its arithmetic is on whole vectors. A bundle
is a flat float32 array, in which each complex point takes two vectors: the real parts and then the
imaginary parts.

`take_rows` and `give_rows` transpose between a bundle and an ordinary float32 array of shape (row,
column) with contiguous rows. Pass a complex64 array through `floats` first.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, VECTOR, ZIPPED, address_of, load, shuffle, store

POINT = 2 * LANES  # floats in one complex point of a bundle
# Points to move between rows and a bundle at a time, when the whole signal need not be held. 64
# points are 8 kB, which fits in the first-level cache.
CHUNK = 64


def floats(rows: np.ndarray) -> np.ndarray:
    """View a complex64 array as float32, with real and imaginary parts interleaved."""
    return rows.view(np.float32)


def whole_bundles(rows: float) -> int:
    """Round a number of rows down to a multiple of 16 (at least 16), so that no lane is idle."""
    return max(1, int(rows) // LANES) * LANES


@allocating_kernel
def vectors(count: int) -> np.ndarray:
    """Allocate `count` uninitialised vectors, aligned so that none straddles two cache lines."""
    room = np.empty((count + 1) * LANES, np.float32)
    skip = -np.int64(room.ctypes.data // 4) % LANES
    return room[skip : skip + count * LANES]


@inline
def point(bundle: Any, index: Any) -> Any:
    """Load one complex point of a bundle, as a (real, imaginary) pair of vectors."""
    return load(bundle, index * POINT), load(bundle, index * POINT + LANES)


@inline
def put(bundle: Any, index: Any, value: Any) -> None:
    """Store a (real, imaginary) pair of vectors as one complex point of a bundle."""
    store(bundle, index * POINT, value[0])
    store(bundle, index * POINT + LANES, value[1])


@inline
def add(bundle: Any, index: Any, value: Any) -> None:
    """Add a (real, imaginary) pair of vectors to one complex point of a bundle."""
    real, imag = point(bundle, index)
    put(bundle, index, (real + value[0], imag + value[1]))


@inline
def times(value: Any, real: Any, imag: Any) -> Any:
    """The complex product of a (real, imaginary) pair and `real + j·imag`."""
    return value[0] * real - value[1] * imag, value[0] * imag + value[1] * real


@kernel
def clear(bundle: Any, first: int, stop: int) -> None:
    """Set the vectors from `first` up to `stop` to zero."""
    for i in range(first * LANES, stop * LANES):
        bundle[np.uint64(i)] = 0


@kernel
def take_rows(source: Any, rows: Any, column: int, count: int, bundle: Any, first: int) -> None:
    """Copy `count` columns of up to sixteen rows into a bundle, starting at vector `first`.

    With fewer than sixteen rows, the spare lanes repeat the last row.
    """
    if count < LANES:
        for lane in range(LANES):
            for i in range(count):
                bundle[(first + i) * LANES + lane] = source[
                    rows[min(lane, len(rows) - 1)], column + i
                ]
        return
    for start in range(0, count, LANES):
        i = min(start, count - LANES)
        _transpose_in(source, rows, column + i, bundle, (first + i) * LANES)


@kernel
def give_rows(bundle: Any, count: int, target: Any, rows: Any, column: int, adding: bool) -> None:
    """Copy (or add) a bundle's first `count` vectors to up to sixteen rows, from `column` on."""
    whole = count // LANES * LANES
    for i in range(0, whole, LANES):
        _transpose_out(target, rows, column + i, bundle, i * LANES, adding)
    for lane in range(len(rows)):
        row = target[rows[lane], column:]
        for i in range(whole, count):
            row[i] = bundle[i * LANES + lane] + (row[i] if adding else np.float32(0))


def _transposed(builder: Any, square: list[Any]) -> list[Any]:
    """Emit the transpose of a 16 × 16 square, as four rounds of interleaving."""
    for _ in range(4):
        pairs = zip(square[:8], square[8:], strict=True)
        square = [
            shuffle(builder, upper, lower, order) for upper, lower in pairs for order in ZIPPED
        ]
    return square


def _square_pointers(
    context: Any, builder: Any, kinds: Any, args: Any
) -> tuple[list[Any], list[Any], Any]:
    """Pointers to a 16 × 16 square's vectors in the rows and in the bundle, and the row count."""
    table, rows = (context.make_array(kinds[i])(context, builder, args[i]) for i in range(2))
    count, row_bytes = rows.nitems, builder.extract_value(table.strides, 0)
    last, pointer = builder.sub(count, count.type(1)), VECTOR.as_pointer()
    in_rows = []
    for lane in map(count.type, range(LANES)):
        lane = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        offset = builder.mul(builder.load(builder.gep(rows.data, [lane])), row_bytes)
        in_rows.append(
            cgutils.pointer_add(builder, builder.gep(table.data, [args[2]]), offset, pointer)
        )
    start = builder.bitcast(address_of(context, builder, kinds[3], args[3], args[4]), pointer)
    return in_rows, [builder.gep(start, [count.type(i)]) for i in range(LANES)], count


@intrinsic
def _transpose_in(typing: Any, source: Any, rows: Any, column: Any, bundle: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        in_rows, in_bundle, _ = _square_pointers(context, builder, signature.args, args)
        square = _transposed(builder, [builder.load(place, align=4) for place in in_rows])
        for value, place in zip(square, in_bundle, strict=True):
            builder.store(value, place, align=4)
        return context.get_dummy_value()

    return types.none(source, rows, types.intp, bundle, types.intp), generate


@intrinsic
def _transpose_out(
    typing: Any, target: Any, rows: Any, column: Any, bundle: Any, index: Any, adding: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        in_rows, in_bundle, count = _square_pointers(context, builder, signature.args, args)
        square = _transposed(builder, [builder.load(place, align=4) for place in in_bundle])
        for lane, (value, place) in enumerate(zip(square, in_rows, strict=True)):
            wanted = builder.icmp_signed(">", count, count.type(lane))
            with (
                builder.if_then(wanted, likely=True),
                builder.if_else(args[5]) as (then, otherwise),
            ):
                with then:
                    builder.store(builder.fadd(value, builder.load(place, align=4)), place, align=4)
                with otherwise:
                    builder.store(value, place, align=4)
        return context.get_dummy_value()

    return types.none(target, rows, types.intp, bundle, types.intp, types.boolean), generate

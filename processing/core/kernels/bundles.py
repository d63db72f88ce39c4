"""Sixteen signals side by side, one in each lane, so that all their arithmetic is on whole vectors.

A bundle is a flat float32 array. A complex point takes two vectors, real then imaginary. Arrays
come and go as float32 (row, column) with contiguous rows, so complex ones are passed as `floats`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, VECTOR, ZIPPED, address_of, load, shuffle, store

POINT = 2 * LANES  # floats
CHUNK = 64  # points to pass between rows and a bundle at a time, where they need not all be held


def floats(rows: np.ndarray) -> np.ndarray:
    return rows.view(np.float32)


def whole_bundles(rows: float) -> int:
    """About so many rows, and none of the lanes idle."""
    return max(1, int(rows) // LANES) * LANES


@allocating_kernel
def vectors(count: int) -> np.ndarray:
    """Room for so many, not cleared. None straddles two cache lines."""
    room = np.empty((count + 1) * LANES, np.float32)
    skip = -np.int64(room.ctypes.data // 4) % LANES
    return room[skip : skip + count * LANES]


@inline
def point(bundle: Any, index: Any) -> Any:
    return load(bundle, index * POINT), load(bundle, index * POINT + LANES)


@inline
def put(bundle: Any, index: Any, value: Any) -> None:
    store(bundle, index * POINT, value[0])
    store(bundle, index * POINT + LANES, value[1])


@inline
def add(bundle: Any, index: Any, value: Any) -> None:
    real, imag = point(bundle, index)
    put(bundle, index, (real + value[0], imag + value[1]))


@inline
def times(value: Any, real: Any, imag: Any) -> Any:
    return value[0] * real - value[1] * imag, value[0] * imag + value[1] * real


@kernel
def clear(bundle: Any, first: int, stop: int) -> None:
    """Vectors `first` to `stop`."""
    for i in range(first * LANES, stop * LANES):
        bundle[np.uint64(i)] = 0


@kernel
def take_rows(source: Any, rows: Any, column: int, count: int, bundle: Any, first: int) -> None:
    """`count` columns of up to sixteen rows, as the vectors from `first` on.

    Spare lanes repeat the last row.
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
        _turn_in(source, rows, column + i, bundle, (first + i) * LANES)


@kernel
def give_rows(bundle: Any, count: int, target: Any, rows: Any, column: int, adding: bool) -> None:
    """The first `count` vectors, into columns of up to sixteen rows."""
    whole = count // LANES * LANES
    for i in range(0, whole, LANES):
        _turn_out(target, rows, column + i, bundle, i * LANES, adding)
    for lane in range(len(rows)):
        row = target[rows[lane], column:]
        for i in range(whole, count):
            row[i] = bundle[i * LANES + lane] + (row[i] if adding else np.float32(0))


def _transposed(builder: Any, square: list[Any]) -> list[Any]:
    for _ in range(4):
        pairs = zip(square[:8], square[8:], strict=True)
        square = [
            shuffle(builder, upper, lower, order) for upper, lower in pairs for order in ZIPPED
        ]
    return square


def _places(context: Any, builder: Any, kinds: Any, args: Any) -> tuple[list[Any], list[Any], Any]:
    """Pointers to a square's vectors in the rows and in the bundle, and the count of rows."""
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
def _turn_in(typing: Any, source: Any, rows: Any, column: Any, bundle: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        in_rows, in_bundle, _ = _places(context, builder, signature.args, args)
        square = _transposed(builder, [builder.load(place, align=4) for place in in_rows])
        for value, place in zip(square, in_bundle, strict=True):
            builder.store(value, place, align=4)
        return context.get_dummy_value()

    return types.none(source, rows, types.intp, bundle, types.intp), generate


@intrinsic
def _turn_out(
    typing: Any, target: Any, rows: Any, column: Any, bundle: Any, index: Any, adding: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        in_rows, in_bundle, count = _places(context, builder, signature.args, args)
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

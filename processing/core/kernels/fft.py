"""An FFT of sixteen signals at once (a bundle), which kernels can call.

scipy.fft cannot be called from a kernel, and its wheels use vectors of four floats whatever the
processor. The libraries that use wider vectors are under the GPL, or serve only one maker's
processors.

This is a mixed-radix Cooley-Tukey FFT. It works in place by decimation in frequency, depth first so
that most passes stay in the cache. The output is left in digit-reversed order. The caller reads it
through the plan's `forward` or `inverse` table, which saves a reordering pass.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from processing.core.kernels.bundles import point, put, vectors, whole_bundles
from processing.core.kernels.butterflies import butterfly
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.lanes import LANES, load, store, unzip, zip_up
from processing.core.kernels.threads import run_all, spans

_RADICES = 8, 4, 2, 3, 5, 7
_CACHED_POINTS = 200  # 25.6 kB of a bundle, which fits in a 32 kB first-level cache
_POINTS_PER_TASK = 2**21  # a round size that makes a task's overhead negligible


class Plan(NamedTuple):
    """The precomputed tables for an FFT of one length."""

    length: int
    passes: np.ndarray  # one row per pass: radix, stride, first point, stop, first twiddle
    twiddles: np.ndarray
    forward: np.ndarray  # for each k, the index at which Σ x[n]·exp(−j2π·k·n/length) is left
    inverse: np.ndarray  # the same for exp(+j2π·k·n/length), so one transform serves both ways


def fast_length(least: float, multiple: int = 1) -> int:
    """The shortest efficient FFT length that is at least `least` and divisible by `multiple`."""
    return multiple * int(scipy.fft.next_fast_len(math.ceil(least / multiple), real=True))


def is_fast(length: int) -> bool:
    """Whether `plan` accepts this length, that is, it has no prime factor above 7."""
    return pow(math.prod(_RADICES), 64, length) == 0


@lru_cache(maxsize=128)
def plan(length: int) -> Plan:
    assert is_fast(length), length
    radices: list[int] = []
    for radix in _RADICES:
        while length // math.prod(radices) % radix == 0:
            radices.insert(0, radix)
    strides = [math.prod(radices[i + 1 :]) for i in range(len(radices))]
    tables = [
        np.exp(-2j * np.pi / (radix * stride) * np.outer(np.arange(stride), np.arange(1, radix)))
        for radix, stride in zip(radices, strides, strict=True)
    ]
    offsets = np.cumsum([0] + [2 * table.size for table in tables]).tolist()

    def passes(stage: int, first: int, stop: int) -> Iterator[tuple[int, ...]]:
        if stage < len(radices):
            yield radices[stage], strides[stage], first, stop, offsets[stage]
            size = max(1, _CACHED_POINTS // strides[stage]) * strides[stage]
            for part in spans(stop, size, first):
                yield from passes(stage + 1, part.start, part.stop)

    forward = np.arange(length, dtype=np.int32).reshape(radices).T.ravel()
    return Plan(
        length=length,
        passes=np.array(list(passes(0, 0, length)), np.int64).reshape(-1, 5),
        twiddles=np.concatenate([[], *map(np.ravel, tables)]).astype(np.complex64).view(np.float32),
        forward=forward,
        inverse=forward[-np.arange(length)],
    )


@kernel
def transform(plan: Plan, bundle: Any) -> None:
    """Transform a bundle in place, leaving the output in digit-reversed order."""
    twiddles = plan.twiddles
    for radix, stride, first, stop, at in plan.passes:
        for start in range(first, stop, radix * stride):
            for i in range(stride):
                if radix == 8:
                    butterfly(8, bundle, start + i, stride, twiddles, at + 14 * i)
                elif radix == 4:
                    butterfly(4, bundle, start + i, stride, twiddles, at + 6 * i)
                elif radix == 5:
                    butterfly(5, bundle, start + i, stride, twiddles, at + 8 * i)
                elif radix == 3:
                    butterfly(3, bundle, start + i, stride, twiddles, at + 4 * i)
                elif radix == 2:
                    butterfly(2, bundle, start + i, stride, twiddles, at + 2 * i)
                else:
                    butterfly(7, bundle, start + i, stride, twiddles, at + 12 * i)


def transform_columns(
    block: np.ndarray,
    *,
    inverse: bool = False,
    given: int | None = None,
    kept: int | None = None,
    threaded: bool = True,
) -> None:
    """FFT each column of a contiguous complex64 array, in place and without scaling.

    Input rows from `given` on are taken as zero. Output rows from `kept` on are not written.
    """
    (length, width), each = block.shape, plan(len(block))
    flat, order = block.view(np.float32).reshape(-1), each.inverse if inverse else each.forward

    def work(part: slice) -> None:
        filled = length if given is None else given
        _transform_columns(each, order[:kept], flat, width, filled, part.start, part.stop)

    run_all(work, spans(width, whole_bundles(min(_POINTS_PER_TASK / length, width / 4))), threaded)


@allocating_kernel
def _transform_columns(
    plan: Plan, order: Any, block: Any, width: int, given: int, first: int, stop: int
) -> None:
    bundle, spare = vectors(2 * plan.length), np.zeros(2 * LANES, np.float32)
    for column in range(first, stop, LANES):
        count = 2 * min(LANES, stop - column)
        for row in range(given):
            at = 2 * (row * width + column)
            if count == 2 * LANES:
                put(bundle, row, unzip(load(block, at), load(block, at + LANES)))
            else:
                _copy(block, at, spare, 0, count)
                put(bundle, row, unzip(load(spare, 0), load(spare, LANES)))
        bundle[given * 2 * LANES :] = 0
        transform(plan, bundle)
        for row in range(len(order)):
            at, (real, imag) = 2 * (row * width + column), point(bundle, order[row])
            low, high = zip_up(real, imag)
            if count == 2 * LANES:
                store(block, at, low)
                store(block, at + LANES, high)
            else:
                store(spare, 0, low)
                store(spare, LANES, high)
                _copy(spare, 0, block, at, count)


@kernel
def _copy(source: Any, start: int, target: Any, at: int, count: int) -> None:
    for i in range(count):
        target[at + i] = source[start + i]

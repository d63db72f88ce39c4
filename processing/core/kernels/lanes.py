"""A SIMD vector of sixteen float32 lanes as a numba type, for loops that LLVM cannot vectorise.

A vector is one register with AVX-512 and several without it, so the same code runs on any processor
that LLVM supports. The arithmetic operators work lane by lane, and `==` gives 1 or 0 in each lane.
Loads and stores take flat, contiguous float32 arrays and do not check their bounds.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16  # float32 values in an AVX-512 register

_INT = ir.IntType(32)
VECTOR = ir.VectorType(ir.FloatType(), LANES)
_HALF = ir.VectorType(ir.FloatType(), LANES // 2)
_INDICES = ir.VectorType(_INT, LANES)
FLAGS = ("contract", "nsz", "nnan", "ninf")


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INT, len(order)), order)
    )


def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Emit the broadcast of a scalar to all lanes. A vector is returned unchanged."""
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    vector = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), scalar, _INT(0))
    return shuffle(builder, vector, vector, [0] * LANES)


def address_of(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to `array[index]`."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values, fastmath=FLAGS)


def _one_if(builder: Any, test: Any) -> Any:
    return builder.select(test, ir.Constant(VECTOR, [1.0] * LANES), ir.Constant(VECTOR, None))


def _lane_by_lane(builder: Any, index: Any, fetch: Any) -> Any:
    whole = builder.fptosi(index, _INDICES)
    result = ir.Constant(VECTOR, ir.Undefined)
    for lane in map(_INT, range(LANES)):
        result = builder.insert_element(result, fetch(builder.extract_element(whole, lane)), lane)
    return result


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Broadcast one number to every lane."""
    return _lanes(value), lambda context, builder, _, args: widen(context, builder, args[0], value)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 16]"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = address_of(context, builder, array, *args)
        return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=4)

    return _lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + 16] = value"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = address_of(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@intrinsic
def add_eight(typing: Any, target: Any, at: Any, source: Any, index: Any, scale: Any) -> Any:
    """target[at : at + 8] += source[index : index + 8] * scale"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        total, values = (
            builder.bitcast(address_of(context, builder, kind, *pair), _HALF.as_pointer())
            for kind, pair in ((target, args[:2]), (source, args[2:4]))
        )
        factor = _halves(builder, widen(context, builder, args[4], scale))[0]
        product = builder.fmul(builder.load(values, align=4), factor, flags=FLAGS)
        builder.store(
            builder.fadd(builder.load(total, align=4), product, flags=FLAGS), total, align=4
        )
        return context.get_dummy_value()

    return types.none(target, types.intp, source, types.intp, scale), generate


def _halves(builder: Any, vector: Any) -> list[Any]:
    return [shuffle(builder, vector, vector, list(range(at, at + 8))) for at in (0, 8)]


def _x86(builder: Any, name: str, table: Any, index: Any) -> Any:
    kind = ir.FunctionType(table.type, [table.type, index.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, [table, index])


@intrinsic
def permute(typing: Any, table: Any, index: Any) -> Any:
    """table[index] for whole-numbered indices from 0 to 15.

    LLVM does not reliably turn the lane-by-lane form into the single instruction `vpermps`, so that
    instruction is requested by name on processors that have it.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        whole = builder.fptosi(args[1], _INDICES)
        if "+avx512f" in features:
            return _x86(builder, "avx512.permvar.sf.512", args[0], whole)
        if "+avx2" in features:
            first, second = _halves(builder, whole)
            low, high = (
                shuffle(
                    builder,
                    _x86(builder, "avx2.permps", half, first),
                    _x86(builder, "avx2.permps", half, second),
                    list(range(LANES)),
                )
                for half in _halves(builder, args[0])
            )
            upper = builder.icmp_signed(">", whole, ir.Constant(_INDICES, [7] * LANES))
            return builder.select(upper, high, low)
        return _lane_by_lane(builder, args[1], lambda i: builder.extract_element(args[0], i))

    return _lanes(table, index), generate


@intrinsic
def gather(typing: Any, array: Any, start: Any, index: Any) -> Any:
    """array[start + index] for whole-numbered indices of any size."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        base = address_of(context, builder, array, *args[:2])
        return _lane_by_lane(builder, args[2], lambda i: builder.load(builder.gep(base, [i])))

    return _lanes(array, types.intp, index), generate


@intrinsic
def where_positive(typing: Any, test: Any, value: Any) -> Any:
    """`value` where `test` ≥ 0, and zero elsewhere."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        zero = ir.Constant(VECTOR, None)
        return builder.select(builder.fcmp_ordered(">=", args[0], zero), args[1], zero)

    return _lanes(test, value), generate


def _reduction(name: str) -> Any:
    """Make an intrinsic that reduces the sixteen lanes to one number with LLVM's `name`."""

    @intrinsic
    def reduce(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            kind = ir.FunctionType(ir.FloatType(), [VECTOR])
            full_name = f"llvm.vector.reduce.{name}.v{LANES}f32"
            function = cgutils.get_or_insert_function(builder.module, kind, full_name)
            return builder.call(function, args, fastmath=FLAGS)

        return types.float32(value), generate

    return reduce


lowest, highest = _reduction("fmin"), _reduction("fmax")


@intrinsic
def summed(typing: Any, value: Any) -> Any:
    """The sum of the sixteen lanes."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        total = args[0]
        for half in 8, 4, 2, 1:
            moved = shuffle(builder, total, total, [lane ^ half for lane in range(LANES)])
            total = builder.fadd(total, moved)
        return builder.extract_element(total, _INT(0))

    return types.float32(value), generate


def _pairwise(first: list[int], second: list[int]) -> Any:
    """Make an intrinsic that shuffles two vectors into two others, in the given lane orders."""

    @intrinsic
    def rearrange(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            both = [shuffle(builder, args[0], args[1], order) for order in (first, second)]
            return context.make_tuple(builder, signature.return_type, both)

        return types.UniTuple(_lanes, 2)(left, right), generate

    return rearrange


ZIPPED = [[start + lane // 2 + lane % 2 * LANES for lane in range(LANES)] for start in (0, 8)]
# Convert between sixteen interleaved complex numbers and their real and imaginary vectors.
unzip = _pairwise([*range(0, 2 * LANES, 2)], [*range(1, 2 * LANES, 2)])
zip_up = _pairwise(*ZIPPED)


def _lanewise(emit: Any) -> Any:
    """Make an intrinsic for a binary operation. Either operand may be a scalar."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(widen(context, builder, *pair) for pair in pairs))

        return _lanes(left, right), generate

    return apply


def _define_binary(function: Any, emit: Any) -> None:
    apply = _lanewise(emit)

    @overload(function, jit_options={"forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        def run(left: Any, right: Any) -> Any:
            return apply(left, right)

        return run if _lanes in (left, right) else None


def _define_unary(function: Any, name: str) -> None:
    apply = _lanewise(lambda builder, value, _: _call(builder, name, value))

    @overload(function, jit_options={"forceinline": True})
    def choose(value: Any) -> Any:
        def run(value: Any) -> Any:
            return apply(value, value)

        return run if value == _lanes else None


_define_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=FLAGS))
_define_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=FLAGS))
_define_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=FLAGS))
_define_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=FLAGS))
_define_binary(np.minimum, lambda builder, a, b: _call(builder, "minnum", a, b))
_define_binary(np.maximum, lambda builder, a, b: _call(builder, "maxnum", a, b))
_define_binary(
    operator.eq, lambda builder, a, b: _one_if(builder, builder.fcmp_ordered("==", a, b))
)
_define_unary(np.sqrt, "sqrt")
_define_unary(np.floor, "floor")
_define_unary(np.rint, "rint")

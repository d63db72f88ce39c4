"""The FFT's butterflies, generated as LLVM instructions from the definition of a short DFT."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from processing.core.kernels.lanes import FLAGS, LANES, VECTOR, address_of, widen


@dataclass(frozen=True)
class _Point:
    """Sixteen complex numbers. Arithmetic on them emits LLVM instructions."""

    builder: Any
    real: Any
    imag: Any

    def _each(self, emit: Any, real: Any, imag: Any) -> "_Point":
        parts = emit(self.real, real, flags=FLAGS), emit(self.imag, imag, flags=FLAGS)
        return _Point(self.builder, *parts)

    def __add__(self, other: "_Point") -> "_Point":
        return self._each(self.builder.fadd, other.real, other.imag)

    def __sub__(self, other: "_Point") -> "_Point":
        return self._each(self.builder.fsub, other.real, other.imag)

    def __mul__(self, factor: Any) -> "_Point":
        """Multiply by a real number or a real vector. LLVM removes products with 0 and 1."""
        if isinstance(factor, float):
            factor = ir.Constant(VECTOR, [round(factor, 12)] * LANES)
        return self._each(self.builder.fmul, factor, factor)

    def times_j(self) -> "_Point":
        return _Point(self.builder, self.builder.fneg(self.imag, flags=FLAGS), self.real)

    def rotated(self, real: Any, imag: Any) -> "_Point":
        return self * real + self.times_j() * imag


def _dft(x: list[_Point]) -> list[_Point]:
    """Emit a short DFT. An even length is split in two; an odd one pairs x[i] with x[−i]."""
    n = len(x)
    if n % 2 == 0:
        roots = (cmath.exp(-2j * math.pi * k / n) for k in range(n // 2))
        odd = [each.rotated(w.real, w.imag) for each, w in zip(_dft(x[1::2]), roots, strict=True)]
        pairs = list(zip(_dft(x[::2]), odd, strict=True))
        return [a + b for a, b in pairs] + [a - b for a, b in pairs]
    half = range(1, n // 2 + 1)
    sums, differences = [x[i] + x[-i] for i in half], [(x[i] - x[-i]).times_j() for i in half]
    spectrum = [sum(sums, x[0])] * n
    for k in half:
        angles = [2 * math.pi * k * i / n for i in half]
        even = sum((each * math.cos(a) for each, a in zip(sums, angles, strict=True)), x[0])
        odd = [each * math.sin(a) for each, a in zip(differences, angles, strict=True)]
        total = sum(odd[1:], odd[0])
        spectrum[k], spectrum[-k] = even - total, even + total
    return spectrum


@intrinsic(prefer_literal=True)
def butterfly(
    typing: Any, radix: Any, bundle: Any, first: Any, stride: Any, twiddles: Any, at: Any
) -> Any:
    """The in-place DFT of `radix` points of a bundle. The radix must be a literal constant.

    Unless the stride is 1, every output but the first is then multiplied by its twiddle factor. The
    factors are the (real, imaginary) pairs of `twiddles` from index `at` on.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        whole, first, stride = args[2].type, args[2], args[3]
        start = builder.bitcast(
            address_of(context, builder, bundle, args[1], whole(0)), VECTOR.as_pointer()
        )
        indices = [
            builder.add(first, builder.mul(stride, whole(i))) for i in range(radix.literal_value)
        ]
        places = [
            [
                builder.gep(start, [builder.add(builder.shl(index, whole(1)), whole(part))])
                for part in (0, 1)
            ]
            for index in indices
        ]
        factors = address_of(context, builder, twiddles, args[4], args[5])

        def factor(index: int) -> Any:
            value = builder.load(cgutils.gep(builder, factors, index))
            return widen(context, builder, value, types.float32)

        def store(value: _Point, place: list[Any]) -> None:
            builder.store(value.real, place[0], align=4)
            builder.store(value.imag, place[1], align=4)

        spectrum = _dft(
            [_Point(builder, *(builder.load(p, align=4) for p in pair)) for pair in places]
        )
        store(spectrum[0], places[0])
        rest = list(zip(spectrum[1:], places[1:], strict=True))
        with builder.if_else(builder.icmp_signed("==", stride, whole(1))) as (then, otherwise):
            with then:
                for value, place in rest:
                    store(value, place)
            with otherwise:
                for i, (value, place) in enumerate(rest):
                    store(value.rotated(factor(2 * i), factor(2 * i + 1)), place)
        return context.get_dummy_value()

    return types.none(radix, bundle, types.intp, types.intp, twiddles, types.intp), generate

"""Sine and cosine as polynomials, which vectorise, unlike the maths library's functions.

Phases are in turns (cycles), so that range reduction is only a subtraction of the nearest integer.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from processing.core.kernels.jit import inline


def _fit(function: Any, degree: int) -> tuple[np.float32, ...]:
    """Coefficients, in powers of x², of a near-minimax fit for |x| ≤ ½."""
    fit = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), degree, domain=[0, 0.25])
    return tuple(np.float32(c) for c in fit.convert(kind=Polynomial).coef)


_SINE = _fit(lambda x: 2 * np.pi * np.sinc(2 * x), 4)
_COSINE = _fit(lambda x: np.cos(2 * np.pi * x), 4)


@inline
def cos_sin(turns: Any) -> tuple[Any, Any]:
    """Cosine and sine of 2π·turns, accurate to 5e-5, for a float32 or a vector of them."""
    x = turns - np.rint(turns)
    y = x * x
    c, s = _COSINE, _SINE
    return (
        c[0] + y * (c[1] + y * (c[2] + y * (c[3] + y * c[4]))),
        x * (s[0] + y * (s[1] + y * (s[2] + y * (s[3] + y * s[4])))),
    )


@inline
def fraction(turns: float) -> np.float32:
    """Reduce a float64 phase to within half a turn of zero, where float32 is precise enough."""
    return np.float32(turns - np.rint(turns))

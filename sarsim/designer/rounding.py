"""Rounding to numbers that an engineer would write down."""

import math


def round_up(value: float, digits: int = 3) -> float:
    """Round a positive value up to a number of significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.{digits}g}")


def round_down(value: float, digits: int = 3) -> float:
    """Round a positive value down to a number of significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.{digits}g}")


def next_1_2_5(value: float) -> float:
    """The least value of the series 1, 2, 5, 10, 20... (in any decade) that is at least `value`."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(float(f"{step * decade:.1g}") for step in (1, 2, 5, 10) if step * decade >= value)

"""Checks on the numbers and arrays that recordings and images are made from."""

import math
from numbers import Real
from typing import Any

import numpy as np

from processing.core.errors import SarsimError


def checked_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`. An error calls it `name`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SarsimError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        raise SarsimError(f"{name} = {float(value):g} must lie between {low:g} and {high:g}")
    return float(value)


def checked_whole(name: str, value: Any, low: float, high: float) -> int:
    """`value` as an integer from `low` to `high`. A float with no fraction is accepted."""
    if checked_number(name, value, low, high) % 1:
        raise SarsimError(f"{name} must be a whole number, not {value}")
    return int(value)


def checked_array(name: str, value: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """`value` as a finite float64 array of a given shape, in which None is any length but zero."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise SarsimError(f"{name} must hold real numbers, not {array.dtype}")
    fits = array.ndim == len(shape) and array.size > 0
    if not fits or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        wanted = str(shape).replace("None", "n")
        raise SarsimError(f"{name} has the shape {array.shape}, and needs {wanted}")
    check_finite(name, array, "row")
    return array.astype(np.float64)


def check_finite(name: str, block: np.ndarray, row_name: str, first_row: int = 0) -> None:
    """Refuse NaN and infinity, naming the first bad row. The block begins at row `first_row`."""
    if block.dtype.kind in "fc" and not np.isfinite(block).all():
        row = first_row + int(np.argwhere(~np.isfinite(block))[0, 0])
        raise SarsimError(f"{name} holds NaN or infinity at {row_name} {row}")


def checked_span(name: str, span: Any) -> tuple[float, float]:
    """`span` as two finite numbers in increasing order."""
    low, high = checked_array(name, span, (2,))
    if not low < high:
        raise SarsimError(f"{name} must go from low to high, not from {low:g} to {high:g}")
    return float(low), float(high)


def checked_index(name: str, index: int, count: int) -> int:
    """`index` as a valid position among `count` items, counted from 0."""
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise SarsimError(f"there is no {name} {index}: choose from 0 to {count - 1}")
    return int(index)

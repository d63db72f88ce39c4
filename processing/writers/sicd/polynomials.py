"""Fitting the polynomials by which SICD describes what varies over the image or in time."""

import numpy as np
from numpy.polynomial import Polynomial, polynomial

_MOST_SURFACE_DEGREE = 7  # under half the nodes along an axis, so that a fit cannot oscillate much
_MOST_PATH_DEGREE = 12  # enough for a whole circle; higher powers of time lose too much precision
_PATH_SAMPLES = 4096  # bounds the cost of the fit on a long track


def fit_surface(
    places_m: np.ndarray, values: np.ndarray, weights: np.ndarray, at_zero: float, tolerance: float
) -> tuple[np.ndarray, float]:
    """The 2-D polynomial of least degree that fits within a tolerance and is `at_zero` at (0, 0).

    `places_m` has the shape (point, 2). Returns the coefficients and the rms weighted error. If no
    degree meets the tolerance, the highest is used.
    """
    scale_m = np.maximum(np.abs(places_m).max(axis=0), 1e-9)
    most = [len(np.unique(axis)) // 2 for axis in places_m.T]
    wanted = (values - at_zero) * weights
    for degree in range(_MOST_SURFACE_DEGREE + 1):
        degrees = [min(degree, n) for n in most]
        x, y = (places_m / scale_m).T
        terms = polynomial.polyvander2d(x, y, degrees)[:, 1:] * weights[:, None]
        found = np.linalg.lstsq(terms, wanted, rcond=1e-9)[0] if terms.size else np.zeros(0)
        errors = terms @ found - wanted
        if np.abs(errors).max() <= tolerance:
            break
    powers = np.outer(
        *(scale ** np.arange(n + 1) for scale, n in zip(scale_m, degrees, strict=True))
    )
    coefficients = np.append(at_zero, found).reshape(powers.shape) / powers
    return coefficients, float(np.mean(errors**2) ** 0.5)


def fit_path(
    time_s: np.ndarray, position_m: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, float]:
    """The polynomial in time of least degree that follows a track within a tolerance.

    Returns its coefficients, with the shape (power, 3), and its largest error in metres.
    """
    chosen = np.unique(np.linspace(0, len(time_s) - 1, _PATH_SAMPLES).astype(int))
    time_s, position_m = time_s[chosen], position_m[chosen]
    most = min(_MOST_PATH_DEGREE, max(1, len(np.unique(time_s)) // 2))
    for degree in range(1, most + 1):
        coefficients = np.zeros((degree + 1, 3))
        for axis in range(3):
            found = Polynomial.fit(time_s, position_m[:, axis], degree).convert().coef
            coefficients[: len(found), axis] = found
        errors_m = polynomial.polyval(time_s, coefficients).T - position_m
        if (error_m := float(np.linalg.norm(errors_m, axis=1).max())) <= tolerance_m:
            break
    return coefficients, error_m

"""Interpolating a phase factor exp(j·a·x) between a few values of x."""

import math

import numpy as np


def nodes_needed(half_span_rad: float, tolerance: float) -> int:
    """By the bound on the error at Chebyshev nodes, 2·(z/2)ⁿ/n!. It stops at 64."""
    errors = (2 * (min(half_span_rad, 1e3) / 2) ** n / math.factorial(n) for n in range(1, 64))
    return next((n for n, error in enumerate(errors, 1) if error <= tolerance), 64)


def chebyshev_nodes(low: float, high: float, count: int) -> np.ndarray:
    return (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(count)


def lagrange_weights(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(node, x)."""
    weights = np.ones((len(nodes), len(x)))
    for index, node in enumerate(nodes):
        for other in np.delete(nodes, index):
            weights[index] *= (x - other) / (node - other)
    return weights

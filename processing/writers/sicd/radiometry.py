"""SICD's scale factors, from a calibrated pixel's power to β⁰, σ⁰, γ⁰ and a point's RCS."""

import math

import numpy as np

from processing.writers.sicd.layout import Layout, Node
from processing.writers.sicd.polynomials import fit_surface

MOST_ERROR_DB = 0.3  # a scale factor is left out if its polynomial has a larger rms error
_NAMES = "RCSSFPoly", "SigmaZeroSFPoly", "BetaZeroSFPoly", "GammaZeroSFPoly"
# A node at the edge of the beam has only part of an aperture, and so a large resolution cell. It is
# left out of the RCS fit if the SCP's cell is less than this fraction of its own.
_LEAST_CELL_SHARE = 0.5


def scale_factors(layout: Layout) -> dict[str, np.ndarray]:
    """The polynomials, by their names in SICD. They hold over level ground, away from nadir."""
    calibration = layout.image.calibration
    if calibration == "none":
        return {}
    factors = np.array([_factors(node, calibration) for node in layout.nodes])
    grounded = np.array([node.on_ground for node in layout.nodes])
    cells_m2 = np.array([node.support.cell_m2 for node in layout.nodes])
    fully_formed = cells_m2 * _LEAST_CELL_SHARE <= layout.center.support.cell_m2
    found = {}
    for name, values, at_center in zip(
        _NAMES, factors.T, _factors(layout.center, calibration), strict=True
    ):
        used = grounded & fully_formed if name == "RCSSFPoly" else grounded
        coefficients, error = fit_surface(
            layout.node_places_m[used], values[used], 1 / values[used], at_center, 0.005
        )
        if 10 * math.log10(1 + error) <= MOST_ERROR_DB:
            found[name] = coefficients
    return found


def _factors(node: Node, calibration: str) -> np.ndarray:
    """The four scale factors at a node, in the order of `_NAMES`."""
    sine, cosine = max(math.sin(node.off_nadir), 1e-6), max(math.cos(node.off_nadir), 1e-6)
    over_beta0 = {"sigma0": sine, "beta0": 1.0, "gamma0": sine / cosine}
    return np.array([node.support.cell_m2, *over_beta0.values()]) / over_beta0[calibration]

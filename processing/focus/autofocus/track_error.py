"""The track's error as a cubic spline, solved from normal equations under a Gaussian prior.

The spline gives metres forward, left and up. A prior has an rms size and a correlation length. Of
several priors, the one with the greatest evidence (marginal likelihood) is taken. Directions that
the data do not reveal therefore stay as they were recorded, and a track that is right stays right.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.interpolate import BSpline
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dsbmv

from processing.core.frames import side_vector

# The priors to choose from, in steps of about 2 to 10, from no error to the largest that is found.
_SIZES_WAVELENGTHS = 0.003, 0.03, 0.2, 0.7, 2.0, 6.0, 20.0, 60.0
_LENGTHS_KNOTS = 0.6, 1.2, 2.4, 5.0, 10.0, 20.0, 40.0
# The log of the odds that a larger prior must win by, since it also frees directions that the data
# hardly show. This and the two values below are margins chosen by trial.
_SIZE_EVIDENCE = 10.0
_SPEED_DOUBT = 0.2  # the prior's standard deviation for the relative error of the speed
_SPEED_EVIDENCE = 10.0  # the log of the odds at which a recorded speed is given up

_Fit = tuple[float, np.ndarray, float]  # the log of the evidence, coefficients, and change of speed


class SpeedGuess(NamedTuple):
    change: float  # relative to the nominal track's speed
    recorded: bool  # if so, the recorded speed is kept unless the data contradict it


class TrackError:
    """The current estimate of the true position less the recorded one."""

    def __init__(self, forward: np.ndarray, spacing: float, wavelength_m: float) -> None:
        """`forward` has the shape (line, 3), and `spacing` is the lines from knot to knot."""
        self.wavelength_m, self.spacing = wavelength_m, spacing
        left = side_vector(forward, "left")
        self._axes = np.stack([forward, left, np.cross(forward, left)], axis=1)
        self._knots = spacing * np.arange(-3, math.ceil(len(forward) / spacing) + 4)
        self.coefficients = np.zeros((len(self._knots) - 4, 3))
        self.speed_change = 0.0
        self._lengths: dict[float, int] = {}
        self._ramp: np.ndarray | None = None

    def free_the_speed(self, step_m: float, guess: SpeedGuess) -> None:
        """Add the speed as an unknown, for a nominal track that moves `step_m` a line."""
        change, self._least_odds = guess.change, _SPEED_EVIDENCE if guess.recorded else -math.inf
        self._ramp = np.outer(self._knots[2:-2] * step_m, [1, 0, 0]).ravel()
        self.coefficients, self.speed_change = (change * self._ramp).reshape(-1, 3), change

    def at(self, lines: np.ndarray) -> np.ndarray:
        """(line, 3) in the local frame. The lines may be fractional."""
        axes = self._axes[np.clip(np.rint(lines).astype(int), 0, len(self._axes) - 1)]
        return np.einsum("lc,lcx->lx", BSpline(self._knots, self.coefficients, 3)(lines), axes)

    def basis(self, lines: np.ndarray) -> tuple[int, np.ndarray]:
        """The first unknown that affects these lines, and the basis (line, xyz, unknown)."""
        splines = BSpline.design_matrix(lines, self._knots, 3)
        first, last = splines.indices.min(), splines.indices.max()
        dense = splines[:, first : last + 1].toarray()
        return 3 * first, np.einsum("lk,lcx->lxkc", dense, self._axes[lines]).reshape(
            len(lines), 3, -1
        )

    def update(self, equations: list[tuple[int, np.ndarray, np.ndarray]]) -> None:
        """Solve for a change. Each block of equations is (first unknown, matrix, right side)."""
        size = self.coefficients.size
        width = min(max(10, *(len(right) for _, _, right in equations)), size)
        normal, pull = np.zeros((width, size)), np.zeros(size)  # the lower bands
        for first, matrix, right in equations:
            row, column = np.tril_indices(len(right))
            normal[row - column, first + column] += matrix[row, column]
            pull[first : first + len(right)] += right
        pull += dsbmv(width - 1, 1.0, normal, self.coefficients.ravel(), lower=1)

        fits = [self._best_fit(normal, pull, size) for size in _SIZES_WAVELENGTHS]
        enough = max(fit[0] for fit in fits) - _SIZE_EVIDENCE
        _, coefficients, self.speed_change = next(fit for fit in fits if fit[0] >= enough)
        self.coefficients = coefficients.reshape(-1, 3)

    def _best_fit(self, normal: np.ndarray, pull: np.ndarray, size: float) -> _Fit:
        """Search the correlation lengths for most evidence, from the last best for this size."""
        fit = cache(lambda index: self._solve(normal, pull, size, _LENGTHS_KNOTS[index]))
        last, index = -1, self._lengths.get(size, len(_LENGTHS_KNOTS) // 2)
        while index != last:
            near = (i for i in (index, index - 1, index + 1) if 0 <= i < len(_LENGTHS_KNOTS))
            last, index = index, max(near, key=lambda i: fit(i)[0])
        self._lengths[size] = index
        return fit(index)

    def _solve(self, normal: np.ndarray, pull: np.ndarray, size: float, length: float) -> _Fit:
        """The most probable error under one prior, and that prior's evidence."""
        prior, log_root = _precision(len(self.coefficients), length)
        prior = prior / (size * self.wavelength_m) ** 2
        total = normal.copy()
        total[:10:3] += np.repeat(prior, 3, axis=1)
        try:
            factor = cholesky_banded(total, lower=True, check_finite=False), True
        except LinAlgError:
            return -math.inf, self.coefficients.ravel(), self.speed_change
        solution = cho_solve_banded(factor, pull, check_finite=False)
        evidence = pull @ solution / 2 - np.log(factor[0][0]).sum()
        evidence += 3 * log_root - len(pull) * math.log(size * self.wavelength_m)
        if self._ramp is not None:  # one more unknown, by its Schur complement
            coupling = dsbmv(len(normal) - 1, 1.0, normal, self._ramp, lower=1)
            taken = cho_solve_banded(factor, coupling, check_finite=False)
            firmness = max(coupling @ (self._ramp - taken), 0) + _SPEED_DOUBT**-2
            change = (self._ramp @ pull - coupling @ solution) / firmness
            odds = (change**2 * firmness - math.log(firmness * _SPEED_DOUBT**2)) / 2
            if odds > self._least_odds:
                return evidence + odds, solution + (self._ramp - taken) * change, change
        return evidence, solution, 0.0


@lru_cache(maxsize=len(_LENGTHS_KNOTS))
def _precision(count: int, length: float) -> tuple[np.ndarray, float]:
    """The prior's inverse covariance, 1 + (length·D)⁶, scaled for a variance near 1.

    D is the difference between knots. Returns the lower bands, and the log of the determinant's
    root.
    """
    third = scipy.sparse.diags_array([-1.0, 3, -3, 1], offsets=range(4), shape=(count - 3, count))
    matrix = (scipy.sparse.eye_array(count) + length**6 * (third.T @ third)) / (3 * length)
    bands = np.array([np.pad(matrix.diagonal(k), (0, k)) for k in range(4)])
    return bands, float(np.log(cholesky_banded(bands, lower=True)[0]).sum())

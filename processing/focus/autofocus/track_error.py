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

# The priors' correlation lengths, from a single knot to most of an aperture.
_LENGTHS_KNOTS = 0.6, 1.2, 2.4, 3.5, 5.0, 7.0, 10.0, 14.0, 20.0, 40.0
# The log of the odds that the next larger prior must win by, since it also frees directions that
# the data hardly show. This and the two values below are margins chosen by trial.
_SIZE_EVIDENCE = 4.0
_SPEED_DOUBT = 0.2  # the prior's standard deviation for the relative error of the speed
_SPEED_EVIDENCE = 10.0  # the log of the odds at which a recorded speed is given up

_Fit = tuple[float, np.ndarray, float]  # the log of the evidence, coefficients, and change of speed


class Priors(NamedTuple):
    """The kinds of error to choose from."""

    sizes_m: list[float]  # rms, ascending
    order: int  # beyond the correlation length, the error's amplitude falls as frequency^−order


class SpeedGuess(NamedTuple):
    change: float  # relative to the nominal track's speed
    recorded: bool  # if so, the recorded speed is kept unless the data contradict it


class TrackError:
    """The current estimate of the true position less the recorded one."""

    def __init__(
        self, forward: np.ndarray, spacing: float, wavelength_m: float, priors: Priors
    ) -> None:
        """`forward` has the shape (line, 3), and `spacing` is the lines from knot to knot."""
        self._priors = priors
        # A longer, steeper prior would be too ill-conditioned for float64.
        self._usable = sum(length ** (2 * priors.order) < 1e12 for length in _LENGTHS_KNOTS)
        self.wavelength_m, self.spacing = wavelength_m, spacing
        left = side_vector(forward, "left")
        self._axes = np.stack([forward, left, np.cross(forward, left)], axis=1)
        self._knots = spacing * np.arange(-3, math.ceil(len(forward) / spacing) + 4)
        self.coefficients = np.zeros((len(self._knots) - 4, 3))
        self.speed_change = 0.0
        self._size = len(self._priors.sizes_m) // 2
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

    def design(self, lines: np.ndarray, gains: np.ndarray) -> scipy.sparse.csr_array:
        """(measurement, unknown), for measurements that each sum gain · error over a few lines.

        `lines` has the shape (measurement, term), and `gains` has (measurement, term, xyz).
        """
        splines = BSpline.design_matrix(lines.ravel(), self._knots, 3).tocoo()
        axes = self._axes[np.rint(lines).astype(int)]
        values = np.einsum("mtcx,mtx->mtc", axes, gains).reshape(-1, 3)[splines.row]
        rows, columns = splines.row // lines.shape[1], 3 * splines.col[:, None] + np.arange(3)
        return scipy.sparse.csr_array(
            ((values * splines.data[:, None]).ravel(), (rows.repeat(3), columns.ravel())),
            shape=(len(lines), self.coefficients.size),
        )

    def fit(self, matrix: scipy.sparse.sparray, right: np.ndarray) -> None:
        """Solve sparse normal equations for the whole error."""
        lower = scipy.sparse.tril(matrix, format="coo")
        normal = np.zeros(
            (
                max(3 * self._priors.order + 1, 1 + (lower.row - lower.col).max(initial=0)),
                len(right),
            )
        )
        normal[lower.row - lower.col, lower.col] = lower.data
        self._choose(normal, right)

    def update(self, equations: list[tuple[int, np.ndarray, np.ndarray]]) -> None:
        """Solve for a change. Each block of equations is (first unknown, matrix, right side)."""
        size = self.coefficients.size
        width = min(
            max(3 * self._priors.order + 1, *(len(right) for _, _, right in equations)), size
        )
        normal, pull = np.zeros((width, size)), np.zeros(size)  # the lower bands
        for first, matrix, right in equations:
            row, column = np.tril_indices(len(right))
            normal[row - column, first + column] += matrix[row, column]
            pull[first : first + len(right)] += right
        pull += dsbmv(width - 1, 1.0, normal, self.coefficients.ravel(), lower=1)
        self._choose(normal, pull)

    def _choose(self, normal: np.ndarray, pull: np.ndarray) -> None:
        """Take the solution under the smallest prior that has nearly the greatest evidence."""
        fit = cache(lambda index: self._best_fit(normal, pull, self._priors.sizes_m[index]))
        # Each step up in size must pay for itself. The search starts from the last choice.
        last = -1
        while self._size != last:
            last = self._size
            near = (i for i in (last, last - 1, last + 1) if 0 <= i < len(self._priors.sizes_m))
            self._size = max(near, key=lambda i: fit(i)[0] - _SIZE_EVIDENCE * i)
        _, coefficients, self.speed_change = fit(self._size)
        self.coefficients = coefficients.reshape(-1, 3)

    def _best_fit(self, normal: np.ndarray, pull: np.ndarray, size: float) -> _Fit:
        """Search the correlation lengths for most evidence, from the last best for this size."""
        fit = cache(lambda index: self._solve(normal, pull, size, _LENGTHS_KNOTS[index]))
        last, index = -1, self._lengths.get(size, len(_LENGTHS_KNOTS) // 2)
        while index != last:
            near = (i for i in (index, index - 1, index + 1) if 0 <= i < self._usable)
            last, index = index, max(near, key=lambda i: fit(i)[0])
        self._lengths[size] = index
        return fit(index)

    def _solve(self, normal: np.ndarray, pull: np.ndarray, size: float, length: float) -> _Fit:
        """The most probable error under one prior, and that prior's evidence."""
        prior, log_root = _precision(len(self.coefficients), length, self._priors.order)
        prior = prior / size**2
        total = normal.copy()
        total[: 3 * len(prior) : 3] += np.repeat(prior, 3, axis=1)
        try:
            factor = cholesky_banded(total, lower=True, check_finite=False), True
        except LinAlgError:
            return -math.inf, self.coefficients.ravel(), self.speed_change
        solution = cho_solve_banded(factor, pull, check_finite=False)
        evidence = pull @ solution / 2 - np.log(factor[0][0]).sum()
        evidence += 3 * log_root - len(pull) * math.log(size)
        if self._ramp is not None:  # one more unknown, by its Schur complement
            coupling = dsbmv(len(normal) - 1, 1.0, normal, self._ramp, lower=1)
            taken = cho_solve_banded(factor, coupling, check_finite=False)
            firmness = max(coupling @ (self._ramp - taken), 0) + _SPEED_DOUBT**-2
            change = (self._ramp @ pull - coupling @ solution) / firmness
            odds = (change**2 * firmness - math.log(firmness * _SPEED_DOUBT**2)) / 2
            if odds > self._least_odds:
                return evidence + odds, solution + (self._ramp - taken) * change, change
        return evidence, solution, 0.0


@lru_cache(maxsize=2 * len(_LENGTHS_KNOTS))
def _precision(count: int, length: float, order: int) -> tuple[np.ndarray, float]:
    """The prior's inverse covariance, 1 + (length·D)^(2·order), scaled for a variance near 1.

    D is the difference between knots. Returns the lower bands, and the log of the determinant's
    root.
    """
    taps = [(-1.0) ** k * math.comb(order, k) for k in range(order + 1)]
    difference = scipy.sparse.diags_array(
        taps, offsets=range(order + 1), shape=(count - order, count)
    )
    roughness = length ** (2 * order) * (difference.T @ difference)
    matrix = (scipy.sparse.eye_array(count) + roughness) / (3 * length)
    bands = np.array([np.pad(matrix.diagonal(k), (0, k)) for k in range(order + 1)])
    return bands, float(np.log(cholesky_banded(bands, lower=True)[0]).sum())

"""The smoothed beam axis about which the azimuth window lies.

A window about the real axis would shake as the platform yaws, and each shake makes a pair of false
echoes. A fixed axis has none, but it loses the echo once the real beam has swung well off it. An
axis that follows the beam keeps the echo, but it changes the span of look angles, and so the
resolution. The axis is smoothed over the distance that balances those two harms.
"""

import numpy as np

from processing.focus.weights.spacing import Spacing

_SCALES = 8.0, 4.0, 2.0, 1.0, 0.5, 0.25  # of the smoothing, in footprints of the beam
_BINS_A_FOOTPRINT, _BINS = 16, (64, 20_000)
# A beam that keeps within this share of its width of a steady turn is on an arc or a circle.
_STEADY_SWING = 0.01
_COMMON = 0.95  # of the distance: a rarer swing is one gust, and does not set the smoothing


def steady_attitude(
    attitude_deg: np.ndarray, spacing: Spacing, footprint_m: float, widths_deg: tuple[float, float]
) -> np.ndarray | None:
    """(line, 3): roll, pitch and heading, smoothed. None if they are steady as they stand.

    widths_deg: of the beam, in azimuth and in elevation.
    """
    if not np.ptp(attitude_deg, axis=0).any():
        return None
    angles_deg = np.unwrap(attitude_deg, period=360, axis=0)
    in_beams = 1 / np.array([widths_deg[1], widths_deg[0], widths_deg[0]])
    smoother = _Smoother(angles_deg, spacing, footprint_m)
    some = slice(None, None, 1 + len(angles_deg) // 20_000)
    along_m, span_m = spacing.flown_m[some], spacing.span_m[some]

    def swings(fit_deg: np.ndarray) -> np.ndarray:
        return np.linalg.norm((angles_deg[some] - smoother.at(fit_deg, along_m)) * in_beams, axis=1)

    def harm(fit_deg: np.ndarray) -> float:
        """Roughly, the fractional change in the width of the impulse response."""
        swing = np.quantile(swings(fit_deg), _COMMON, weights=span_m, method="inverted_cdf")
        turns = np.gradient(fit_deg[:, 1:], smoother.centers_m, axis=0) * footprint_m * in_beams[1:]
        sweep = np.quantile(np.linalg.norm(turns, axis=1), _COMMON)
        # On a curved track the beam has to turn, so the harm of following it is capped. The fifth
        # power follows a Gaussian beam under a Taylor window: 3 % at half a beam, and all at one.
        return float(min(sweep, 0.1 + 0.01 * np.tanh(sweep)) + swing**5)

    turning = smoother.fit(np.inf)
    if swings(turning).max() < _STEADY_SWING and np.ptp(turning * in_beams, axis=0).max() > 0.5:
        return None
    fits = [smoother.mean(), turning, *(smoother.fit(scale * footprint_m) for scale in _SCALES)]
    return smoother.at(min(fits, key=harm), spacing.flown_m)


class _Smoother:
    """Angles against the distance along the track, so that a hover adds no weight."""

    def __init__(self, angles_deg: np.ndarray, spacing: Spacing, footprint_m: float) -> None:
        along_m, span_m = spacing.flown_m, spacing.span_m
        count = int(np.clip(_BINS_A_FOOTPRINT * np.ptp(along_m) / footprint_m, *_BINS))
        self._step_m = np.ptp(along_m) / count
        self.centers_m = along_m.min() + self._step_m * np.arange(count + 1)
        # Each line is shared between its two nearest bins, which keeps a linear trend exact.
        place = np.minimum((along_m - along_m.min()) / self._step_m, count - 1e-9)
        below, part = place.astype(int), place % 1

        def binned(values: np.ndarray) -> np.ndarray:
            shared = np.append(values * span_m * (1 - part), values * span_m * part)
            return np.bincount(np.append(below, below + 1), shared, count + 1)

        self._weight = binned(np.ones(len(along_m)))
        self._places_m = binned(along_m) / np.maximum(self._weight, 1e-300)
        self._sums_deg = np.column_stack([binned(angle) for angle in angles_deg.T])

    def mean(self) -> np.ndarray:
        return np.tile(self._sums_deg.sum(axis=0) / self._weight.sum(), (len(self._weight), 1))

    def fit(self, scale_m: float) -> np.ndarray:
        """(bin, 3): a locally linear fit under a Gaussian, which is exact for a steady turn."""
        count, scale = len(self._weight), scale_m / self._step_m
        reach = int(min(4 * scale + 1, count - 1))
        gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(scale, 0.5)) ** 2) + 1e-9

        def local(values: np.ndarray) -> np.ndarray:
            return np.convolve(values, gaussian)[reach : reach + count]

        weight, places_m = self._weight, self._places_m
        total = np.maximum(local(weight), 1e-300)
        mean_m = local(weight * places_m) / total
        variance = local(weight * places_m**2) / total - mean_m**2 + (1e-3 * self._step_m) ** 2
        fit = np.empty((count, 3))
        for axis, sums in enumerate(self._sums_deg.T):
            level = local(sums) / total
            slope = (local(sums * places_m) / total - mean_m * level) / variance
            fit[:, axis] = level + slope * (self.centers_m - mean_m)
        return fit

    def at(self, fit_deg: np.ndarray, along_m: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(along_m, self.centers_m, angle) for angle in fit_deg.T])

"""Channel balancing for DPCA clutter cancellation, and CFAR detection in the residue."""

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label, uniform_filter

from processing.products.measurement.regions import illuminated_ground

# The CFAR's guard and training cells to each side, along track and in range. They are margins,
# and are long in azimuth because a moving target is smeared that way.
GUARD, TRAINING = (40, 4), (40, 8)
# Training cells are clipped at this multiple of the clutter's mean. Speckle exceeds it with the
# probability exp(−10), or once in 22,000, so the clipping hardly biases the mean.
_CENSORED = 10.0
_MAX_DETECTIONS = 200  # bounds the time, since each detection is refocused by a search


def balanced(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """The second channel matched to the first in gain and phase, and the cancellation in dB.

    The match is made twice, the second time without the pixels about any strong residue, which may
    be moving targets. The cancellation is measured over the illuminated, stationary ground.
    """
    stationary, gain = np.ones(first.shape, bool), 1.0 + 0j
    power = np.abs(first) ** 2
    limit = 10 * np.quantile(power, 0.99)  # so that one bright mover cannot set the gain
    weights = np.minimum(1, limit / (power + 1e-30))
    for _ in range(2):
        a, b = (first * weights * stationary).astype(complex), second * weights * stationary
        rotation = np.exp(1j * np.angle(np.vdot(b, a)))
        gain = rotation * np.sqrt(np.vdot(a, a).real / max(np.vdot(b, b).real, 1e-300))
        residue = np.abs(first - np.complex64(gain) * second) ** 2
        stationary = ~_dilated(
            (residue > 15 * np.quantile(residue, 0.9)) & (residue > 0.02 * power), GUARD
        )
        stationary = stationary if stationary.any() else ~stationary
    illuminated = stationary & illuminated_ground(
        uniform_filter(power * stationary, (33, 9), float)
    )
    ratio = power[illuminated].sum(dtype=float) / max(residue[illuminated].sum(dtype=float), 1e-300)
    return second * np.complex64(gain), float(10 * np.log10(max(ratio, 1e-30)))


def _dilated(marks: np.ndarray, half_widths: tuple[int, int]) -> np.ndarray:
    return (
        uniform_filter(marks.astype(float), np.multiply(half_widths, 2) + 1, mode="constant") > 1e-9
    )


def cfar(
    power: np.ndarray, false_alarms: float, pixels_per_look: float, floor: float = 0
) -> np.ndarray:
    """Cell-averaging CFAR: each pixel's power over its threshold, so that above 1 is a detection.

    Speckle exceeds the threshold with the probability `false_alarms`. `pixels_per_look` converts
    the training cells to independent samples, and `floor` is the least clutter power to assume.
    """
    sizes = [np.multiply(half_widths, 2) + 1 for half_widths in (np.add(GUARD, TRAINING), GUARD)]

    def training_sum(values: np.ndarray) -> np.ndarray:
        outer, inner = (uniform_filter(values, s, mode="constant") * s.prod() for s in sizes)
        return outer - inner

    count = np.maximum(training_sum(np.ones(power.shape)), 1)
    looks = np.maximum(count / pixels_per_look, 1)
    least = floor + 1e-12 * power.max() + 1e-300
    # A long, bright smear reaches into its own training cells, so those are censored. The level
    # for that comes from their geometric mean, which a few bright cells hardly move. The mean of
    # speckle is e^γ times its geometric mean, where γ is Euler's constant.
    typical = np.exp(
        training_sum(np.log(np.maximum(power, 1e-3 * least, dtype=float))) / count + np.euler_gamma
    )
    level = np.maximum(training_sum(np.minimum(power, _CENSORED * typical)) / count, least)
    return power / (level * looks * (false_alarms ** (-1 / looks) - 1))


def brightest_of_each(marks: np.ndarray, power: np.ndarray) -> list[tuple[int, int]]:
    """The (row, column) of the peak of each cluster of detections, the brightest first."""
    clusters, _ = label(binary_dilation(marks, np.ones((9, 3), bool)))
    places = []
    for number, part in enumerate(find_objects(clusters), 1):
        inside = power[part] * (marks[part] & (clusters[part] == number))
        row, column = np.unravel_index(inside.argmax(), inside.shape)
        places.append((part[0].start + int(row), part[1].start + int(column)))
    return sorted(places, key=lambda place: -power[place])[:_MAX_DETECTIONS]

"""Cancelling what stands still, and finding what is left."""

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label, uniform_filter

from processing.products.measurement.regions import lit_ground

GUARD, RING = (40, 4), (40, 8)  # pixels along track and in range, to each side
_CENSORED = 10.0  # times the usual level: speckle passes it once in 22,000
_MOST_DETECTIONS = 200


def balanced(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """The second channel with the first's gain and phase; and how far lit ground cancels, in dB."""
    still, gain = np.ones(first.shape, bool), 1.0 + 0j
    power = np.abs(first) ** 2
    limit = 10 * np.quantile(power, 0.99)  # so that one bright mover cannot set the gain
    weights = np.minimum(1, limit / (power + 1e-30))
    for _ in range(2):
        ours, theirs = (first * weights * still).astype(complex), second * weights * still
        turn = np.exp(1j * np.angle(np.vdot(theirs, ours)))
        gain = turn * np.sqrt(np.vdot(ours, ours).real / max(np.vdot(theirs, theirs).real, 1e-300))
        left = np.abs(first - np.complex64(gain) * second) ** 2
        still = ~_widened((left > 15 * np.quantile(left, 0.9)) & (left > 0.02 * power), GUARD)
        still = still if still.any() else ~still
    lit = still & lit_ground(uniform_filter(power * still, (33, 9), float))
    ratio = power[lit].sum(dtype=float) / max(left[lit].sum(dtype=float), 1e-300)
    return second * np.complex64(gain), float(10 * np.log10(max(ratio, 1e-30)))


def _widened(marks: np.ndarray, reach: tuple[int, int]) -> np.ndarray:
    return uniform_filter(marks.astype(float), np.multiply(reach, 2) + 1, mode="constant") > 1e-9


def cfar(
    power: np.ndarray, false_alarms: float, pixels_a_look: float, floor: float = 0
) -> np.ndarray:
    """Each pixel over its cell-averaging threshold, which speckle passes at the rate given."""
    sizes = [np.multiply(reach, 2) + 1 for reach in (np.add(GUARD, RING), GUARD)]

    def over_ring(values: np.ndarray) -> np.ndarray:
        outer, inner = (uniform_filter(values, s, mode="constant") * s.prod() for s in sizes)
        return outer - inner

    count = np.maximum(over_ring(np.ones(power.shape)), 1)
    looks = np.maximum(count / pixels_a_look, 1)
    least = floor + 1e-12 * power.max() + 1e-300
    # A long, bright smear reaches into its own ring. Speckle's mean is e^γ geometric means.
    typical = np.exp(
        over_ring(np.log(np.maximum(power, 1e-3 * least, dtype=float))) / count + np.euler_gamma
    )
    level = np.maximum(over_ring(np.minimum(power, _CENSORED * typical)) / count, least)
    return power / (level * looks * (false_alarms ** (-1 / looks) - 1))


def brightest_of_each(marks: np.ndarray, power: np.ndarray) -> list[tuple[int, int]]:
    """One pixel for each cluster of marks, the brightest cluster first."""
    clusters, _ = label(binary_dilation(marks, np.ones((9, 3), bool)))
    places = []
    for number, part in enumerate(find_objects(clusters), 1):
        inside = power[part] * (marks[part] & (clusters[part] == number))
        row, column = np.unravel_index(inside.argmax(), inside.shape)
        places.append((part[0].start + int(row), part[1].start + int(column)))
    return sorted(places, key=lambda place: -power[place])[:_MOST_DETECTIONS]

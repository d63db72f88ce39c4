"""The ADC: I/Q imbalance, quantisation, clipping, and presumming at the full sample rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.core.errors import warn
from processing.core.kernels.jit import kernel
from sarsim.radar.receiver import Receiver
from sarsim.radar.stages import Adc


def convert(
    adc: Adc, lines: np.ndarray, limit: float, quantize: bool, counted: slice = slice(0, 0)
) -> int:
    """Round and clip real (line, value) in place, for a full scale of ±limit.

    Returns how many values in the `counted` columns exceeded full scale.
    """
    return _convert(lines, np.float32(limit), np.float32(2 ** (adc.bits - 1)), quantize, counted)


@kernel
def _convert(lines: Any, limit: Any, top: Any, quantize: bool, counted: slice) -> int:
    clipped, step, per_step = 0, limit / top, top / limit
    for row in range(len(lines)):
        line, kept = lines[row], lines[row][counted.start : counted.stop]
        for i in range(len(kept)):
            clipped += abs(kept[i]) > limit
        for i in range(len(line)):
            steps = np.rint(line[i] * per_step) if quantize else line[i] * per_step
            line[i] = min(max(steps, -top), top - np.float32(1)) * step
    return clipped


@kernel
def add_to_presums(numbers: Any, sweeps: Any, members: Any, weights: Any, sums: Any) -> None:
    """Add the sweeps with indices `numbers` to the lines `sums` that include them.

    `members` (line, tap) holds the index of the sweep that each presum weight applies to.
    """
    for row in range(len(numbers)):
        for line in range(len(members)):
            for tap in range(len(weights)):
                if members[line, tap] == numbers[row]:
                    source, target, weight = sweeps[row], sums[line], weights[tap]
                    for i in range(len(target)):
                        target[i] += weight * source[i]


def with_iq_imbalance(samples: np.ndarray, receiver: Receiver, falling: bool) -> np.ndarray:
    """Apply the I/Q imbalance. A falling sweep is conjugated back to its true I and Q first."""
    assert receiver.iq_imbalance
    if falling:
        return receiver.iq_imbalance.apply(samples.conj()).conj()
    return receiver.iq_imbalance.apply(samples)


def warn_of_clipping(tallies: Sequence[Sequence[int]]) -> None:
    """Warn if the ADC clipped. Each tally is a block's clipped and converted counts."""
    clipped, count = np.sum(tallies, axis=0)
    if clipped:
        warn(
            f"the ADC clipped {100 * clipped / count:.3g} % of its samples: `sarsim probe` "
            "shows what fills it; lower receiver.amplifier.gain_db, or filter the feedthrough"
        )

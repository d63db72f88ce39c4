"""Sampling, seen in the frequency domain."""

from typing import Any

import numpy as np

from processing.kernels.jit import kernel


@kernel
def add_aliased(spectrum: Any, length: int, first_bin: int, values: Any) -> None:
    """Add consecutive bins, of any number, to the spectrum of `length` samples.

    A spectrum shorter than `length` is an rFFT's: it then gets the signal's real part.
    """
    index = first_bin % length
    for i in range(len(values)):
        if len(spectrum) == length:
            spectrum[index] += values[i]
        else:
            half = complex(values[i].real * np.float32(0.5), values[i].imag * np.float32(0.5))
            if 2 * index <= length:
                spectrum[index] += half
            if 2 * index >= length or index == 0:
                spectrum[(length - index) % length] += half.conjugate()
        index = index + 1 if index + 1 < length else 0

"""The inner loop of range compression: window, FFT and pick the bins, sixteen lines at a time.

This file imports only from `core`, so that edits to the data types do not recompile it.
"""

from typing import Any

import numpy as np

from processing.core.kernels import fft
from processing.core.kernels.bundles import add, clear, give_rows, point, take_rows, times, vectors
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.lanes import LANES, load, store


@allocating_kernel
def compress_lines(
    plan: fft.Plan,
    tapers: Any,
    bin_indices: Any,
    factors: Any,
    wanted: slice,
    lines: Any,
    out: Any,
    column: int,
) -> None:
    """Range-compress `lines`, and write the `wanted` bins to `out` from `column` on.

    The window is a sum of terms, and each costs one FFT. `tapers` has shape (term, sample).
    `bin_indices` (bin, 1 or 2) says where the FFT leaves each bin and, for real samples, its mirror
    image. `factors` (term, bin, 1 or 2) holds the complex factors that multiply them.
    """
    samples, count = tapers.shape[1], wanted.stop - wanted.start
    work, profiles = vectors(2 * plan.length), vectors(2 * count)
    for start in range(0, len(lines), LANES):
        rows = np.arange(start, min(start + LANES, len(lines)))
        clear(profiles, 0, 2 * count)
        for term in range(len(tapers)):
            take_rows(lines, rows, 0, samples, work, 0)
            for i in range(samples):
                store(work, i * LANES, load(work, i * LANES) * tapers[term, i])
            clear(work, samples, 2 * plan.length)
            fft.transform(plan, work)
            _add_bins(work, bin_indices[wanted], factors[term, wanted], profiles)
        give_rows(profiles, 2 * count, out, rows, 2 * column, False)


@kernel
def _add_bins(spectrum: Any, bin_indices: Any, factors: Any, profiles: Any) -> None:
    """Add one window term's bins to the profiles. A mirror image enters as its conjugate."""
    for i in range(len(bin_indices)):
        real, imag = times(
            point(spectrum, bin_indices[i, 0]), factors[i, 0].real, factors[i, 0].imag
        )
        if bin_indices.shape[1] == 2:
            mirror = times(
                point(spectrum, bin_indices[i, 1]), factors[i, 1].real, -factors[i, 1].imag
            )
            real, imag = real + mirror[0], imag - mirror[1]
        add(profiles, i, (real, imag))

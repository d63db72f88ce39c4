"""Synthesises time samples from a spectrum of any width, with the aliasing of sampling."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from processing.core.kernels import fft
from processing.core.kernels.bundles import (
    CHUNK,
    POINT,
    add,
    clear,
    floats,
    point,
    put,
    times,
    vectors,
)
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, zip_up

Spectrum = tuple[int, np.ndarray]  # the index of the first bin, and the values (line, bin)


class Synthesis(NamedTuple):
    """The tables for an inverse FFT. Real samples are packed in pairs, to halve its length."""

    plan: fft.Plan
    roots: np.ndarray  # for real samples, exp(j2π·bin/length); else empty


@lru_cache(maxsize=16)
def synthesis(length: int, iq: bool) -> Synthesis:
    roots = np.exp(2j * np.pi / length * np.arange(0 if iq else length))
    return Synthesis(fft.plan(length if iq else length // 2), roots.astype(np.complex64))


@inline
def first_place(setup: Synthesis, first_bin: int) -> int:
    """The aliased position of a bin, from which `add_tone` continues."""
    return first_bin % (2 * setup.plan.length)


@inline
def add_tone(setup: Synthesis, place: int, value: Any, work: Any) -> int:
    """Add one bin to the FFT's input `work`, and return the position of the next bin."""
    length, half = setup.plan.length, np.float32(0.5)
    index = place if place < length else place - length
    if len(setup.roots):
        cos, sin = half * setup.roots[place].real, half * setup.roots[place].imag
        add(work, index, times(value, half - sin, cos))
        add(work, length - index if index else 0, times((value[0], 0 - value[1]), half + sin, cos))
    else:
        add(work, index, value)
    return place + 1 if place + 1 < 2 * length else 0


def sampled(length: int, iq: bool, spectra: Sequence[Spectrum], scale: float) -> np.ndarray:
    """(line, sample): the sum of all the spectra's tones, or its real part if not `iq`."""
    lines = len(spectra[0][1])
    if length % POINT == 0 and fft.is_fast(length):
        samples = np.empty((lines, length), np.complex64 if iq else np.float32)
        for index, (first_bin, values) in enumerate(spectra):
            values = np.ascontiguousarray(values, np.complex64)
            setup = synthesis(length // LANES, iq)
            _sample(setup, length, int(first_bin), values, scale, floats(samples), index > 0)
        return samples
    total = np.zeros((lines, length if iq else length // 2 + 1), np.complex64)
    for first_bin, rows in spectra:
        for line, values in zip(total, rows * scale, strict=True):
            _add_aliased(line, length, first_bin, values)
    inverse = scipy.fft.ifft if iq else scipy.fft.irfft
    return inverse(total, length, norm="forward", overwrite_x=True)


@allocating_kernel
def _sample(
    setup: Synthesis,
    length: int,
    first_bin: int,
    values: Any,
    scale: float,
    samples: Any,
    adding: bool,
) -> None:
    """Transform one line at a time, with each vector lane computing every sixteenth sample.

    A lane's offset in time is applied as a phase ramp across the bins.
    """
    count, work = values.shape[1], vectors(2 * setup.plan.length)
    within = _lane_phasors(0, 1, CHUNK, length, 1.0)
    between = _lane_phasors(first_bin, CHUNK, count // CHUNK + 1, length, scale)
    for line in range(len(values)):
        clear(work, 0, 2 * setup.plan.length)
        _add_bins(setup, first_bin, values[line], within, between, work)
        fft.transform(setup.plan, work)
        _write(setup, work, samples[line], adding)


@kernel
def _add_bins(
    setup: Synthesis, first: int, values: Any, within: Any, between: Any, work: Any
) -> None:
    """Add one line's bins to `work`, each multiplied by its phase for every lane."""
    place = first_place(setup, first)
    for i in range(len(values)):
        cos, sin = point(between, i // CHUNK)
        turned = times(point(within, i & (CHUNK - 1)), cos, sin)
        place = add_tone(setup, place, times(turned, values[i].real, values[i].imag), work)


@kernel
def _write(setup: Synthesis, work: Any, line: Any, adding: bool) -> None:
    """Copy or add the FFT's output to a line, in time order."""
    for i in range(setup.plan.length):
        both = point(work, setup.plan.inverse[i])
        both = both if len(setup.roots) else zip_up(both[0], both[1])
        if adding:
            add(line, i, both)
        else:
            put(line, i, both)


@allocating_kernel
def _lane_phasors(first: int, step: int, count: int, length: int, scale: float) -> np.ndarray:
    """Vectors of scale·exp(j2π·bin·lane/length), for `count` bins that are `step` apart."""
    phasors = vectors(2 * count)
    for i in range(count):
        value, turn = complex(scale), np.exp(2j * np.pi * (first + i * step) / length)
        for lane in range(LANES):
            phasors[i * POINT + lane], phasors[i * POINT + LANES + lane] = value.real, value.imag
            value *= turn
    return phasors


@kernel
def _add_aliased(spectrum: Any, length: int, first_bin: int, values: Any) -> None:
    """Add consecutive bins, of any number, to the spectrum of `length` samples.

    A spectrum shorter than `length` belongs to a real FFT, and receives the signal's real part.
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

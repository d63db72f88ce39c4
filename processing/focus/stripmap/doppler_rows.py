"""Range-compressed rows in the Doppler domain, and the beam as a filter on them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fresnel

from processing.core.kernels.bundles import floats
from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import spans
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.stripmap.rows_kernel import STEEPEST_SINE, Mask, Source
from processing.focus.stripmap.slant_grid import SKIRT, tangent, wavenumber_span

FRESNEL_TAIL = 6.0  # in units of the Fresnel integral's argument
_LEAST_FRESNEL_SPAN = 10  # in a narrower beam, Fresnel edges would spoil a window's sidelobes


@dataclass(frozen=True, eq=False)
class DopplerRows:
    spectrum: np.ndarray  # (Doppler bin, range bin)
    first_bin: int
    length_m: float  # of the azimuth transform
    lead_m: float  # of its first line over the first pixel

    def indices(self, span: tuple[float, float]) -> np.ndarray:
        """The signed numbers of the rows within a span of kx. They may run past one period."""
        low, high = (kx * self.length_m / (2 * np.pi) for kx in span)
        return np.arange(math.ceil(low), math.floor(high) + 1)

    def source(self, indices: np.ndarray) -> Source:
        step = 2 * np.pi / self.length_m
        rows = indices % len(self.spectrum)
        return Source(floats(self.spectrum), self.first_bin, rows, indices * step, self.lead_m)


def bundled(indices: np.ndarray, size: int) -> list[np.ndarray]:
    """Tasks of at most `size` neighbouring rows."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [run[part] for run in runs for part in spans(len(run), size)]


def doppler_span(ramp: Ramp, sines: tuple[float, float], limiting: float) -> tuple[float, float]:
    """The least and greatest kx, no steeper than a limiting wavenumber allows.

    A target ahead is closing, which makes its kx negative.
    """
    skirt = SKIRT * (sines[1] - sines[0])
    kx = -np.outer(wavenumber_span([ramp]), [sines[0] - skirt, sines[1] + skirt])
    limit = STEEPEST_SINE * limiting
    return max(float(kx.min()), -limit), min(float(kx.max()), limit)


def fade(position: np.ndarray) -> np.ndarray:
    """From 1 at position 0 to 0 at position 1."""
    return 0.5 + 0.5 * np.cos(np.pi * np.clip(position, 0, 1))


def beam_mask(look: Aperture, center: float, range_m: float) -> Mask:
    """The look's weight against the sine of the angle.

    Its edges are those of a filter cut off in position, not in Doppler: Fresnel integrals. That
    makes it the filter of backprojection, and keeps the resolution of short apertures.
    """
    low, high = look.sines or (-1, 1)
    skirt = SKIRT * (high - low)
    scales = [
        math.sqrt(center * range_m * (1 + tangent(edge) ** 2) / np.pi) for edge in (low, high)
    ]
    count = int(np.clip(16 * max(scales) * (high - low), 256, 8192))
    sine, step = np.linspace(low - skirt, high + skirt, count, retstep=True)
    outside = np.maximum(low - sine, sine - high)
    if min(scales) * (high - low) < _LEAST_FRESNEL_SPAN and not (
        look.window.flat or look.over_track
    ):
        edges = fade(2 * outside / skirt + 0.5)
    else:
        edges = _fresnel_edge((sine - low) * scales[0]) + _fresnel_edge((high - sine) * scales[1])
        edges = (edges - 1).conj() * fade(2 * outside / skirt - 1)
    weights, table = look.angle_weight(sine) * edges, np.zeros((2, count + LANES), np.float32)
    table[:, :count] = weights.real, weights.imag
    return Mask(low - skirt, float(1 / step), count, table.ravel())


def _fresnel_edge(inside: np.ndarray) -> np.ndarray:
    edge = (inside > 0).astype(complex)
    near = np.abs(inside) < FRESNEL_TAIL
    sine, cosine = fresnel(inside[near])
    tail = 0.5 + (cosine + 1j * sine) / (1 + 1j) - edge[near]
    edge[near] += tail * fade(2 * np.abs(inside[near]) / FRESNEL_TAIL - 1)
    return edge

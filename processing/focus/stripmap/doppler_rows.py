"""Range-compressed data in the range-Doppler domain, and the azimuth weighting applied to it.

Doppler is measured by the along-track wavenumber kx, in rad/m. With K = 4πf/c, an echo from an
angle θ ahead of broadside has kx = −K·sin θ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fresnel

from processing.core.kernels.bundles import floats
from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import spans
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.stripmap.rows_kernel import STEEPEST_SINE, BeamTable, RowGroup
from processing.focus.stripmap.slant_grid import SKIRT, tangent, wavenumber_span

# The Fresnel ripple of a beam edge is faded out by this value of the Fresnel integral's argument,
# where it has decayed to about 4 %. A longer tail would need longer range segments.
FRESNEL_TAIL = 6.0
# In a beam narrower than this, in the same units, the ripples of the two edges overlap and would
# spoil a window's sidelobes. Such a beam gets smooth edges. The value is a margin chosen by trial.
_LEAST_FRESNEL_SPAN = 10


@dataclass(frozen=True, eq=False)
class DopplerRows:
    """One block of range-compressed lines after the azimuth FFT. A row is one Doppler bin."""

    spectrum: np.ndarray  # (Doppler bin, range bin)
    first_bin: int  # the range bin of the first column
    length_m: float  # the length of track that the azimuth FFT spans
    lead_m: float  # along-track position of the first line, less that of the first pixel

    def indices(self, span: tuple[float, float]) -> np.ndarray:
        """The signed indices of the rows within a span of kx.

        With squint they may lie beyond ±PRF/2. They are unwrapped, so each gives the true kx.
        """
        low, high = (kx * self.length_m / (2 * np.pi) for kx in span)
        return np.arange(math.ceil(low), math.floor(high) + 1)

    def group(self, indices: np.ndarray) -> RowGroup:
        """The rows with these signed indices, for a kernel."""
        step = 2 * np.pi / self.length_m
        rows = indices % len(self.spectrum)
        return RowGroup(floats(self.spectrum), self.first_bin, rows, indices * step, self.lead_m)


def row_tasks(indices: np.ndarray, size: int) -> list[np.ndarray]:
    """Split row indices into tasks of at most `size` consecutive rows."""
    contiguous = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [rows[part] for rows in contiguous for part in spans(len(rows), size)]


def doppler_span(
    ramp: Ramp, sines: tuple[float, float], limiting_wavenumber: float
) -> tuple[float, float]:
    """The least and greatest kx of a span of look angles and its skirts, over the ramp's band.

    The span is cut where its angle would pass `STEEPEST_SINE` at `limiting_wavenumber`. A target
    ahead of the radar has a falling range, and hence a negative kx.
    """
    skirt = SKIRT * (sines[1] - sines[0])
    kx = -np.outer(wavenumber_span([ramp]), [sines[0] - skirt, sines[1] + skirt])
    limit = STEEPEST_SINE * limiting_wavenumber
    return max(float(kx.min()), -limit), min(float(kx.max()), limit)


def cosine_fade(position: np.ndarray) -> np.ndarray:
    """A raised cosine that falls from 1 at position 0 to 0 at position 1."""
    return 0.5 + 0.5 * np.cos(np.pi * np.clip(position, 0, 1))


def beam_table(look: Aperture, center_wavenumber: float, range_m: float) -> BeamTable:
    """Tabulate a look's azimuth weighting against the sine of the Doppler angle.

    Backprojection cuts the aperture off sharply in along-track position. In the Doppler domain,
    such an edge becomes a Fresnel integral. Using that edge here makes the two filters equal, and
    preserves the resolution of short apertures.
    """
    low, high = look.sines or (-1, 1)
    skirt = SKIRT * (high - low)
    scales = [
        math.sqrt(center_wavenumber * range_m * (1 + tangent(edge) ** 2) / np.pi)
        for edge in (low, high)
    ]
    # Sixteen entries per unit of the Fresnel argument resolve the ripple for linear interpolation.
    count = int(np.clip(16 * max(scales) * (high - low), 256, 8192))
    sine, step = np.linspace(low - skirt, high + skirt, count, retstep=True)
    outside = np.maximum(low - sine, sine - high)
    # In a narrowed beam, the skirts may be too short to hold the energy of a sharp edge's ripple.
    smooth = look.narrowed or not (look.window.flat or look.over_track)
    if smooth and min(scales) * (high - low) < _LEAST_FRESNEL_SPAN:
        edges = cosine_fade(2 * outside / skirt + 0.5)
    else:
        edges = _fresnel_edge((sine - low) * scales[0]) + _fresnel_edge((high - sine) * scales[1])
        edges = (edges - 1).conj() * cosine_fade(2 * outside / skirt - 1)
    weights, table = look.angle_weight(sine) * edges, np.zeros((2, count + LANES), np.float32)
    table[:, :count] = weights.real, weights.imag
    return BeamTable(low - skirt, float(1 / step), count, table.ravel())


def _fresnel_edge(inside: np.ndarray) -> np.ndarray:
    """The diffraction pattern of one sharp edge. `inside` is positive within the beam."""
    edge = (inside > 0).astype(complex)
    near = np.abs(inside) < FRESNEL_TAIL
    sine, cosine = fresnel(inside[near])
    tail = 0.5 + (cosine + 1j * sine) / (1 + 1j) - edge[near]
    edge[near] += tail * cosine_fade(2 * np.abs(inside[near]) / FRESNEL_TAIL - 1)
    return edge

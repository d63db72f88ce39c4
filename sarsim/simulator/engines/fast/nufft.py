"""Sums echoes by non-uniform FFT (NUFFT), at a cost per line of scatterers + samples.

Each dechirped echo (thesis Eq. 2.32) is a tone under a slowly changing complex envelope. The
envelope holds the slight chirp that motion causes, the change in antenna gain, and the presum's
response, and is approximated by a cubic in fast time. Its four coefficients are spread onto an
oversampled grid of beat frequencies, and four inverse FFTs then give the line. This is the type 1
NUFFT of Dutt and Rokhlin, "Fast Fourier transforms for nonequispaced data", 1993.

Where a cubic is not accurate enough, the sweep is cut into shorter pieces, and nearby scatterers
are presummed sweep by sweep. Dense terrain is first reduced by `subapertures.py`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.bundles import whole_bundles
from processing.core.kernels.fft import fast_length
from processing.core.kernels.gridding import OVERSAMPLING, droop
from processing.core.kernels.threads import spans
from sarsim.simulator.engines.fast import kernel as inner
from sarsim.simulator.engines.fast.envelopes import synthesize
from sarsim.simulator.engines.fast.onset import LEAST_OVERSAMPLING, apply_onsets
from sarsim.simulator.engines.fast.subapertures import (
    LEAST_SCATTERERS,
    NODE_MARGIN_CELLS,
    Subapertures,
)
from sarsim.simulator.poses import Poses
from sarsim.simulator.protocols import EchoSetup
from sarsim.simulator.signal_model import Sources, Sweep, in_chunks
from scenes.tracks.legs import Outline

# The limits within which the cubic envelope holds. Each leaves an error near −70 dB.
_CHIRP_RAD = 0.06  # quadratic phase at the ends of a piece
_BEAM_TRAVEL = 0.008  # beamwidths crossed in half a piece or half a presum
_DOPPLER_DRIFT_RAD = 0.1  # phase from the change in Doppler over half a piece and half a presum
_PRESUM_CHIRP_RAD = 0.008  # quadratic phase at the ends of a presum
# Round figures that bound the grid's memory: for a batch of lines, and for one long sweep.
_SAMPLES_PER_BATCH = 2**18
_MOST_PIECE_SAMPLES = 2**18  # which bounds the memory of a long sweep
# Neighbouring scatterers add to the same cells, and the processor then waits for each store, so
# they are shuffled. Beyond this count, chosen by trial, keeping memory accesses in order matters
# more.
_MOST_SHUFFLED = 500_000


@dataclass(frozen=True, eq=False)
class _Group:
    """Scatterers that need the same number of pieces and the same kind of presum."""

    points: inner.Points
    pieces: list[tuple[inner.Piece, np.ndarray]]  # each with its deapodisation gains


class NufftSum:
    """Groups the scatterers by the accuracy that they need, and sums each group by NUFFT."""

    def __init__(self, setup: EchoSetup) -> None:
        radar, sweep, sources = setup.scene.radar, setup.sweep, setup.sources
        self.sweep, self.iq, antenna = sweep, setup.iq, radar.antenna
        presum_s = len(radar.presum_weights) * radar.presum_step_s
        outline = Outline.of(setup.scene.track, setup.velocity_m_s, margin_s=presum_s)
        self._subapertures = None
        if len(sources.strength) >= LEAST_SCATTERERS:
            self._subapertures = Subapertures(
                sweep, outline.speed_m_s, antenna.beamwidth_deg("elevation")
            )
        beamwidth_deg = antenna.beamwidth_deg()
        classes = in_chunks(
            lambda p: _accuracy_classes(sweep, p, outline, beamwidth_deg), sources.position_m
        )
        self._groups = [
            self._group(sources, np.flatnonzero(classes == key), outline, *divmod(int(key), 2))
            for key in np.flatnonzero(np.bincount(classes))
        ]

    def _group(
        self, sources: Sources, members: np.ndarray, outline: Outline, count: int, by_sweep: int
    ) -> _Group:
        """Prepare the scatterers `members`, for a sweep that is cut into `count` pieces."""
        if len(members) <= _MOST_SHUFFLED:
            members = np.random.default_rng(0).permutation(members)
        x, y, z = (sources.position_m[members, axis] for axis in range(3))
        strength, sweep = sources.strength[members].astype(np.complex64), self.sweep
        points = inner.Points(x, y, z, np.abs(strength), np.angle(strength) / np.float32(2 * np.pi))
        near_m = in_chunks(lambda m: outline.least_range_m(sources.position_m[m]), members).min()
        far_m = in_chunks(lambda m: outline.most_range_m(sources.position_m[m]), members).max()
        margin_s = (
            NODE_MARGIN_CELLS * sweep.sample_rate_hz / (sweep.samples * abs(sweep.rate_hz_per_s))
        )
        margin_s *= self._subapertures is not None
        delays_s = 2 * near_m / C - margin_s, 2 * far_m / C + margin_s
        bounds = np.arange(count + 1) * sweep.samples // count
        pieces = []
        for first, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
            piece = self._piece(first, stop - first, delays_s, outline.speed_m_s, bool(by_sweep))
            time = (np.arange(piece.samples) - piece.samples // 2) / piece.length
            pieces.append((piece, (1 / droop(time)).astype(np.float32)))
        return _Group(points, pieces)

    def _piece(
        self,
        first: int,
        samples: int,
        delays_s: tuple[float, float],
        speed_m_s: float,
        by_sweep: bool,
    ) -> inner.Piece:
        """Size the frequency grid for these samples, to hold all delays and Doppler shifts."""
        sweep = self.sweep
        rate, sample_rate = abs(sweep.rate_hz_per_s), sweep.sample_rate_hz
        duration_s = sweep.samples / sample_rate
        highest_hz = sweep.start_hz + rate * (abs(sweep.first_sample_s) + duration_s)
        slack_hz = 4 * speed_m_s / C * (highest_hz + rate * (duration_s + _presum_s(sweep)))
        beats_hz = rate * (np.array(delays_s) + sweep.internal_delay_s)
        low_hz, high_hz = (np.clip(beats_hz, *sweep.beats_hz) + [-slack_hz, slack_hz]).tolist()
        length = OVERSAMPLING * samples
        arriving = (
            sweep.first_sample_s + first / sample_rate < high_hz / rate + sweep.filter_delay_s
        )
        if sweep.dechirped and arriving:
            length = max(length, LEAST_OVERSAMPLING * (high_hz - low_hz) / rate * sample_rate)
        length = fast_length(length, 2)
        first_cell = math.floor(low_hz / sample_rate * length) - 2
        return inner.Piece(
            first=first,
            samples=samples,
            middle_s=sweep.first_sample_s + (first + samples // 2) / sample_rate,
            length=length,
            first_cell=first_cell,
            cells=math.ceil(high_hz / sample_rate * length) + 4 - first_cell,
            by_sweep=by_sweep,
        )

    def echoes(self, poses: Poses) -> np.ndarray:
        """(line, sample) in √W: reduce, spread, inverse FFT, and then gate each echo's onset."""
        sweep = self.sweep
        lines = np.zeros(
            (len(poses.position_m), sweep.samples), np.complex64 if self.iq else np.float32
        )
        ungated = sweep._replace(beam_edge_sines=(-2.0, 2.0))
        for group in self._groups:
            for batch, parts in self._batches(group.points, poses, ungated):
                for piece, gains in group.pieces:
                    grid, delays_s = _spread_all(piece, parts, poses.part(batch))
                    samples = synthesize(piece, grid, gains, self.iq)
                    if sweep.dechirped:
                        apply_onsets(sweep, piece, grid, delays_s, gains, samples)
                    lines[batch, piece.first : piece.first + piece.samples] += samples
        return lines if sweep.rate_hz_per_s > 0 else lines.conj()

    def _batches(
        self, points: inner.Points, poses: Poses, ungated: Sweep
    ) -> Iterator[tuple[slice, list[tuple[Sweep, inner.Points]]]]:
        """Batches of lines, each with the points to spread and the `Sweep` that applies to them.

        Subaperture nodes take `ungated`, since a hard-edged beam has been applied to them already.
        """
        if self._subapertures is None:
            size = whole_bundles(_SAMPLES_PER_BATCH / self.sweep.samples)
            yield from (
                (batch, [(self.sweep, points)]) for batch in spans(len(poses.position_m), size)
            )
            return
        all_lines = slice(0, len(poses.position_m))
        for batch, scatterers, nodes in self._subapertures.leaves(points, poses, all_lines):
            yield batch, [(ungated, nodes), (self.sweep, scatterers)][: 1 + bool(len(scatterers.x))]


def _spread_all(
    piece: inner.Piece, parts: list[tuple[Sweep, inner.Points]], poses: Poses
) -> tuple[np.ndarray, np.ndarray]:
    """Spread several sets of points onto one grid, and merge their spans of delay."""
    (grid, delays_s), *others = (
        inner.spread(sweep, piece, points, poses) for sweep, points in parts
    )
    for more, spans_s in others:
        grid += more
        np.minimum(delays_s[:, 0], spans_s[:, 0], out=delays_s[:, 0])
        np.maximum(delays_s[:, 1], spans_s[:, 1], out=delays_s[:, 1])
    return grid, delays_s


def _presum_s(sweep: Sweep) -> float:
    """The time from the middle of a line's presum to its last sweep."""
    return (len(sweep.presum_weights) - 1) / 2 * sweep.presum_step_s


def _steepest_sine(outline: Outline, position_m: np.ndarray) -> np.ndarray:
    """The largest sine of the azimuth angle at which a straight track sees each point."""
    across, at_start, at_end = outline.legs[0].passage(position_m)
    ahead = np.maximum(np.abs(at_start), np.abs(at_end))
    return ahead / np.hypot(across, ahead)


def _accuracy_classes(
    sweep: Sweep, position_m: np.ndarray, outline: Outline, beamwidth_deg: float | None
) -> np.ndarray:
    """For each scatterer: 2 × the pieces per sweep, plus 1 if it is presummed sweep by sweep."""
    near_m = np.maximum(outline.least_range_m(position_m), outline.distance_m(position_m) / 4)
    sideways = outline.sideways_m_s / max(outline.speed_m_s, 1e-9)
    # The largest share of the platform's speed that can be directed at a scatterer.
    sine = min(
        np.abs(sweep.beam_edge_sines).max() + sideways, 1
    )  # of the speed, toward a scatterer
    if len(outline.legs) == 1:
        sine = np.minimum(sine, _steepest_sine(outline, position_m) + sideways)
    half_s = sweep.samples / sweep.sample_rate_hz / 2
    presum_s = _presum_s(sweep)
    frequency_hz = sweep.start_hz + sweep.rate_hz_per_s * sweep.middle_s

    tapered = len(sweep.pattern) > 3
    beam_rad = min(math.radians(beamwidth_deg or 60), 1) if tapered else 1
    beams_per_s = outline.speed_m_s / (near_m * beam_rad)
    # The quadratic phase, in rad/s², from range walk and from range curvature.
    walk = 2 * np.pi * abs(sweep.rate_hz_per_s) * 2 * outline.speed_m_s * sine / C
    curvature = 2 * np.pi * frequency_hz * outline.speed_m_s**2 / (C * near_m)
    by_sweep = (curvature * presum_s**2 > _PRESUM_CHIRP_RAD) | (
        beams_per_s * presum_s > _BEAM_TRAVEL
    )
    pieces = half_s * np.maximum.reduce(
        [
            np.sqrt((walk + curvature) / _CHIRP_RAD),
            beams_per_s / _BEAM_TRAVEL,
            (walk + 2 * curvature) * presum_s / _DOPPLER_DRIFT_RAD * ~by_sweep,
        ]
    )
    # Rounding up to a power of two keeps the groups, and so the FFTs, few.
    least = max(sweep.samples / _MOST_PIECE_SAMPLES, 1)
    pieces = 2 ** np.ceil(np.log2(np.maximum(pieces, least)))
    return 2 * np.minimum(pieces, sweep.samples // 2).astype(np.int32) + by_sweep

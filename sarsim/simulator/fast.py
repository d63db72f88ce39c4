"""The `fast` engine: a line as a non-uniform FFT, at a cost of scatterers + samples.

Each echo is a tone under a slowly changing envelope, which holds the slight chirp that motion
makes, the change of gain, and the presum's response. The envelope is a cubic in time. Its four
coefficients are spread onto a fine grid of frequencies, and four FFTs give the line. Where a cubic
is not enough, the sweep is cut into pieces, and close scatterers are presummed sweep by sweep.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from processing.kernels.gridding import OVERSAMPLING, droop
from sarsim.simulator import fast_kernel as inner
from sarsim.simulator.echo import Motion, Sources, Sweep, nearest_range_m, passage
from sarsim.simulator.onset import LEAST_OVERSAMPLING, apply_onsets
from scenes.frames import SPEED_OF_LIGHT_M_S as C

# What the envelope's series can hold. Each leaves an error near −70 dB.
_CHIRP_RAD = 0.06  # at the ends of a piece
_BEAM_TRAVEL = 0.008  # beamwidths, from the middle of a piece or a presum to its end
_DOPPLER_DRIFT_RAD = 0.1  # from the middle of both to their ends
_PRESUM_CHIRP_RAD = 0.008  # at the ends of a presum


@dataclass(frozen=True, eq=False)
class _Group:
    """Scatterers that need the same care."""

    points: inner.Points
    pieces: list[tuple[inner.Piece, np.ndarray]]  # each with the gains that undo the kernel's droop


class FastEngine:
    def __init__(
        self, sweep: Sweep, sources: Sources, motion: Motion, beamwidth_deg: float | None, iq: bool
    ) -> None:
        self.sweep, self.iq = sweep, iq
        pieces, by_sweep = _care_needed(sweep, sources, motion, beamwidth_deg)
        kinds = 2 * pieces + by_sweep
        self._groups = [
            self._group(sources, np.flatnonzero(kinds == kind), motion, *divmod(int(kind), 2))
            for kind in np.unique(kinds)
        ]

    def _group(
        self, sources: Sources, members: np.ndarray, motion: Motion, count: int, by_sweep: int
    ) -> _Group:
        # Neighbours share grid cells, and would wait on one another's stores.
        members = np.random.default_rng(0).permutation(members)
        position_m, strength = sources.position_m[members], sources.strength[members]
        x, y, z = np.ascontiguousarray(position_m.T)
        turns = np.angle(strength) / (2 * np.pi)
        points = inner.Points(
            x, y, z, np.abs(strength).astype(np.float32), turns.astype(np.float32)
        )
        sweep = self.sweep
        across, at_start, at_end = passage(position_m, motion)
        far_m = np.hypot(across, np.maximum(np.abs(at_start), np.abs(at_end))).max()
        delays_s = 2 * nearest_range_m(position_m, motion).min() / C, 2 * far_m / C
        bounds = np.arange(count + 1) * sweep.samples // count
        pieces = []
        for first, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
            piece = self._piece(first, stop - first, delays_s, motion.speed_m_s, bool(by_sweep))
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
        sweep = self.sweep
        rate, sample_rate = abs(sweep.rate_hz_per_s), sweep.sample_rate_hz
        duration_s = sweep.samples / sample_rate
        highest_hz = sweep.start_hz + rate * (abs(sweep.first_sample_s) + duration_s)
        slack_hz = 4 * speed_m_s / C * (highest_hz + rate * (duration_s + _presum_s(sweep)))
        beats_hz = rate * (np.array(delays_s) + sweep.cable_s)
        low_hz, high_hz = (np.clip(beats_hz, *sweep.beats_hz) + [-slack_hz, slack_hz]).tolist()
        length = OVERSAMPLING * samples
        arriving = sweep.first_sample_s + first / sample_rate < high_hz / rate + sweep.lag_s
        if sweep.dechirped and arriving:
            length = max(length, LEAST_OVERSAMPLING * (high_hz - low_hz) / rate * sample_rate)
        length = 2 * scipy.fft.next_fast_len(math.ceil(length / 2), real=True)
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

    def echoes(self, antenna_m: np.ndarray) -> np.ndarray:
        """(line, sample), for the antenna at these (line, 3) starts of sweep."""
        sweep = self.sweep
        lines = np.zeros((len(antenna_m), sweep.samples), np.complex64 if self.iq else np.float32)
        for group in self._groups:
            for piece, gains in group.pieces:
                grid, delays_s = inner.spread(sweep, piece, group.points, antenna_m)
                samples = self._synthesize(piece, grid, gains)
                if sweep.dechirped:
                    apply_onsets(sweep, piece, grid, delays_s, gains, samples)
                lines[:, piece.first : piece.first + piece.samples] += samples
        return lines if sweep.rate_hz_per_s > 0 else lines.conj()

    def _synthesize(self, piece: inner.Piece, grid: np.ndarray, gains: np.ndarray) -> np.ndarray:
        spectrum = inner.fold(piece, grid, self.iq)
        inverse = scipy.fft.ifft if self.iq else scipy.fft.irfft
        return inner.apply_envelope(inverse(spectrum, norm="forward", overwrite_x=True), gains)


def _presum_s(sweep: Sweep) -> float:
    """From the middle of a line's sweeps to the last."""
    return (len(sweep.presum_weights) - 1) / 2 * sweep.presum_step_s


def _care_needed(
    sweep: Sweep, sources: Sources, motion: Motion, beamwidth_deg: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each scatterer: the pieces to cut a sweep into, and whether to presum sweep by sweep."""
    across, at_start, at_end = passage(sources.position_m, motion)
    near_m = nearest_range_m(sources.position_m, motion)
    ahead = np.maximum(np.abs(at_start), np.abs(at_end))
    sine = ahead / np.hypot(across, ahead)
    if np.allclose(motion.forward, sweep.forward):
        sine = np.minimum(sine, np.abs(sweep.lit_sines).max())
    half_s = sweep.samples / sweep.sample_rate_hz / 2
    presum_s = _presum_s(sweep)
    frequency_hz = sweep.start_hz + sweep.rate_hz_per_s * sweep.middle_s

    tapered = len(sweep.pattern) > 3
    beam_rad = min(math.radians(beamwidth_deg or 60), 1) if tapered else 1
    beams_per_s = motion.speed_m_s / (near_m * beam_rad)
    walk = 2 * np.pi * abs(sweep.rate_hz_per_s) * 2 * motion.speed_m_s * sine / C  # rad/s²
    bend = 2 * np.pi * frequency_hz * motion.speed_m_s**2 / (C * near_m)
    by_sweep = (bend * presum_s**2 > _PRESUM_CHIRP_RAD) | (beams_per_s * presum_s > _BEAM_TRAVEL)
    pieces = half_s * np.maximum.reduce(
        [
            np.sqrt((walk + bend) / _CHIRP_RAD),
            beams_per_s / _BEAM_TRAVEL,
            (walk + 2 * bend) * presum_s / _DOPPLER_DRIFT_RAD * ~by_sweep,
        ]
    )
    # Rounding up to a power of two keeps the groups, and so the FFTs, few.
    pieces = 2 ** np.ceil(np.log2(np.maximum(pieces, 1)))
    return np.minimum(pieces, sweep.samples // 2).astype(int), by_sweep

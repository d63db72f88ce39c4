"""The `fast` engine: a line as a non-uniform FFT, at a cost of scatterers + samples.

Each echo is a tone under a slowly changing envelope, which holds the slight chirp that motion
makes, the change of gain, and the presum's response. The envelope is a cubic in time. Its four
coefficients are spread onto a fine grid of frequencies, and four FFTs give the line. Where a cubic
is not enough, the sweep is cut into pieces, and close scatterers are presummed sweep by sweep.
Many scatterers are first reduced to few, as `subapertures.py` tells.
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
    STRAY_CELLS,
    Subapertures,
)
from sarsim.simulator.poses import Poses
from sarsim.simulator.protocols import EchoSetup
from sarsim.simulator.signal_model import Sources, Sweep, in_chunks
from scenes.tracks.legs import Outline

# What the envelope's series can hold. Each leaves an error near −70 dB.
_CHIRP_RAD = 0.06  # at the ends of a piece
_BEAM_TRAVEL = 0.008  # beamwidths, from the middle of a piece or a presum to its end
_DOPPLER_DRIFT_RAD = 0.1  # from the middle of both to their ends
_PRESUM_CHIRP_RAD = 0.008  # at the ends of a presum
_SAMPLES_A_RUN = 2**18
_MOST_PIECE_SAMPLES = 2**18  # which bounds the memory of a long sweep
_MOST_SHUFFLED = 500_000  # more are spread onto a large grid, which wants them in order


@dataclass(frozen=True, eq=False)
class _Group:
    """Scatterers that need the same care."""

    points: inner.Points
    pieces: list[tuple[inner.Piece, np.ndarray]]  # each with the gains that undo the kernel's droop


class NufftSum:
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
        kinds = in_chunks(
            lambda p: _care_needed(sweep, p, outline, beamwidth_deg), sources.position_m
        )
        self._groups = [
            self._group(sources, np.flatnonzero(kinds == kind), outline, *divmod(int(kind), 2))
            for kind in np.flatnonzero(np.bincount(kinds))
        ]

    def _group(
        self, sources: Sources, members: np.ndarray, outline: Outline, count: int, by_sweep: int
    ) -> _Group:
        if (
            len(members) <= _MOST_SHUFFLED
        ):  # neighbours share cells, and wait on one another's stores
            members = np.random.default_rng(0).permutation(members)
        x, y, z = (sources.position_m[members, axis] for axis in range(3))
        strength, sweep = sources.strength[members].astype(np.complex64), self.sweep
        points = inner.Points(x, y, z, np.abs(strength), np.angle(strength) / np.float32(2 * np.pi))
        near_m = in_chunks(lambda m: outline.least_range_m(sources.position_m[m]), members).min()
        far_m = in_chunks(lambda m: outline.most_range_m(sources.position_m[m]), members).max()
        stray_s = STRAY_CELLS * sweep.sample_rate_hz / (sweep.samples * abs(sweep.rate_hz_per_s))
        stray_s *= self._subapertures is not None
        delays_s = 2 * near_m / C - stray_s, 2 * far_m / C + stray_s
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
        """(line, sample)."""
        sweep = self.sweep
        lines = np.zeros(
            (len(poses.position_m), sweep.samples), np.complex64 if self.iq else np.float32
        )
        ungated = sweep._replace(beam_edge_sines=(-2.0, 2.0))
        for group in self._groups:
            for run, parts in self._runs(group.points, poses, ungated):
                for piece, gains in group.pieces:
                    grid, delays_s = _spread_all(piece, parts, poses.part(run))
                    samples = synthesize(piece, grid, gains, self.iq)
                    if sweep.dechirped:
                        apply_onsets(sweep, piece, grid, delays_s, gains, samples)
                    lines[run, piece.first : piece.first + piece.samples] += samples
        return lines if sweep.rate_hz_per_s > 0 else lines.conj()

    def _runs(
        self, points: inner.Points, poses: Poses, ungated: Sweep
    ) -> Iterator[tuple[slice, list[tuple[Sweep, inner.Points]]]]:
        if self._subapertures is None:
            size = whole_bundles(_SAMPLES_A_RUN / self.sweep.samples)
            yield from ((run, [(self.sweep, points)]) for run in spans(len(poses.position_m), size))
            return
        every = slice(0, len(poses.position_m))
        for run, scatterers, nodes in self._subapertures.leaves(points, poses, every):
            yield run, [(ungated, nodes), (self.sweep, scatterers)][: 1 + bool(len(scatterers.x))]


def _spread_all(
    piece: inner.Piece, parts: list[tuple[Sweep, inner.Points]], poses: Poses
) -> tuple[np.ndarray, np.ndarray]:
    (grid, delays_s), *others = (
        inner.spread(sweep, piece, points, poses) for sweep, points in parts
    )
    for more, spans_s in others:
        grid += more
        np.minimum(delays_s[:, 0], spans_s[:, 0], out=delays_s[:, 0])
        np.maximum(delays_s[:, 1], spans_s[:, 1], out=delays_s[:, 1])
    return grid, delays_s


def _presum_s(sweep: Sweep) -> float:
    """From the middle of a line's sweeps to the last."""
    return (len(sweep.presum_weights) - 1) / 2 * sweep.presum_step_s


def _steepest_sine(outline: Outline, position_m: np.ndarray) -> np.ndarray:
    across, at_start, at_end = outline.legs[0].passage(position_m)
    ahead = np.maximum(np.abs(at_start), np.abs(at_end))
    return ahead / np.hypot(across, ahead)


def _care_needed(
    sweep: Sweep, position_m: np.ndarray, outline: Outline, beamwidth_deg: float | None
) -> np.ndarray:
    """Twice the pieces to cut a sweep into, plus 1 where the presum must go sweep by sweep."""
    near_m = np.maximum(outline.least_range_m(position_m), outline.distance_m(position_m) / 4)
    sideways = outline.sideways_m_s / max(outline.speed_m_s, 1e-9)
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
    walk = 2 * np.pi * abs(sweep.rate_hz_per_s) * 2 * outline.speed_m_s * sine / C  # rad/s²
    bend = 2 * np.pi * frequency_hz * outline.speed_m_s**2 / (C * near_m)
    by_sweep = (bend * presum_s**2 > _PRESUM_CHIRP_RAD) | (beams_per_s * presum_s > _BEAM_TRAVEL)
    pieces = half_s * np.maximum.reduce(
        [
            np.sqrt((walk + bend) / _CHIRP_RAD),
            beams_per_s / _BEAM_TRAVEL,
            (walk + 2 * bend) * presum_s / _DOPPLER_DRIFT_RAD * ~by_sweep,
        ]
    )
    # Rounding up to a power of two keeps the groups, and so the FFTs, few.
    least = max(sweep.samples / _MOST_PIECE_SAMPLES, 1)
    pieces = 2 ** np.ceil(np.log2(np.maximum(pieces, least)))
    return 2 * np.minimum(pieces, sweep.samples // 2).astype(np.int32) + by_sweep

"""Motion compensation: the range-Doppler data that a straight, evenly sampled track would give.

It has three steps.

1. Each line is shifted in delay and phase, range by range, to what the nominal track would have
seen of level ground. This is exact at one look angle.
2. The azimuth FFT is a non-uniform FFT from the lines' true along-track positions, so the lines
need not be evenly spaced.
3. At other look angles, a sideways offset d leaves the phase d·g(range, Doppler). This
aperture-dependent phase is removed exactly for a few values of d and interpolated between them, at
the cost of one azimuth FFT for each value. The trim of a swinging beam's gain is interpolated
likewise, between a few look angles.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.core.interpolation import chebyshev_nodes, lagrange_weights, nodes_needed
from processing.core.kernels.bundles import whole_bundles
from processing.core.kernels.fft import fast_length, transform_columns
from processing.core.kernels.gridding import OVERSAMPLING, PIECES, droop
from processing.core.kernels.threads import run_all, spans
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.range_compression import RangeCompressor, deapodise
from processing.focus.stripmap import motion_kernel as inner
from processing.focus.stripmap.doppler_rows import DopplerRows, doppler_span
from processing.focus.stripmap.slant_grid import wavenumber
from processing.focus.weights.trim import SlantTrim, Trim
from processing.focus.windows import Window

# The largest aperture-dependent phase that is compensated, either side of zero. The number of
# azimuth FFTs grows in proportion to it, so this is a limit on cost.
MOST_ANGLE_RAD = 12.0
_TOLERANCE = 0.005  # of the interpolation between sideways offsets: an error of −46 dB
# Task sizes, chosen by trial. They affect only the speed.
_SAMPLES_PER_TASK = 2**17
_BINS_PER_TASK = 48


class Offsets:
    """The offsets of a ramp's lines from the nominal track, at the middle of each sweep.

    `aside_m` is positive towards the look side. `velocity_m_s` is the velocity less the nominal
    one, and `height_m` is the nominal track's height above the ground.
    """

    def __init__(self, ramp: Ramp, track: StraightTrack, ground_z_m: float) -> None:
        self.ramp, middle_s = ramp, float(ramp.sample_time_s.mean())
        side = side_vector(track.direction, ramp.recording.look_side or "left")
        up = np.cross(track.direction, side_vector(track.direction, "left"))
        axes = np.array([track.direction, side, up]).T
        self.velocity_m_s = ramp.velocity_m_s @ axes - [track.speed_m_s, 0, 0]
        offset_m = (ramp.position_m - track.point_m) @ axes + self.velocity_m_s * middle_s
        self.along_m, self.aside_m, self.up_m = offset_m.T
        height_m = track.point_m[2] + self.along_m * track.direction[2] - ground_z_m
        self.height_m = height_m / max(up[2], 1e-9)

    def angle_rad(self, sines: tuple[float, float], range_m: float) -> float:
        """The largest aperture-dependent phase, either side of zero, for the ground at a range."""
        steep = (self.height_m.mean() / range_m) ** 2
        across = np.sqrt(np.maximum(1 - steep - np.array(_square_span(sines)), 0))
        per_m = wavenumber(self.ramp.center_frequency_hz) * np.ptp(across) / 2
        return float(per_m * np.abs(self.aside_m).max())

    def band_shift(self, range_m: float) -> float:
        """The rms shift of the ground's range spectrum, as a fraction of the bandwidth.

        An offset at right angles to the line of sight changes the incidence angle, which shifts the
        spectrum just as an interferometer's baseline does.
        """
        drop = min(abs(self.height_m.mean()) / range_m, 0.95)
        perpendicular_m = self.aside_m * drop + self.up_m * math.sqrt(1 - drop**2)
        fraction = np.sqrt(np.mean(perpendicular_m**2)) / range_m * drop / math.sqrt(1 - drop**2)
        return float(fraction * self.ramp.center_frequency_hz / self.ramp.bandwidth_hz)


def _square_span(sines: tuple[float, float]) -> tuple[float, float]:
    """The least and the greatest square of any value within a span."""
    return max(sines[0], -sines[1], 0) ** 2, max(-sines[0], sines[1]) ** 2


class MotionCompensation:
    """Range compression and the azimuth FFT for lines that are off the nominal track."""

    def __init__(
        self,
        offsets: Offsets,
        wanted: RangeCompressor,
        window: Window,
        sines: tuple[float, float],
        trim: Trim | None,
    ) -> None:
        """The output has the range bins of `wanted`, the algorithm's own deskewing compressor."""
        self.offsets, self._sines, self._trim = offsets, sines, trim
        ramp = self._ramp = offsets.ramp
        self._fine = RangeCompressor(ramp, window, OVERSAMPLING, taper=deapodise)
        self._sweep = inner.Sweep(
            frequency_hz=ramp.frequency_hz(wanted.middle_s),
            rate_hz_per_s=ramp.chirp_rate_hz_per_s,
            zero_m=float(ramp.zero_delay_range_m[0]),
            step_s=wanted.step_s,
            fine_step_s=self._fine.step_s,
            sine=sum(sines) / 2,
            cosine=math.sqrt(1 - sum(_square_span(sines)) / 2),
        )

    @cached_property
    def _table(self) -> np.ndarray:
        o = self.offsets
        return np.column_stack([o.aside_m, o.up_m, o.height_m, o.velocity_m_s])

    def rows(
        self,
        lines_m: tuple[float, float],
        bins: range,
        weights: np.ndarray,
        channel: int,
        span_m: tuple[float, float],
    ) -> DopplerRows:
        """The compensated range-Doppler data of the lines between the positions `lines_m`.

        `span_m` gives the along-track start and the length of the azimuth FFT.
        """
        along_m, (start_m, length_m) = self.offsets.along_m, span_m
        lines = np.flatnonzero((along_m >= lines_m[0]) & (along_m <= lines_m[1]) & (weights != 0))
        low, high = (
            kx * length_m / (2 * np.pi) for kx in doppler_span(self._ramp, self._sines, math.inf)
        )
        index = np.arange(math.floor(low), math.ceil(high) + 1)
        spectrum = np.zeros((len(index), len(bins)), np.complex64)
        if len(lines):
            profiles = self._first_order(lines, bins, channel)
            turns = (along_m[lines] - start_m) / length_m
            transform = _NonUniformFFT(turns, weights[lines], index)
            sine_wavenumbers = -2 * np.pi * index / length_m

            trim = SlantTrim(self._trim, self._ramp.lines[lines]) if self._trim else None

            def fill(part: slice) -> None:
                rows = self._aperture_dependent(
                    transform, profiles[:, part], lines, bins[part], sine_wavenumbers, trim
                )
                spectrum[index % len(index), part] = rows

            run_all(fill, spans(len(bins), _BINS_PER_TASK))
        return DopplerRows(spectrum, bins.start, length_m, 0.0)

    def _first_order(self, lines: np.ndarray, bins: range, channel: int) -> np.ndarray:
        """Range-compress the lines and shift them onto the nominal track (step 1)."""
        sweep, table = self._sweep, self._table[lines]
        shift_s = sweep.frequency_hz / abs(sweep.rate_hz_per_s)
        most_m = (
            np.abs(table[:, :2]).sum(axis=1) + shift_s * np.abs(table[:, 3:]).sum(axis=1)
        ).max()
        in_band = self._fine.bins
        first = math.floor((bins.start * sweep.step_s - 2 * most_m / C) / sweep.fine_step_s)
        stop = math.ceil((bins.stop * sweep.step_s + 2 * most_m / C) / sweep.fine_step_s)
        fine = range(max(first, in_band.start) - 4, min(stop, in_band.stop) + 4)
        profiles = np.empty((len(lines), len(bins)), np.complex64)

        def move(part: slice) -> None:
            source = self._fine.profiles(self._ramp.read(lines[part], channel), fine)
            inner.shift_to_nominal_track(
                sweep, table[part], source, fine.start, bins.start, profiles[part]
            )

        run_all(move, spans(len(lines), whole_bundles(_SAMPLES_PER_TASK / self._ramp.samples)))
        return profiles

    def _aperture_dependent(
        self,
        transform: "_NonUniformFFT",
        profiles: np.ndarray,
        lines: np.ndarray,
        bins: range,
        sine_wavenumbers: np.ndarray,
        trim: SlantTrim | None,
    ) -> np.ndarray:
        """Transform some range bins along track, and remove the remaining phase (steps 2 and 3).

        `sine_wavenumbers` holds K·sin θ for each Doppler row.
        """
        sweep, aside_m = self._sweep, self.offsets.aside_m[lines]
        delay_s = np.array(bins) * sweep.step_s
        wavenumbers = 4 * np.pi / C * (sweep.frequency_hz - sweep.rate_hz_per_s * delay_s)
        range_m = np.maximum(delay_s * C / 2 + sweep.zero_m, 1e-6)
        level_squared = (
            1 - np.minimum(np.abs(self.offsets.height_m[lines].mean()) / range_m, 1) ** 2
        )
        half_m = max(np.ptp(aside_m) / 2, 1e-9)
        rad_per_m = inner.angle_phase(
            sweep, sine_wavenumbers, wavenumbers, level_squared, MOST_ANGLE_RAD / half_m
        )
        # Only rows within the beam set the number of nodes, since its skirts hold little energy.
        illuminated = (
            np.abs(sine_wavenumbers / wavenumbers[0] - sweep.sine) <= np.ptp(self._sines) / 2
        )
        count = nodes_needed(half_m * np.abs(rad_per_m[illuminated]).max(initial=0), _TOLERANCE)
        nodes_m = chebyshev_nodes(aside_m.min(), aside_m.max(), count)
        rows, profiles = np.zeros(rad_per_m.shape, np.complex64), np.ascontiguousarray(profiles)
        terms: Iterable[tuple[np.ndarray, np.ndarray]] = [(profiles, transform.gains)]
        if trim:
            drop = self.offsets.height_m[lines].mean() / range_m
            factors = trim.terms(drop, sine_wavenumbers / wavenumbers.mean())
            terms = ((profiles * by_line, transform.gains * by_row) for by_line, by_row in factors)
        by_node = lagrange_weights(nodes_m, aside_m)
        for trimmed, gains in terms:
            for node_m, node_weights in zip(nodes_m, by_node, strict=True):
                grid = transform(trimmed, node_weights)
                inner.add_rotated(grid, transform.cells, gains, rad_per_m, node_m, rows)
        return rows


class _NonUniformFFT:
    """The azimuth FFT of unevenly spaced lines, by gridding.

    For each Doppler index it gives the sum over lines of weight·line·exp(−j2π·index·turns), where
    `turns` is a line's position as a fraction of the FFT's length. Calling it returns an
    oversampled grid; the sums are `gains` times the grid's rows `cells`.
    """

    def __init__(self, turns: np.ndarray, weights: np.ndarray, index: np.ndarray) -> None:
        center = index[len(index) // 2]
        length = fast_length(OVERSAMPLING * len(index) + 4)
        cell, part = np.divmod(turns * length, 1)
        taps = part[:, None] ** np.arange(4) @ PIECES.T
        taps = taps * (weights * np.exp(-2j * np.pi * center * turns))[:, None]
        cells = (cell.astype(int)[:, None] + np.arange(-1, 3)) % length
        self._spread = csr_array(
            (taps.astype(np.complex64).ravel(), (cells.ravel(), np.arange(taps.size) // 4)),
            (length, len(turns)),
        )
        self.cells = (index - center) % length
        self.gains = (1 / droop((index - center) / length)).astype(np.float32)

    def __call__(self, lines: np.ndarray, node_weights: np.ndarray) -> np.ndarray:
        grid = self._spread @ (lines * node_weights.astype(np.float32)[:, None])
        transform_columns(grid, threaded=False)
        return grid

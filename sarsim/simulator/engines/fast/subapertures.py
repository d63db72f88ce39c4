"""Dense terrain without the cost of scatterers × lines: factorised backprojection in reverse.

A short subaperture has coarse angular resolution. For its lines, any number of scatterers can
therefore be replaced by the nodes of a polar grid with only a few nodes per resolution cell. The
nodes are themselves point scatterers. The subaperture is then split and the step repeated, until a
few lines remain, which the NUFFT simulates as usual. Every effect that the engine models thus still
acts, on the nodes.

A subaperture that is not straight also resolves height a little, so relief then needs several
grids, one above another.

The forward method is that of Ulander, Hellsten and Stenström, "Synthetic-aperture radar processing
using fast factorized back-projection", 2003.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.ndimage

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.core.kernels.gridding import OVERSAMPLING, droop
from processing.core.kernels.threads import spans
from sarsim.simulator.engines.fast import subaperture_kernel as inner
from sarsim.simulator.engines.fast.kernel import Points
from sarsim.simulator.poses import Poses
from sarsim.simulator.signal_model import Sweep

# The lines in the shortest subaperture, the parts that a longer one is split into, and the fewest
# points that are worth reducing. These set only the speed, and were chosen by trial.
LEAF_LINES = 8
BRANCHES = 8
LEAST_SCATTERERS = 20_000
# How far beyond the scatterers, in range resolution cells, the nodes are allowed for. Each level's
# grid extends a few steps past the points that it replaces.
NODE_MARGIN_CELLS = 8

# This bounds one grid's memory at about 100 MB.
_MOST_NODES = 1.2e7
# A grid is used only if it has this many times fewer nodes than points. Chosen by trial.
_LEAST_REDUCTION = 2.5
# Points more than 64° from broadside stay off the grid, whose sines must remain within ±1.
_STEEPEST_SINE = 0.9
# The largest step between layers, for an interpolation error near −65 dB: in the phase that track
# deviation gives to height, and in elevation beamwidths.
_LAYER_PHASE_RAD = 0.07
_LAYER_BEAMS = 0.035
# One layer is enough, for the same error, if all the relief is within this share of a step.
_ONE_LAYER_STEPS = 0.05
_NOTHING = Points(*np.empty((3, 0)), *np.empty((2, 0), np.float32))


def _deapodizing_taps() -> np.ndarray:
    """A seven-tap filter, fitted to undo the gridding kernel's roll-off across the band."""
    band = np.linspace(0, 0.5 / OVERSAMPLING, 50)
    cosines = np.cos(2 * np.pi * np.outer(band, np.arange(4))) * [1, 2, 2, 2] * droop(band)[:, None]
    half = np.linalg.lstsq(cosines, np.ones_like(band))[0]
    return np.concatenate([half[:0:-1], half])


def _highest_frequency(table: np.ndarray, span: float) -> float:
    """The frequency, in cycles per unit of `span`, above which a table has −65 dB of its energy."""
    if len(table) <= 3:
        return 0.0
    energy = np.abs(np.fft.fft(table * np.hanning(len(table)))) ** 2
    cycles = np.abs(np.fft.fftfreq(len(table), span / len(table)))
    order = np.argsort(-cycles)
    return float(cycles[order][np.argmax(np.cumsum(energy[order]) > 3e-7 * energy.sum())])


def _joined(*parts: Points) -> Points:
    full = [part for part in parts if len(part.x)] or [_NOTHING]
    return full[0] if len(full) == 1 else Points(*map(np.concatenate, zip(*full, strict=True)))


def _axis(subaperture: Poses) -> np.ndarray:
    """The subaperture's direction: its chord, if that is near the antenna's forward axis."""
    chord, forward = (
        subaperture.position_m[-1] - subaperture.position_m[0],
        subaperture.forward[len(subaperture.forward) // 2],
    )
    length_m = np.linalg.norm(chord)
    return chord / length_m if chord @ forward > 0.9 * length_m else forward


class Subapertures:
    """Reduces scatterers to polar-grid nodes, recursively, for one direction of sweep."""

    def __init__(self, sweep: Sweep, speed_m_s: float, elevation_deg: float | None) -> None:
        self.sweep, self._taps = sweep, _deapodizing_taps()
        tapered = len(sweep.elevation) and elevation_deg
        self._layer_rad = _LAYER_BEAMS * math.radians(elevation_deg or 0) if tapered else math.inf
        rate, duration_s = sweep.rate_hz_per_s, sweep.samples / sweep.sample_rate_hz
        top_s = sweep.beats_hz[1] / abs(rate)
        first_s = sweep.first_sample_s
        sent_s = np.array(
            [max(first_s - top_s, 0) if sweep.dechirped else first_s, first_s + duration_s]
        )
        sent_hz = sweep.start_hz + rate * sent_s
        gains, turns = sweep.response.reshape(2, -1)
        ringing_s = _highest_frequency(gains * np.exp(2j * np.pi * turns), np.ptp(sweep.beats_hz))
        self._wavelength_m = C / sent_hz.max()
        self._turns_per_m = 2 * sent_hz.mean() / C
        self._band_per_m = 2 * (np.ptp(sent_hz) + 2 * abs(rate) * ringing_s) / C

        # One line's own aperture is the antenna's length plus the distance flown while it is
        # recorded.
        summing_s = (
            len(sweep.presum_weights) * sweep.presum_step_s * (len(sweep.presum_weights) > 1)
        )
        self._travel_m = speed_m_s * (duration_s + summing_s + top_s) / 2
        self._antenna_m = _highest_frequency(sweep.pattern, 2.0) * self._wavelength_m / 2
        self._shift_m = speed_m_s * sent_hz.max() / abs(rate) + 7 / (
            OVERSAMPLING * self._band_per_m
        )
        self._band_m = (np.array(sweep.beats_hz) / abs(rate) - sweep.internal_delay_s) * C / 2
        # The band ends abruptly unless the receiver's response there is already 50 dB down.
        self._sharp_band = not len(gains) or gains[-1] > 0.003

    def leaves(
        self, scatterers: Points, poses: Poses, lines: slice, nodes: Points = _NOTHING
    ) -> Iterator[tuple[slice, Points, Points]]:
        """The shortest subapertures: their lines, remaining scatterers, and nodes for the rest.

        A hard-edged beam has already been applied to the scatterers that the nodes replace, so it
        must not be applied to the nodes again.
        """
        subaperture, hard_edged = poses.part(lines), self.sweep.beam_edge_sines[0] > -2
        nodes = _joined(*self._reduced(nodes, subaperture, False))
        made, scatterers = self._reduced(scatterers, subaperture, hard_edged)
        nodes = _joined(nodes, made)
        if not hard_edged:
            scatterers, nodes = _NOTHING, _joined(nodes, scatterers)
        if len(subaperture.position_m) <= LEAF_LINES:
            yield lines, scatterers, nodes
            return
        size = LEAF_LINES * BRANCHES ** (
            math.ceil(math.log(len(subaperture.position_m) / LEAF_LINES, BRANCHES) - 1e-9) - 1
        )
        for branch in spans(lines.stop, size, lines.start):
            yield from self.leaves(scatterers, poses, branch, nodes)

    def _reduced(
        self, points: Points, subaperture: Poses, hard_edged: bool
    ) -> tuple[Points, Points]:
        """The nodes, and the points that nodes cannot replace. Points with no echo are dropped."""
        if len(points.x) < LEAST_SCATTERERS:
            return _NOTHING, points
        track_m = subaperture.position_m + subaperture.velocity_m_s * self.sweep.middle_s
        center = track_m.mean(axis=0)
        offsets, axis = track_m - center, _axis(subaperture)
        along_m = offsets @ axis
        deviation_m = float(np.linalg.norm(offsets - np.outer(along_m, axis), axis=1).max())
        # An antenna at an angle to the track also extends sideways, by its rms length.
        turned = float(np.linalg.norm(axis - subaperture.forward, axis=1).max())
        deviation_m += turned * (self._travel_m + self._antenna_m) / 3
        reach_m = float(np.abs(along_m).max()) + self._travel_m + deviation_m
        zone = self._zone(
            subaperture, center, axis, reach_m, hard_edged, points if deviation_m > 1e-6 else None
        )
        fates, (near_m, far_m, low, high, lowest_m, highest_m, count) = inner.survey(zone, points)
        if not count:
            return _NOTHING, inner.kept(points, fates)

        # With track deviation, the phase also depends on the angle around the track.
        drop_m = max(abs(center[2] - lowest_m), abs(center[2] - highest_m))
        across_m = math.sqrt(max(near_m**2 * (1 - max(-low, high) ** 2) - drop_m**2, 1e-6))
        across_m = max(across_m, zone.least_side_m)
        turning = 2 * deviation_m / self._wavelength_m / across_m  # turns for each metre of height
        curve = reach_m**2 / (self._wavelength_m * near_m**2) + turning * drop_m / near_m
        range_step = 1 / (OVERSAMPLING * (self._band_per_m + 2 * curve))
        span_m = reach_m * (1 + reach_m / near_m) + self._antenna_m + deviation_m * far_m / across_m
        sine_step = min(self._wavelength_m / (4 * OVERSAMPLING * span_m), 0.02)
        # Five nodes of margin at each edge hold the taps of the gridding and deapodising filters.
        shape = (
            math.ceil((high - low) / sine_step) + 11,
            math.ceil((far_m - near_m) / range_step) + 11,
        )
        relief_m = highest_m - lowest_m
        steps = relief_m * max(
            2 * np.pi * turning / _LAYER_PHASE_RAD, 1 / (across_m * self._layer_rad)
        )
        layers = 1 if steps <= _ONE_LAYER_STEPS else 1 + math.ceil(steps)
        if layers * math.prod(shape) > min(count / _LEAST_REDUCTION, _MOST_NODES):
            return _NOTHING, points
        heights_m = np.linspace(lowest_m, highest_m, layers) + (layers == 1) * relief_m / 2
        grid = inner.PolarGrid(
            first_sine=low - 5 * sine_step,
            sine_step=sine_step,
            first_range_m=near_m - 5 * range_step,
            range_step_m=range_step,
            turns_per_m=self._turns_per_m,
            lowest_m=lowest_m,
            layers_per_m=(layers - 1) / relief_m if layers > 1 else 0.0,
        )
        weights = inner.spread(zone, grid, points, fates, (layers, *shape))
        planes = weights.view(np.float32).reshape(*weights.shape, 2)
        for dimension in 1, 2:
            scipy.ndimage.correlate1d(planes, self._taps, dimension, planes, mode="constant")
        made = (inner.nodes(zone, grid, *layer) for layer in zip(heights_m, weights, strict=True))
        return _joined(*map(Points._make, made)), inner.kept(points, fates)

    def _zone(
        self,
        subaperture: Poses,
        center: np.ndarray,
        axis: np.ndarray,
        reach_m: float,
        hard_edged: bool,
        off_axis: Points | None,
    ) -> inner.Zone:
        """Where a grid is valid. `off_axis` gives the points if the track is not straight."""
        side, least_side_m = side_vector(axis, "left"), -np.inf
        if off_axis is not None:
            # Track deviation distinguishes left from right, so the grid serves the side with most
            # points. It also avoids nadir, where height and range cannot be separated.
            offsets = (
                np.column_stack([off_axis.x[::997], off_axis.y[::997], off_axis.z[::997]]) - center
            )
            side *= np.sign(np.median(offsets @ side)) or 1
            least_side_m = 0.2 * abs(float(np.median(offsets[:, 2]))) + 8 * reach_m
        margin_m, (near_m, far_m) = reach_m + self._shift_m, self._band_m
        facing = subaperture.forward[len(subaperture.forward) // 2]
        return inner.Zone(
            center_m=tuple(center),
            forward=tuple(axis),
            facing=tuple(facing),
            side=tuple(side),
            least_side_m=least_side_m,
            near_m=max(8 * (reach_m + self._antenna_m), 4 * self._shift_m, near_m + margin_m),
            far_m=far_m - margin_m if self._sharp_band else far_m,
            max_range_m=far_m + margin_m if self._sharp_band else far_m,
            steepest_sine=_STEEPEST_SINE,
            beam_edge_sines=self.sweep.beam_edge_sines if hard_edged else (-9.0, 9.0),
            reach_m=1.1 * reach_m,
            swing=float(np.linalg.norm(subaperture.forward - facing, axis=1).max()),
        )

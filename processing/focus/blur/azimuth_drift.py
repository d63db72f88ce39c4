"""Map drift in azimuth: whether two looks at a bright place, from along the track, line up.

Each look is a small image of the place, formed with the recorded track. An error in the velocity
along the line of sight moves a look along the track. If that error differs between the looks, as
it does for any error that blurs, they lie apart (Carrara, Goodman and Majewski, "Spotlight
Synthetic Aperture Radar", 1995, chapter 6).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.focus.blur.bursts import Burst, View, hann, phasor, unit
from processing.focus.blur.range_drift import improvement, peak_of
from processing.focus.range_compression import RangeCompressor

PLACE_CELLS = 5  # a place reaches this many range cells to each side
_PLACES_A_BURST = 4
DEPTH = 1e-3  # a place is within 30 dB of the burst's brightest echo, and so above its sidelobes
_CONTRAST = 15  # and this far over the median power, which noise reaches once in 30,000 cells
_STEEPEST = math.cos(math.radians(15))  # nearer to nadir, the mirror image follows the radar
_WIDEST_TURN = math.cos(0.35)  # of the line of sight, from a burst to either end of its aperture
_MOST_BINS, _MOST_COLUMNS, _LEAST_LINES = 128, 64, 12  # of a look
_SPARE_CELLS = 4  # in range, for turning a look to the common axes
# Something that travels with the radar drifts by the whole distance between the looks.
_MOST_DRIFT = 0.75
# Roofs, trees and hills lie off the level ground. A track that is not straight gives them a drift
# of their own, which is excused up to this error in their elevation angle.
_RELIEF_RAD = 0.2
# A lone scatterer has a steady amplitude. Two equal ones reach only 0.81 of this measure, and with
# a second one weak enough to pass this limit the purity stays above 0.85.
_STEADY, _PURE = 0.94, 0.6
_POINTLIKE = 0.75  # a correlation that shaded speckle does not reach; chosen by trial
_RIVAL = 0.6  # of the highest correlation; a margin chosen by trial


class Place(NamedTuple):
    """What two looks at one bright place show."""

    line: int
    position_m: np.ndarray
    range_m: float
    aperture_m: float
    drift_m: float  # from the first look to the second, along the track
    allowed_m: float  # the drift that a sharp image may have
    best: float  # the looks' correlation coefficient at `drift_m`
    aligned: float  # and the greatest within `allowed_m`
    cell_m: float  # the resolution of a look
    power: float
    smeared: bool | None  # whether it is a lone scatterer that no look focuses; None if not lone

    @property
    def evidence(self) -> float:
        """How much the drift improves the match, against the mismatch that remains."""
        return improvement(self.best, self.aligned)


class _Tone(NamedTuple):
    """How like a pure tone each place's phase history is, as that of a sharp point would be."""

    steadiness: np.ndarray  # the squared mean amplitude over the mean power; π/4 for speckle
    purity: np.ndarray  # the power at the spectrum's peak, over what it would be in phase
    offset_m: np.ndarray  # along the track, of the spectrum's centre


def places_in(
    view: View, compressor: RangeCompressor, burst: Burst, power: np.ndarray, most_lines: int
) -> list[Place]:
    """Compare two looks, of at most `most_lines` each, at the brightest places of one burst."""
    ramp = view.ramp
    toward, range_m, peaks = _bright_places(view, burst, power)
    if not len(range_m):
        return []
    # The looks must hold the brightest place in the beam, and leave out those far nearer than it.
    kept = range_m > 0.6 * range_m[0]
    toward, range_m, peaks = toward[kept], range_m[kept], peaks[kept]
    looks = _look_lines(view, burst, float(np.median(range_m)), most_lines)
    if not looks:
        return []
    points_m = ramp.position_m[burst.line] + toward * range_m[:, None]
    ends_m = np.array([ramp.position_m[[lines.start, lines.stop - 1]] for lines in looks])
    centers_m, chords_m = ends_m.mean(axis=1), ends_m[:, 1] - ends_m[:, 0]

    # Both looks are sampled on level axes across and along the line of sight from the burst.
    level = np.hypot(toward[:, 0], toward[:, 1])[:, None]
    outward = toward * [1, 1, 0] / level**2
    across = toward[:, [1, 0, 2]] * [-1, 1, 0] * view.side / level
    apart_m = np.abs(across @ (centers_m[1] - centers_m[0]))
    spans_m = np.abs(across @ chords_m.T)
    if spans_m.min() < ramp.wavelength_m:
        return []
    cell_m = ramp.wavelength_m * range_m / (2 * spans_m.min(axis=1))
    bins = min(_MOST_BINS, *(lines.stop - lines.start for lines in looks))
    reach_m = np.minimum(np.maximum(apart_m, 8 * cell_m), 0.45 * bins * cell_m)
    reach_m = np.minimum(reach_m, 2 * _SPARE_CELLS * view.cell_m * range_m / apart_m)
    columns = int(np.clip((2 * reach_m / cell_m).max(), 4, _MOST_COLUMNS))
    step_m = reach_m / columns
    axes_m = np.stack([outward * view.cell_m, across * step_m[:, None]], axis=1)
    (first, first_tone), (second, second_tone) = (
        _look(view, compressor, each, points_m, axes_m, bins, columns) for each in looks
    )
    # Each look is brightest where its own beam points, which would pass for a drift.
    offsets_m = axes_m[:, 1, None] * np.arange(-columns, columns + 1)[:, None]
    gains = [_beam_gain(view, each, points_m[:, None] + offsets_m) for each in looks]
    balance = (gains[1] / gains[0])[:, None].astype(np.float32)
    curves = _correlation(first * np.minimum(balance, 1), second * np.minimum(1 / balance, 1))

    # A drift of 1.5 resolution cells of the whole aperture is a quadratic phase error of 3π/4. A
    # wide beam also turns an offset in range, within the range cell, into one along the track.
    allowed_m = 1.5 * ramp.wavelength_m * range_m / (4 * apart_m)
    allowed_m = np.maximum(allowed_m, view.cell_m * apart_m / (2 * range_m))
    upward = unit(np.cross(toward, burst.chord_m))
    slopes = (upward @ chords_m.T) / (across @ chords_m.T)
    allowed_m += _RELIEF_RAD * range_m * np.abs(slopes[:, 1] - slopes[:, 0])

    # A wander that is quicker than the aperture smears each look, more than it parts them.
    lone = np.minimum(first_tone.steadiness, second_tone.steadiness) > _STEADY
    lone &= np.abs(second_tone.offset_m - first_tone.offset_m) < _MOST_DRIFT * apart_m
    lone &= np.maximum(*(_relief_rad(view, each, upward) for each in looks)) < 1
    smeared = lone & (np.minimum(first_tone.purity, second_tone.purity) < _PURE)

    places = []
    for n, curve in enumerate(curves):
        lags_m = step_m[n] * np.arange(-columns, columns + 1)
        drift_m, best = peak_of(lags_m, _nearest_peak(curve))
        if max(abs(drift_m), allowed_m[n] + cell_m[n]) > min(_MOST_DRIFT * apart_m[n], lags_m[-2]):
            best = 0.0  # no drift can be measured here
        if ramp.recording.azimuth_pattern is None and drift_m > allowed_m[n] and best < _POINTLIKE:
            best = 0.0  # an unknown beam's own shading drifts this way
        aligned = np.interp(np.linspace(-1, 1, 17) * allowed_m[n], lags_m, curve).max()
        found = (
            range_m[n],
            2 * apart_m[n],
            drift_m,
            allowed_m[n],
            best,
            aligned,
            cell_m[n],
            peaks[n],
        )
        places.append(Place(burst.line, points_m[n], *found, bool(smeared[n]) if lone[n] else None))
    return places


def _relief_rad(view: View, lines: slice, upward: np.ndarray) -> np.ndarray:
    """The rms phase error within a look that the track's bends could give to a place's height."""
    position_m = view.ramp.position_m[lines]
    offsets_m, axis = position_m - position_m[0], unit(position_m[-1] - position_m[0])
    bends_m = (offsets_m - np.outer(offsets_m @ axis, axis)) @ upward.T
    return 4 * np.pi / view.ramp.wavelength_m * _RELIEF_RAD * bends_m.std(axis=0)


def _nearest_peak(curve: np.ndarray) -> np.ndarray:
    """The correlation, cut off beyond the high peak that is nearest to no drift.

    A regular row of targets gives a peak for every multiple of their spacing.
    """
    inner, lags = curve[1:-1], np.abs(np.arange(len(curve)) - len(curve) // 2)
    high = (inner >= curve[:-2]) & (inner >= curve[2:]) & (inner >= _RIVAL * curve.max())
    return np.where(lags <= lags[1:-1][high].min(initial=len(curve)) + 1, curve, -1)


def _bright_places(view: View, burst: Burst, power: np.ndarray) -> tuple[np.ndarray, ...]:
    """The directions and ranges of the brightest echoes in the middle half of the beam."""
    ramp, length_m = view.ramp, float(np.linalg.norm(burst.chord_m))
    if length_m < ramp.wavelength_m / 2:
        return np.empty((0, 3)), np.empty(0), np.empty(0)
    axis = burst.chord_m / length_m
    off_center = -np.fft.fftfreq(len(power), 1 / len(power)) * ramp.wavelength_m / (2 * length_m)
    middle = np.flatnonzero(np.abs(off_center) <= 0.3 * (view.sines[1] - view.sines[0]))
    row, peak = middle[power[middle].argmax(axis=0)], power[middle].max(axis=0)
    range_m = np.maximum(view.cells * view.cell_m + ramp.zero_delay_range_m[burst.line], 1e-9)
    toward = view.direction(burst.line, axis, burst.toward @ axis + off_center[row], range_m)
    peak[(np.abs(toward[:, 2]) > _STEEPEST) | (range_m < PLACE_CELLS * view.cell_m)] = 0
    least = max(DEPTH * power.max(), _CONTRAST * np.median(power[:, ::3]))
    cells: list[int] = []
    while len(cells) < _PLACES_A_BURST and peak.max() > least:
        cells.append(cell := int(peak.argmax()))
        peak[max(cell - 2 * PLACE_CELLS, 0) : cell + 2 * PLACE_CELLS + 1] = 0
    return toward[cells], range_m[cells], power[row[cells], cells]


def _look_lines(view: View, burst: Burst, range_m: float, most_lines: int) -> list[slice]:
    """The middle of each half of the aperture that the beam's centre has at this range."""
    ramp, axis = view.ramp, unit(burst.chord_m)
    start_m, toward = ramp.position_m[burst.line], view.boresight(burst.line, range_m)
    ends = []
    for sign, room in (-1, burst.line), (1, len(ramp.lines) - 1 - burst.line):
        lines = burst.line + sign * np.append(0, np.geomspace(1, max(room, 1), 96).round())
        lines = np.clip(lines, 0, len(ramp.lines) - 1).astype(int)
        sight = unit(start_m + range_m * toward - ramp.position_m[lines])
        sine = (sight * ramp.forward[lines]).sum(axis=1)
        gone_m = sign * (ramp.position_m[lines] - start_m) @ axis
        lit = (sine >= view.sines[0]) & (sine <= view.sines[1]) & (sight @ toward > _WIDEST_TURN)
        lit &= gone_m > 0.9 * np.maximum.accumulate(gone_m) - ramp.wavelength_m  # no turning back
        ends.append(int(lines[max(np.append(lit, False).argmin() - 1, 0)]))
    along_m = np.maximum.accumulate(ramp.position_m[ends[0] : ends[1] + 1] @ axis)
    eighths_m = along_m[0] + (along_m[-1] - along_m[0]) * np.array([[1, 2, 3], [5, 6, 7]]) / 8
    looks = [
        slice(max(first, middle - most_lines // 2), min(stop, middle + most_lines // 2))
        for first, middle, stop in (ends[0] + np.searchsorted(along_m, eighths_m)).tolist()
    ]
    return looks if min(lines.stop - lines.start for lines in looks) >= _LEAST_LINES else []


def _look(
    view: View,
    compressor: RangeCompressor,
    lines: slice,
    points_m: np.ndarray,
    axes_m: np.ndarray,
    bins: int,
    columns: int,
) -> tuple[np.ndarray, _Tone]:
    """(place, row, column): the amplitude about each point, in steps of `axes_m` (place, 2, 3)."""
    ramp, cells = view.ramp, PLACE_CELLS + _SPARE_CELLS
    history = _phase_history(view, compressor, lines, points_m, cells)

    # Summing the lines into even steps of the track allows for any change of speed.
    position_m = ramp.position_m[lines]
    axis = unit(position_m[-1] - position_m[0])
    along_m = np.maximum.accumulate((position_m - position_m[0]) @ axis)
    weights = (np.gradient(along_m) / along_m[-1] * ramp.valid[lines]).astype(np.float32)
    running = np.cumsum(history * weights[:, None], axis=1)
    edges = np.interp(np.linspace(0, along_m[-1], bins + 1), along_m, np.arange(len(along_m)))
    index = np.minimum(edges.astype(int), len(along_m) - 2)
    share = (edges - index).astype(np.float32)[:, None]
    even = np.diff(running[:, index] * (1 - share) + running[:, index + 1] * share, axis=1)
    even *= np.sqrt(hann(bins))[:, None]
    polar = np.abs(scipy.fft.fft(even, 2 * bins, axis=1))

    offset_m = points_m - (position_m[0] + position_m[-1]) / 2
    range_m, sight = np.linalg.norm(offset_m, axis=1, keepdims=True), unit(offset_m)
    turning = (axis - sight * (sight @ axis)[:, None]) / range_m
    gradients = np.stack([-4 * along_m[-1] / ramp.wavelength_m * turning, sight / view.cell_m])
    steps = np.einsum("gpi,pai->agp", gradients, axes_m).astype(np.float32)[..., None, None]
    row, column = np.ogrid[-PLACE_CELLS : PLACE_CELLS + 1, -columns : columns + 1]
    doppler, cell = steps[0] * row.astype(np.float32) + steps[1] * column.astype(np.float32)
    doppler, cell = (
        np.clip(doppler + bins, 0, 2 * bins - 1.01),
        np.clip(cell + cells, 0, 2 * cells - 0.01),
    )

    each, amplitude = np.arange(len(points_m)), np.abs(history[..., cells - 1 : cells + 2])
    brightest = (amplitude**2).sum(axis=1).argmax(axis=1)
    amplitude, line = amplitude[each, :, brightest], even[each, :, cells - 1 + brightest]
    turns = np.angle((line[:, 1:] * line[:, :-1].conj()).sum(axis=1)) / (2 * np.pi) * bins
    tone = _Tone(
        amplitude.mean(axis=1) ** 2 / (amplitude**2).mean(axis=1),
        (polar[each, :, cells - 1 + brightest].max(axis=1) / np.abs(line).sum(axis=1)) ** 2,
        turns * ramp.wavelength_m / (2 * along_m[-1] * np.linalg.norm(turning, axis=1)),
    )
    return _bilinear(np.fft.fftshift(polar, axes=1), doppler, cell), tone


def _beam_gain(view: View, lines: slice, points_m: np.ndarray) -> np.ndarray:
    """The two-way amplitude of the azimuth pattern toward these points, during a look."""
    ramp, raw = view.ramp, view.ramp.recording
    if raw.azimuth_pattern is None:
        return np.ones(points_m.shape[:-1])
    sight = unit(points_m - ramp.position_m[lines].mean(axis=0))
    off_center_deg = np.degrees(np.arcsin(sight @ unit(ramp.forward[lines].mean(axis=0))))
    off_center_deg -= raw.squint_deg or 0.0
    angle_deg, gain_dbi = raw.azimuth_pattern.T
    gain_db = np.interp(off_center_deg, angle_deg, gain_dbi - gain_dbi.max())
    return 10 ** (np.maximum(gain_db, -20) / 10)


def _phase_history(
    view: View, compressor: RangeCompressor, lines: slice, points_m: np.ndarray, cells: int
) -> np.ndarray:
    """(place, line, cell): the profiles about each point, less its range migration and phase."""
    ramp = view.ramp
    velocity_m_s, frequency_hz = ramp.velocity_m_s[lines], ramp.frequency_hz(compressor.middle_s)
    offset_m = ramp.position_m[lines] + velocity_m_s * compressor.middle_s - points_m[:, None]
    range_m = np.sqrt(np.einsum("pli,pli->pl", offset_m, offset_m))
    delay_s = 2 * (range_m - ramp.zero_delay_range_m[lines]) / C
    doppler_hz = 2 * frequency_hz / C * np.einsum("pli,li->pl", offset_m, velocity_m_s) / range_m
    center = (delay_s + doppler_hz / ramp.chirp_rate_hz_per_s) / compressor.step_s
    about = np.arange(-cells, cells + 1) / (ramp.bandwidth_hz * compressor.step_s)
    bins = range(math.floor(center.min() + about[0]) - 1, math.ceil(center.max() + about[-1]) + 2)
    profiles = compressor.profiles(ramp.read(lines, 0), bins)
    at = (center - bins.start).astype(np.float32)[..., None] + about.astype(np.float32)
    share, index = at - np.floor(at), at.astype(int) + len(bins) * np.arange(len(profiles))[:, None]
    history = profiles.take(index) * (1 - share) + profiles.take(index + 1) * share
    return history * phasor(-frequency_hz * delay_s)[..., None]


def _bilinear(images: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    count, height, width = images.shape
    down, right = row - np.floor(row), column - np.floor(column)
    index = (np.arange(count)[:, None, None] * height + row.astype(int)) * width + column.astype(
        int
    )
    upper, lower = (
        images.take(at) * (1 - right) + images.take(at + 1) * right for at in (index, index + width)
    )
    return upper + (lower - upper) * down


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(place, lag): the correlation coefficient of two looks, for each shift along their rows."""
    width = first.shape[2]
    taper = np.minimum(2 * np.sqrt(hann(width)), 1)
    looks = np.stack([first, second])
    looks /= np.maximum(looks.max(axis=(2, 3), keepdims=True), 1e-30)
    looks = (looks - (looks * taper).sum(axis=3, keepdims=True) / taper.sum()) * taper
    length = scipy.fft.next_fast_len(width + width // 2, real=True)
    spectra = scipy.fft.rfft(looks, length)
    curves = scipy.fft.irfft((spectra[0].conj() * spectra[1]).sum(axis=1), length)
    scale = np.sqrt((looks**2).sum(axis=(2, 3)).prod(axis=0))[:, None]
    return curves[:, np.arange(width) - width // 2] / np.maximum(scale, 1e-30)

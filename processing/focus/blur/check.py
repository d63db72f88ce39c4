"""The verdict: a warning, if independent parts of the scene agree that the image is blurred."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from processing.core.notes import Note
from processing.data.channels import Channels
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.single_channel import one_channel
from processing.focus.aperture import beam_sines
from processing.focus.blur.azimuth_drift import DEPTH, PLACE_CELLS, Place, places_in
from processing.focus.blur.bursts import Burst, View, unit
from processing.focus.blur.range_drift import (
    LEAST_CELLS,
    PAIRS,
    Correlations,
    has_own_sweep,
    improvement,
    look_correlations,
    peak_of,
    row_energies,
)
from processing.focus.choices import Choices
from processing.focus.focuser import Focuser
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window

# How much is read: this share of the samples that reach the image, within these limits. A quarter
# goes to the bursts and the rest to the azimuth looks.
_SHARE, _LEAST_SAMPLES, _MOST_SAMPLES = 0.025, 2**20, 2**24
_BURSTS, _ROWS_A_BURST = 8, 8
_LEAST_LINES = 24  # for three bursts
# The limits below were set by trial on seeds 0 to 47 of benchmarks/blur.py.
_LEAST_CORRELATION = 0.3  # of two looks, for them to show the same thing
_POINT_CORRELATION = 0.6  # and for a place to count with no other that agrees
_CLEAR = 0.3  # an `improvement` that one place in fifty reaches by chance in a sharp village
_AMBIGUITY = 20  # a place that is weaker than another by this factor may be its ghost
_USUAL_BEAM_DEG = 15.0  # the most that is assumed of a beam that is not stated


def blur_warnings(raw: Recording, focuser: Focuser, choices: Choices) -> list[Note]:
    """A warning for a blur in range, and one for a blur in azimuth, where the echoes show them."""
    ramp = choices.ramps[0]
    if len(ramp.lines) < _LEAST_LINES or ramp.samples < LEAST_CELLS:
        return []
    corners_m = _corners_m(focuser, choices)
    view = _view(focuser, choices, corners_m)
    lines = _lines_that_see(view, corners_m)
    if not len(lines) or len(view.cells) < LEAST_CELLS:
        return []
    samples = np.clip(_SHARE * np.ptp(lines) * ramp.samples, _LEAST_SAMPLES, _MOST_SAMPLES)
    if _BURSTS * _LEAST_LINES * ramp.samples > 2 * samples:
        return []  # the lines are so long and so few that any sample would be most of them
    compressor = RangeCompressor(view.ramp, Window.named("hann"), 2.0, deskew=True)
    look_lines = int(0.75 * samples / (2 * _BURSTS * ramp.samples))
    in_range: list[Correlations] = []
    places: list[Place] = []
    with np.errstate(all="ignore"):  # focusing refuses samples that are so large as to overflow
        if raw.azimuth_pattern is None:
            view = _within_the_echoes(view, view.bursts(lines, _BURSTS, samples / 4))
        for burst in view.bursts(lines, _BURSTS, samples / 4):
            power = view.power(burst)
            if not 0 < power.max() < 1e60:
                continue
            if has_own_sweep(raw):
                rows = burst.rows[np.argsort(-row_energies(power), kind="stable")[:_ROWS_A_BURST]]
                in_range.append(look_correlations(view, rows))
            places += places_in(view, compressor, burst, power, look_lines)
    # A bent sweep misplaces each echo in range, and so would mislead the looks in azimuth too.
    least_power = DEPTH * max((place.power for place in places), default=0.0)
    places = [place for place in places if place.power >= least_power]
    text = _range_blur(in_range, view) or _azimuth_drift(places, view) or _smear(places, view)
    return [Note("blur", text, "warning", labelled=False)] if text else []


def _corners_m(focuser: Focuser, choices: Choices) -> np.ndarray:
    """(4, 3): the image's corners. A slant image is laid in any plane that holds the track."""
    rows, columns = (axis[[0, -1]] for axis in focuser.axes.values())
    if focuser.axes.kind == "ground":
        return np.array([(x, y, _ground_z_m(focuser)) for y, x in product(rows, columns)])
    track = choices.track
    assert track
    side = unit(np.cross(track.direction, np.eye(3)[np.abs(track.direction).argmin()]))
    return track.point_m + np.array(list(product(rows, columns))) @ [track.direction, side]


def _ground_z_m(focuser: Focuser) -> float:
    heights_m = focuser.height_m
    return focuser.z_m if heights_m is None else float(heights_m[::8, ::8].mean())


def _view(focuser: Focuser, choices: Choices, corners_m: np.ndarray) -> View:
    ramp = choices.ramps[0]
    if not Channels.of(ramp.recording).are_plain:
        ramp = ramps_of(one_channel(ramp.recording, 0))[0]
    first, last = focuser.looks[0].sines, focuser.looks[-1].sines
    usual = beam_sines(_USUAL_BEAM_DEG, choices.squint_deg or 0.0)
    low, high = (first[0], last[1]) if first and last else usual
    if choices.beamwidth_deg is None:
        spare = max(high - low - (usual[1] - usual[0]), (high - low) / 3) / 2
        low, high = low + spare, high - spare
    if (pattern := ramp.recording.azimuth_pattern) is not None:  # more may be processed than is lit
        lit_deg = pattern[pattern[:, 1] >= pattern[:, 1].max() - 3.5, 0]
        lit = np.sin(np.radians(lit_deg[[0, -1]] + (ramp.recording.squint_deg or 0.0)))
        if max(low, lit[0]) < min(high, lit[1]):
            low, high = max(low, lit[0]), min(high, lit[1])
    side = ramp.recording.look_side
    if side is None:
        middle = len(ramp.lines) // 2
        toward = corners_m.mean(axis=0) - ramp.position_m[middle]
        side = "left" if np.cross(ramp.forward[middle], toward)[2] > 0 else "right"
    return View(ramp, (low, high), 1 if side == "right" else -1, _ground_z_m(focuser))


def _within_the_echoes(view: View, bursts: Iterable[Burst]) -> View:
    """The view, narrowed to the Doppler band of the echoes, so that both looks are in the beam."""
    moments = np.zeros(3)
    for burst in bursts:
        spectrum, length_m = row_energies(view.power(burst)), np.linalg.norm(burst.chord_m)
        sine = np.fft.fftfreq(len(spectrum), 2 * length_m / len(spectrum)) * view.ramp.wavelength_m
        echoes = np.maximum(spectrum - 1.5 * np.quantile(spectrum, 0.1), 0)  # less the noise
        moments += np.nan_to_num([echoes.sum(), echoes @ sine, echoes @ sine**2])
    # A Gaussian beam's half-power width is 3.33 times the rms width of its two-way power.
    width = 3.33 * np.sqrt(moments[2] / moments[0] - (moments[1] / moments[0]) ** 2)
    (low, high), half = view.sines, float(width) / 2
    if not 0 < width < high - low:
        return view
    return replace(view, sines=((low + high) / 2 - half, (low + high) / 2 + half))


def _lines_that_see(view: View, corners_m: np.ndarray) -> np.ndarray:
    """An even sample of the lines that have some of the image in the middle half of their beam."""
    ramp, (low, high) = view.ramp, view.sines
    lines = np.arange(0, len(ramp.lines), 1 + len(ramp.lines) // 2048)
    sight = unit(corners_m - ramp.position_m[lines, None])
    sines = np.einsum("lci,li->lc", sight, ramp.forward[lines])
    spare = (high - low) / 4
    return lines[(sines.min(axis=1) <= high - spare) & (sines.max(axis=1) >= low + spare)]


def _range_blur(bursts: list[Correlations], view: View) -> str | None:
    """The warning's text, if most bursts find the same shift between one pair of range looks."""
    for pair in range(len(PAIRS)):
        shifts, aligned = [], 0
        for burst in bursts:
            curve = burst.curves[pair]
            log_scale, best = peak_of(burst.log_scale, curve)
            if best < max(_LEAST_CORRELATION, 6 / math.sqrt(burst.looks)):
                continue
            still = curve[len(curve) // 2]
            if abs(log_scale) * burst.cell >= 1 and improvement(best, still) > _CLEAR:
                shifts.append((log_scale, log_scale * burst.cell * view.cell_m))
            else:
                aligned += 1
        if len(shifts) < 3:
            continue
        log_scale, shift_m = np.array(shifts).T
        agreed = np.abs(log_scale / np.median(log_scale) - 1) < 0.35
        if agreed.sum() >= max(3, 2 / 3 * (len(shifts) + aligned)):
            return (
                "the image is blurred in range: echoes move by "
                f"{np.abs(shift_m[agreed]).mean():.2g} m from one part of the sweep to another, "
                "so the sweep is not straight; use `autofocus=True`, or give `sweep_error`"
            )
    return None


def _azimuth_drift(places: list[Place], view: View) -> str | None:
    """The warning's text, if separate places drift, and the places seen with them do not object.

    An error of the track moves all that one burst sees alike, whereas a vehicle moves alone.
    """
    places = [place for place in places if place.best >= _LEAST_CORRELATION]
    blurred: list[Place] = []
    backed = sharp = 0  # bursts in which several places drift together, and in which none drifts
    for line in sorted({place.line for place in places}):
        seen = [place for place in places if place.line == line]
        groups = [_drifting_with(place, seen) for place in seen if place.evidence > _CLEAR]
        group = max(groups, key=len, default=[])
        if len(group) >= max(2, len(seen) / 2) and sum(p.evidence for p in group) > 2 * _CLEAR:
            backed, blurred = backed + 1, blurred + group
        elif not any(abs(p.drift_m) <= p.allowed_m + p.cell_m / 2 for p in seen):
            blurred += [place for place in group if place.best > _POINT_CORRELATION]
        sharp += not group
    bursts = len({place.line for place in blurred})
    agreed = backed >= 2 or (backed and bursts >= 3) or bursts > max(1, 2 * sharp)
    if not agreed or not any(_are_separate(a, b, view) for a, b in combinations(blurred, 2)):
        return None
    drift_m = np.median([abs(place.drift_m) for place in blurred])
    return (
        f"the image is blurred in azimuth: two looks at the same ground lie {drift_m:.2g} m apart, "
        "so the recorded track or speed is wrong; use `autofocus=True`"
    )


def _smear(places: list[Place], view: View) -> str | None:
    """The warning's text, if most lone scatterers are smeared even within a look."""
    smeared = [place for place in places if place.smeared]
    if 2 * len(smeared) <= sum(place.smeared is not None for place in places):
        return None
    if not any(_are_separate(a, b, view) for a, b in combinations(smeared, 2)):
        return None
    return (
        "the image is blurred in azimuth: bright points are smeared even in a quarter of the "
        "aperture, so the recorded track or speed is wrong; use `autofocus=True`"
    )


def _drifting_with(place: Place, seen: list[Place]) -> list[Place]:
    """The places that drift by the same angle as this one, within a factor of two."""
    angle = place.drift_m / place.range_m
    alike = (other for other in seen if 0.5 < other.drift_m / other.range_m / angle < 2)
    return [other for other in alike if other.evidence > _CLEAR / 4]


def _are_separate(a: Place, b: Place, view: View) -> bool:
    """Whether two places cannot be one moving target, or a target and its azimuth ambiguity."""
    if a.line == b.line:
        return True
    size_m = 2 * PLACE_CELLS * view.cell_m
    apart_m = float(np.linalg.norm(a.position_m - b.position_m))
    apart = abs(a.range_m - b.range_m) > size_m or apart_m > a.aperture_m + b.aperture_m + size_m
    return apart and 1 / _AMBIGUITY < a.power / b.power < _AMBIGUITY

"""Autofocus from end to end: choose the methods, correct the track, and keep only what sharpens."""

import math
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from processing.autofocus.bright_points import Ground
from processing.autofocus.histories import Histories
from processing.autofocus.map_drift import DopplerBand, at_speed, doppler_band, speed_ratio
from processing.autofocus.phase_gradient import LEAST_RUN, estimate_track_error
from processing.focus.aperture import beam_sines
from processing.focus.choices import Choices
from processing.focus.planning import Former, Request, plan
from processing.focus.stripmap import Stripmap
from processing.progress import progress
from processing.pulses import as_slow_sweeps
from processing.ramps import ramps_of
from processing.recording import Recording
from scenes.attitude import body_axes
from scenes.errors import SarsimError, SarsimWarning, warn
from scenes.frames import side_vector

LEAST_GAIN = 1.02  # in contrast: less may be a fit to the clutter
_NOMINAL_WAVELENGTHS = 1 / 200  # a track as straight as this was supposed, and not measured
_USUAL_BEAM_DEG = 15.0
_OFF_CENTER = 0.1  # of the beam: a stated squint that is nearer than this stands


@dataclass
class Correction:
    raw: Recording
    contrast: tuple[float, float]  # before and after
    notes: list[str] = field(default_factory=list)


def autofocused(raw: Recording, request: Request) -> Correction:
    if len(ramps_of(raw)[0].lines) < 2 * LEAST_RUN:
        raise SarsimError(f"autofocus needs at least {2 * LEAST_RUN} lines, and has {raw.lines}")
    standing = not np.ptp(raw.position_m, axis=0).any()
    if standing:
        raw = _set_going(raw, request)
    former, request = _fixed_plan(raw, request)
    before = _contrast(former)
    trials, notes = _trials(raw, request, former, standing)
    if not trials and standing:
        raise SarsimError("the radar does not move, and its echoes show no speed: give its track")
    if not trials:
        warn(
            message := "autofocus has nothing to hold on to: no bright point, and no clear pattern"
        )
        return Correction(raw, (before, before), [f"{message}; the track is as recorded"])
    scores = [_contrast(_fixed_plan(trial, request)[0]) for trial, _ in trials]
    after, (best, more) = max(scores), trials[int(np.argmax(scores))]
    if after < LEAST_GAIN * before and not standing:
        note = f"autofocus: no gain in sharpness on a contrast of {before:.4g}, so no change"
        return Correction(raw, (before, before), [note])
    gain = f"autofocus: sharpness, as contrast, from {before:.4g} to {after:.4g}"
    return Correction(best, (before, after), [gain, *notes, *more])


def _fixed_plan(raw: Recording, request: Request) -> tuple[Former, Request]:
    """A former, and a request that gives any other track the same kind of image, to compare."""
    with warnings.catch_warnings(action="ignore", category=SarsimWarning):
        former, _ = plan(raw, request)
    grid = None if isinstance(former, Stripmap) else former.grid
    return former, replace(request, algorithm=former.algorithm, grid=grid)


def _contrast(former: Former) -> float:
    """The standard deviation of the power, over its mean."""
    sums = np.zeros(3)
    with progress("Measuring sharpness") as advance, warnings.catch_warnings(action="ignore"):
        for _, _, block in former.blocks(0, advance):
            for rows in np.array_split(block, 1 + block.size // 2**20):
                power = np.abs(rows).astype(float) ** 2
                sums += power.size, power.sum(), (power**2).sum()
    return math.sqrt(max(sums[0] * sums[2] / sums[1] ** 2 - 1, 0)) if sums[1] else 0.0


def _set_going(raw: Recording, request: Request) -> Recording:
    """Straight on, east or as the attitude has it, so fast that the beam gives the Doppler band."""
    ramp = ramps_of(raw)[0]
    band = doppler_band(Histories(ramp, request.range_m, _limit_bytes(request)))
    beam_deg = request.beamwidth_deg or raw.azimuth_beamwidth_deg or _USUAL_BEAM_DEG
    step_m = (band.width if band else 1) * ramp.wavelength_m / (2 * np.ptp(beam_sines(beam_deg, 0)))
    attitude_deg = [0, 0, 90] if raw.attitude_deg is None else raw.attitude_deg[0] * [0, 0, 1]
    time = np.arange(raw.lines) if raw.time_s is None else raw.time_s - raw.time_s[0]
    along_m = time / time[-1] * step_m * (len(ramp.lines) - 1)
    return replace(
        raw, position_m=raw.position_m + np.outer(along_m, body_axes(np.array(attitude_deg))[0])
    )


def _limit_bytes(request: Request) -> float:
    return 2 * request.memory_bytes


def _trials(
    raw: Recording, request: Request, former: Former, standing: bool
) -> tuple[list[tuple[Recording, list[str]]], list[str]]:
    """Corrected recordings, each with its own notes; and the notes that they share."""
    choices = Choices.of(raw, request.beamwidth_deg, request.squint_deg, request.ground_z_m)
    ramp, track = choices.ramps[0], choices.track
    ground, span_m = _ground(choices, former)
    histories = Histories(ramp, span_m, _limit_bytes(request))
    band, ratio, sines = None, None, former.looks[0].sines and _whole_beam(former)
    nominal = track and track.deviation_m <= _NOMINAL_WAVELENGTHS * ramp.wavelength_m
    if track and nominal and raw.reference_range_m is None:
        if band := doppler_band(histories):
            stated = (
                math.sin(math.radians(ground.squint_deg)) * 2 * track.step_m / ramp.wavelength_m
            )
            band = band._replace(center=band.center + round(stated - band.center))
            with progress("Finding the speed"):
                sweeps = raw if raw.dechirped else as_slow_sweeps(raw)
                ratio = speed_ratio(sweeps, band, request.memory_bytes)
        if ratio and (standing or abs(ratio - 1) > 0.05):  # too far for a correction to be linear
            raw = at_speed(raw, ratio)
            histories.ramp, first_ratio, ratio = ramps_of(raw)[0], ratio, 1.0
        else:
            first_ratio = 1.0
        if band:
            step_m = track.step_m * first_ratio * (ratio or 1)
            ground = replace(ground, squint_deg=_squint_deg(band, step_m, ramp.wavelength_m))
    guess = (ratio or 1) - 1 if nominal else None
    with progress("Finding the track's error") as advance:
        error, points = estimate_track_error(histories, ground, sines, guess, advance)
    if not points and not ratio:
        return [], []

    notes, lines = [], np.interp(np.arange(raw.lines), ramp.lines, np.arange(len(ramp.lines)))
    lines[ramp.lines[-1] + 1 :] += 0.5
    lines[: ramp.lines[0]] -= 0.5
    corrected = replace(raw, position_m=raw.position_m + error.at(lines))
    if raw.look_side is None and isinstance(former, Stripmap):
        corrected = replace(corrected, look_side=ground.look_side)
    if points:
        off_m = corrected.position_m - at_speed(raw, 1 + error.speed_change).position_m
        rms_m = np.sqrt((off_m**2).sum(axis=1).mean())
        notes.append(
            f"autofocus: the track is corrected by {rms_m:.2g} m rms, from the phase gradients of "
            f"{points} bright point{'s' * (points > 1)}"
        )
    trials: list[tuple[Recording, list[str]]] = [(corrected, [])]
    if track and band:
        total = first_ratio * (1 + error.speed_change)
        notes += _speed_note(raw, track.step_m * total, total, standing, len(choices.ramps))
        squint_deg = _squint_deg(band, track.step_m * total, ramp.wavelength_m)
        notes.append(_centroid_note(raw, band, squint_deg, len(choices.ramps)))
        off_deg = abs(squint_deg - (choices.squint_deg or 0.0))
        if request.squint_deg is None and off_deg > _OFF_CENTER * (choices.beamwidth_deg or 1e9):
            turned = replace(corrected, squint_deg=squint_deg)
            trials.append((turned, ["autofocus: the beam is turned to that centroid"]))
    return trials, notes


def _whole_beam(former: Former) -> tuple[float, float]:
    return (former.looks[0].sines or (-1, 1))[0], (former.looks[-1].sines or (-1, 1))[1]


def _ground(choices: Choices, former: Former) -> tuple[Ground, tuple[float, float]]:
    """Where the image lies, and the span of its ranges."""
    ramp, squint_deg = choices.ramps[0], choices.squint_deg or 0.0
    look_side = ramp.recording.look_side
    if isinstance(former, Stripmap):
        near_m, far_m = former.grid.range_m[[0, -1]]
        far_m /= math.sqrt(1 - max(np.square(former.grid.sines)))
        return Ground(look_side or "left", choices.ground_z_m, squint_deg), (near_m, far_m)
    grid = former.grid
    z_m = grid.z_m if former.height_m is None else float(former.height_m.mean())
    corners = np.array([(x, y, z_m) for x in grid.x_m[:2] for y in grid.y_m[:2]])
    toward, half_m = (
        corners.mean(axis=0) - ramp.position_m,
        np.linalg.norm(corners[3] - corners[0]) / 2,
    )
    left = (toward * side_vector(ramp.forward, "left")).sum() >= 0
    range_m = np.linalg.norm(toward, axis=1)
    span_m = range_m.min() - half_m, range_m.max() + half_m
    return Ground(look_side or ("left" if left else "right"), z_m, squint_deg), span_m


def _squint_deg(band: DopplerBand, step_m: float, wavelength_m: float) -> float:
    return math.degrees(math.asin(np.clip(band.center * wavelength_m / (2 * step_m), -0.9, 0.9)))


def _line_rate_hz(raw: Recording, ramps: int) -> float | None:
    return None if raw.time_s is None else (raw.lines - 1) / np.ptp(raw.time_s) / ramps


def _speed_note(
    raw: Recording, step_m: float, ratio: float, standing: bool, ramps: int
) -> list[str]:
    if ratio == 1 and not standing:
        return []
    rate_hz = _line_rate_hz(raw, ramps)
    speed = f"{step_m * rate_hz:.5g} m/s" if rate_hz else f"{step_m:.5g} m a line"
    against = "" if standing else f", {100 * (ratio - 1):+.2f} % on the recorded one"
    return [f"autofocus: speed {speed} from the data{against}"]


def _centroid_note(raw: Recording, band: DopplerBand, squint_deg: float, ramps: int) -> str:
    rate_hz = _line_rate_hz(raw, ramps)
    center = f"{band.center * rate_hz:.4g} Hz" if rate_hz else f"{band.center:.3f} of the line rate"
    return f"autofocus: Doppler centroid {center}, a squint of {squint_deg:.2f}°"

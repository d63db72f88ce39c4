"""Autofocus from end to end: try some corrections, and keep one only if it sharpens the image."""

import warnings
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from processing.core.errors import SarsimError, SarsimWarning
from processing.core.frames import body_axes
from processing.core.interpolation import upsampled
from processing.core.kernels.threads import run_all, spans
from processing.core.notes import Note, issue_warnings
from processing.core.progress import progress
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.focus.aperture import beam_sines
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.map_drift import doppler_band
from processing.focus.autofocus.phase_gradient import SHORTEST_SUBAPERTURE
from processing.focus.autofocus.trials import Trials, finding
from processing.focus.focuser import Focuser, GroundFocuser, blocks_of
from processing.focus.planning import plan
from processing.focus.request import Request

LEAST_GAIN = 1.02  # in contrast; a smaller gain may be a fit to the clutter (chosen by trial)
_MOST_LOSS = 0.98  # the contrast may fall this far by chance, when map drift has proved a speed
_CHIP_PIXELS = 368  # contrast is summed over chips of this size, which bounds the memory
_USUAL_BEAM_DEG = 15.0  # for a first guess at the speed, if no beam is stated


class Correction(NamedTuple):
    raw: Recording
    request: Request  # with the algorithm and the grid that were chosen for the recorded track
    contrast: tuple[float, float]  # before and after
    notes: list[Note]


def autofocused(raw: Recording, request: Request) -> Correction:
    """The recording with its track corrected, or unchanged if no correction sharpens the image."""
    if (lines := len(ramps_of(raw)[0].lines)) < 2 * SHORTEST_SUBAPERTURE:
        raise SarsimError(
            f"autofocus needs at least {2 * SHORTEST_SUBAPERTURE} lines, and has {lines}"
        )
    if standing := not np.ptp(raw.position_m, axis=0).any():
        raw = _with_nominal_track(raw, request)
    focuser, notes = _quiet_plan(raw, request)
    notes = [note for note in notes if note.kind in ("algorithm", "grid")]
    grid = focuser.grid if isinstance(focuser, GroundFocuser) else None
    request = replace(request, algorithm=focuser.algorithm, grid=grid)
    before = _Contrast(1.0, 1.0) if standing else _contrast(focuser)  # 1 is speckle's contrast
    trials = Trials(raw, request, focuser, standing)
    scored = [(_contrast(_quiet_plan(trial.raw, request)[0]), trial) for trial in trials]
    if not scored and standing:
        raise SarsimError("the radar does not move, and its echoes show no speed: give its track")
    # The gain must show in the upsampled image, and the pixels' own contrast must not fall.
    sharper = [
        (after, trial)
        for after, trial in scored
        if standing or (after.fine >= LEAST_GAIN * before.fine and after.plain >= before.plain)
    ]
    proven = [
        pair for pair in scored if pair[1].proven and pair[0].plain >= _MOST_LOSS * before.plain
    ]
    if sharper or proven:
        after, best = max(sharper or proven, key=lambda pair: pair[0].fine)
        text = f"sharpness, as contrast, from {before.plain:.4g} to {after.plain:.4g}"
        notes += [finding(text), *best.notes]
        return Correction(best.raw, request, (before.plain, after.plain), notes)
    text = f"no gain in sharpness on a contrast of {before.plain:.4g}, so no change"
    note = finding(text)
    if not scored:
        text = "autofocus has nothing to hold on to, such as a bright point, so it made no change"
        text += "; noise in the recorded positions would hide one" * (not trials.nominal)
        note = Note("autofocus", text, "warning", labelled=False)
        issue_warnings([note])
    return Correction(raw, request, (before.plain, before.plain), [*notes, note])


def _quiet_plan(raw: Recording, request: Request) -> tuple[Focuser, list[Note]]:
    with warnings.catch_warnings(action="ignore", category=SarsimWarning):
        focuser, choices = plan(raw, request)
    return focuser, choices.notes


class _Contrast(NamedTuple):
    """The standard deviation of the pixels' power, divided by its mean."""

    plain: float
    fine: float  # upsampled by two, so that it does not depend on where peaks fall between pixels


def _contrast(focuser: Focuser) -> _Contrast:
    def moments(chip: np.ndarray) -> np.ndarray:
        powers = (np.abs(pixels).astype(float) ** 2 for pixels in (chip, upsampled(chip)))
        return np.array([(power.size, power.sum(), np.vdot(power, power)) for power in powers])

    sums = np.zeros((2, 3))
    with progress("Measuring sharpness") as advance, warnings.catch_warnings(action="ignore"):
        for _, _, block in blocks_of(focuser, 0, advance):
            parts = product(*(spans(length, _CHIP_PIXELS) for length in block.shape))
            sums += sum(run_all(moments, [block[part] for part in parts]))
    count, power, square = sums.T
    return _Contrast(*np.sqrt(np.maximum(count * square / (power**2 + 1e-300) - 1, 0)).tolist())


def _with_nominal_track(raw: Recording, request: Request) -> Recording:
    """Give a straight nominal track to a recording whose positions do not move.

    It heads east, or along the recorded heading, at the speed for which the beam gives the measured
    Doppler band.
    """
    ramp = ramps_of(raw)[0]
    band = doppler_band(Histories(ramp, request.range_m, request.memory_bytes), 0.0)
    beam_deg = request.beamwidth_deg or raw.azimuth_beamwidth_deg or _USUAL_BEAM_DEG
    step_m = (band.width if band else 1) * ramp.wavelength_m / (2 * np.ptp(beam_sines(beam_deg, 0)))
    attitude_deg = [0, 0, 90] if raw.attitude_deg is None else raw.attitude_deg[0] * [0, 0, 1]
    time = np.arange(raw.lines) if raw.time_s is None else raw.time_s - raw.time_s[0]
    along_m = time / time[-1] * step_m * (len(ramp.lines) - 1)
    return replace(
        raw, position_m=raw.position_m + np.outer(along_m, body_axes(np.array(attitude_deg))[0])
    )

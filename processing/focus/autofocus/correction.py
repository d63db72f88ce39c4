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
from processing.focus.autofocus.bright_points import SHORTEST_SUBAPERTURE
from processing.focus.autofocus.histories import Histories
from processing.focus.autofocus.local_drift import Focus
from processing.focus.autofocus.map_drift import doppler_band
from processing.focus.autofocus.trials import Trial, Trials, finding
from processing.focus.focuser import Focuser, GroundFocuser, blocks_of
from processing.focus.planning import plan
from processing.focus.request import Request

LEAST_GAIN = 1.02  # in contrast; a smaller gain may be a fit to the clutter (chosen by trial)
_MOST_LOSS = 0.98  # the contrast may fall this far by chance, when map drift has proved a speed
_NOISY_WAVELENGTHS = 1 / 25  # rms: a two-way phase error of 0.5 rad, which costs a peak 1.1 dB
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
    search = Trials(raw, request, focuser, standing)
    trials, focus, lone_blur, nominal = list(search), search.focus, search.lone_blur, search.nominal
    del search  # its range profiles would otherwise share the memory with focusing
    if not trials and standing:
        raise SarsimError("the radar does not move, and its echoes show no speed: give its track")
    scored = [(_contrast(_quiet_plan(trial.raw, request)[0]), trial) for trial in trials]
    after = before
    if chosen := _sharpest(scored, before, standing):
        after, best = chosen
        raw, focus = best.raw, best.focus
        text = f"sharpness, as contrast, from {before.plain:.4g} to {after.plain:.4g}"
        notes += [finding(text), *best.notes]
    elif focus != "unknown" or trials or lone_blur:
        notes.append(
            finding(f"no gain in sharpness on a contrast of {before.plain:.4g}, so no change")
        )
    verdict = _verdict(raw, focus, bool(chosen), lone_blur, nominal, bool(trials))
    issue_warnings(verdict)
    return Correction(raw, request, (before.plain, after.plain), [*notes, *verdict])


def _sharpest(
    scored: list[tuple["_Contrast", Trial]], before: "_Contrast", standing: bool
) -> tuple["_Contrast", Trial] | None:
    """The trial to keep, if any. One that map drift has not proved must raise the contrast."""
    proven = [
        (after, trial)
        for after, trial in scored
        if trial.certain or (trial.proven and after.plain >= _MOST_LOSS * before.plain)
    ]
    best = max(proven, key=lambda pair: (pair[1].focus == "sharp", pair[0].fine), default=None)
    bar = best[0] if best and best[1].certain else before

    def gains(after: _Contrast, over: _Contrast) -> bool:
        """The gain must show in the upsampled image, and the pixels' own contrast must not fall."""
        return after.fine >= LEAST_GAIN * over.fine and after.plain >= over.plain

    sharper = [
        (after, trial)
        for after, trial in scored
        if not trial.proven
        and (standing or gains(after, bar) or (trial.agreed and gains(after, before)))
    ]
    return max([*sharper, *filter(None, [best])], key=lambda pair: pair[0].fine, default=None)


def _verdict(
    raw: Recording, focus: Focus, changed: bool, lone_blur: bool, nominal: bool, tried: bool
) -> list[Note]:
    """Whether the image is sharp, is still blurred, or shows nothing to judge by."""
    ramp = ramps_of(raw)[0]
    # Fourth differences remove any real motion, and multiply white noise by √70. Their median
    # magnitude is 0.67 of that, or 5.64 times the noise.
    noise_m = float(np.median(np.abs(np.diff(ramp.position_m, 4, axis=0)), axis=0).max()) / 5.64
    if focus == "unknown" and not (tried or lone_blur):
        text = "autofocus has nothing to hold on to, such as a bright point, so it made no change"
        text += "; noise in the recorded positions would hide one" * (not nominal)
    elif (
        noise_m > _NOISY_WAVELENGTHS * ramp.wavelength_m
        and ramp.recording.reference_range_m is None
    ):
        text = (
            f"autofocus cannot mend the blur from {noise_m:.2g} m of noise in the recorded "
            "positions: smooth the navigation log"
        )
    elif focus == "sharp":
        remarks = [] if changed else ["the image is already sharp"]
        if lone_blur and not changed:
            remarks.append("one blurred scatterer is left as it is, since it may be moving")
        return [finding(remark) for remark in remarks]
    elif lone_blur and not changed:
        text = (
            "autofocus found only one blurred scatterer, and cannot tell a moving target from an "
            "error of the track, so it made no change: the image may be blurred"
        )
    elif focus == "blurred":
        text = (
            "the image is still blurred, and autofocus could not mend it: check the navigation "
            "log, its timing and the ground's height"
        )
    else:
        text = "autofocus could not tell whether the image is sharp, and made no change"
    return [Note("autofocus", text, "warning", labelled=False)]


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

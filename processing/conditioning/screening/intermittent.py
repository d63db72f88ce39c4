"""Detecting intermittent spurs, which come and go or vary in strength.

Echoes also come and go, at the edge of the beam or in a glint. But an echo migrates in range, and
its phase follows that range. An intermittent spur keeps one frequency, and must also show some
behaviour that no echo has.
"""

import math

import numpy as np

from processing.conditioning.screening.echoes import (
    MIN_PHASORS,
    bends_point_phase,
    early_presence,
    early_samples,
    echo_range_m,
    is_phase_random,
    is_track_smooth,
    past_feedthrough,
    phase_curvature_rad,
    phase_steps,
)
from processing.conditioning.screening.lines import adjacent_to, runs, spread_sample
from processing.conditioning.screening.masked import read_centered
from processing.conditioning.screening.tones import (
    MAX_TONES,
    Probes,
    Tone,
    amplitudes,
    frequency_jitter_cells,
    measure_tone,
    narrow_peaks,
    refined_cycles,
)
from processing.data.sweeps.ramps import Ramp

MIN_CONTRAST = 10.0  # 10 dB above the neighbouring ranges, each in its second strongest probe line
# A spur stays this close to one frequency in three quarters of the lines where it is strong.
MAX_JITTER_CELLS = 0.08
STRONG = 0.3  # a tone is strong in a line above this fraction of its usual amplitude
ABSENT = 0.1  # and it is absent below this fraction
MIN_FLICKERS = 8  # the fewest strong lines, or brief appearances, that count as evidence
# Assumed narrower than any small radar's beam, so that an echo lasts longer than this angle.
NARROWEST_BEAM_RAD = math.radians(0.25)
_CANDIDATE_LINES = 6  # how many lines the quick test for a range history examines


def intermittent_spurs(ramp: Ramp, channel: int, probes: Probes, known: list[Tone]) -> list[Tone]:
    """Find the spurs other than the `known` steady ones, each with the lines that hold it."""
    second_strongest = np.sort(probes.power, axis=0)[-2]
    peaks = past_feedthrough(ramp, probes.frequencies[narrow_peaks(second_strongest, MIN_CONTRAST)])
    tones = []
    for peak in peaks[:MAX_TONES]:
        if any(abs(peak - tone.cycles) * ramp.samples < 1 for tone in known):
            continue
        size = np.sqrt(probes.power[:, np.abs(probes.frequencies - peak).argmin()])
        seen = size > STRONG * np.sort(size)[-2]
        cycles = refined_cycles(probes.block[seen], peak)
        if frequency_jitter_cells(amplitudes(probes.block[seen], cycles)[1]) > MAX_JITTER_CELLS:
            continue
        candidate = Tone(channel, spread_sample(probes.lines[seen], _CANDIDATE_LINES), cycles)
        if not _has_range_history(ramp, candidate):
            lines = _lines_holding(ramp, candidate)
            tones += [Tone(channel, lines, cycles)] if len(lines) else []
    return tones


def _has_range_history(ramp: Ramp, candidate: Tone) -> bool:
    """A quick test of whether a candidate has the smooth phase history of an echo.

    It reads only a few lines and their neighbours. That rejects most echoes without a pass over the
    whole recording.
    """
    places = np.clip(np.searchsorted(ramp.lines, candidate.lines), 1, len(ramp.lines) - 2)
    lines, order = np.unique(ramp.lines[places + np.array([[-1], [0], [1]])], return_inverse=True)
    block = read_centered(ramp.recording, lines, candidate.channel)
    value = amplitudes(block, candidate.cycles)[0][order].reshape(3, -1)
    unbroken = np.abs(value).min(axis=0) > STRONG * np.abs(value).max(axis=0)
    if unbroken.mean() <= 0.5:
        return False
    steps_rad = np.diff(np.angle(value[:, unbroken]), axis=0)
    if abs(np.exp(1j * (steps_rad[1] - steps_rad[0])).mean()) < 0.95:
        return False
    even = abs(np.exp(1j * steps_rad).mean()) > 0.98
    around = slice(max(0, 2 * places[0] - places[1]), places[-1] + places[1] - places[0] + 1)
    return not (even and bends_point_phase(ramp, echo_range_m(ramp, candidate.cycles), around))


def _lines_holding(ramp: Ramp, candidate: Tone) -> np.ndarray:
    """The lines in which a candidate is present, or no lines if it could be an echo.

    It is a spur if its phase is random but it is not speckle, if it switches on and off with a
    linear phase, or if it flickers faster than any beam allows.
    """
    valid, cycles = ramp.valid == 1, candidate.cycles
    everywhere = Tone(candidate.channel, ramp.lines[valid], cycles)
    found = np.zeros((3, len(ramp.lines)), complex)
    found[:, valid] = measure_tone(ramp.recording, everywhere, early_samples(ramp, cycles))
    value, offset, early_amplitude = found
    size = np.abs(value)
    usual = np.median(size[np.isin(ramp.lines, candidate.lines)])
    strong = size > STRONG * usual
    if strong.sum() < MIN_FLICKERS or frequency_jitter_cells(offset[strong]) > MAX_JITTER_CELLS:
        return ramp.lines[:0]
    early = early_presence(ramp, cycles, value[strong], early_amplitude[strong])
    if early < 0.6 or not is_track_smooth(ramp):
        return ramp.lines[:0]

    # Only valid lines can show whether the tone switches off abruptly or fades.
    beside = valid & adjacent_to(strong)
    switched = bool(beside.any() and np.median(size[beside]) < ABSENT * usual)
    range_m = echo_range_m(ramp, cycles)
    if is_phase_random(phase_steps(ramp, ramp.lines[strong], value[strong])):
        if _cannot_be_speckle(ramp, size[strong], frequency_jitter_cells(offset[strong])):
            return ramp.lines[strong | _faint_lines(ramp, value, offset, valid & ~strong)]
    elif switched and early < 1.4 and _has_linear_phase(ramp, value, strong, range_m):
        return ramp.lines[strong]
    if switched and _flickers(ramp, strong, range_m) and (early < 1.4 or _is_irregular(strong)):
        return ramp.lines[
            strong | (size > ABSENT * usual) & (np.abs(offset) < 2 * MAX_JITTER_CELLS)
        ]
    return ramp.lines[:0]


def _cannot_be_speckle(ramp: Ramp, size: np.ndarray, jitter_cells: float) -> bool:
    """Whether a tone of random phase is too steady to be speckle, as from a rough wall.

    Speckle's amplitude changes at random from line to line. Its Doppler spectrum also fills the
    PRF, which shifts its beat frequency by a good fraction of the PRF.
    """
    if np.median(np.abs(np.diff(np.log(size)))) < 0.15:
        return True
    time_s = ramp.recording.time_s
    if time_s is None:
        return False
    return bool(jitter_cells * np.median(np.diff(time_s[ramp.lines])) < 0.04 * ramp.duration_s)


def _faint_lines(ramp: Ramp, value: np.ndarray, offset: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """(line,): which of the lines in `rest` hold the spur at a lower level.

    It steps down in amplitude, and stops where what remains looks like noise or an echo.
    """
    size, faint = np.abs(value), np.zeros(len(rest), bool)
    ceiling = size[rest].max(initial=0)
    while (tier := rest & ~faint & (size > STRONG * ceiling)).any():
        step_phasors = phase_steps(ramp, ramp.lines[tier | ~rest], value[tier | ~rest])
        bends = (step_phasors[1:] * step_phasors[:-1].conj())[tier[1:-1]]
        bends = bends[bends != 0]
        smooth = len(bends) >= MIN_PHASORS and abs(bends.mean()) > 0.5
        if smooth or frequency_jitter_cells(offset[tier]) > 2 * MAX_JITTER_CELLS:
            break
        faint |= tier
        ceiling *= STRONG
    return faint


def _has_linear_phase(ramp: Ramp, value: np.ndarray, strong: np.ndarray, range_m: float) -> bool:
    """Whether the phase is linear over a run so long that a point target's would curve."""
    start, stop = max(runs(strong).tolist(), key=lambda run: run[1] - run[0])
    if stop - start < MIN_PHASORS or not bends_point_phase(ramp, range_m, slice(start, stop)):
        return False
    run = value[start:stop]
    return (
        phase_curvature_rad(np.arange(len(run)), run, float(np.angle(np.vdot(run[:-1], run[1:]))))
        < 0.1
    )


def _flickers(ramp: Ramp, strong: np.ndarray, range_m: float) -> bool:
    """Whether the tone mostly appears too briefly for any beam, yet outlasts a point target."""
    on_periods = runs(strong)
    step_m = np.median(np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1))
    lengths = on_periods[:, 1] - on_periods[:, 0]
    brief = lengths[(lengths + 1) * step_m < NARROWEST_BEAM_RAD * range_m]
    return bool(
        len(brief) >= MIN_FLICKERS
        and 2 * brief.sum() > lengths.sum()
        and bends_point_phase(ramp, range_m, slice(on_periods[0, 0], on_periods[-1, 1]))
    )


def _is_irregular(strong: np.ndarray) -> bool:
    """Whether the tone comes and goes with no regular period.

    The echo of a fence along the track also flickers, but periodically, which gives a line in the
    spectrum of its on-off pattern.
    """
    on_periods = runs(strong)
    pattern = strong[on_periods[0, 0] : on_periods[-1, 1]]
    power = np.abs(np.fft.rfft(pattern - pattern.mean(), 4 * len(pattern))) ** 2
    return bool(len(np.unique(np.diff(on_periods[:, 0]))) > 4 and power.max() < 20 * power.mean())

"""A spur that comes and goes, or varies in strength.

So do echoes, at the edge of a beam or in a glint. But an echo's beat migrates, and its phase
follows its range. A fitful spur keeps one frequency, and does something besides that no echo does.
"""

import math

import numpy as np

from processing.conditioning.screening.echoes import (
    LEAST_PHASORS,
    bend_rad,
    early_samples,
    echo_range_m,
    heard_early,
    is_random,
    is_smooth,
    no_point_stays_at,
    past_feedthrough,
    turns,
)
from processing.conditioning.screening.lines import next_to, runs, spread
from processing.conditioning.screening.masked import read_centered
from processing.conditioning.screening.tones import (
    MOST_TONES,
    Probes,
    Tone,
    amplitudes,
    measured,
    narrow_peaks,
    refined_cycles,
    wobble_cells,
)
from processing.data.sweeps.ramps import Ramp

LEAST_CONTRAST = 10.0  # over the ranges beside it, each in its second strongest probe
MOST_WOBBLE = 0.08  # cells from its frequency, in three quarters of its strong lines
STRONG = 0.3  # of its usual amplitude
ABSENT = 0.1
LEAST_FLICKERS = 8
NARROWEST_BEAM_RAD = math.radians(0.25)
_GLIMPSES = 6


def fitful_tones(ramp: Ramp, channel: int, probes: Probes, known: list[Tone]) -> list[Tone]:
    """The spurs besides those that are `known`, each with the lines that hold it."""
    loud = np.sort(probes.power, axis=0)[-2]
    peaks = past_feedthrough(ramp, probes.frequencies[narrow_peaks(loud, LEAST_CONTRAST)])
    tones = []
    for peak in peaks[:MOST_TONES]:
        if any(abs(peak - tone.cycles) * ramp.samples < 1 for tone in known):
            continue
        size = np.sqrt(probes.power[:, np.abs(probes.frequencies - peak).argmin()])
        seen = size > STRONG * np.sort(size)[-2]
        cycles = refined_cycles(probes.block[seen], peak)
        if wobble_cells(amplitudes(probes.block[seen], cycles)[1]) > MOST_WOBBLE:
            continue
        glimpsed = Tone(channel, spread(probes.lines[seen], _GLIMPSES), cycles)
        if not _has_range_history(ramp, glimpsed):
            lines = _lines_holding(ramp, glimpsed)
            tones += [Tone(channel, lines, cycles)] if len(lines) else []
    return tones


def _has_range_history(ramp: Ramp, glimpsed: Tone) -> bool:
    """Most echoes show in the lines next to a few of theirs, which spares a pass over them all."""
    places = np.clip(np.searchsorted(ramp.lines, glimpsed.lines), 1, len(ramp.lines) - 2)
    lines, order = np.unique(ramp.lines[places + np.array([[-1], [0], [1]])], return_inverse=True)
    block = read_centered(ramp.recording, lines, glimpsed.channel)
    value = amplitudes(block, glimpsed.cycles)[0][order].reshape(3, -1)
    unbroken = np.abs(value).min(axis=0) > STRONG * np.abs(value).max(axis=0)
    if unbroken.mean() <= 0.5:
        return False
    steps_rad = np.diff(np.angle(value[:, unbroken]), axis=0)
    if abs(np.exp(1j * (steps_rad[1] - steps_rad[0])).mean()) < 0.95:
        return False
    even = abs(np.exp(1j * steps_rad).mean()) > 0.98
    around = slice(max(0, 2 * places[0] - places[1]), places[-1] + places[1] - places[0] + 1)
    return not (even and no_point_stays_at(ramp, echo_range_m(ramp, glimpsed.cycles), around))


def _lines_holding(ramp: Ramp, glimpsed: Tone) -> np.ndarray:
    """The lines that hold a tone, or none if it could be an echo."""
    valid, cycles = ramp.valid == 1, glimpsed.cycles
    everywhere = Tone(glimpsed.channel, ramp.lines[valid], cycles)
    found = np.zeros((3, len(ramp.lines)), complex)
    found[:, valid] = measured(ramp.recording, everywhere, early_samples(ramp, cycles))
    value, offset, at_first = found
    size = np.abs(value)
    usual = np.median(size[np.isin(ramp.lines, glimpsed.lines)])
    strong = size > STRONG * usual
    if strong.sum() < LEAST_FLICKERS or wobble_cells(offset[strong]) > MOST_WOBBLE:
        return ramp.lines[:0]
    early = heard_early(ramp, cycles, value[strong], at_first[strong])
    if early < 0.6 or not is_smooth(ramp):
        return ramp.lines[:0]

    # Lost lines say nothing of how a tone ends.
    beside = valid & next_to(strong)
    switched = bool(beside.any() and np.median(size[beside]) < ABSENT * usual)
    range_m = echo_range_m(ramp, cycles)
    if is_random(turns(ramp, ramp.lines[strong], value[strong])):
        if _is_no_speckle(ramp, size[strong], wobble_cells(offset[strong])):
            return ramp.lines[strong | _faint(ramp, value, offset, valid & ~strong)]
    elif switched and early < 1.4 and _runs_straight(ramp, value, strong, range_m):
        return ramp.lines[strong]
    if switched and _flickers(ramp, strong, range_m) and (early < 1.4 or _is_irregular(strong)):
        return ramp.lines[strong | (size > ABSENT * usual) & (np.abs(offset) < 2 * MOST_WOBBLE)]
    return ramp.lines[:0]


def _is_no_speckle(ramp: Ramp, size: np.ndarray, wobble: float) -> bool:
    """A rough wall's phase can be random too, but then so is its strength.

    Its Doppler shifts also fill the line rate, and shake its beat by a good part of that.
    """
    if np.median(np.abs(np.diff(np.log(size)))) < 0.15:
        return True
    time_s = ramp.recording.time_s
    if time_s is None:
        return False
    return bool(wobble * np.median(np.diff(time_s[ramp.lines])) < 0.04 * ramp.duration_s)


def _faint(ramp: Ramp, value: np.ndarray, offset: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """(line,): of the `rest`, those where the tone has faded, but not to the noise or an echo."""
    size, faint = np.abs(value), np.zeros(len(rest), bool)
    ceiling = size[rest].max(initial=0)
    while (tier := rest & ~faint & (size > STRONG * ceiling)).any():
        turned = turns(ramp, ramp.lines[tier | ~rest], value[tier | ~rest])
        bends = (turned[1:] * turned[:-1].conj())[tier[1:-1]]
        bends = bends[bends != 0]
        smooth = len(bends) >= LEAST_PHASORS and abs(bends.mean()) > 0.5
        if smooth or wobble_cells(offset[tier]) > 2 * MOST_WOBBLE:
            break
        faint |= tier
        ceiling *= STRONG
    return faint


def _runs_straight(ramp: Ramp, value: np.ndarray, strong: np.ndarray, range_m: float) -> bool:
    """Whether its phase turns evenly through a run so long that a point's would bend."""
    start, stop = max(runs(strong).tolist(), key=lambda run: run[1] - run[0])
    if stop - start < LEAST_PHASORS or not no_point_stays_at(ramp, range_m, slice(start, stop)):
        return False
    run = value[start:stop]
    return bend_rad(np.arange(len(run)), run, float(np.angle(np.vdot(run[:-1], run[1:])))) < 0.1


def _flickers(ramp: Ramp, strong: np.ndarray, range_m: float) -> bool:
    """Whether it mostly comes in spells too short for any beam, and outstays any point."""
    spells = runs(strong)
    step_m = np.median(np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1))
    lengths = spells[:, 1] - spells[:, 0]
    brief = lengths[(lengths + 1) * step_m < NARROWEST_BEAM_RAD * range_m]
    return bool(
        len(brief) >= LEAST_FLICKERS
        and 2 * brief.sum() > lengths.sum()
        and no_point_stays_at(ramp, range_m, slice(spells[0, 0], spells[-1, 1]))
    )


def _is_irregular(strong: np.ndarray) -> bool:
    """A fence along the track flickers too, but to a rhythm, which shows in its spectrum."""
    spells = runs(strong)
    pattern = strong[spells[0, 0] : spells[-1, 1]]
    power = np.abs(np.fft.rfft(pattern - pattern.mean(), 4 * len(pattern))) ** 2
    return bool(len(np.unique(np.diff(spells[:, 0]))) > 4 and power.max() < 20 * power.mean())

"""Sweeps that hold only zeros, or only the converter's offset."""

from dataclasses import replace

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import (
    directions,
    listed,
    runs,
    samples_in_sweep,
    spread,
    usable,
)
from processing.conditioning.screening.masked import read_lines, read_through
from processing.core.tables import counted
from processing.data.recording import Recording

LEAST_NOISE = 1e-7  # of a line's power: a lower floor is the arithmetic's own
# Of the lines of a recording with no noise, by its beam: a longer silence is the scene's own.
LONGEST_DROPOUT = {"soft": 0.3, "unstated": 0.1, "hard": 0.02}
FAINTEST = 1e-33  # an echo that has faded below this may round to zero in float32
_PROBES = 16


def find_zeroed(raw: Recording, constant: np.ndarray) -> np.ndarray:
    """(line,): True for a sweep that was lost in any channel, from `Survey.constant`."""
    lost = np.zeros(raw.lines, bool)
    for channel, flat in enumerate(constant):
        if (flat & usable(raw)).any() and (~flat & usable(raw)).any():
            lost |= _lost_in(raw, channel, flat | ~usable(raw))
    return lost & usable(raw)


def without_zeroed(raw: Recording, lost: np.ndarray) -> Recording:
    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = read_lines(raw, lines, channel)
        block[lost[lines]] = 0
        return block

    return replace(read_through(raw, read), valid=usable(raw) & ~lost)


def describe_zeroed(lost: np.ndarray) -> str:
    names = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in runs(lost)]
    return (
        f"{counted(int(lost.sum()), 'zeroed or stuck sweep')} of {len(lost)} left out: "
        f"line{'s' * int(lost.sum() > 1)} {listed(names)}"
    )


def _lost_in(raw: Recording, channel: int, flat: np.ndarray) -> np.ndarray:
    """A receiver with noise is never silent. One without is, while its beam holds nothing."""
    live = np.flatnonzero(~flat & (directions(raw) == directions(raw)[np.argmin(flat)]))
    stride = 1 if raw.sweep_direction is None else 2
    pairs = live[:-1][np.diff(live) <= stride]  # each is the first of two neighbours

    def pair(index: int) -> np.ndarray:
        lines = live[np.searchsorted(live, pairs[index]) + np.arange(2)]
        return read_lines(raw, lines, channel)[:, : samples_in_sweep(raw)].astype(complex)

    if len(pairs) == 0:
        return flat
    silences = runs(flat)
    after = np.searchsorted(pairs, silences[:, 0])
    borders = np.unique(np.clip([after - 1, after], 0, len(pairs) - 1))
    if np.mean([_noisy(pair(i), raw.dechirped) for i in spread(borders, _PROBES)]) > 0.7:
        return flat

    turns = np.array([_turn(pair(i), raw.iq) for i in spread(np.arange(len(pairs)), _PROBES)])
    doppler_band_rad = np.abs(np.angle(np.outer(turns, turns.conj()))).max()
    lost, beam = np.zeros_like(flat), _beam_edge(raw)
    longest = max(1, LONGEST_DROPOUT[beam] * raw.lines)
    for (start, stop), index in zip(silences, after, strict=True):
        # An echo from the reference range is itself a constant.
        if raw.reference_range_m is None and raw.read(slice(start, start + 1), channel)[0, 0]:
            lost[start:stop] = True
        elif start == 0 or stop == raw.lines or stop - start > longest:
            continue
        elif beam == "soft":
            lost[start:stop] = np.abs(raw.read(slice(start - 1, start), channel)).max() > FAINTEST
        elif 0 < index < len(pairs):
            lost[start:stop] = _runs_on(pair(index - 1), pair(index), raw.iq, doppler_band_rad)
    return lost


def _beam_edge(raw: Recording) -> str:
    """Soft where the stated pattern fades, so that no echo can stop from one line to the next."""
    if raw.azimuth_pattern is None:
        return "unstated"
    below_db = raw.azimuth_pattern[:, 1].max() - raw.azimuth_pattern[:, 1]
    return "soft" if ((below_db > 1) & (below_db < 20)).sum() > 4 else "hard"


def _runs_on(before: np.ndarray, after: np.ndarray, iq: bool, doppler_band_rad: float) -> bool:
    """From one target to the next, the range changes or the Doppler shift jumps across the beam."""
    jump_rad = abs(np.angle(_turn(after, iq) * np.conj(_turn(before, iq))))
    last, first = np.abs(scipy.fft.fft(np.array([before[1], after[0]]) * np.hanning(len(after[0]))))
    alike = last @ first > 0.8 * np.linalg.norm(last) * np.linalg.norm(first)
    return bool(alike and jump_rad < 0.3 * doppler_band_rad)


def _turn(pair: np.ndarray, iq: bool) -> complex:
    """A number whose angle is the Doppler shift from one line to the next."""
    first, second = pair if iq else scipy.fft.rfft(pair.real)
    return complex(np.vdot(first, second))


def _noisy(pair: np.ndarray, dechirped: bool) -> bool:
    """Noise fills all times and frequencies, and its quietest bins are new in each line."""

    def power(lines: np.ndarray) -> np.ndarray:
        return np.abs(scipy.fft.fft(lines * np.kaiser(lines.shape[-1], 12))) ** 2

    if pair.shape[1] < 16 or np.abs(pair).max() < FAINTEST:
        return False
    quarters = [power(part) for part in np.array_split(pair, 4, axis=1)]
    quietest = min(quarters, key=lambda part: np.quantile(part[0], 0.25))
    first, second = power(pair) if dechirped else quietest  # a pulse's echo fills the band
    quiet = first <= np.quantile(first, 0.25)
    renewed = np.median(second[quiet]) > 2 * np.median(first[quiet])
    mean_power = [part[0].mean() for part in quarters]
    return bool(renewed and np.quantile(quietest[0], 0.25) > LEAST_NOISE * np.mean(mean_power))

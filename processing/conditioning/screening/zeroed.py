"""Zeroed or stuck sweeps, which hold only zeros or only the ADC's offset.

In a real recording any constant line is a fault, because a receiver always adds noise. A noise-free
simulation also has blank lines whenever no target is in the beam, and most of this module tells
those from dropouts.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import (
    directions,
    listed,
    runs,
    samples_in_sweep,
    spread_sample,
    usable,
)
from processing.conditioning.screening.masked import read_lines, with_lazy_samples
from processing.core.tables import counted
from processing.data.recording import Recording

# A floor below this fraction of a line's power is taken for numerical error, not noise.
MIN_NOISE = 1e-7
# The longest dropout in a noise-free recording, as a fraction of its lines, for each kind of beam
# edge. A longer blank run is taken to be an empty part of the scene.
LONGEST_DROPOUT = {"soft": 0.3, "unstated": 0.1, "hard": 0.02}
# An echo that has faded below this amplitude may round to zero in float32.
FAINTEST = 1e-33
_PROBES = 16  # how many pairs of lines are examined


def find_zeroed(raw: Recording, constant: np.ndarray) -> np.ndarray:
    """(line,): True for a sweep that was lost in any channel, from `Survey.constant`."""
    lost = np.zeros(raw.lines, bool)
    for channel, flat in enumerate(constant):
        if (flat & usable(raw)).any() and (~flat & usable(raw)).any():
            lost |= _lost_in(raw, channel, flat | ~usable(raw))
    return lost & usable(raw)


def without_zeroed(raw: Recording, lost: np.ndarray) -> Recording:
    """Set the `lost` lines to zero in every channel, and mark them as not valid."""

    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = read_lines(raw, lines, channel)
        block[lost[lines]] = 0
        return block

    return replace(with_lazy_samples(raw, read), valid=usable(raw) & ~lost)


def describe_zeroed(lost: np.ndarray) -> str:
    names = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in runs(lost)]
    return (
        f"{counted(int(lost.sum()), 'zeroed or stuck sweep')} of {len(lost)} left out: "
        f"line{'s' * int(lost.sum() > 1)} {listed(names)}"
    )


def _lost_in(raw: Recording, channel: int, flat: np.ndarray) -> np.ndarray:
    """(line,): which of one channel's constant lines, given by `flat`, are faults.

    With receiver noise, all of them are. Without it, a run of them is a fault only if it holds a DC
    offset or interrupts an echo.
    """
    live = np.flatnonzero(~flat & (directions(raw) == directions(raw)[np.argmin(flat)]))
    stride = 1 if raw.sweep_direction is None else 2
    pairs = live[:-1][np.diff(live) <= stride]  # the first line of each pair of live neighbours

    def pair(index: int) -> np.ndarray:
        lines = live[np.searchsorted(live, pairs[index]) + np.arange(2)]
        return read_lines(raw, lines, channel)[:, : samples_in_sweep(raw)].astype(complex)

    if len(pairs) == 0:
        return flat
    blank_runs = runs(flat)
    after = np.searchsorted(pairs, blank_runs[:, 0])
    borders = np.unique(np.clip([after - 1, after], 0, len(pairs) - 1))
    if np.mean([_has_noise(pair(i), raw.dechirped) for i in spread_sample(borders, _PROBES)]) > 0.7:
        return flat

    dopplers = np.array(
        [_doppler_phasor(pair(i), raw.iq) for i in spread_sample(np.arange(len(pairs)), _PROBES)]
    )
    doppler_band_rad = np.abs(np.angle(np.outer(dopplers, dopplers.conj()))).max()
    lost, beam = np.zeros_like(flat), _beam_edge(raw)
    longest = max(1, LONGEST_DROPOUT[beam] * raw.lines)
    for (start, stop), index in zip(blank_runs, after, strict=True):
        # A constant other than zero is a stuck ADC, unless the recording has a reference range: an
        # echo from that range is itself a constant.
        if raw.reference_range_m is None and raw.read(slice(start, start + 1), channel)[0, 0]:
            lost[start:stop] = True
        elif start == 0 or stop == raw.lines or stop - start > longest:
            continue
        elif beam == "soft":
            lost[start:stop] = np.abs(raw.read(slice(start - 1, start), channel)).max() > FAINTEST
        elif 0 < index < len(pairs):
            lost[start:stop] = _same_echo_continues(
                pair(index - 1), pair(index), raw.iq, doppler_band_rad
            )
    return lost


def _beam_edge(raw: Recording) -> str:
    """Classify the azimuth pattern's edge as "soft", "hard" or "unstated".

    A soft edge fades gradually, so that an echo cannot vanish from one line to the next.
    """
    if raw.azimuth_pattern is None:
        return "unstated"
    below_db = raw.azimuth_pattern[:, 1].max() - raw.azimuth_pattern[:, 1]
    return "soft" if ((below_db > 1) & (below_db < 20)).sum() > 4 else "hard"


def _same_echo_continues(
    before: np.ndarray, after: np.ndarray, iq: bool, doppler_band_rad: float
) -> bool:
    """Whether the pairs of lines before and after a blank run show the same target.

    If the run were an empty space between two targets, the range profile would change, or the
    Doppler shift would jump from one edge of the beam to the other.
    """
    jump_rad = abs(np.angle(_doppler_phasor(after, iq) * np.conj(_doppler_phasor(before, iq))))
    last, first = np.abs(scipy.fft.fft(np.array([before[1], after[0]]) * np.hanning(len(after[0]))))
    alike = last @ first > 0.8 * np.linalg.norm(last) * np.linalg.norm(first)
    return bool(alike and jump_rad < 0.3 * doppler_band_rad)


def _doppler_phasor(pair: np.ndarray, iq: bool) -> complex:
    """The pulse-pair product of two lines, whose angle is the Doppler phase step between them."""
    first, second = pair if iq else scipy.fft.rfft(pair.real)
    return complex(np.vdot(first, second))


def _has_noise(pair: np.ndarray, dechirped: bool) -> bool:
    """Whether a pair of neighbouring lines holds receiver noise.

    Noise fills all times and frequencies, and the bins where it is weakest differ from line to
    line. The weakest bins of a noise-free echo stay where they are.
    """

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
    return bool(renewed and np.quantile(quietest[0], 0.25) > MIN_NOISE * np.mean(mean_power))

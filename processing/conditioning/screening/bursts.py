"""RFI bursts: detecting a CW interferer in the swept band, and blanking it in fast time.

After dechirping, a CW interferer is itself a chirp, which lies in the receiver's band only while
the sweep passes its frequency. The result is a burst that is short in fast time and spread over all
ranges. Echoes can also add up to a peak in fast time, but their energy stays at their own ranges.
"""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from processing.conditioning.screening.lattices import is_lattice
from processing.conditioning.screening.lines import (
    blocks,
    directions,
    listed,
    runs,
    samples_in_sweep,
    spread_sample,
    usable,
)
from processing.conditioning.screening.masked import read_lines, with_lazy_samples
from processing.conditioning.screening.survey import burst_samples
from processing.core.tables import counted
from processing.data.recording import Recording

FLOOR_QUANTILE = 0.3  # the floor of a spectrum is this quantile of the power in its bins
MIN_FLATNESS = 0.1  # a burst's spectral floor is at least this fraction of its mean power
MIN_FLOOR_DROP = 1.25  # blanking must lower the line's spectral floor by this factor
# The power in the bursts must be this many times that in the rest of the line. Blanking also
# removes the echoes under a burst, so for a weaker one it costs as much as it gains.
MIN_RISE = 5.0
# A peak within this fraction of either end of a line is the receiver's own transient.
SETTLING = 0.02
MIN_SAMPLES = 32  # shorter lines are not searched
_PROBES = 32  # how many suspect lines are tested before all of them are searched

# One peak in fast time, from sample `start` to `stop`. `rise` is its power over that of the rest of
# the line, `flat` says that it covers all ranges, and `confirmed` says that blanking it lowers the
# line's spectral floor.
BURST = np.dtype(
    [(name, int) for name in ("channel", "line", "start", "stop")]
    + [("rise", float), ("flat", bool), ("confirmed", bool)]
)


def find_bursts(raw: Recording, crest: np.ndarray) -> np.ndarray:
    """Find the RFI bursts, as rows of `BURST`. `crest` is `Survey.crest`.

    A few suspect lines are tested first, so that a clean recording costs little. If one of them
    holds a burst, the search widens to lines with a lower crest.
    """
    found = [np.empty(0, BURST)]
    if not raw.dechirped or samples_in_sweep(raw) < MIN_SAMPLES:
        return found[0]
    for channel, peaks in enumerate(crest * usable(raw)):
        suspects = np.flatnonzero(peaks > 1)
        strongest = suspects[np.argsort(peaks[suspects])[-_PROBES // 2 :]]
        probes = np.union1d(spread_sample(suspects, _PROBES), strongest)
        if _candidates(raw, channel, probes)["confirmed"].any():
            candidates = _candidates(raw, channel, np.flatnonzero(peaks > 0.6))
            side = directions(raw)[candidates["line"]]
            found += [_bursts_among(raw, candidates[side == sign]) for sign in (1, -1)]
    return np.concatenate(found)


def with_bursts_blanked(raw: Recording, bursts: np.ndarray) -> Recording:
    """Blank each burst to its line's DC offset, with raised-cosine edges."""
    count, taper = samples_in_sweep(raw), _taper_samples(raw)
    by_line: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for channel, line, start, stop, *_ in bursts.tolist():
        by_line.setdefault((channel, line), []).append((start, stop))

    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = read_lines(raw, lines, channel)
        for line, samples in zip(lines.tolist(), block[:, :count], strict=True):
            if (channel, line) in by_line:
                gate = _gate(count, by_line[channel, line], taper)
                offset = np.average(samples, weights=1 - gate)
                samples -= gate * (samples - offset)
        return block

    return with_lazy_samples(raw, read)


def describe_bursts(raw: Recording, bursts: np.ndarray) -> str:
    """The text of the note. Each interferer's frequency follows from when its bursts occur."""
    middle = (bursts["start"] + bursts["stop"]) / 2
    # At the middle of a burst, the beat is at the middle of the stored band, not at zero.
    time_s = raw.first_sample_time_s + middle / raw.sample_rate_hz
    time_s -= burst_samples(raw) / (2 if raw.iq else 4) / raw.sample_rate_hz
    back = directions(raw)[bursts["line"]] < 0
    time_s[back] = (raw.sweep_duration_s or 0.0) - time_s[back]
    carrier_hz = np.sort(raw.start_frequency_hz + raw.chirp_rate_hz_per_s * time_s)
    width = np.median(bursts["stop"] - bursts["start"])
    apart_hz = abs(raw.chirp_rate_hz_per_s) * width / raw.sample_rate_hz
    carriers = np.split(carrier_hz, np.flatnonzero(np.diff(carrier_hz) > apart_hz) + 1)
    names = [f"{np.median(c) / 1e9:.3f} GHz" for c in sorted(carriers, key=len, reverse=True)]
    lines = len(np.unique(bursts["line"]))
    return (
        f"interference blanked in {lines} of {counted(raw.lines, 'sweep')}: bursts of "
        f"{100 * width / samples_in_sweep(raw):.2g} % of a sweep, near {listed(names)}"
    )


def _smoothing_samples(raw: Recording) -> int:
    """The odd length of the moving average of power, which is well under that of a burst."""
    return int(max(1, min(burst_samples(raw) / 16, samples_in_sweep(raw) / 128))) | 1


def _taper_samples(raw: Recording) -> int:
    return max(2, _smoothing_samples(raw))


def _gate(count: int, spans: list[tuple[int, int]], taper: int) -> np.ndarray:
    """(sample,): 1 within the spans, and a raised cosine down to 0 outside them."""
    gate = np.zeros(count, np.float32)
    for start, stop in spans:
        near = np.arange(max(0, start - taper), min(count, stop + taper))
        outside = np.maximum(np.maximum(start - near, near - stop + 1), 0)
        gate[near] = np.maximum(gate[near], np.cos(np.pi / 2 * outside / (taper + 1)) ** 2)
    return gate


def _candidates(raw: Recording, channel: int, lines: np.ndarray) -> np.ndarray:
    """Find the short peaks in the given lines and test each, giving rows of `BURST`."""
    count, smoothing, taper = samples_in_sweep(raw), _smoothing_samples(raw), _taper_samples(raw)
    margin = math.ceil(SETTLING * count)
    window = 1 - _gate(count, [(-1, 0), (count, count + 1)], 2 * margin)
    widest = 1.5 * burst_samples(raw) + max(8, 0.02 * count)
    rows = []
    for part in blocks(raw, len(lines)):
        block = read_lines(raw, lines[part], channel)[:, :count]
        block /= np.maximum(np.abs(block).max(axis=1, keepdims=True), np.float32(1e-30))
        block -= block.mean(axis=1, keepdims=True)
        for line, samples in zip(lines[part], block, strict=True):
            peaks = _peaks(samples, smoothing)
            at_ends = [(a, b) for a, b in peaks if a <= margin or b >= count - margin]
            windowed = samples * window * (1 - _gate(count, at_ends, taper))
            peaks = [
                (start, stop)
                for start, stop in peaks
                if (start, stop) not in at_ends and _width(samples[start:stop]) < widest
            ]
            flat = [peak for peak in peaks if _is_flat(windowed, *peak, taper)]
            confirmed = bool(flat) and _lowers_floor(windowed, _gate(count, flat, taper))
            rows += [
                (channel, line, *p, _rise(samples, *p), p in flat, confirmed and p in flat)
                for p in peaks
            ]
    return np.array(rows, BURST)


def _peaks(samples: np.ndarray, smoothing: int) -> list[tuple[int, int]]:
    """The (start, stop) of each span where the power is well above the line's median level."""
    power = np.abs(samples).astype(float) ** 2
    level = uniform_filter1d(power, smoothing)
    cell = max(8, smoothing)
    usual = np.median(power[: len(power) // cell * cell].reshape(-1, cell).mean(axis=1))
    usual = max(usual, 1e-5 * level.max())
    degrees_of_freedom = smoothing * (2 if np.iscomplexobj(samples) else 1)
    # A burst in real samples has zero crossings, so bridge short dips in its power.
    raised = level > 2.5 * usual
    for start, stop in runs(uniform_filter1d(raised * 1.0, 2 * smoothing + 1) > 1e-6):
        raised[start + smoothing : stop - smoothing] = True
    # Blanking also loses the echoes, so a burst must be several times as strong to be worth it.
    strong = level > (6 + 24 / degrees_of_freedom) * usual
    return [
        (a, b) for a, b in runs(raised).tolist() if b - a < len(power) / 3 and strong[a:b].any()
    ]


def _width(piece: np.ndarray) -> float:
    """A peak's equivalent width in samples, which is its energy divided by its peak power."""
    power = np.abs(piece) ** 2
    return float(power.sum() / power.max())


def _rise(samples: np.ndarray, start: int, stop: int) -> float:
    """The mean power within a span, divided by the mean power in the rest of the line."""
    power = np.abs(samples).astype(float) ** 2
    rest = (power[:start].sum() + power[stop:].sum()) / (len(power) - stop + start)
    return float(power[start:stop].mean() / max(rest, 1e-30))


def _power(samples: np.ndarray, length: int) -> np.ndarray:
    transform = scipy.fft.fft if np.iscomplexobj(samples) else scipy.fft.rfft
    return np.abs(transform(samples, scipy.fft.next_fast_len(length, real=True))) ** 2


def _floor(power: np.ndarray) -> float:
    rank = int(FLOOR_QUANTILE * len(power))
    return float(np.partition(power, rank)[rank])


def _is_flat(samples: np.ndarray, start: int, stop: int, taper: int) -> bool:
    """Whether a peak's spectrum is flat, which means that it covers all ranges."""
    first = max(0, start - taper)
    piece = samples[first : stop + taper]
    piece = piece * _gate(len(piece), [(start - first, stop - first)], taper)
    power = _power(piece, max(64, len(piece)))
    return _floor(power) > MIN_FLATNESS * power.mean()


def _lowers_floor(samples: np.ndarray, gate: np.ndarray) -> bool:
    """Whether blanking with this gate lowers the floor of the range spectrum.

    It does for a burst. Cutting out a peak that echoes made gives them sidelobes, and so raises the
    floor.
    """
    before, after = (_floor(_power(x, len(x))) for x in (samples, samples * (1 - gate)))
    after /= float(np.mean((1 - gate) ** 2))
    removed = float(np.sum(np.abs(samples * gate) ** 2))
    return before > MIN_FLOOR_DROP * after and before - after > MIN_FLATNESS * removed


def _bursts_among(raw: Recording, candidates: np.ndarray) -> np.ndarray:
    """Select the true bursts among the candidates of one channel and one sweep direction.

    In real samples, a burst and its mirror image cancel over much of the band at some phases. So a
    peak that is not flat also counts, if most peaks at its place in the sweep are bursts.
    """
    flat, uneven = candidates[candidates["flat"]], candidates[~candidates["flat"]]
    bursts = _worth_blanking(raw, _confirmed_by_vote(flat))
    return np.concatenate([bursts, uneven[_covering(bursts, uneven) > _covering(uneven, uneven)]])


def _confirmed_by_vote(candidates: np.ndarray) -> np.ndarray:
    """Keep the peaks at each place in the sweep where at least a third are confirmed.

    A CW interferer always appears at the same place in the sweep, so those peaks share one cause.
    """
    confirmed = _covering(candidates[candidates["confirmed"]], candidates)
    return candidates[3 * confirmed >= _covering(candidates, candidates)]


def _covering(rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """(peak,): how many of `rows` overlap the middle of each peak."""
    middle = (peaks["start"] + peaks["stop"]) // 2
    begun, ended = (np.searchsorted(np.sort(rows[e]), middle, "right") for e in ("start", "stop"))
    return begun - ended


def _worth_blanking(raw: Recording, bursts: np.ndarray) -> np.ndarray:
    """Keep the bursts that are strong enough to blank and are not made by a lattice of targets."""
    covered, kept = np.zeros(samples_in_sweep(raw), bool), np.ones(len(bursts), bool)
    for _, _, start, stop, *_ in bursts.tolist():
        covered[start:stop] = True
    for start, stop in runs(covered):
        here = (bursts["start"] >= start) & (bursts["stop"] <= stop)
        channel, line = bursts[here][0].tolist()[:2]
        ramp = np.flatnonzero(usable(raw) & (directions(raw) == directions(raw)[line]))
        strong = bursts["rise"][here].mean() > MIN_RISE
        kept[here] = strong and not is_lattice(
            raw, channel, ramp, bursts["line"][here], slice(start, stop)
        )
    return bursts[kept]

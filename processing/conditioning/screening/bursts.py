"""A carrier in the swept band. It beats within the receiver's band only as the sweep crosses it.

The burst is short in time and covers every range. Echoes can add up to a peak in time too, but
they keep to their own ranges.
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
    spread,
    usable,
)
from processing.conditioning.screening.masked import read_lines, read_through
from processing.conditioning.screening.survey import burst_samples
from processing.core.tables import counted
from processing.data.recording import Recording

FLOOR_QUANTILE = 0.3  # of a spectrum's bins
LEAST_FLATNESS = 0.1  # a burst's floor, over its mean power
LEAST_DROP = 1.25  # of the line's floor, when its bursts are blanked
LEAST_RISE = 5.0  # of the power under a carrier's bursts: with less, blanking does not pay
SETTLING = 0.02  # of a line: what rings within this of either end is the receiver's own
LEAST_SAMPLES = 32
_PROBES = 32

BURST = np.dtype(
    [(name, int) for name in ("channel", "line", "start", "stop")]
    + [("rise", float), ("flat", bool), ("confirmed", bool)]
)


def find_bursts(raw: Recording, crest: np.ndarray) -> np.ndarray:
    """Rows of `BURST`, from `Survey.crest`."""
    found = [np.empty(0, BURST)]
    if not raw.dechirped or samples_in_sweep(raw) < LEAST_SAMPLES:
        return found[0]
    for channel, peaks in enumerate(crest * usable(raw)):
        suspects = np.flatnonzero(peaks > 1)
        loudest = suspects[np.argsort(peaks[suspects])[-_PROBES // 2 :]]
        probes = np.union1d(spread(suspects, _PROBES), loudest)
        if _candidates(raw, channel, probes)["confirmed"].any():
            candidates = _candidates(raw, channel, np.flatnonzero(peaks > 0.6))
            side = directions(raw)[candidates["line"]]
            found += [_bursts_among(raw, candidates[side == sign]) for sign in (1, -1)]
    return np.concatenate(found)


def without_bursts(raw: Recording, bursts: np.ndarray) -> Recording:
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

    return read_through(raw, read)


def describe_bursts(raw: Recording, bursts: np.ndarray) -> str:
    middle = (bursts["start"] + bursts["stop"]) / 2
    # On average, the beat is in the middle of the stored band.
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
    """The short peaks: whether each covers every range, and blanking lowers its line's floor."""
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
    """Where the power stands well above the line's usual, out to where it falls back."""
    power = np.abs(samples).astype(float) ** 2
    level = uniform_filter1d(power, smoothing)
    cell = max(8, smoothing)
    usual = np.median(power[: len(power) // cell * cell].reshape(-1, cell).mean(axis=1))
    usual = max(usual, 1e-5 * level.max())
    freedom = smoothing * (2 if np.iscomplexobj(samples) else 1)
    # A real burst passes through zero, and that does not end it.
    raised = level > 2.5 * usual
    for start, stop in runs(uniform_filter1d(raised * 1.0, 2 * smoothing + 1) > 1e-6):
        raised[start + smoothing : stop - smoothing] = True
    # Blanking also loses the echoes, so a burst must be several times as strong to be worth it.
    loud = level > (6 + 24 / freedom) * usual
    return [(a, b) for a, b in runs(raised).tolist() if b - a < len(power) / 3 and loud[a:b].any()]


def _width(piece: np.ndarray) -> float:
    """In samples: that of an even burst with the same energy and the same peak."""
    power = np.abs(piece) ** 2
    return float(power.sum() / power.max())


def _rise(samples: np.ndarray, start: int, stop: int) -> float:
    """The mean power in a span, over that in the rest of the line."""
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
    first = max(0, start - taper)
    piece = samples[first : stop + taper]
    piece = piece * _gate(len(piece), [(start - first, stop - first)], taper)
    power = _power(piece, max(64, len(piece)))
    return _floor(power) > LEAST_FLATNESS * power.mean()


def _lowers_floor(samples: np.ndarray, gate: np.ndarray) -> bool:
    """Cutting a peak out of echoes spreads them over the ranges between, and raises the floor."""
    before, after = (_floor(_power(x, len(x))) for x in (samples, samples * (1 - gate)))
    after /= float(np.mean((1 - gate) ** 2))
    removed = float(np.sum(np.abs(samples * gate) ** 2))
    return before > LEAST_DROP * after and before - after > LEAST_FLATNESS * removed


def _bursts_among(raw: Recording, candidates: np.ndarray) -> np.ndarray:
    """At some phases, a real burst and its mirror image cancel over much of the band.

    So a peak that is not flat is a burst too, where most peaks at its place in the sweep are.
    """
    flat, uneven = candidates[candidates["flat"]], candidates[~candidates["flat"]]
    bursts = _worth_blanking(raw, _upheld(flat))
    return np.concatenate([bursts, uneven[_covering(bursts, uneven) > _covering(uneven, uneven)]])


def _upheld(candidates: np.ndarray) -> np.ndarray:
    """A carrier keeps its place in the sweep, so the peaks at one place stand or fall together."""
    confirmed = _covering(candidates[candidates["confirmed"]], candidates)
    return candidates[3 * confirmed >= _covering(candidates, candidates)]


def _covering(rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """(peak,): how many of the rows span its middle."""
    middle = (peaks["start"] + peaks["stop"]) // 2
    begun, ended = (np.searchsorted(np.sort(rows[e]), middle, "right") for e in ("start", "stop"))
    return begun - ended


def _worth_blanking(raw: Recording, bursts: np.ndarray) -> np.ndarray:
    """Of one channel and one ramp's bursts, those that are strong and are no lattice's peaks."""
    covered, kept = np.zeros(samples_in_sweep(raw), bool), np.ones(len(bursts), bool)
    for _, _, start, stop, *_ in bursts.tolist():
        covered[start:stop] = True
    for start, stop in runs(covered):
        here = (bursts["start"] >= start) & (bursts["stop"] <= stop)
        channel, line = bursts[here][0].tolist()[:2]
        ramp = np.flatnonzero(usable(raw) & (directions(raw) == directions(raw)[line]))
        strong = bursts["rise"][here].mean() > LEAST_RISE
        kept[here] = strong and not is_lattice(
            raw, channel, ramp, bursts["line"][here], slice(start, stop)
        )
    return bursts[kept]

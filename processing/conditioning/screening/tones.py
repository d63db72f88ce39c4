"""Tones that last a whole line: finding their frequencies, and projecting them out."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import blocks, listed, samples_in_sweep, spread
from processing.conditioning.screening.masked import read_centered, read_lines, read_through
from processing.core.kernels.threads import run_all
from processing.core.tables import counted
from processing.data.recording import Recording

LEAST_SAMPLES = 64
MOST_TONES = 8
PROBES = 64  # the lines in which tones are sought
_NEIGHBOURS = np.r_[-16:-3, 4:17]  # bins that are beside a peak, and not part of it


@dataclass(frozen=True, eq=False)
class Tone:
    channel: int
    lines: np.ndarray  # those that hold it
    cycles: float  # a sample, from −0.5 to 0.5


@dataclass(frozen=True, eq=False)
class Probes:
    """A few lines from all along a recording, and their `windowed_power`."""

    lines: np.ndarray
    block: np.ndarray  # (line, sample)
    frequencies: np.ndarray
    power: np.ndarray


def same_tone(raw: Recording, one: Tone, other: Tone) -> bool:
    near = abs(one.cycles - other.cycles) * samples_in_sweep(raw) < 1
    return near and one.channel == other.channel and np.array_equal(one.lines, other.lines)


def windowed_power(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cycles a sample (bin,), and power (line, bin) in which a tone reads as in `amplitudes`."""
    count = block.shape[1]
    length, window = scipy.fft.next_fast_len(count, real=True), np.hanning(count)
    block = block * (window / window.sum()).astype(np.float32)
    if np.iscomplexobj(block):
        return np.fft.fftfreq(length), np.abs(scipy.fft.fft(block, length)).astype(float) ** 2
    return np.fft.rfftfreq(length), np.abs(scipy.fft.rfft(block, length)).astype(float) ** 2


def narrow_peaks(power: np.ndarray, contrast: float) -> np.ndarray:
    """The bins of a spectrum that stand so far above their neighbours, strongest first."""
    tops = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    bins = np.flatnonzero(tops & (power > 1e-8 * power.max()))
    beside = np.sort(power[(bins[:, None] + _NEIGHBOURS) % len(power)], axis=1)
    bins = bins[power[bins] > contrast * beside[:, len(_NEIGHBOURS) // 2]]
    return bins[np.argsort(-power[bins])]


def carrier(cycles: float, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * cycles * np.arange(count))


def amplitudes(block: np.ndarray, cycles: float) -> tuple[np.ndarray, np.ndarray]:
    """(line,) each: the tone's complex amplitude, and how many bins above `cycles` it lies."""
    count = block.shape[1]
    window, place = np.hanning(count), (np.arange(count) - (count - 1) / 2) / count
    weights = window / window.sum() * carrier(-cycles, count)
    value, slope = (np.einsum("ij,j->i", block, w) for w in (weights, weights * place))
    ratio = np.divide(slope, value, out=np.zeros_like(value), where=value != 0)
    return value, ratio.imag / (2 * np.pi * np.average(place**2, weights=window))


def wobble_cells(offset: np.ndarray) -> float:
    """How near three quarters of the lines keep to a frequency, from their `amplitudes`."""
    return float(np.quantile(np.abs(offset), 0.75))


def refined_cycles(block: np.ndarray, cycles: float) -> float:
    """The frequency of a tone, by Newton's method on the median line."""
    for _ in range(3):
        cycles += float(np.clip(np.median(amplitudes(block, cycles)[1]), -1, 1)) / block.shape[1]
    return cycles


def retuned(raw: Recording, tone: Tone) -> Tone:
    """The tone, with its frequency as it is in `raw`: bursts pull the first estimate aside."""
    block = read_centered(raw, spread(tone.lines, PROBES), tone.channel)
    return Tone(tone.channel, tone.lines, refined_cycles(block, tone.cycles))


def measured(raw: Recording, tone: Tone, samples: int) -> np.ndarray:
    """(3, line): what `amplitudes` gives, and the amplitude in the first so many samples."""
    found = np.zeros((3, len(tone.lines)), complex)
    weights = carrier(-tone.cycles, samples) / max(1, samples)

    def measure(part: slice) -> None:
        block = read_centered(raw, tone.lines[part], tone.channel)
        found[:2, part] = amplitudes(block, tone.cycles)
        found[2, part] = np.einsum("ij,j->i", block[:, :samples], weights)

    run_all(measure, blocks(raw, len(tone.lines)))
    return found


def without_tones(raw: Recording, tones: list[Tone]) -> Recording:
    if not tones:
        return raw
    count = samples_in_sweep(raw)
    waves = [carrier(tone.cycles, count) for tone in tones]
    bases = [np.array([wave] if raw.iq else [wave.real, wave.imag]) for wave in waves]
    # The fit allows for an offset, which then stays as it is.
    duals = [np.linalg.pinv(np.vstack([basis, np.ones(count)])).T[:-1] for basis in bases]

    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = read_lines(raw, lines, channel)
        for tone, basis, dual in zip(tones, bases, duals, strict=True):
            if tone.channel == channel:
                for row in np.flatnonzero(np.isin(lines, tone.lines)):
                    samples = block[row, :count]
                    samples -= np.einsum("k,kj->j", np.einsum("kj,j->k", dual, samples), basis)
        return block

    return read_through(raw, read)


def describe_tones(raw: Recording, tones: list[Tone]) -> str:
    offsets_hz = [tone.cycles * raw.sample_rate_hz for tone in tones]
    if raw.dechirped:
        names, kind = [f"{hz / 1e3:.4g} kHz" for hz in offsets_hz], "a steady beat at"
    else:
        swept_hz = raw.chirp_rate_hz_per_s * (raw.sweep_duration_s or 0.0)
        center_hz = raw.start_frequency_hz + swept_hz / 2
        names, kind = [f"{(center_hz + hz) / 1e9:.4f} GHz" for hz in offsets_hz], "a carrier at"
    lines = len(np.unique(np.concatenate([tone.lines for tone in tones])))
    return (
        f"interference removed from {lines} of "
        f"{counted(raw.lines, 'sweep' if raw.dechirped else 'pulse')}: "
        f"{kind} {listed(list(dict.fromkeys(names)))}"
    )

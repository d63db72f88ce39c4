"""Tones that last a whole line: estimating their frequencies, and notching them out.

Frequencies named `cycles` are in cycles per sample. A cell is one range resolution cell, which is
one cycle per line.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from processing.conditioning.screening.lines import blocks, listed, samples_in_sweep, spread_sample
from processing.conditioning.screening.masked import read_centered, read_lines, with_lazy_samples
from processing.core.kernels.threads import run_all
from processing.core.tables import counted
from processing.data.recording import Recording

MIN_SAMPLES = 64  # shorter lines have too few bins to compare a peak with its neighbours
MAX_TONES = 8  # the most tones that one search returns, which bounds its time
PROBES = 64  # how many lines, spread over the recording, are searched for tones
# Offsets of the bins that give the level around a peak. They clear its Hann main lobe.
_NEIGHBOURS = np.r_[-16:-3, 4:17]


@dataclass(frozen=True, eq=False)
class Tone:
    """An interfering tone in one channel."""

    channel: int
    lines: np.ndarray  # the lines in which it is present
    cycles: float  # its frequency in cycles per sample, from −0.5 to 0.5


@dataclass(frozen=True, eq=False)
class Probes:
    """A few lines from all along a recording, and their `windowed_power`."""

    lines: np.ndarray
    block: np.ndarray  # (line, sample)
    frequencies: np.ndarray
    power: np.ndarray


def same_tone(raw: Recording, one: Tone, other: Tone) -> bool:
    """Whether two tones are within a cell of each other, in the same channel and lines."""
    near = abs(one.cycles - other.cycles) * samples_in_sweep(raw) < 1
    return near and one.channel == other.channel and np.array_equal(one.lines, other.lines)


def windowed_power(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hann-windowed spectra: the frequencies (bin,) in cycles per sample, and power (line, bin).

    The scale is such that a tone's power is the squared magnitude of what `amplitudes` gives.
    """
    count = block.shape[1]
    length, window = scipy.fft.next_fast_len(count, real=True), np.hanning(count)
    block = block * (window / window.sum()).astype(np.float32)
    if np.iscomplexobj(block):
        return np.fft.fftfreq(length), np.abs(scipy.fft.fft(block, length)).astype(float) ** 2
    return np.fft.rfftfreq(length), np.abs(scipy.fft.rfft(block, length)).astype(float) ** 2


def narrow_peaks(power: np.ndarray, contrast: float) -> np.ndarray:
    """The bins with over `contrast` times the median power around them, strongest first."""
    tops = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    bins = np.flatnonzero(tops & (power > 1e-8 * power.max()))
    beside = np.sort(power[(bins[:, None] + _NEIGHBOURS) % len(power)], axis=1)
    bins = bins[power[bins] > contrast * beside[:, len(_NEIGHBOURS) // 2]]
    return bins[np.argsort(-power[bins])]


def unit_tone(cycles: float, count: int) -> np.ndarray:
    """(count,): a complex tone of unit amplitude and zero starting phase."""
    return np.exp(2j * np.pi * cycles * np.arange(count))


def amplitudes(block: np.ndarray, cycles: float) -> tuple[np.ndarray, np.ndarray]:
    """Measure a tone near the frequency `cycles` in each line of a (line, sample) block.

    Returns its complex amplitude, and how many cells above `cycles` it lies, each of shape (line,).
    """
    count = block.shape[1]
    window, place = np.hanning(count), (np.arange(count) - (count - 1) / 2) / count
    weights = window / window.sum() * unit_tone(-cycles, count)
    value, slope = (np.einsum("ij,j->i", block, w) for w in (weights, weights * place))
    ratio = np.divide(slope, value, out=np.zeros_like(value), where=value != 0)
    return value, ratio.imag / (2 * np.pi * np.average(place**2, weights=window))


def frequency_jitter_cells(offset: np.ndarray) -> float:
    """The frequency offset, from `amplitudes`, that three quarters of the lines stay within."""
    return float(np.quantile(np.abs(offset), 0.75))


def refined_cycles(block: np.ndarray, cycles: float) -> float:
    """Refine a tone's frequency by Newton's method, using the median offset over the lines."""
    for _ in range(3):
        cycles += float(np.clip(np.median(amplitudes(block, cycles)[1]), -1, 1)) / block.shape[1]
    return cycles


def retuned(raw: Recording, tone: Tone) -> Tone:
    """Estimate a tone's frequency again in `raw`, since bursts bias the first estimate."""
    block = read_centered(raw, spread_sample(tone.lines, PROBES), tone.channel)
    return Tone(tone.channel, tone.lines, refined_cycles(block, tone.cycles))


def measure_tone(raw: Recording, tone: Tone, samples: int) -> np.ndarray:
    """Measure a tone in each of its lines.

    Returns an array (3, line): the complex amplitude, the frequency offset in cells, and the
    complex amplitude over only the first `samples` samples.
    """
    found = np.zeros((3, len(tone.lines)), complex)
    weights = unit_tone(-tone.cycles, samples) / max(1, samples)

    def measure(part: slice) -> None:
        block = read_centered(raw, tone.lines[part], tone.channel)
        found[:2, part] = amplitudes(block, tone.cycles)
        found[2, part] = np.einsum("ij,j->i", block[:, :samples], weights)

    run_all(measure, blocks(raw, len(tone.lines)))
    return found


def with_tones_notched(raw: Recording, tones: list[Tone]) -> Recording:
    """Notch the tones: in each line that holds one, subtract its least-squares fit."""
    if not tones:
        return raw
    count = samples_in_sweep(raw)
    waves = [unit_tone(tone.cycles, count) for tone in tones]
    bases = [np.array([wave] if raw.iq else [wave.real, wave.imag]) for wave in waves]
    # The fit includes a DC term, so that an offset neither biases it nor is removed with the tone.
    duals = [np.linalg.pinv(np.vstack([basis, np.ones(count)])).T[:-1] for basis in bases]

    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = read_lines(raw, lines, channel)
        for tone, basis, dual in zip(tones, bases, duals, strict=True):
            if tone.channel == channel:
                for row in np.flatnonzero(np.isin(lines, tone.lines)):
                    samples = block[row, :count]
                    samples -= np.einsum("k,kj->j", np.einsum("kj,j->k", dual, samples), basis)
        return block

    return with_lazy_samples(raw, read)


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

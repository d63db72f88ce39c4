"""The spectrum of the receiver's noise, and noise as a presum leaves it from line to line."""

import numpy as np

from sarsim.radar.receiver import Receiver
from sarsim.scene import Scene
from sarsim.simulator.chain.frame import Frame
from sarsim.simulator.noise import Source, white_noise


def thermal_noise(frame: Frame, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """Consecutive bins of the converter's frame, and the watts in each as they reach it.

    With no band-pass filter, the noise fills the converter's band once, as behind an ideal one.
    """
    if receiver.filter:
        bins = frame.analog_bins + frame.if_bin
    else:
        bins = np.arange(frame.length * receiver.decimation // (1 if receiver.iq else 2))
        bins += frame.if_bin // len(bins) * len(bins)
    gain = np.abs(receiver.analog_response((bins - frame.if_bin) * frame.step_hz))
    return bins, receiver.noise_density_w_per_hz * frame.step_hz * gain**2


def line_noise(scene: Scene, numbers: np.ndarray, length: int, iq: bool) -> np.ndarray:
    """The presum of unit white noise, for consecutive lines of one direction of sweep."""
    weights, presum = scene.radar.presum_weights, scene.radar.presum
    if len(weights) == presum:
        noise = white_noise(scene.channel_seed, Source.THERMAL, numbers, length, iq)
        return noise * np.float32(np.linalg.norm(weights))
    # Neighbouring lines share sweeps. A short filter across lines gives the same correlation.
    reach, step = len(weights) // presum, 2 if scene.radar.sweep == "triangle" else 1
    power = (np.abs(np.fft.fft(weights, 64 * presum)) ** 2).reshape(presum, 64).mean(axis=0)
    taps = np.roll(np.fft.ifft(np.sqrt(power)).real, reach)[: 2 * reach + 1].astype(np.float32)
    around = np.arange(numbers[0] - reach * step, numbers[-1] + reach * step + 1, step)
    noise = white_noise(scene.channel_seed, Source.THERMAL, around, length, iq)
    return np.sum([tap * noise[i : i + len(numbers)] for i, tap in enumerate(taps)], axis=0)

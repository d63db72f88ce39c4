"""Thermal noise: its spectrum at the ADC, and its correlation between presummed lines."""

import numpy as np

from sarsim.radar.receiver import Receiver
from sarsim.scene import Scene
from sarsim.simulator.chain.frame import Frame
from sarsim.simulator.noise import Source, white_noise


def thermal_noise(frame: Frame, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """The indices of consecutive bins of the ADC's frame, and the noise in each in watts.

    With no band-pass filter, an ideal anti-alias filter is assumed: noise fills the ADC's band
    once.
    """
    if receiver.filter:
        bins = frame.analog_bins + frame.if_bin
    else:
        bins = np.arange(frame.length * receiver.decimation // (1 if receiver.iq else 2))
        bins += frame.if_bin // len(bins) * len(bins)
    gain = np.abs(receiver.analog_response((bins - frame.if_bin) * frame.step_hz))
    return bins, receiver.noise_density_w_per_hz * frame.step_hz * gain**2


def line_noise(scene: Scene, numbers: np.ndarray, length: int, iq: bool) -> np.ndarray:
    """White noise of unit power after the presum, for consecutive lines of one sweep direction."""
    weights, presum = scene.radar.presum_weights, scene.radar.presum
    if len(weights) == presum:
        noise = white_noise(scene.channel_seed, Source.THERMAL, numbers, length, iq)
        return noise * np.float32(np.linalg.norm(weights))
    # A windowed presum shares sweeps between neighbouring lines. A short filter across the lines
    # gives the same correlation without drawing noise for every sweep.
    reach, step = len(weights) // presum, 2 if scene.radar.sweep == "triangle" else 1
    power = (np.abs(np.fft.fft(weights, 64 * presum)) ** 2).reshape(presum, 64).mean(axis=0)
    taps = np.roll(np.fft.ifft(np.sqrt(power)).real, reach)[: 2 * reach + 1].astype(np.float32)
    around = np.arange(numbers[0] - reach * step, numbers[-1] + reach * step + 1, step)
    noise = white_noise(scene.channel_seed, Source.THERMAL, around, length, iq)
    return np.sum([tap * noise[i : i + len(numbers)] for i, tap in enumerate(taps)], axis=0)

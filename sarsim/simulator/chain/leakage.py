"""Signals that need no target: feedthrough and delay lines, which are the same in each sweep."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.errors import refuse_above
from processing.data.sweeps.sweep_error import error_phase
from sarsim.radar.receiver import Receiver
from sarsim.scene import Scene
from sarsim.simulator.chain.frame import MAX_SAMPLES, ROOT_TWO, Frame


class Path(NamedTuple):
    """One direct path from the transmitter to the receiver. Its amplitude is in √W."""

    amplitude: float
    delay_s: float
    restarts: bool  # whether it is present only from its delay to the end of each sweep


def paths_of(scene: Scene) -> list[Path]:
    """The scene's delay lines, and the radar's feedthrough."""
    radar = scene.radar
    losses = [(line.loss_db, line.delay_s, True) for line in scene.delay_lines]
    if leak := radar.receiver.feedthrough:
        losses.append((leak.isolation_db, leak.delay_s, leak.restarts))
    return [
        Path(
            math.sqrt(radar.transmit_power_w / 10 ** (db / 10)),
            delay_s + radar.internal_delay_s,
            restarts,
        )
        for db, delay_s, restarts in losses
    ]


class Leakage:
    """The sum of the direct paths that are in band, for one direction of sweep."""

    def __init__(self, scene: Scene, frame: Frame, direction: int) -> None:
        self._frame, radar = frame, scene.radar
        self._rate = direction * radar.chirp_rate_hz_per_s
        self._error = radar.sweep_error(direction)
        paths = paths_of(scene)
        max_delay_s = radar.receiver.analog_top_hz / abs(self._rate)
        self.paths = [path for path in paths if path.delay_s < max_delay_s]

    def tone(self, path: Path, time_s: np.ndarray, step_s: float) -> np.ndarray:
        """One path's dechirped signal, referred to the antenna port, at samples `step_s` apart."""
        radar, delay_s = self._frame.radar, path.delay_s
        share: np.ndarray | float = 1.0
        if path.restarts:
            # Weight each sample by the share of its interval in which the signal is present, so
            # that a gap shorter than one sample still has its effect.
            time_s = (time_s + step_s / 2) % radar.period_s - step_s / 2
            inside_s = np.minimum(time_s + step_s / 2, radar.ramp_s) - np.maximum(
                time_s - step_s / 2, delay_s
            )
            share = np.clip(inside_s / step_s, 0, 1)
        sent_hz = radar.center_frequency_hz + self._rate * (time_s - (radar.ramp_s + delay_s) / 2)
        phase_rad = 2 * np.pi * sent_hz * delay_s
        if self._error is not None:
            phase_rad += error_phase(self._error, time_s) - error_phase(
                self._error, time_s - delay_s
            )
        return path.amplitude * share * np.exp(1j * np.sign(self._rate) * phase_rad)

    def at_antenna(
        self, time_s: np.ndarray, step_s: float, steady_only: bool = False
    ) -> np.ndarray:
        """The sum of all paths, or with `steady_only` of those that never restart."""
        paths = [path for path in self.paths if not (steady_only and path.restarts)]
        return sum(
            (self.tone(path, time_s, step_s) for path in paths), np.zeros(len(time_s), complex)
        )

    def at_converter(self, receiver: Receiver) -> np.ndarray:
        """One complex frame on the IF. A real ADC sees its real part."""
        total = self.filtered(receiver, receiver.decimation)
        total *= np.exp(2j * np.pi * self._frame.if_bin * np.arange(len(total)) / len(total))
        return (total * (1 if receiver.iq else ROOT_TWO)).astype(np.complex64)

    def filtered(self, receiver: Receiver, multiple: int) -> np.ndarray:
        """A frame after the amplifier and the analog filters, at a multiple of the stored rate.

        A steady tone is only scaled by the filters' gain. A path that restarts is filtered over a
        whole period, so that its transient rings on from one sweep into the next.
        """
        frame, rate_hz = self._frame, receiver.stored_rate_hz * multiple
        time_s, step_s, compress = frame.time_s(multiple), 1 / rate_hz, receiver.amplifier.compress
        total = compress(self.at_antenna(time_s, step_s, steady_only=True))
        for path in self.paths:
            if not path.restarts:
                total *= receiver.analog_response(np.array(abs(self._rate) * path.delay_s))
        if any(path.restarts for path in self.paths):
            count = round(frame.radar.period_s / step_s)
            refuse_above(count, MAX_SAMPLES, "converter samples a period", "shorten sweep_period_s")
            start_s = frame.radar.first_sample_time_s
            period_s = (
                start_s + np.arange(count) * step_s + step_s / 2
            ) % frame.radar.period_s - step_s / 2
            steady = compress(self.at_antenna(period_s, step_s, steady_only=True))
            rest = compress(self.at_antenna(period_s, step_s)) - steady
            # A transient spreads to both sides of its tone.
            nearest_hz = abs(self._rate) * min(path.delay_s for path in self.paths)
            lowest_hz = min(0, (receiver.analog_top_hz - rate_hz) / 2, nearest_hz - rate_hz / 4)
            beat_hz = (scipy.fft.fftfreq(count, step_s) - lowest_hz) % rate_hz + lowest_hz
            rest = scipy.fft.ifft(scipy.fft.fft(rest) * receiver.analog_response(beat_hz))
            total += rest[np.rint((time_s - start_s) / step_s).astype(int) % count]
        return total

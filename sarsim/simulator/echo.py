"""What every engine starts from: the lines to fly, the sweep, and each scatterer's strength.

An echo is `A·exp(j2π(f0·τ + k·t·τ − k·τ²/2))` from t = τ on (thesis Eq. 2.32). A and τ change from
sample to sample. Whether it is in the stored band, and in a hard-edged beam, is settled once for
each line, at the middle sample.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from processing.focus.aperture import beam_sines
from processing.kernels.jit import inline
from sarsim.radar.radar import Radar
from scenes.frames import SPEED_OF_LIGHT_M_S as C
from scenes.frames import side_vector
from scenes.targets import Scatterers
from scenes.tracks import Flight

_PATTERN_POINTS = 600  # to a beamwidth: linear interpolation is then good to −100 dB

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Lines:
    time_s: np.ndarray  # the mean start of each line's sweeps
    direction: np.ndarray  # −1 for a triangle's down ramps

    @staticmethod
    def count(radar: Radar, flight: Flight) -> float:
        return float(np.floor(flight.duration_s * radar.line_rate_hz + 1e-6))

    @classmethod
    def of(cls, radar: Radar, flight: Flight) -> Self:
        ramps = 2 if radar.sweep == "triangle" else 1
        group, ramp = np.divmod(np.arange(int(cls.count(radar, flight))), ramps)
        sweeps = (group * radar.presum + (radar.presum - 1) / 2) * ramps + ramp
        return cls(sweeps * radar.period_s, 1 - 2 * ramp)


class Sweep(NamedTuple):
    """One direction of sweep, as the kernels take it."""

    start_hz: float
    rate_hz_per_s: float
    first_sample_s: float
    sample_rate_hz: float
    samples: int
    middle_s: float
    cable_s: float
    beats_hz: tuple[float, float]  # the stored band, counted in the sweep's direction
    presum_step_s: float
    presum_weights: np.ndarray
    velocity_m_s: Vector
    forward: Vector
    lit_sines: tuple[float, float]  # the hard edges of the beam
    pattern: np.ndarray  # two-way amplitude, against sines from −1 to 1, and one entry more

    @classmethod
    def of(cls, radar: Radar, flight: Flight, direction: int) -> "Sweep":
        antenna, receiver = radar.antenna, radar.receiver
        width_deg = antenna.beamwidth_deg()
        lit_sines, pattern = (-2.0, 2.0), np.ones(3)
        if antenna.pattern == "hard-edged":
            lit_sines = beam_sines(width_deg or 180, flight.squint_deg)
        elif antenna.pattern != "isotropic":
            span = np.ptp(beam_sines(min(width_deg or 30, 30), flight.squint_deg))
            sine = np.linspace(-1, 1, math.ceil(2 * _PATTERN_POINTS / span))
            angle_deg = np.degrees(np.arcsin(np.append(sine, 1))) - flight.squint_deg
            pattern = antenna.relative_gain("azimuth", angle_deg)
        rate = direction * radar.chirp_rate_hz_per_s
        return cls(
            start_hz=radar.center_frequency_hz - rate * radar.ramp_s / 2,
            rate_hz_per_s=rate,
            first_sample_s=radar.first_sample_time_s,
            sample_rate_hz=receiver.stored_rate_hz,
            samples=radar.swept_samples,
            middle_s=radar.first_sample_time_s + radar.swept_samples // 2 / receiver.stored_rate_hz,
            cable_s=radar.internal_delay_s,
            beats_hz=(0.0 if receiver.iq else -receiver.stored_band_hz, receiver.stored_band_hz),
            presum_step_s=radar.presum_step_s,
            presum_weights=radar.presum_weights,
            velocity_m_s=tuple(flight.velocity_m_s),
            forward=tuple(flight.forward),
            lit_sines=lit_sines,
            pattern=pattern.astype(np.float32),
        )


@dataclass(frozen=True)
class Sources:
    """Scatterers as one flight sees them. An echo's amplitude is strength × pattern / range²."""

    position_m: np.ndarray  # (n, 3)
    strength: np.ndarray  # complex

    @classmethod
    def of(cls, scatterers: Scatterers, radar: Radar, flight: Flight) -> Self:
        """By the radar equation (thesis Eq. 3.5), so that the mean of |sample|² is in watts."""
        gain = radar.antenna.peak_gain * elevation_gain(scatterers.position_m, radar, flight)
        power_w = (
            radar.transmit_power_w * 10 ** (-radar.loss_db / 10) * (1 if radar.receiver.iq else 2)
        )
        scale = math.sqrt(power_w / (4 * math.pi) ** 3) * radar.wavelength_m
        strength = scale * gain * scatterers.amplitude_m
        return cls(scatterers.position_m[strength != 0], strength[strength != 0])


def elevation_gain(position_m: np.ndarray, radar: Radar, flight: Flight) -> np.ndarray:
    """The relative gain toward points (n, 3). From a straight track it does not change."""
    offset = position_m - flight.start_m
    across = offset @ side_vector(flight.forward, flight.look_side)
    angle_deg = np.degrees(np.arctan2(across, -offset[:, 2])) - radar.antenna.off_nadir_deg
    return radar.antenna.relative_gain("elevation", (angle_deg + 180) % 360 - 180)


def passage(position_m: np.ndarray, flight: Flight) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For points (n, 3): the distance from the track's line, and how far ahead each lies at the
    flight's start and at its end."""
    offset = position_m - flight.start_m
    ahead = offset @ flight.forward
    across = np.linalg.norm(offset - np.outer(ahead, flight.forward), axis=1)
    return across, ahead, ahead - flight.speed_m_s * flight.duration_s


def nearest_range_m(position_m: np.ndarray, flight: Flight) -> np.ndarray:
    across, at_start, at_end = passage(position_m, flight)
    return np.hypot(across, np.clip(0, at_end, at_start))


@inline
def sight(sweep: Sweep, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """For a scatterer at (x, y, z) from the receiving antenna: 1/range, the sine of its angle ahead
    of broadside, the two-way delay, and that delay's rate of change.

    The wave left from where the antenna was a delay ago: c·τ = |d| + |d + v·τ|, solved for τ.
    """
    vx, vy, vz = sweep.velocity_m_s
    distance = math.sqrt(x * x + y * y + z * z)
    inverse = 1 / distance
    speed_squared = vx * vx + vy * vy + vz * vz
    toward = vx * x + vy * y + vz * z
    scale = 2 / (C * C - speed_squared)
    sine = (sweep.forward[0] * x + sweep.forward[1] * y + sweep.forward[2] * z) * inverse
    delay = (C * distance + toward) * scale + sweep.cable_s
    return inverse, sine, delay, -(C * toward * inverse + speed_squared) * scale


@inline
def beat_hz(sweep: Sweep, time_s: float, delay: float, delay_rate: float) -> float:
    """The echo's tone, counted in the sweep's direction: range, and the Doppler shift."""
    rate = sweep.rate_hz_per_s
    beat = rate * delay + (sweep.start_hz + rate * (time_s - delay)) * delay_rate
    return beat if rate > 0 else -beat


@inline
def is_heard(sweep: Sweep, sine: float, beat: float) -> Any:
    in_beam = (sine >= sweep.lit_sines[0]) & (sine <= sweep.lit_sines[1])
    return in_beam & (beat >= sweep.beats_hz[0]) & (beat < sweep.beats_hz[1])

"""The signal model that all engines share: line times, the sweep, and each scatterer's echo.

A dechirped echo is `A·exp(j2π(f0·τ + k·t·τ − k·τ²/2))` from fast time t = τ on (thesis Eq. 2.32).
The amplitude A and the two-way delay τ change from sample to sample, so there is no stop-and-go
approximation. Four things are evaluated only once a line, at its middle sample: whether the echo is
in band, whether it is inside a hard-edged beam, its elevation gain, and the receiver's response.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.jit import inline
from processing.focus.aperture import beam_sines
from sarsim.radar.antenna import Antenna
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.poses import Pose
from scenes.targets import Scatterers
from scenes.tracks.flight import Flight

# Table entries per beamwidth, which make linear interpolation accurate to −100 dB.
_PATTERN_POINTS = 600
# Entries in the tables of receiver response and elevation gain. Both are generous round figures.
_RESPONSE_POINTS = 8193
_ELEVATION_POINTS = 2**15 + 1


@dataclass(frozen=True)
class Lines:
    """The slow time and the sweep direction of each stored line."""

    time_s: np.ndarray  # the mean start of each line's sweeps
    direction: np.ndarray  # −1 for a triangle's down ramps

    @staticmethod
    def count(radar: Radar, duration_s: float) -> float:
        """The number of whole lines in a flight. It is a float, since bad input may be huge."""
        return float(np.floor(duration_s * radar.line_rate_hz + 1e-6))

    @staticmethod
    def nearest_time_s(radar: Radar, time_s: float) -> float:
        """The time of the nearest line that sweeps in the same direction as the first."""
        first_s, step_s = (
            (radar.presum - 1) / 2 * radar.presum_step_s,
            radar.presum * radar.presum_step_s,
        )
        return first_s + max(0, round((time_s - first_s) / step_s)) * step_s

    @classmethod
    def of(cls, radar: Radar, duration_s: float) -> Self:
        ramps = 2 if radar.sweep == "triangle" else 1
        group, ramp = np.divmod(np.arange(int(cls.count(radar, duration_s))), ramps)
        sweeps = (group * radar.presum + (radar.presum - 1) / 2) * ramps + ramp
        return cls(sweeps * radar.period_s, 1 - 2 * ramp)


def shorten_flight(scene: Scene) -> str:
    """The remedy that an error gives when a scene has too many lines."""
    return f"shorten flight.duration_s = {scene.track.duration_s:g}"


class Sweep(NamedTuple):
    """The radar's parameters for one direction of sweep, as plain values for the kernels."""

    start_hz: float
    rate_hz_per_s: float
    first_sample_s: float
    sample_rate_hz: float
    samples: int
    # The fast time of the middle sample.
    middle_s: float
    internal_delay_s: float
    # The lowest and highest beat frequencies in band. The sign is turned for a falling sweep, so
    # that a beat frequency always grows with range.
    beats_hz: tuple[float, float]
    # The receiver's response across that band: amplitude gains, followed by phases in turns. Each
    # half ends with a spare entry for `table_at`. It is empty for a flat response.
    response: np.ndarray
    # How long the band-pass filter delays the onset of each echo.
    filter_delay_s: float
    # The aliased IF of an incoherent PRI, which advances the phase from sweep to sweep.
    offset_hz: float
    # 1 for a dechirping radar. It is 0 for a pulsed one, whose "samples" are a spectrum, with each
    # frequency placed at the time when it was transmitted.
    dechirped: float
    presum_step_s: float
    presum_weights: np.ndarray
    # The sines of a hard-edged beam's limits in azimuth; ±2 for any other beam.
    beam_edge_sines: tuple[float, float]
    # The two-way amplitude gain at azimuth sines from −1 to 1, and a spare entry.
    pattern: np.ndarray
    # From `elevation_table`; or empty, if the sources' strengths already include that gain.
    elevation: np.ndarray

    @classmethod
    def of(cls, radar: Radar, flight: Flight, direction: int) -> "Sweep":
        antenna, receiver = radar.antenna, radar.receiver
        width_deg = antenna.beamwidth_deg()
        beam_edge_sines, pattern = (-2.0, 2.0), np.ones(3)
        if antenna.pattern == "hard-edged":
            beam_edge_sines = beam_sines(width_deg or 180, flight.squint_deg)
        elif antenna.pattern != "isotropic":
            span = np.ptp(beam_sines(min(width_deg or 30, 30), flight.squint_deg))
            sine = np.linspace(-1, 1, math.ceil(2 * _PATTERN_POINTS / span))
            angle_deg = np.degrees(np.arcsin(np.append(sine, 1))) - flight.squint_deg
            pattern = antenna.relative_gain("azimuth", angle_deg)
        rate = direction * radar.chirp_rate_hz_per_s
        beats_hz, response = (
            (0.0 if receiver.iq else -receiver.top_hz, receiver.top_hz),
            np.empty(0),
        )
        if not receiver.is_flat:
            _, gain_db, phase_deg = receiver.sampled_response(*beats_hz, _RESPONSE_POINTS).T
            response = np.pad([10 ** (gain_db / 20), phase_deg / 360], ((0, 0), (0, 1)), "edge")
        return cls(
            start_hz=radar.center_frequency_hz - rate * radar.ramp_s / 2,
            rate_hz_per_s=rate,
            first_sample_s=radar.first_sample_time_s,
            sample_rate_hz=receiver.stored_rate_hz,
            samples=radar.swept_samples,
            middle_s=radar.first_sample_time_s + radar.swept_samples // 2 / receiver.stored_rate_hz,
            internal_delay_s=radar.internal_delay_s,
            beats_hz=beats_hz,
            response=response.astype(np.float32).ravel(),
            filter_delay_s=receiver.filter.delay_s if receiver.filter else 0.0,
            offset_hz=radar.if_offset_hz,
            dechirped=1.0,
            presum_step_s=radar.presum_step_s,
            presum_weights=radar.presum_weights,
            beam_edge_sines=beam_edge_sines,
            pattern=pattern.astype(np.float32),
            elevation=np.empty(0, np.float32),
        )


@dataclass(frozen=True)
class Sources:
    """Scatterers scaled for one radar: an echo in √W is strength × pattern / range²."""

    position_m: np.ndarray  # (n, 3)
    strength: np.ndarray  # complex

    @classmethod
    def of(cls, scatterers: Scatterers, radar: Radar, elevation_gain: np.ndarray | float) -> Self:
        """Apply the radar equation (thesis Eq. 3.5), and drop scatterers of zero strength."""
        power_w = radar.transmit_power_w * 10 ** (-radar.loss_db / 10)
        scale = (
            math.sqrt(power_w / (4 * math.pi) ** 3) * radar.wavelength_m * radar.antenna.peak_gain
        )
        strength = scatterers.amplitude_m * np.float32(scale * elevation_gain)
        if (received := strength != 0).all():
            return cls(scatterers.position_m, strength)
        return cls(scatterers.position_m[received], strength[received])


def in_chunks(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """`function(rows)`, evaluated in chunks so that its temporary arrays stay small."""
    return np.concatenate([function(rows[i : i + 2**17]) for i in range(0, len(rows) or 1, 2**17)])


def elevation_table(antenna: Antenna) -> np.ndarray:
    """The elevation gain against the pseudo-angle of `elevation_at`, and a spare entry."""
    pseudo_angle = np.append(np.linspace(-2, 2, _ELEVATION_POINTS), 2)
    on = 1 - np.abs(pseudo_angle)
    angle_deg = np.degrees(np.arctan2(np.copysign(1 - np.abs(on), pseudo_angle), on))
    return antenna.relative_gain("elevation", angle_deg).astype(np.float32)


@inline
def two_way_delay(
    sweep: Sweep, pose: Pose, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The geometry of the echo from a scatterer at (x, y, z) relative to the antenna.

    Returns 1/range, the sine of the angle ahead of broadside, the two-way delay τ, and dτ/dt.

    For an offset d and a velocity v, τ solves c·τ = |d| + |d + v·τ|, because the wave left from
    where the antenna was one delay earlier. Separate antennas, b apart at right angles to the line
    of sight, add b²/4R to the path measured from their midpoint.
    """
    vx, vy, vz = pose.velocity_m_s
    distance = math.sqrt(x * x + y * y + z * z)
    inverse = 1 / distance
    speed_squared = vx * vx + vy * vy + vz * vz
    toward = vx * x + vy * y + vz * z
    scale = 2 / (C * C - speed_squared)
    sine = (pose.forward[0] * x + pose.forward[1] * y + pose.forward[2] * z) * inverse
    # For a pulse the given position is that at transmission, so the motion counts the other way.
    direction = 2 * sweep.dechirped - 1
    bx, by, bz = pose.baseline_m
    along = (bx * x + by * y + bz * z) * inverse
    bistatic_s = (bx * bx + by * by + bz * bz - along * along) * inverse * (1 / (4 * C))
    delay = (C * distance + direction * toward) * scale + bistatic_s + sweep.internal_delay_s
    return inverse, sine, delay, -(C * toward * inverse + direction * speed_squared) * scale


@inline
def beat_hz(sweep: Sweep, time_s: float, delay: float, delay_rate: float) -> float:
    """The echo's beat frequency, from range and Doppler shift, signed as `Sweep.beats_hz` is."""
    rate = sweep.rate_hz_per_s
    beat = rate * delay + (sweep.start_hz + rate * (time_s - sweep.dechirped * delay)) * delay_rate
    return beat if rate > 0 else -beat


@inline
def is_received(sweep: Sweep, sine: float, beat: float) -> Any:
    """Whether an echo is both inside a hard-edged beam and in band."""
    in_beam = (sine >= sweep.beam_edge_sines[0]) & (sine <= sweep.beam_edge_sines[1])
    return in_beam & (beat >= sweep.beats_hz[0]) & (beat < sweep.beats_hz[1])


@inline
def table_at(table: Any, start: int, count: int, position: float) -> float:
    """Interpolate linearly at a position from 0 to 1 in `count` entries, the last a spare."""
    place = min(max(position, 0.0), 1.0) * (count - 2)
    below = table[start + int(place)]
    return below + (place - int(place)) * (table[start + int(place) + 1] - below)


@inline
def pattern_at(sweep: Sweep, sine: float) -> float:
    """The two-way amplitude gain at this sine of the azimuth angle."""
    return table_at(sweep.pattern, 0, len(sweep.pattern), (sine + 1) / 2)


@inline
def elevation_at(sweep: Sweep, pose: Pose, x: float, y: float, z: float) -> float:
    """The elevation gain toward (x, y, z).

    The table is indexed by a pseudo-angle from −2 to 2, measured round a diamond instead of a
    circle, because that needs no arctangent.
    """
    if not len(sweep.elevation):
        return 1.0
    on = pose.boresight[0] * x + pose.boresight[1] * y + pose.boresight[2] * z
    out = pose.outward[0] * x + pose.outward[1] * y + pose.outward[2] * z
    pseudo_angle = math.copysign(1 - on / (abs(on) + abs(out) + 1e-30), out)
    return table_at(sweep.elevation, 0, len(sweep.elevation), pseudo_angle / 4 + 0.5)

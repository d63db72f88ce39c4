"""How strong the signal gets, worked out without simulating it."""

import math
from typing import NamedTuple

import numpy as np

from sarsim.scene import Scene
from sarsim.simulator.chain.frame import Frame
from sarsim.simulator.chain.leakage import Leakage
from sarsim.simulator.chain.noise_floor import thermal_noise
from sarsim.simulator.echo import Motion, Sources, elevation_gain, passage
from sarsim.simulator.echoes import Population
from scenes.frames import SPEED_OF_LIGHT_M_S
from scenes.targets import Scatterers

CREST = 3.0  # of the envelope of noise or clutter, over its rms: passed once in 8000 samples
_MOMENTS = 48
_BRIGHTEST = 256  # scatterers are all counted; of the rest, a sample of
_SAMPLED = 4096


class Levels(NamedTuple):
    """Peak envelopes in √W at the antenna port, and the moment at which the echoes are loudest."""

    at_amplifier: float
    at_converter: float
    echoes: float  # their part of that
    time_s: float
    longest_delay_s: float


def peak_levels(scene: Scene, population: Population) -> Levels:
    radar, receiver = scene.radar, scene.radar.receiver
    thinned = {velocity: _thinned(group) for velocity, group in population.items()}
    time_s = _moments(scene, thinned)
    echoes = [_echoes(scene, velocity, group, time_s) for velocity, group in thinned.items()]
    amplitude, delay_s = (np.concatenate(parts, axis=1) for parts in zip(*echoes, strict=True))
    beat_hz = abs(radar.chirp_rate_hz_per_s) * delay_s
    known_hz = np.linspace(0, receiver.analog_top_hz, 1025)
    passed = amplitude * np.interp(
        beat_hz, known_hz, np.abs(receiver.analog_response(known_hz)), right=0
    )

    frame = Frame(radar)
    leakage, kept = Leakage(scene, frame, 1), frame.kept(receiver.decimation)
    leaked = np.abs(leakage.at_converter(receiver)[kept]).max() / (
        1 if receiver.iq else math.sqrt(2)
    )
    noise = CREST * math.sqrt(thermal_noise(frame, receiver)[1].sum()) * scene.simulation.noise
    delays_s = [
        *delay_s[passed > 0.1 * passed.max(initial=0)],
        *(path.delay_s for path in leakage.paths),
    ]
    return Levels(
        at_amplifier=_envelope(amplitude).max() + sum(path.amplitude for path in leakage.paths),
        at_converter=math.hypot(_envelope(passed).max() + leaked, noise),
        echoes=float(_envelope(passed).max()),
        time_s=float(time_s[_envelope(passed).argmax()]),
        longest_delay_s=max(delays_s, default=0.0),
    )


def _envelope(amplitude: np.ndarray) -> np.ndarray:
    """A few tones come into phase; many add up as noise does."""
    return np.minimum(amplitude.sum(axis=1), CREST * np.sqrt((amplitude**2).sum(axis=1)))


def _thinned(group: Scatterers) -> Scatterers:
    """Fewer scatterers with the same power, the brightest first."""
    step = max(1, (len(group) - _BRIGHTEST) // _SAMPLED)
    faintness, brightest = -np.abs(group.amplitude_m), np.arange(len(group))
    if len(group) > _BRIGHTEST:
        brightest = np.argpartition(faintness, _BRIGHTEST)[:_BRIGHTEST]
    brightest = brightest[np.argsort(faintness[brightest])]
    chosen = np.concatenate([brightest, np.setdiff1d(np.arange(0, len(group), step), brightest)])
    scale = np.where(np.arange(len(chosen)) < _BRIGHTEST, 1, math.sqrt(step))
    return Scatterers(group.position_m[chosen], group.amplitude_m[chosen] * scale)


def _moments(scene: Scene, population: Population) -> np.ndarray:
    """Times through the flight, and those at which the beam crosses the brightest scatterers."""
    flight = scene.flight
    times = [np.linspace(0, flight.duration_s, _MOMENTS)]
    for velocity, group in population.items():
        if (motion := Motion.of(flight, velocity, 0)).speed_m_s:
            across, ahead, _ = passage(group.position_m[:_MOMENTS], motion)
            times.append(
                (ahead - across * math.tan(math.radians(flight.squint_deg))) / motion.speed_m_s
            )
    return np.unique(np.clip(np.concatenate(times), 0, flight.duration_s))


def _echoes(
    scene: Scene, velocity: tuple[float, ...], group: Scatterers, time_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(moment, scatterer): amplitudes and delays."""
    radar, flight = scene.radar, scene.flight
    sources = Sources.of(group, radar, 1.0)
    position_m = sources.position_m + np.outer(time_s, velocity)[:, None]
    offset = position_m - flight.position_m(time_s)[:, None]
    range_m = np.linalg.norm(offset, axis=-1)
    angle_deg = np.degrees(np.arcsin(np.clip(offset @ flight.forward / range_m, -1, 1)))
    gain = radar.antenna.relative_gain("azimuth", angle_deg - flight.squint_deg)
    gain = gain * elevation_gain(position_m.reshape(-1, 3), radar, flight).reshape(range_m.shape)
    delay_s = 2 * range_m / SPEED_OF_LIGHT_M_S + radar.internal_delay_s
    return np.abs(sources.strength) * gain / range_m**2, delay_s

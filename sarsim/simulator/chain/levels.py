"""Estimates the signal's peak levels from the geometry, without simulating it."""

import math
from typing import NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.kernels.threads import run_all, spans
from sarsim.scene import Scene
from sarsim.simulator.chain.frame import Frame
from sarsim.simulator.chain.leakage import Leakage
from sarsim.simulator.chain.noise_floor import thermal_noise
from sarsim.simulator.population import Population
from sarsim.simulator.poses import Poses, Vector
from sarsim.simulator.signal_model import Sources
from scenes.targets import Scatterers
from scenes.tracks.legs import Outline

# The peak envelope of noise or clutter over its rms. A Rayleigh envelope exceeds it with a
# probability of exp(−9), or once in 8000 samples.
CREST = 3.0
# The estimate uses this many times along the flight, all of the brightest scatterers, and a sample
# of the rest. The counts are round figures that keep it cheap beside the simulation.
_TIME_SAMPLES = 48
_BRIGHTEST = 256
_SAMPLED = 4096
_ECHOES_A_TASK = 2**16


class Levels(NamedTuple):
    """Peak envelopes in √W, referred to the antenna port, and when the echoes are strongest."""

    at_amplifier: float
    at_converter: float
    echoes: float  # the echoes' part of `at_converter`
    time_s: float
    longest_delay_s: float


def peak_levels(scene: Scene, population: Population) -> Levels:
    """The highest levels that echoes, leakage and noise reach during the flight."""
    radar, receiver = scene.radar, scene.radar.receiver
    thinned = {velocity: _thinned(group) for velocity, group in population.items()}
    time_s = _candidate_times(scene, thinned)
    known_hz = np.linspace(0, receiver.analog_top_hz, 1025)
    gains = np.abs(receiver.analog_response(known_hz))

    def levels_at(batch: slice) -> tuple[np.ndarray, ...]:
        echoes = [_echoes(scene, *group, time_s[batch]) for group in thinned.items()]
        amplitude, delay_s = (np.concatenate(parts, axis=1) for parts in zip(*echoes, strict=True))
        beat_hz = abs(radar.chirp_rate_hz_per_s) * delay_s
        passed = amplitude * np.interp(beat_hz, known_hz, gains, right=0)
        return _peak_envelope(amplitude), _peak_envelope(passed), passed, delay_s

    batches = spans(len(time_s), _ECHOES_A_TASK // (1 + sum(map(len, thinned.values()))))
    before, after, passed, delay_s = map(
        np.concatenate, zip(*run_all(levels_at, batches), strict=True)
    )

    frame = Frame(radar)
    leakage, kept = Leakage(scene, frame, 1), frame.kept(receiver.decimation)
    leaked = np.abs(leakage.at_converter(receiver)[kept]).max() / (
        1 if receiver.iq else math.sqrt(2)
    )
    noise = CREST * math.sqrt(thermal_noise(frame, receiver)[1].sum()) * scene.simulation.noise
    echo_s = delay_s[passed > 0.1 * passed.max(initial=0)].max(initial=0)
    return Levels(
        at_amplifier=before.max() + sum(path.amplitude for path in leakage.paths),
        at_converter=math.hypot(after.max() + leaked, noise),
        echoes=float(after.max()),
        time_s=float(time_s[after.argmax()]),
        longest_delay_s=max([float(echo_s), *(path.delay_s for path in leakage.paths)]),
    )


def _peak_envelope(amplitude: np.ndarray) -> np.ndarray:
    """The peak of a sum of tones. A few can add in phase, whereas many add as noise does."""
    return np.minimum(amplitude.sum(axis=1), CREST * np.sqrt((amplitude**2).sum(axis=1)))


def _thinned(group: Scatterers) -> Scatterers:
    """A subset of the scatterers, scaled to about the same total power, brightest first."""
    step = max(1, (len(group) - _BRIGHTEST) // _SAMPLED)
    faintness, brightest = -np.abs(group.amplitude_m), np.arange(len(group))
    if len(group) > _BRIGHTEST:
        brightest = np.argpartition(faintness, _BRIGHTEST)[:_BRIGHTEST]
    brightest = brightest[np.argsort(faintness[brightest])]
    chosen = np.concatenate([brightest, np.setdiff1d(np.arange(0, len(group), step), brightest)])
    scale = np.where(np.arange(len(chosen)) < _BRIGHTEST, 1, math.sqrt(step))
    return Scatterers(group.position_m[chosen], group.amplitude_m[chosen] * scale)


def _candidate_times(scene: Scene, population: Population) -> np.ndarray:
    """Evenly spaced times, and those at which the beam crosses the brightest scatterers."""
    track, tan_squint = scene.track, math.tan(math.radians(scene.flight.squint_deg))
    times = [np.linspace(0, track.duration_s, _TIME_SAMPLES)]
    for velocity, group in population.items():
        legs = Outline.of(track, velocity).legs
        for leg in (leg for leg in legs if leg.length_m):
            across, ahead, _ = leg.passage(group.position_m[: -(-_TIME_SAMPLES // len(legs))])
            times.append(np.interp(ahead - across * tan_squint, (0, leg.length_m), leg.times_s))
    return np.unique(np.concatenate(times))


def _echoes(
    scene: Scene, velocity: Vector, group: Scatterers, time_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The echoes' amplitudes in √W and two-way delays, each of shape (time, scatterer)."""
    radar = scene.radar
    sources, poses = Sources.of(group, radar, 1.0), Poses.of(scene, time_s)
    range_m, azimuth_deg, elevation_deg = poses.seen_by(velocity, time_s).look(sources.position_m)
    gain = radar.antenna.relative_gain("azimuth", azimuth_deg - scene.flight.squint_deg)
    gain = gain * radar.antenna.relative_gain("elevation", elevation_deg)
    delay_s = 2 * range_m / SPEED_OF_LIGHT_M_S + radar.internal_delay_s
    return np.abs(sources.strength) * gain / range_m**2, delay_s

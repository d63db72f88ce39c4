"""The blur check and the sweep's autofocus, on seeded random radars, flights and scenes."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import sarsim
from benchmarks.timing import Result
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.sweep_nonlinearity import with_sweep_corrected
from processing.focus.blur.check import blur_warnings
from processing.focus.planning import plan
from processing.focus.request import Request
from processing.focus.windows import Window

SCENES = "village", "points", "row", "hill", "vehicle", "village", "field", "point"
SEEDS = range(100, 148)  # the methods were developed on seeds 0 to 47
SPEED_M_S = 5


def random_scene(seed: int) -> sarsim.Scene:
    """A radar of 1 to 80 GHz with a beam of 5° to 70°, flown past one of `SCENES`."""
    draws, kind = np.random.default_rng(seed), SCENES[seed % len(SCENES)]
    frequency_hz = 1e9 * 80 ** draws.random()
    beam_deg = 5 * min(14, max(1.3, 40e9 / frequency_hz)) ** draws.random()
    range_m = draws.uniform(70, 130) * min(1, (1e10 / frequency_hz) ** 0.5)
    if kind in ("village", "field", "vehicle"):  # clutter in a long aperture is slow to simulate
        beam_deg = min(beam_deg, math.degrees(math.sqrt(130 * C / frequency_hz / range_m)))
    bandwidth_hz = min(draws.uniform(70, 160) * C / (2 * range_m), frequency_hz / 4)
    sweep, iq = str(draws.choice(["up", "down", "triangle"])), bool(draws.integers(2))
    doppler_hz = 4 * SPEED_M_S * math.sin(math.radians(beam_deg) / 2) * frequency_hz / C
    period_s = 1 / (doppler_hz * draws.uniform(1.8, 2.6) * (1.5 if sweep == "triangle" else 1))
    sweep_s = min(1e-3, period_s / 2)
    footprint_m = range_m * math.radians(beam_deg)
    length_m = max(2.2 * footprint_m, 0.4 * range_m)
    near_m, far_m, size = 0.6 * range_m, 0.95 * range_m, range_m / 110

    def place() -> tuple[float, float]:
        return length_m * draws.uniform(0.2, 0.8), draws.uniform(1.05 * near_m, 0.95 * far_m)

    def box(*sizes_m: float) -> dict[str, Any]:
        names = "length_m", "width_m", "height_m", "ridge_m"
        heading_deg = draws.choice([90, draws.uniform(0, 180)], p=[0.3, 0.7])
        sizes = dict(zip(names, size * np.array(sizes_m), strict=True))
        return {"center_m": place(), "heading_deg": heading_deg, **sizes}

    def points(count: int, height_m: float = 0) -> list[dict[str, Any]]:
        spots = [(*place(), draws.uniform(0, height_m)) for _ in range(count)]
        return [{"position_m": spot, "rcs_dbsm": draws.uniform(0, 10)} for spot in spots]

    corners = [(0, near_m), (length_m, near_m), (length_m, far_m), (0, far_m)]
    world: dict[str, Any] = {}
    if kind in ("village", "field", "vehicle"):
        world["areas"] = [{"polygon_m": corners, "terrain": {"gamma_db": -16}}]
    if kind == "village":
        houses = [box(*draws.uniform((8, 6, 3, 1), (14, 9, 6, 2))) for _ in range(3)]
        world["buildings"] = houses + [box(4.4, 1.8, 1.5, 0) for _ in range(3)]
        tree = {"height_m": 9 * size, "radius_m": 2.5 * size}
        world["trees"] = [{"center_m": place(), **tree} for _ in range(7)]
    elif kind == "row":
        along_m = np.arange(0, length_m, footprint_m * draws.uniform(0.05, 0.6))
        rows = [(x, y * range_m, 0) for x in along_m for y in (0.65, 0.78, 0.9)]
        world["targets"] = [{"position_m": spot, "rcs_dbsm": 0} for spot in rows]
    elif kind == "vehicle":
        velocity = (draws.uniform(-1, 1), draws.uniform(-0.1, 0.1), 0)
        mover = {"position_m": (*place(), 0), "rcs_dbsm": 25, "velocity_m_s": velocity}
        world["targets"] = [mover, *points(3)]
    elif kind != "field":
        count = 1 if kind == "point" else int(draws.integers(4, 12))
        world["targets"] = points(count, 0.15 * range_m * (kind == "hill"))
    beat_hz = bandwidth_hz / sweep_s * 2 * 1.7 * range_m / C
    height_m = range_m * np.random.default_rng([seed, 1]).uniform(0.2, 0.7)
    gusts = {"rms_m": (0.1 * size * draws.integers(2),) * 3, "period_s": 8}
    return sarsim.Scene(
        seed=seed,
        radar={
            "center_frequency_hz": frequency_hz,
            "bandwidth_hz": bandwidth_hz,
            "sweep": sweep,
            "sweep_duration_s": sweep_s,
            "sweep_period_s": period_s,
            "transmit_power_w": 0.1,
            "antenna": {
                "pattern": str(draws.choice(["gaussian", "sinc"])),
                "azimuth_beamwidth_deg": beam_deg,
                "elevation_beamwidth_deg": 50,
                "off_nadir_deg": math.degrees(math.atan2(0.78 * range_m, height_m)),
            },
            "receiver": {"sample_rate_hz": beat_hz * (1 if iq else 2), "iq": iq},
        },
        flight={
            "start_m": (0, 0, height_m),
            "speed_m_s": SPEED_M_S,
            "duration_s": length_m / SPEED_M_S,
            "turbulence": gusts,
        },
        **world,
    )


SHAPES = {  # of a sweep's error, from its start to its end
    "bow": lambda u: 4 * u * (1 - u),
    "cubic": lambda u: 20.8 * u * (1 - u) * (u - 0.5),
    "exponential": lambda u: (u - np.expm1(3 * u) / np.expm1(3)) / 0.336,
    "ripple": lambda u: 4 * u * (1 - u) + 0.15 * np.sin(6 * np.pi * u),
}


def bent(raw: sarsim.Recording, shape: str, share: float) -> tuple[sarsim.Recording, np.ndarray]:
    """As recorded with a sweep error that peaks at this share of the band, and that error."""
    place, duration_s = np.linspace(0, 1, 257), raw.sweep_duration_s or 0.0
    error_hz = share * abs(raw.chirp_rate_hz_per_s) * duration_s * SHAPES[shape](place)
    table, samples = np.column_stack([place * duration_s, error_hz]), np.array(raw.samples)
    for ramp in ramps_of(replace(raw, sweep_error=table)):
        assert ramp.sweep_error is not None
        # To first order, each sample is the one that a straight sweep takes at the same frequency.
        rate, count = ramp.chirp_rate_hz_per_s, np.arange(ramp.samples)
        late = np.interp(ramp.sample_time_s, *ramp.sweep_error.T) / rate * raw.sample_rate_hz
        offset = count + late - count[:, None]
        kernel = np.sinc(offset) * (np.exp(1j * np.pi * np.sign(rate) * offset) if raw.iq else 1)
        lines = samples[0, ramp.lines, : ramp.samples]
        samples[0, ramp.lines, : ramp.samples] = lines @ kernel.astype(samples.dtype)
    return replace(raw, samples=samples), table


def with_wrong_speed(raw: sarsim.Recording, phase_rad: float) -> sarsim.Recording:
    """With the speed that gives this quadratic phase error at the aperture's ends, or 25 % off."""
    ramp, beam_rad = ramps_of(raw)[0], math.radians(raw.azimuth_beamwidth_deg or 0.0)
    range_m = ramp.range_span_m[1] / 1.7
    error = np.clip(phase_rad * ramp.wavelength_m / (np.pi * range_m * beam_rad**2), -0.25, 0.25)
    return replace(raw, position_m=raw.position_m * [1 + error, 1, 1])


def warning_of(raw: sarsim.Recording) -> str:
    """The axis in which the check finds a blur, or "none"."""
    text = "".join(note.text for note in blur_warnings(raw, *plan(raw, Request())))
    return next((axis for axis in ("range", "azimuth") if f"blurred in {axis}" in text), "none")


def range_broadening(raw: sarsim.Recording, table: np.ndarray, found: np.ndarray | None) -> float:
    """How much wider the error that is left makes a point at the scene's range, as a share."""
    time_s, error_hz = table.T
    left_hz = error_hz - (0 if found is None else np.interp(time_s, *found.T))
    phase_rad = 2 * np.pi * left_hz * ramps_of(raw)[0].delay_span_s[1] / 1.7
    window = Window.named("taylor")(np.linspace(-0.5, 0.5, len(time_s)))
    power = np.abs(np.fft.fft(window * np.exp([[0], [1j]] * phase_rad), 2**17)) ** 2
    straight, left = (power > power.max(axis=1, keepdims=True) / 2).sum(axis=1)
    return left / straight - 1


def run() -> Iterator[Result]:
    hits: Counter[str] = Counter()
    trials: Counter[str] = Counter()

    def count(name: str, hit: bool) -> None:
        hits[name] += hit
        trials[name] += 1

    for seed in SEEDS:
        kind, draws = SCENES[seed % len(SCENES)], np.random.default_rng([seed, 2])
        group = "points" if kind in ("points", "row", "hill") else kind
        with warnings.catch_warnings(action="ignore"):
            raw = sarsim.simulate(random_scene(seed))
            count("clean flights that warn", warning_of(raw) != "none")
            bare = replace(raw, azimuth_pattern=None, attitude_deg=None, azimuth_beamwidth_deg=None)
            count("clean flights that warn, with no beam stated", warning_of(bare) != "none")
            count("straight sweeps that are changed", bool(with_sweep_corrected(raw, Request())[1]))
            for phase_rad in 10, 30:
                off = with_wrong_speed(raw, phase_rad * draws.choice([-1, 1]))
                count(
                    f"wrong speed, {phase_rad} rad, that warns: {group}", warning_of(off) != "none"
                )
            shape, share = draws.choice(list(SHAPES)), 0.01 * 4 ** draws.random()
            off, table = bent(raw, shape, share * draws.choice([-1, 1]))
            found = with_sweep_corrected(off, Request())[0].sweep_error
            scenes = "field" if kind == "field" else "all but field"
            count(f"bent sweeps that warn: {scenes}", warning_of(off) == "range")
            count(
                f"bent sweeps mended to 5 %: {scenes}", range_broadening(raw, table, found) < 0.05
            )
    for name in sorted(trials):
        yield Result(name, f"{hits[name]} of {trials[name]}", "", "")
    yield _cost()


def _cost() -> Result:
    """The check's time on a large recording, as a share of range-Doppler's."""
    scene = random_scene(1)
    short = sarsim.simulate(scene.replace(flight={"turbulence": {"rms_m": (0, 0, 0)}}))
    assert short.time_s is not None and short.attitude_deg is not None
    even = short.lines // 2 * 2  # the flight is repeated, to make a long one quickly
    lines = np.arange(16 * even)
    raw = replace(
        short,
        samples=short.samples[:, lines % even],
        position_m=short.position_m[0] + np.outer(lines, np.diff(short.position_m, axis=0)[0]),
        time_s=lines * np.diff(short.time_s)[0],
        attitude_deg=short.attitude_deg[lines % even],
        sweep_direction=None if short.sweep_direction is None else short.sweep_direction[lines % 2],
    )
    planned, times_s = plan(raw, Request()), []
    for work in (lambda: sarsim.focus(raw), lambda: blur_warnings(raw, *planned)) * 2:
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    detail = f"{times_s[3]:.2f} s for {raw.samples.size / 1e6:.0f} million samples"
    return Result(
        "the check's share of focus", f"{times_s[3] / times_s[2]:.0%}", "under 10 %", detail
    )

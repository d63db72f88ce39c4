"""Both backprojections beside fastsar: 1024 pulses of 2048 samples onto 1024² pixels."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import sarsim
from benchmarks.timing import Result, best_times, error_db
from processing.data.sweeps.ramps import ramps_of
from processing.focus.aperture import Aperture
from processing.focus.direct_sum import direct_sum
from processing.focus.windows import Window

PULSES, SAMPLES, SIDE, STEP_M, BANDWIDTH_HZ = 1024, 2048, 1024, 0.25, 300e6
AXIS = (-SIDE / 2 * STEP_M, (SIDE / 2 - 1) * STEP_M, STEP_M)
GRID = sarsim.Grid(x_m=AXIS, y_m=AXIS)


def recording(center_hz: float, range_m: float, sweep_s: float) -> sarsim.Recording:
    """White noise, which fills the band, referenced to the scene's centre as fastsar wants it."""
    noise = np.random.default_rng(0).normal(size=(1, PULSES, 2 * SAMPLES)).astype(np.float32)
    along_m = np.linspace(-0.03, 0.03, PULSES) * range_m
    position_m = np.column_stack([along_m, np.tile([-0.8 * range_m, 0.6 * range_m], (PULSES, 1))])
    return sarsim.Recording(
        samples=noise.view(np.complex64),
        position_m=position_m,
        reference_range_m=np.linalg.norm(position_m, axis=1),
        start_frequency_hz=center_hz - BANDWIDTH_HZ / 2,
        chirp_rate_hz_per_s=BANDWIDTH_HZ / sweep_s,
        sample_rate_hz=SAMPLES / sweep_s,
    )


def accuracy_db(raw: sarsim.Recording, pixels: np.ndarray) -> float:
    """Against the float64 sum at 24 pixels, after fitting one scale."""
    rows, columns = np.random.default_rng(1).integers(SIDE, size=(2, 24))
    points_m = np.column_stack([GRID.axes["x_m"][columns], GRID.axes["y_m"][rows], np.zeros(24)])
    ramps, flat = ramps_of(raw), Window.named("none")
    reference = direct_sum(ramps, Aperture(ramps[0], flat, None), flat, points_m)
    values = pixels[rows, columns].astype(complex)
    return error_db(values * abs(np.vdot(values, reference) / np.vdot(values, values)), reference)


def run() -> Iterator[Result]:
    import fastsar

    for name, center_hz, range_m in (("near", 5.8e9, 540.0), ("far", 9.6e9, 5000.0)):
        # So slow a sweep has no residual video phase, which fastsar does not model.
        still = recording(center_hz, range_m, sweep_s=1e3)
        moving = replace(
            recording(center_hz, range_m, 1e-3), time_s=np.arange(PULSES) * range_m * 2e-6
        )
        former = fastsar.ExactFormer(
            still.position_m, still.start_frequency_hz, BANDWIDTH_HZ / SAMPLES, SAMPLES,
            SIDE, SIDE, STEP_M, STEP_M, backend="cpu", window=False, interp="cubic", upsample=4,
        )  # fmt: skip
        peer = partial(former, still.samples[0].conj())
        peer_db = accuracy_db(still, np.asarray(peer()).T.conj())
        for motion, raw in (("", still), (", moving in the sweep", moving)):
            focus = partial(sarsim.focus, raw, algorithm="backprojection", window="none", grid=GRID)
            accuracy = (
                f"{accuracy_db(raw, focus().pixels):.0f} dB from float64 (fastsar {peer_db:.0f})"
            )
            peer_s, focus_s = best_times(peer, focus)
            ratio = f"{peer_s / focus_s:.1f} × fastsar's cubic ×4"
            yield Result(f"backprojection, {name}{motion}", ratio, "at least 2", accuracy)
        yield _factorised(name, still, former)


def _factorised(name: str, raw: sarsim.Recording, exact: Callable) -> Result:
    """Each against its own package's direct sum, over the whole image."""
    import fastsar

    former = fastsar.ImageFormer(
        raw.position_m, raw.start_frequency_hz, BANDWIDTH_HZ / SAMPLES, SAMPLES, SIDE, SIDE, STEP_M,
        STEP_M, np.array([1.0, 0, 0]), np.array([0, 1.0, 0]), backend="cpu", window=False, T=16,
    )  # fmt: skip
    peer = partial(former, raw.samples[0].conj())
    direct, fast = (
        partial(sarsim.focus, raw, algorithm=algorithm, window="none", grid=GRID)
        for algorithm in ("backprojection", "ffbp")
    )
    peer_db = error_db(np.asarray(peer()), np.asarray(exact(raw.samples[0].conj())))
    accuracy = (
        f"{error_db(fast().pixels, direct().pixels):.0f} dB from direct (fastsar {peer_db:.0f})"
    )
    peer_s, direct_s, fast_s = best_times(peer, direct, fast)
    ratio = f"{peer_s / fast_s:.1f} × fastsar's factorised, {direct_s / fast_s:.1f} × direct"
    return Result(f"ffbp, {name}", ratio, "at least 1.5", accuracy)

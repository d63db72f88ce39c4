"""Which phase sign and sweep direction make a recording focus.

Each combination focuses the same bright echoes. An echo's range is known from one line, so its
image is a row of points at that range, across the look angles, and the highest peak in it is kept.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.core.textfiles import PathName
from processing.data.channels import Channels
from processing.data.files.raw_file import open_raw
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.single_channel import one_channel
from processing.focus.aperture import beam_sines
from processing.focus.profiles import RangeProfiles

CLEAR_DB = 2.0  # the lead that tells one combination from the next

_ECHOES, _SEARCHED_LINES, _SUMMED_LINES, _ANGLES = 6, 48, 512, 2048
_OVERSAMPLING = 4
_APART_BINS = 4 * _OVERSAMPLING
_FRESNEL_LENGTHS = 6  # of aperture, over which a wrong sign is many turns off
_WIDEST_DEG = 120.0
_FARTHER = 1.5
_HELD_BINS = 2**24


@dataclass(frozen=True)
class Trial:
    conjugated: bool
    reversed_sweep: bool
    level_db: float  # of the focused echoes, from the best trial's
    range_m: float  # of the brightest echo
    change: str  # to the description

    @property
    def name(self) -> str:
        names = ["other phase sign"] * self.conjugated + ["other direction"] * self.reversed_sweep
        return " and ".join(names) or "as described"


@dataclass(frozen=True, repr=False)
class SignCheck:
    trials: tuple[Trial, ...]  # the best first
    best: Trial | None  # None where the data cannot tell
    verdict: str

    def __repr__(self) -> str:
        rows = [f"{t.name:<38}{t.level_db:>7.1f} dB{t.range_m:>14.4g} m" for t in self.trials]
        heading = [f"{'Reading':<38}{'Focus':>10}{'Brightest at':>16}"] * bool(rows)
        return "\n".join([*heading, *rows, self.verdict])


class _Conjugated:
    def __init__(self, samples: Any) -> None:
        self._samples, self.shape, self.dtype = samples, samples.shape, samples.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.conj(self._samples[index])


def check_signs(raw: Recording | PathName) -> SignCheck:
    """Focus a recording with either phase sign and either sweep direction, and say which is right.

    It needs a radar that moves, and some echoes that stand out. `best` is None where no
    combination leads the others clearly.
    """
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if not raw.dechirped:
        raise SarsimError("these are pulses, and the check is for dechirped sweeps")
    ramp = ramps_of(raw)[0]
    if np.ptp(ramp.position_m, axis=0).max() < ramp.wavelength_m:
        return SignCheck(
            (),
            None,
            "Cannot tell: the radar does not move, so nothing focuses. With I/Q samples, a wrong "
            "sign or direction puts near echoes at the far end of `sarsim show`.",
        )
    one = raw if Channels.of(raw).are_plain else one_channel(raw, 0)
    found = [(flips, *_focused(trial)) for flips, trial in _readings(one)]
    top = max(power for _, power, _ in found)
    if top == 0:
        return SignCheck((), None, "Cannot tell: no echo changes along the track.")
    trials = [
        Trial(*flips, 10 * math.log10(max(power / top, 1e-12)), range_m, _change(raw, *flips))
        for flips, power, range_m in found
    ]
    return _judged(sorted(trials, key=lambda trial: -trial.level_db))


def _judged(trials: list[Trial]) -> SignCheck:
    best, close = trials[0], [trial for trial in trials if trial.level_db > -CLEAR_DB]
    runner_up = trials[1]
    # On an arc, the reading that mirrors the ranges focuses almost as well. Echoes fade with range.
    nearer = (
        len(close) == 2 < len(trials)
        and runner_up.level_db < -CLEAR_DB / 2
        and runner_up.range_m > _FARTHER * best.range_m
    )
    if len(close) == 1 or nearer:
        lead = f"focuses best, by {-runner_up.level_db:.1f} dB"
        lead += " and with its echoes nearer than the next" * nearer
        verdict = f"As described, it {lead}: change nothing."
        if best.change:
            verdict = f"With the {best.name}, it {lead}. In the description, {best.change}."
        return SignCheck(tuple(trials), best, verdict)
    verdict = (
        f"Cannot tell: {len(close)} readings focus within {CLEAR_DB:g} dB of each other. "
        "It takes a longer track, a nearer bright point, or truer positions."
    )
    if len(close) < len(trials):
        options = (f"at {t.range_m:.4g} m, {t.change or 'change nothing'}" for t in close)
        verdict += f" If the brightest echo is {'; if '.join(options)}."
    return SignCheck(tuple(trials), None, verdict)


def _reversed(raw: Recording) -> dict[str, float]:
    """The same band, swept the other way."""
    sampled_s = raw.first_sample_time_s + raw.samples.shape[2] / raw.sample_rate_hz
    swept_hz = raw.chirp_rate_hz_per_s * (raw.sweep_duration_s or sampled_s)
    return {
        "start_frequency_hz": raw.start_frequency_hz + swept_hz,
        "chirp_rate_hz_per_s": -raw.chirp_rate_hz_per_s,
    }


def _readings(raw: Recording) -> Iterator[tuple[tuple[bool, bool], Recording]]:
    for conjugated in (False, True)[: 1 + raw.iq]:
        signed = replace(raw, samples=_Conjugated(raw.samples)) if conjugated else raw
        other: dict[str, Any] = _reversed(raw)
        yield (conjugated, False), signed
        yield (conjugated, True), replace(signed, **other)


def _change(raw: Recording, conjugated: bool, reversed_sweep: bool) -> str:
    try:
        described = json.loads(raw.settings or "{}")
        sign, by_ends = described["file"]["phase_sign"], "stop_frequency_hz" in described["radar"]
    except (ValueError, KeyError, TypeError):  # it was not made by an import
        sign, by_ends = 1, False
    changes = [f"set phase_sign = {1 if sign == -1 else -1} in [file]"] * conjugated
    if reversed_sweep and by_ends:
        changes.append("swap start_frequency_hz and stop_frequency_hz in [radar]")
    elif reversed_sweep:
        keys = " and ".join(f"{key} = {value:.9g}" for key, value in _reversed(raw).items())
        changes.append(f"set {keys} in [radar]")
    return ", and ".join(changes)


def _focused(raw: Recording) -> tuple[float, float]:
    """The summed power of the brightest echoes' peaks, and the range of the brightest."""
    profiles = RangeProfiles(raw, "hann", _OVERSAMPLING, 0)
    lines = _spread(np.arange(profiles.shape[0]), min(_SEARCHED_LINES, _most_lines(profiles)))
    searched = profiles.read(lines)
    static = searched.mean(axis=0)  # leakage, which is the same on every line
    height = np.abs(searched - static)
    power, ranges_m = 0.0, []
    for _ in range(_ECHOES):
        row, column = np.unravel_index(height.argmax(), height.shape)
        height[:, max(column - _APART_BINS, 0) : column + _APART_BINS + 1] = 0
        ranges_m.append(float(profiles.range_m(lines[row])[column]))
        power += _peak(profiles, static, lines[row], ranges_m[-1])
    return power, ranges_m[0]


def _most_lines(profiles: RangeProfiles) -> int:
    return max(16, _HELD_BINS // profiles.shape[1])


def _spread(lines: np.ndarray, most: int) -> np.ndarray:
    return lines[np.unique(np.linspace(0, len(lines) - 1, most).round().astype(int))]


def _peak(profiles: RangeProfiles, static: np.ndarray, line: int, range_m: float) -> float:
    """Backprojection onto the points that one line sees at one range."""
    ramp, raw = profiles.ramp, profiles.ramp.recording
    away_m = np.linalg.norm(ramp.position_m - ramp.position_m[line], axis=1)
    half_m = _FRESNEL_LENGTHS / 2 * math.sqrt(ramp.wavelength_m * ramp.range_span_m[1])
    lines = _spread(np.flatnonzero(away_m <= half_m), min(_SUMMED_LINES, _most_lines(profiles)))
    sines = beam_sines(raw.azimuth_beamwidth_deg or _WIDEST_DEG, raw.squint_deg or 0.0)
    points_m = _points(ramp, line, range_m, sines, away_m[lines].max())

    velocity = ramp.velocity_m_s[lines]
    toward = points_m[:, None] - (ramp.position_m[lines] + velocity * ramp.sample_time_s.mean())
    distance_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
    sine, closing = (
        np.einsum("plx,lx->pl", toward, v) / distance_m for v in (ramp.forward[lines], velocity)
    )
    rate, middle_hz = ramp.chirp_rate_hz_per_s, ramp.frequency_hz(ramp.sample_time_s.mean())
    beyond_m = distance_m - ramp.zero_delay_range_m[lines]
    bins_m = profiles.range_m(line) - ramp.zero_delay_range_m[line]
    # Doppler moves an echo's beat, and so the range that it shows at.
    column = np.rint((beyond_m - closing * middle_hz / rate - bins_m[0]) / (bins_m[1] - bins_m[0]))
    seen = (column >= 0) & (column < len(bins_m)) & (sine >= sines[0]) & (sine <= sines[1])
    values = (profiles.read(lines) - static)[np.arange(len(lines)), (column * seen).astype(int)]
    delay_s = 2 * beyond_m / C
    turns = (middle_hz - rate * delay_s / 2) * delay_s
    image = (values * seen * np.exp(-2j * np.pi * turns)).sum(axis=1)
    return float(np.abs(image).max() ** 2)


def _points(
    ramp: Ramp, line: int, range_m: float, sines: tuple[float, float], reach_m: float
) -> np.ndarray:
    """(point, 3): on the ground where the range reaches it, and otherwise level with the radar."""
    step = ramp.wavelength_m / (8 * max(reach_m, ramp.wavelength_m))
    count = min(int((sines[1] - sines[0]) / step) + 1, _ANGLES)
    sine = (sum(sines) / 2 + step * (np.arange(count) - (count - 1) / 2))[:, None]
    antenna_m, forward = ramp.position_m[line], ramp.forward[line]
    square_m = range_m * np.sqrt(1 - sine**2)
    down_m = np.where(square_m > abs(antenna_m[2]), antenna_m[2], 0.0)
    ahead_m = antenna_m + range_m * sine * forward - down_m * [0, 0, 1]
    sides = [ramp.recording.look_side] if ramp.recording.look_side else ["left", "right"]
    across_m = np.sqrt(square_m**2 - down_m**2)
    return np.concatenate([ahead_m + across_m * side_vector(forward, side) for side in sides])

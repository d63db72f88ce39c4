"""Finding the phase sign and the sweep direction with which a recording focuses.

Each combination is tried on a few bright echoes. One line gives an echo's range, so only an arc of
points at that range is backprojected. The combination whose arcs have the highest peaks is right.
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

CLEAR_DB = 2.0  # the best combination must lead by this margin, or the check cannot tell

# Limits on the work, which keep the check quick on a recording of any length.
_ECHOES = 6  # bright echoes that are focused
_SEARCHED_LINES = 48  # lines that are searched for them
_SUMMED_LINES = 512  # lines that are backprojected for each
_ANGLES = 2048  # points on each arc
_HELD_BINS = 2**24  # range bins in memory at once: 128 MiB of complex64

_OVERSAMPLING = 4  # of the range profiles, so that the nearest bin will do for interpolation
_APART_BINS = 4 * _OVERSAMPLING  # between echoes: twice the distance to the Hann window's null
# The aperture, in units of √(λR). A wrong sign then leaves a phase error of 18 cycles at its ends.
_FRESNEL_LENGTHS = 6
_WIDEST_DEG = 120.0  # the beamwidth assumed if none is stated, wide enough for a small antenna
_FARTHER = 1.5  # a margin: the ratio of ranges at which the nearer of two close trials is preferred


@dataclass(frozen=True)
class Trial:
    """One combination of phase sign and sweep direction, and how well it focused.

    Attributes
    ----------
    conjugated, reversed_sweep : bool
        Whether the phase sign, and the sweep direction, are the opposite of the recording's.
    level_db : float
        The power of the focused echoes, relative to that of the best trial.
    range_m : float
        The range at which this combination puts the brightest echo.
    change : str
        The edit to the import description that gives this combination. It is empty for none.
    """

    conjugated: bool
    reversed_sweep: bool
    level_db: float
    range_m: float
    change: str

    @property
    def name(self) -> str:
        names = ["other phase sign"] * self.conjugated + ["other direction"] * self.reversed_sweep
        return " and ".join(names) or "as described"


@dataclass(frozen=True, repr=False)
class SignCheck:
    """The result of `check_signs`.

    Attributes
    ----------
    trials : tuple of Trial
        Every combination that was tried, the best first.
    best : Trial or None
        The right combination, or None if the data cannot tell.
    verdict : str
        The conclusion in words, with the remedy.
    """

    trials: tuple[Trial, ...]
    best: Trial | None
    verdict: str

    def __repr__(self) -> str:
        rows = [f"{t.name:<38}{t.level_db:>7.1f} dB{t.range_m:>14.4g} m" for t in self.trials]
        heading = [f"{'Reading':<38}{'Focus':>10}{'Brightest at':>16}"] * bool(rows)
        return "\n".join([*heading, *rows, self.verdict])


class _Conjugated:
    """A view that conjugates samples as they are read, so that they can stay on disk."""

    def __init__(self, samples: Any) -> None:
        self._samples, self.shape, self.dtype = samples, samples.shape, samples.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.conj(self._samples[index])


def check_signs(raw: Recording | PathName) -> SignCheck:
    """Find a recording's true phase sign and sweep direction, by focusing it with each.

    The radar must move, and the scene must have a few echoes that stand out. Real samples have no
    phase sign to choose, so only the two sweep directions are tried for them.

    Parameters
    ----------
    raw : Recording or path
        Dechirped sweeps. The first channel is used.

    Returns
    -------
    SignCheck
        The `trials`, the `best` of them, and a `verdict` in words. `best` is None if no
        combination leads clearly. `best.change` says what to edit in the import description.

    Examples
    --------
    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 12, "elevation_beamwidth_deg": 60})
    >>> flight = sarsim.Flight(start_m=(-15, 0, 20), speed_m_s=30, duration_s=1)
    >>> point = sarsim.Target(position_m=(0, 30, 0), rcs_dbsm=0)
    >>> raw = sarsim.simulate(sarsim.Scene(radar=radar, flight=flight, targets=[point]))
    >>> sarsim.check_signs(raw).best.name
    'as described'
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
    single = raw if Channels.of(raw).are_plain else one_channel(raw, 0)
    found = [(flips, *_focused_power(trial)) for flips, trial in _combinations(single)]
    top = max(power for _, power, _ in found)
    if top == 0:
        return SignCheck((), None, "Cannot tell: no echo changes along the track.")
    trials = [
        Trial(*flips, 10 * math.log10(max(power / top, 1e-12)), range_m, _remedy(raw, *flips))
        for flips, power, range_m in found
    ]
    return _verdict(sorted(trials, key=lambda trial: -trial.level_db))


def _verdict(trials: list[Trial]) -> SignCheck:
    """Decide between the trials, which are sorted with the best first."""
    best, close = trials[0], [trial for trial in trials if trial.level_db > -CLEAR_DB]
    runner_up = trials[1]
    # On a circular track, the combination that mirrors the range axis focuses almost as well as the
    # right one. Echoes weaken with range, so the one that puts the brightest nearer is preferred.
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
        "The check needs a longer track, a nearer bright point, or more accurate positions."
    )
    if len(close) < len(trials):
        options = (f"at {t.range_m:.4g} m, {t.change or 'change nothing'}" for t in close)
        verdict += f" If the brightest echo is {'; if '.join(options)}."
    return SignCheck(tuple(trials), None, verdict)


def _reversed(raw: Recording) -> dict[str, float]:
    """The fields of a recording that sweeps the same band in the other direction."""
    sampled_s = raw.first_sample_time_s + raw.samples.shape[2] / raw.sample_rate_hz
    swept_hz = raw.chirp_rate_hz_per_s * (raw.sweep_duration_s or sampled_s)
    return {
        "start_frequency_hz": raw.start_frequency_hz + swept_hz,
        "chirp_rate_hz_per_s": -raw.chirp_rate_hz_per_s,
    }


def _combinations(raw: Recording) -> Iterator[tuple[tuple[bool, bool], Recording]]:
    """Each (conjugated, reversed_sweep), with the recording as it would then be read."""
    for conjugated in (False, True)[: 1 + raw.iq]:
        signed = replace(raw, samples=_Conjugated(raw.samples)) if conjugated else raw
        other: dict[str, Any] = _reversed(raw)
        yield (conjugated, False), signed
        yield (conjugated, True), replace(signed, **other)


def _remedy(raw: Recording, conjugated: bool, reversed_sweep: bool) -> str:
    """The edit to the import description that selects this combination, in words."""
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


def _focused_power(raw: Recording) -> tuple[float, float]:
    """The summed power of the brightest echoes' peaks, and the range of the brightest."""
    profiles = RangeProfiles(raw, "hann", _OVERSAMPLING, 0)
    lines = _evenly_chosen(np.arange(profiles.shape[0]), min(_SEARCHED_LINES, _max_lines(profiles)))
    searched = profiles.read(lines)
    leakage = searched.mean(axis=0)  # leakage, which is the same on every line
    magnitude = np.abs(searched - leakage)
    power, ranges_m = 0.0, []
    for _ in range(_ECHOES):
        row, column = np.unravel_index(magnitude.argmax(), magnitude.shape)
        magnitude[:, max(column - _APART_BINS, 0) : column + _APART_BINS + 1] = 0
        ranges_m.append(float(profiles.range_m(lines[row])[column]))
        power += _backprojected_peak(profiles, leakage, lines[row], ranges_m[-1])
    return power, ranges_m[0]


def _max_lines(profiles: RangeProfiles) -> int:
    return max(16, _HELD_BINS // profiles.shape[1])


def _evenly_chosen(lines: np.ndarray, most: int) -> np.ndarray:
    return lines[np.unique(np.linspace(0, len(lines) - 1, most).round().astype(int))]


def _backprojected_peak(
    profiles: RangeProfiles, leakage: np.ndarray, line: int, range_m: float
) -> float:
    """The peak power of a backprojection onto the arc that `line` sees at `range_m`."""
    ramp, raw = profiles.ramp, profiles.ramp.recording
    away_m = np.linalg.norm(ramp.position_m - ramp.position_m[line], axis=1)
    half_m = _FRESNEL_LENGTHS / 2 * math.sqrt(ramp.wavelength_m * ramp.range_span_m[1])
    lines = _evenly_chosen(
        np.flatnonzero(away_m <= half_m), min(_SUMMED_LINES, _max_lines(profiles))
    )
    sines = beam_sines(raw.azimuth_beamwidth_deg or _WIDEST_DEG, raw.squint_deg or 0.0)
    points_m = _arc_points(ramp, line, range_m, sines, away_m[lines].max())

    velocity = ramp.velocity_m_s[lines]
    toward = points_m[:, None] - (ramp.position_m[lines] + velocity * ramp.sample_time_s.mean())
    distance_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-9)
    sine, closing = (
        np.einsum("plx,lx->pl", toward, v) / distance_m for v in (ramp.forward[lines], velocity)
    )
    rate, middle_hz = ramp.chirp_rate_hz_per_s, ramp.frequency_hz(ramp.sample_time_s.mean())
    beyond_m = distance_m - ramp.zero_delay_range_m[lines]
    bins_m = profiles.range_m(line) - ramp.zero_delay_range_m[line]
    # Doppler shifts an echo's beat frequency, and so its apparent range.
    column = np.rint((beyond_m - closing * middle_hz / rate - bins_m[0]) / (bins_m[1] - bins_m[0]))
    illuminated = (column >= 0) & (column < len(bins_m)) & (sine >= sines[0]) & (sine <= sines[1])
    values = (profiles.read(lines) - leakage)[
        np.arange(len(lines)), (column * illuminated).astype(int)
    ]
    delay_s = 2 * beyond_m / C
    cycles = (middle_hz - rate * delay_s / 2) * delay_s  # thesis Eq. 2.32
    image = (values * illuminated * np.exp(-2j * np.pi * cycles)).sum(axis=1)
    return float(np.abs(image).max() ** 2)


def _arc_points(
    ramp: Ramp, line: int, range_m: float, sines: tuple[float, float], half_aperture_m: float
) -> np.ndarray:
    """(point, 3): an arc across the beam at one range, on both sides if the side is not known.

    The points are on the ground if the range reaches it, and otherwise level with the radar.
    """
    step = ramp.wavelength_m / (8 * max(half_aperture_m, ramp.wavelength_m))
    count = min(int((sines[1] - sines[0]) / step) + 1, _ANGLES)
    sine = (sum(sines) / 2 + step * (np.arange(count) - (count - 1) / 2))[:, None]
    antenna_m, forward = ramp.position_m[line], ramp.forward[line]
    closest_m = range_m * np.sqrt(1 - sine**2)
    down_m = np.where(closest_m > abs(antenna_m[2]), antenna_m[2], 0.0)
    ahead_m = antenna_m + range_m * sine * forward - down_m * [0, 0, 1]
    sides = [ramp.recording.look_side] if ramp.recording.look_side else ["left", "right"]
    across_m = np.sqrt(closest_m**2 - down_m**2)
    return np.concatenate([ahead_m + across_m * side_vector(forward, side) for side in sides])

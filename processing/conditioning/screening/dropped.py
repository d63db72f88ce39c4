"""Dropped sweeps, which never reached the file and show as gaps in evenly spaced lines."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from processing.conditioning.screening.lines import directions, listed, usable
from processing.conditioning.screening.masked import MaskedSamples, read_lines
from processing.core.tables import counted
from processing.data.recording import Recording

# The timing jitter that still counts as even spacing, as a fraction of the usual step.
JITTER = 0.1
# Lines inserted per line recorded. The recording at most doubles, which bounds its memory.
MAX_GROWTH = 1.0
_MIN_STEPS = 8  # fewer steps than this do not establish a usual spacing


@dataclass(frozen=True, eq=False)
class Gap:
    """A place where one or more sweeps are missing."""

    before: int  # the last line before the gap
    after: int  # the next line with the same sweep direction
    missing: int  # how many sweeps were dropped
    whole: bool  # whether the gap is a whole number of steps long, so that it can be filled


def find_gaps(raw: Recording) -> list[Gap]:
    """Find the gaps in a recording, in order.

    A triangle's up and down ramps are searched separately, because presumming leaves them unevenly
    interleaved.
    """
    ramps = [np.flatnonzero(directions(raw) == sign) for sign in (1, -1)]
    gaps = [gap for lines in ramps if len(lines) > _MIN_STEPS for gap in _gaps_in(raw, lines)]
    return sorted(gaps, key=lambda gap: gap.before)


def fillable(raw: Recording, gaps: list[Gap]) -> list[Gap]:
    """Choose the gaps to fill: those of whole steps, shortest first, up to `MAX_GROWTH`."""
    whole = sorted((gap for gap in gaps if gap.whole), key=lambda gap: gap.missing)
    growth = np.cumsum([float(gap.missing) for gap in whole])
    return whole[: int((growth <= MAX_GROWTH * raw.lines).sum())]


def with_gaps_filled(raw: Recording, gaps: list[Gap]) -> Recording:
    """Insert a line of zeros, marked as lost, for each missing sweep.

    The track is interpolated across each gap, so that slow time is evenly sampled again.
    """
    clock = _clock(raw)
    added = [np.linspace(clock[g.before], clock[g.after], g.missing + 2)[1:-1] for g in gaps]
    like = np.repeat([gap.before for gap in gaps], [gap.missing for gap in gaps])
    ticks = np.concatenate([clock, *added])
    order = np.argsort(ticks, kind="stable")
    recorded = order < raw.lines
    ticks, source = ticks[order], np.concatenate([np.arange(raw.lines), like])[order]
    if raw.time_s is not None and (np.diff(ticks) <= 0).any():
        return raw

    def filled(table: np.ndarray) -> np.ndarray:
        from scipy.interpolate import Akima1DInterpolator

        knots, lines = np.unique(clock, return_index=True)
        longer = table[source]
        longer[~recorded] = Akima1DInterpolator(knots, table[lines])(ticks[~recorded])
        return longer

    def read(lines: np.ndarray, channel: int) -> np.ndarray:
        block = np.zeros((len(lines), samples.shape[2]), samples.dtype)
        block[recorded[lines]] = read_lines(raw, source[lines[recorded[lines]]], channel)
        return block

    samples = MaskedSamples(raw, read, len(order))
    tables: dict[str, Any] = {"position_m": filled(raw.position_m)}
    if raw.time_s is not None:
        tables["time_s"] = ticks
    if raw.attitude_deg is not None:
        tables["attitude_deg"] = filled(np.unwrap(raw.attitude_deg, period=360, axis=0))
    if raw.reference_range_m is not None:
        tables["reference_range_m"] = filled(raw.reference_range_m)
    if raw.sweep_direction is not None:
        tables["sweep_direction"] = raw.sweep_direction[source]
    return replace(raw, samples=samples, valid=usable(raw)[source] & recorded, **tables)


def describe_gaps(gaps: list[Gap], put_back: int) -> str:
    missing = sum(gap.missing for gap in gaps)
    done = {0: "none", missing: "all"}.get(put_back, str(put_back))
    return (
        f"{counted(missing, 'dropped sweep')}, {done} put back as empty lines: "
        f"after line{'s' * (len(gaps) > 1)} {listed([str(gap.before) for gap in gaps])}"
    )


def _clock(raw: Recording) -> np.ndarray:
    """(line,): the slow-time axis, which is time if recorded, and otherwise distance travelled."""
    if raw.time_s is not None:
        return raw.time_s
    moves_m = np.diff(raw.position_m, axis=0, prepend=raw.position_m[:1])
    return np.cumsum(np.linalg.norm(moves_m, axis=1))


def _gaps_in(raw: Recording, lines: np.ndarray) -> list[Gap]:
    """Find the gaps among the lines of one ramp. Unevenly spaced lines give none."""
    steps = np.diff(_clock(raw)[lines])
    usual = np.median(steps)
    if usual <= 0:
        return []
    long = steps > 1.5 * usual
    steps = steps / steps[~long].mean()
    off = np.abs(steps - np.round(steps))
    if np.quantile(np.abs(steps[~long] - 1), 0.9) > JITTER or steps.min() < 0.6:
        return []
    moves_m, even = np.diff(raw.position_m[lines], axis=0), np.flatnonzero(~long)
    gaps = []
    for i in np.flatnonzero(long):
        nearest = np.searchsorted(even, i)
        step_m = moves_m[even[max(0, nearest - 8) : nearest + 8]].mean(axis=0)
        expected_m = steps[i] * step_m
        # Sweeps were lost only if the radar kept moving as before. A rail that pauses, or that
        # returns for another pass, has lost nothing.
        if np.linalg.norm(moves_m[i] - expected_m) <= 0.3 * np.linalg.norm(expected_m):
            whole = bool(off[i] <= 2 * JITTER)
            gaps.append(Gap(int(lines[i]), int(lines[i + 1]), max(1, round(steps[i]) - 1), whole))
    return gaps

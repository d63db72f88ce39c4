"""A navigation log in the local frame, and the fault-free segments that can be interpolated."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from processing.core.errors import SarsimError
from processing.core.frames import Origin
from processing.core.textfiles import naming
from processing.readers.logs.clock import Instant
from processing.readers.logs.series import ROUNDING_S, Curve, Fault, Series

MAX_FAULTS_SHOWN = 8  # the printed summary lists this many and counts the rest


@dataclass(frozen=True, eq=False)
class TrackSegment:
    """The smooth motion over a span of a log that has no faults.

    Times are in seconds after the log's first fix, and may be arrays of any shape.
    """

    first_s: float
    last_s: float
    _position: Curve
    _attitude: Curve | None

    def position_m(self, time_s: ArrayLike) -> np.ndarray:
        """(..., 3): metres east, north and up at the given times."""
        return self._position(time_s)

    def attitude_deg(self, time_s: ArrayLike) -> np.ndarray | None:
        """(..., 3): roll, pitch and heading in degrees, unwrapped; None if the log has none."""
        return None if self._attitude is None else self._attitude(time_s)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fixes:
    """The fixes of a navigation log, in the local frame. `stretch` interpolates between them."""

    file: Path
    format: str
    start: Instant  # the time of the first fix
    heights: str  # the height datum, in words
    origin: Origin | None  # None for a log that is in a local frame already
    positions: Series
    attitudes: Series | None = None
    smoothing_s: float | None = None
    chosen: str = ""  # the columns or the topic that were read
    skipped: str = ""  # the rows that were skipped, and why

    @property
    def time_s(self) -> np.ndarray:
        """(n,): seconds after the first fix."""
        return self.positions.time_s

    @property
    def position_m(self) -> np.ndarray:
        """(n, 3): east, north and up."""
        return self.positions.values

    @cached_property
    def attitude_deg(self) -> np.ndarray | None:
        """(n, 3): roll, pitch and heading at each fix, with NaN in any gap in the attitudes."""
        if self.attitudes is None:
            return None
        return (self.attitudes.at(self.time_s) + [180, 180, 0]) % 360 - [180, 180, 0]

    @property
    def faults(self) -> tuple[Fault, ...]:
        """Every gap, jump and step back in time, in order."""
        found = self.positions.faults + (self.attitudes.faults if self.attitudes else ())
        distinct = {(f.kind, f.first_s, f.size): f for f in reversed(found)}
        return tuple(sorted(distinct.values(), key=lambda fault: fault.first_s))

    def stretch(self, first_s: float, last_s: float) -> TrackSegment:
        """Interpolate the motion over a span of time.

        Parameters
        ----------
        first_s, last_s : float
            The ends of the span, in seconds after the first fix. A span that the log does not
            cover, or that holds a fault, is refused.

        Returns
        -------
        TrackSegment
            Its `position_m(time_s)` and `attitude_deg(time_s)` give the motion at any time.
        """
        if not (math.isfinite(first_s) and math.isfinite(last_s) and first_s <= last_s):
            raise SarsimError(f"a stretch must run forward, not from {first_s} to {last_s} s")
        with naming(self.file):
            for series in filter(None, (self.positions, self.attitudes)):
                self._check_covers(series, first_s, last_s)
            self._check_unbroken(first_s, last_s)
            return TrackSegment(
                first_s,
                last_s,
                self.positions.curve(first_s, last_s, self.smoothing_s),
                self.attitudes.curve(first_s, last_s) if self.attitudes else None,
            )

    def _check_covers(self, series: Series, first_s: float, last_s: float) -> None:
        """Refuse a span that begins before the series does, or ends after it."""
        begin_s, end_s = series.time_s[[0, -1]]
        misses = {"begins {} s too late": begin_s - first_s, "ends {} s too soon": last_s - end_s}
        if problems := [how.format(f"{s:.3f}") for how, s in misses.items() if s > ROUNDING_S]:
            lost = [f for f in series.faults if f.kind == "clock" and f.first_s == end_s]
            raise SarsimError(
                f"its {series.quantity.name} {' and '.join(problems)}: it covers {begin_s:.3f} to "
                f"{end_s:.3f} s after its first fix ({self.start}), and {first_s:.3f} to "
                f"{last_s:.3f} s is needed. "
                + (f"It ends at {lost[0].description}" if lost else "Check the offset and scale")
            )

    def _check_unbroken(self, first_s: float, last_s: float) -> None:
        """Refuse a span that overlaps any fault."""
        inside = [
            fault
            for fault in self.faults
            if fault.first_s < last_s - ROUNDING_S and fault.last_s > first_s + ROUNDING_S
        ]
        if inside:
            more = f", and {len(inside) - 1} more after it" if inside[1:] else ""
            passed = f". Rows passed over: {self.skipped}" if self.skipped else ""
            raise SarsimError(
                f"{inside[0]} after its first fix{more}, within the {first_s:.3f} to {last_s:.3f} "
                f"s that is needed. Take a span clear of it, or {inside[0].mend}{passed}"
            )

    def __repr__(self) -> str:
        low, high, origin = self.position_m.min(axis=0), self.position_m.max(axis=0), self.origin
        spans = zip(("east", "north", "up"), low.round(2) + 0, high.round(2) + 0, strict=True)
        faults = [str(fault) for fault in self.faults]
        if len(faults) > MAX_FAULTS_SHOWN:
            faults[MAX_FAULTS_SHOWN:] = [f"and {len(faults) - MAX_FAULTS_SHOWN} more"]
        step_s = np.diff(self.time_s)
        rate_hz = 1 / step_s[step_s < 1.5 * self.positions.interval_s].mean()
        rows = [
            ("fixes", f"{len(self.time_s)} over {self.time_s[-1]:.3f} s, at {rate_hz:.3g} Hz"),
            ("read from", self.chosen),
            ("first fix", str(self.start)),
            ("heights", self.heights),
            (
                "origin",
                origin
                and f"latitude {origin.latitude_deg:.8f}°, longitude {origin.longitude_deg:.8f}°, "
                f"{origin.height_m:.3f} m",
            ),
            ("extent", ", ".join(f"{a:.2f} to {b:.2f} m {axis}" for axis, a, b in spans)),
            (
                "attitude",
                f"at {1 / self.attitudes.interval_s:.3g} Hz" if self.attitudes else "none",
            ),
            ("smoothing", self.smoothing_s and f"over {self.smoothing_s:g} s"),
            ("passed over", self.skipped),
            *(("fault", fault) for fault in faults),
            ("faults", not faults and "no gaps or jumps"),
        ]
        lines = [f"{name:11}  {value}" for name, value in rows if value]
        return "\n  ".join([f"{self.file}: track log, {self.format}", *lines])

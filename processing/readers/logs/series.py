"""A time series of positions or attitudes: its faults, and a smooth curve between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from processing.core.errors import SarsimError

ROUNDING_S = 1e-6  # times this close are equal; float64 holds a Unix time to a quarter of this

_GAP_INTERVALS = 2.5  # in median intervals: one lost fix is interpolated across, and two are not
# Extra fixes to fit on each side of a span. The effect of a cubic spline's end condition falls by a
# factor of 2 + √3 = 3.7 at each knot, so after 32 it is below float64's precision.
_MARGIN = 32
_SMOOTHING_MARGIN = 5  # a further margin, in smoothing periods, for the smoother to settle


@dataclass(frozen=True)
class Fault:
    """A gap, a jump or a clock error between two fixes. Times are seconds after the first fix."""

    kind: str  # "gap", "jump" or "clock"
    first_s: float
    last_s: float
    size: float  # seconds, or metres or degrees for a jump
    description: str
    mend: str  # the remedy to suggest

    def __str__(self) -> str:
        return f"{self.description} from {self.first_s:.3f} to {self.last_s:.3f} s"


@dataclass(frozen=True)
class Quantity:
    """What a series measures, and the default limits on a jump in it."""

    name: str
    unit: str
    jump_key: str  # the setting that overrides the limits
    noise: float  # the largest unexplained step allowed between fixes that are close in time
    manoeuvre: float  # the acceleration allowed for, in units per second squared


# These limits are round figures for a small aircraft. `max_jump_m` and `max_jump_deg` override
# them.
POSITION = Quantity("position", " m", "max_jump_m", 0.5, 5.0)
ATTITUDE = Quantity("attitude", "°", "max_jump_deg", 10.0, 200.0)


@dataclass(frozen=True, eq=False)
class Curve:
    """A spline that is extrapolated linearly past its ends."""

    spline: Any
    span_s: tuple[float, float]
    zero: np.ndarray  # the mean, which was subtracted before the fit to preserve precision

    def __call__(self, time_s: ArrayLike) -> np.ndarray:
        time_s = np.asarray(time_s, float)
        within = np.clip(time_s, *self.span_s)
        values = self.spline(within) + self.zero
        if (beyond := time_s - within).any():
            values += beyond[..., None] * self.spline(within, 1)
        return values


class Series:
    """Positions or attitudes of shape (n, 3) against time, with the faults found in them.

    Rows whose time does not advance are dropped.
    """

    def __init__(
        self,
        quantity: Quantity,
        time_s: np.ndarray,
        values: np.ndarray,
        max_gap_s: float | None,
        max_jump: float | None,
    ) -> None:
        advancing = time_s > np.maximum.accumulate(np.append(-np.inf, time_s[:-1])) + ROUNDING_S / 2
        if advancing.sum() < 2:
            raise SarsimError(f"the times of its {quantity.name} never advance: check the clock")
        self.quantity, self.time_s, self.values = quantity, time_s[advancing], values[advancing]
        self.interval_s = float(np.median(np.diff(self.time_s)))
        self.is_gap = np.diff(self.time_s) > (max_gap_s or _GAP_INTERVALS * self.interval_s)
        faults = (
            self._clock_faults(time_s, values, advancing) + self._gaps() + self._jumps(max_jump)
        )
        self.faults = tuple(sorted(faults, key=lambda fault: fault.first_s))

    def _fault(self, kind: str, step: int, size: float, description: str, mend: str) -> Fault:
        first_s, last_s = self.time_s[np.clip([step, step + 1], 0, len(self.time_s) - 1)].tolist()
        return Fault(kind, first_s, last_s, float(size), description, mend)

    def _clock_faults(
        self, time_s: np.ndarray, values: np.ndarray, advancing: np.ndarray
    ) -> list[Fault]:
        """Report the rows whose time does not advance, except for harmless exact duplicates."""
        step = np.cumsum(advancing) - 1
        back_s = self.time_s[step] - time_s
        wrong = (back_s > ROUNDING_S) | (values != self.values[step]).any(axis=1)
        steps, rows = np.unique(step[wrong], return_index=True)
        return [
            self._fault(
                "clock",
                index,
                size,
                f"a step back in time of {size:.6g} s" if size else "a repeated time",
                "correct the log's times",
            )
            for index, size in zip(steps, back_s[wrong][rows].round(6), strict=True)
        ]

    def _gaps(self) -> list[Fault]:
        step_s, name = np.diff(self.time_s), self.quantity.name
        mend = "raise max_gap_s to bridge it"
        return [
            self._fault("gap", i, step_s[i], f"a gap of {step_s[i]:.3f} s in {name}", mend)
            for i in np.flatnonzero(self.is_gap).tolist()
        ]

    def _jumps(self, limit: float | None) -> list[Fault]:
        """Report the steps that differ from what the median velocity of five steps predicts."""
        step_s, kind = np.diff(self.time_s), self.quantity
        velocity = np.diff(self.values, axis=0) / step_s[:, None]
        neighbours = sliding_window_view(np.pad(velocity, ((2, 2), (0, 0)), "reflect"), 5, axis=0)
        size = np.linalg.norm(velocity - np.median(neighbours, axis=-1), axis=1) * step_s
        jumped = size > (limit or kind.noise + kind.manoeuvre * step_s**2)
        mend = f"raise {kind.jump_key} if the platform did move so"
        return [
            self._fault(
                "jump", i, size[i], f"a jump of {size[i]:.2f}{kind.unit} in {kind.name}", mend
            )
            for i in np.flatnonzero(jumped & ~self.is_gap).tolist()
        ]

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """(n, 3): the values interpolated linearly, with NaN in a gap and well past either end."""
        values = np.column_stack([np.interp(time_s, self.time_s, v) for v in self.values.T])
        after = np.clip(np.searchsorted(self.time_s, time_s), 1, len(self.time_s) - 1)
        nearest_s = np.abs(time_s - self.time_s[np.array([after - 1, after])]).min(axis=0)
        unknown = self.is_gap[after - 1] | (time_s < self.time_s[0]) | (time_s > self.time_s[-1])
        values[unknown & (nearest_s > self.interval_s / 2)] = np.nan
        return values

    def curve(self, first_s: float, last_s: float, smoothing_s: float | None = None) -> Curve:
        """Fit a spline over a fault-free span, using no fix that lies beyond a fault."""
        from scipy.interpolate import CubicSpline, make_smoothing_spline

        margin_s = _MARGIN * self.interval_s + _SMOOTHING_MARGIN * (smoothing_s or 0.0)
        before = [f.last_s for f in self.faults if f.last_s <= first_s + ROUNDING_S]
        after = [f.first_s for f in self.faults if f.first_s >= last_s - ROUNDING_S]
        bracket = np.searchsorted(self.time_s, [first_s, last_s]) + [-1, 0]
        low_s, high_s = self.time_s[bracket.clip(0, len(self.time_s) - 1)]
        used = self.time_s >= max([low_s - margin_s, *before])
        used &= self.time_s <= min([high_s + margin_s, *after])
        time_s, values = self.time_s[used], self.values[used]
        if len(time_s) < (5 if smoothing_s else 2):
            raise SarsimError(f"too few fixes lie between its faults at {first_s:.3f} s")
        zero = values.mean(axis=0)
        values = values - zero
        if smoothing_s:  # the spline's response is 1 / (1 + weight · interval · ω⁴)
            weight = (smoothing_s / (2 * np.pi)) ** 4 / self.interval_s
            smooth = [make_smoothing_spline(time_s, v, lam=weight)(time_s) for v in values.T]
            values = np.column_stack(smooth)
        return Curve(CubicSpline(time_s, values), (time_s[0], time_s[-1]), zero)

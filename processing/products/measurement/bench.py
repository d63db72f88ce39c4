"""The thesis's bench tests (§4.1 and §4.2), on a recording of one strong echo that stays put."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.fft

from processing.core.checks import checked_index, checked_number
from processing.core.errors import SarsimError
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.interpolation import vertex
from processing.core.output import whole_file
from processing.core.tables import ShownAsTable, Table, with_prefix
from processing.core.textfiles import PathName
from processing.data.files.raw_file import open_raw
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.sweep_error import analytic
from processing.products.measurement.delay_line import fit_delay_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_CONTRAST_DB = 15.0  # of the echo, over the median of the spectrum
MAX_CABLE_M = 100.0  # of apparent range: a reflector is looked for so far behind its true range
_LINES = 64


@dataclass(frozen=True, eq=False, repr=False)
class BenchResult(ShownAsTable):
    bin: float  # of the echo, in a spectrum of `bins` across the stored band
    bins: int
    delay_s: float  # two-way, cables included
    apparent_range_m: float
    internal_delay_s: float | None  # measured, where the reflector's range was given
    line_length_m: float | None  # where the line's index was given
    line_limits_m: tuple[float, float] | None  # the lines that this radar can measure
    sweep_error: np.ndarray | None  # (n, 2): seconds into the sweep, and hertz off a straight line
    spectrum_db: np.ndarray  # at four points a bin

    def info(self) -> Table:
        rows = [
            ("echo", f"bin {self.bin:.2f} of {self.bins}"),
            ("delay", with_prefix(self.delay_s, "s")),
            ("apparent range", f"{self.apparent_range_m:.2f} m"),
        ]
        if self.internal_delay_s is not None:
            cable = (
                f"{self.internal_delay_s * 1e9:.2f} ns, or {self.internal_delay_s * C / 2:.2f} m"
            )
            rows.append(("cable delay", f"{cable} of range"))
        if self.line_limits_m and self.sweep_error is not None:
            shortest_m, longest_m = self.line_limits_m
            rows += [
                ("line length", f"{self.line_length_m:.1f} m"),
                ("measurable lines", f"{shortest_m:.1f} to {longest_m:.1f} m"),
                ("nonlinearity", f"{with_prefix(self.sweep_error[:, 1].std(), 'Hz', 3)} rms"),
            ]
        return Table("Bench test", rows)

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the arrays."""
        figures = {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray | None)}
        if self.sweep_error is not None:
            figures["sweep_error_rms_hz"] = float(self.sweep_error[:, 1].std())
        return figures

    def save_sweep_error(self, path: PathName, *, force: bool = False) -> None:
        """Write the table that `focus` takes as `sweep_error`."""
        if self.sweep_error is None:
            raise SarsimError("the sweep's error comes from a delay line: give --line-index")
        with whole_file(path, force) as scratch:
            np.savetxt(
                scratch, self.sweep_error, "%.10g", ",", header="time_s,error_hz", comments=""
            )

    def plot(self, path: PathName | None = None, *, force: bool = False) -> "Figure":
        """The spectrum, a close view of the echo, and the sweep's error where it was measured."""
        from processing.display.bench import draw_bench

        return draw_bench(self, path, force)


def bench(
    raw: Recording | PathName,
    *,
    reflector_m: float | None = None,
    line_index: float | None = None,
    fft_length: int | None = None,
    channel: int = 0,
) -> BenchResult:
    """Find the echo of a range test or a delay-line test, and what it says about the radar.

    reflector_m: a reflector's surveyed range, which gives the cable delay.
    line_index: a delay line's refractive index, which gives its length and the sweep's error.
    fft_length: the FFT in which to count bins; by default, a line's samples.
    """
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if not raw.dechirped or raw.reference_range_m is not None:
        raise SarsimError("bench tests need dechirped sweeps with no reference range")
    if reflector_m is not None and line_index is not None:
        raise SarsimError(
            "give --reflector-m for a range test or --line-index for a line, not both"
        )
    ramp = ramps_of(replace(raw, sweep_error=None))[0]
    rate = abs(ramp.chirp_rate_hz_per_s)
    band_hz = raw.sample_rate_hz / (1 if raw.iq else 2)
    length = checked_number("fft_length", fft_length or raw.samples.shape[2], 2, 2**26)
    lines = _rising_lines(ramp, checked_index("channel", channel, raw.channels))
    beat_hz, power = _spectrum(lines, raw.sample_rate_hz, band_hz)

    searched = beat_hz > 3 / ramp.duration_s  # clear of what is left of the feedthrough
    if reflector_m is not None:
        behind_m = beat_hz / rate * C / 2 - checked_number("reflector_m", reflector_m, 0)
        searched &= (behind_m > -C / ramp.bandwidth_hz) & (behind_m < MAX_CABLE_M)
    peak = _strongest(power, searched)
    if reflector_m is not None:
        # Unfiltered feedthrough is the stronger, and the reflector lies its own range behind that.
        cells = (beat_hz - beat_hz[peak] - 2 * rate * reflector_m / C) * ramp.duration_s
        behind = searched & (np.abs(cells) < 2) & (beat_hz > beat_hz[peak] + 5 / ramp.duration_s)
        beside = np.median(power[np.abs(cells) < 12]) if behind.any() else np.inf
        if power[behind].max(initial=0) > beside * 10 ** (LEAST_CONTRAST_DB / 10):
            peak = _strongest(power, behind)
    delay_s = beat_hz[1] * (peak + vertex(*np.log(power[peak - 1 : peak + 2]))) / rate

    length_m = limits_m = sweep_error = None
    if line_index is not None:
        speed_m_s = C / checked_number("line_index", line_index, 1, 100)
        delay_s, sweep_error = fit_delay_line(ramp, lines, beat_hz, power, peak)
        length_m = float(delay_s - raw.internal_delay_s) * speed_m_s
        # Eq. 4.2 and 4.3
        limits_m = _lower_edge_hz(raw) / rate * speed_m_s, band_hz / rate * speed_m_s
    bins = round(length * band_hz / raw.sample_rate_hz)
    return BenchResult(
        bin=float(delay_s * rate * length / raw.sample_rate_hz),
        bins=bins,
        delay_s=float(delay_s),
        apparent_range_m=float(delay_s * C / 2),
        internal_delay_s=None if reflector_m is None else float(delay_s - 2 * reflector_m / C),
        line_length_m=length_m,
        line_limits_m=limits_m,
        sweep_error=sweep_error,
        spectrum_db=10 * np.log10(np.maximum(power / power[peak], 1e-20)),
    )


def _rising_lines(ramp: Ramp, channel: int) -> np.ndarray:
    """The first lines, as complex ones with positive beats."""
    lines = ramp.read(slice(0, max(1, min(_LINES, 2**22 // ramp.samples))), channel)
    if not np.iscomplexobj(lines):
        return analytic(lines.astype(float), 1)
    return lines.astype(complex) if ramp.chirp_rate_hz_per_s > 0 else lines.astype(complex).conj()


def _spectrum(lines: np.ndarray, rate_hz: float, band_hz: float) -> tuple[np.ndarray, np.ndarray]:
    length = 4 * lines.shape[1]
    power = (np.abs(scipy.fft.fft(lines * np.hanning(lines.shape[1]), length)) ** 2).mean(axis=0)
    count = round(length * band_hz / rate_hz)
    return np.arange(count) * rate_hz / length, power[:count]


def _strongest(power: np.ndarray, searched: np.ndarray) -> int:
    inner = power[1:-1]
    tops = 1 + np.flatnonzero(searched[1:-1] & (inner > power[:-2]) & (inner >= power[2:]))
    if not len(tops) or power[tops].max() < np.median(power) * 10 ** (LEAST_CONTRAST_DB / 10):
        raise SarsimError(
            f"no echo stands {LEAST_CONTRAST_DB:g} dB above the noise: is the reflector or the "
            "line within the stored band, and --reflector-m right?"
        )
    return int(tops[power[tops].argmax()])


def _lower_edge_hz(raw: Recording) -> float:
    if raw.response is None:
        return 0.0
    beat_hz, gain_db, _ = raw.response.T
    edge_db = gain_db.max() - 10 * math.log10(2)
    inside = int(np.argmax(gain_db >= edge_db))
    pair = [max(inside - 1, 0), inside]
    return max(0.0, float(np.interp(edge_db, gain_db[pair], beat_hz[pair])))

"""Bench tests of a stationary radar: a delay line (thesis §4.1) or a reflector (§4.2)."""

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

LEAST_CONTRAST_DB = 15.0  # the echo over the spectrum's median: a margin above the peaks of noise
# A reflector's echo is sought up to this far beyond its true range. It is a wide margin over the
# 11.6 m that the cables add in the thesis's range test.
MAX_CABLE_M = 100.0
_LINES = 64  # lines whose spectra are averaged, which steadies the noise floor to about 0.5 dB


@dataclass(frozen=True, eq=False, repr=False)
class BenchResult(ShownAsTable):
    """The result of a range test or a delay-line test.

    Attributes
    ----------
    bin, bins : float, int
        The echo's range bin, and the number of bins across the stored band.
    delay_s : float
        The echo's whole delay, including the radar's cables.
    apparent_range_m : float
        The range that this delay stands for, c·delay/2.
    internal_delay_s : float or None
        The delay within the radar, if `reflector_m` was given.
    line_length_m : float or None
        The length of the delay line, if `line_index` was given.
    line_limits_m : (float, float) or None
        The shortest and longest delay line that this radar can measure (thesis Eqs. 4.3 and 4.2).
    sweep_error : ndarray, shape (n, 2), or None
        From a delay line: seconds into the sweep, and the departure from a linear sweep in hertz.
    spectrum_db : ndarray
        The power across the stored band, relative to the echo, oversampled four times.
    """

    bin: float
    bins: int
    delay_s: float
    apparent_range_m: float
    internal_delay_s: float | None
    line_length_m: float | None
    line_limits_m: tuple[float, float] | None
    sweep_error: np.ndarray | None
    spectrum_db: np.ndarray

    def info(self) -> Table:
        """The result as a table.

        Returns
        -------
        Table
            A row for each quantity that was measured.
        """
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
        """The result as plain values for JSON.

        Returns
        -------
        dict
            The attributes that were measured, without the arrays. A delay-line test adds
            "sweep_error_rms_hz".
        """
        values = {k: v for k, v in vars(self).items() if not isinstance(v, np.ndarray | None)}
        if self.sweep_error is not None:
            values["sweep_error_rms_hz"] = float(self.sweep_error[:, 1].std())
        return values

    def save_sweep_error(self, path: PathName, *, force: bool = False) -> None:
        """Write the sweep's nonlinearity as the CSV table that `focus` takes as `sweep_error`.

        Parameters
        ----------
        path : path
            The file to write.
        force : bool
            Replace the file if it exists.
        """
        if self.sweep_error is None:
            raise SarsimError("the sweep's error comes from a delay line: give `line_index`")
        with whole_file(path, force) as scratch:
            np.savetxt(
                scratch, self.sweep_error, "%.10g", ",", header="time_s,error_hz", comments=""
            )

    def plot(self, path: PathName | None = None, *, force: bool = False) -> "Figure":
        """Draw the spectrum, a close view of the echo, and the sweep error if it was measured.

        Parameters
        ----------
        path : path, optional
            A picture file to write. Without it, a pyplot figure is made.
        force : bool
            Replace the file if it exists.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn.
        """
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
    """Analyse a bench test, in which a stationary radar records one strong echo.

    A reflector at a surveyed range gives the radar's internal delay (thesis §4.2). A delay line
    gives its own length and the nonlinearity of the sweep (§4.1).

    Parameters
    ----------
    raw : Recording or path
        Dechirped sweeps, with no reference range.
    reflector_m : float, optional
        The surveyed range of a reflector, in metres.
    line_index : float, optional
        The refractive index of a delay line, such as 1.48 for optical fibre. It cannot be given
        with `reflector_m`.
    fft_length : int, optional
        The length of the FFT whose bins the result counts in. The default is a line's samples.
    channel : int
        The channel to analyse, counted from 0.

    Returns
    -------
    BenchResult
        The echo's `bin`, `delay_s` and `apparent_range_m`. A reflector adds `internal_delay_s`. A
        delay line adds `line_length_m`, `line_limits_m` and `sweep_error`.

    Examples
    --------
    The cables in the thesis's range test add 11.6 m to the reflector's range.

    >>> import sarsim
    >>> result = sarsim.bench(sarsim.simulate("range-test"), reflector_m=86.9)
    >>> round(result.apparent_range_m - 86.9, 1)
    11.6
    """
    raw = raw if isinstance(raw, Recording) else open_raw(raw)
    if not raw.dechirped or raw.reference_range_m is not None:
        raise SarsimError("bench tests need dechirped sweeps with no reference range")
    if reflector_m is not None and line_index is not None:
        raise SarsimError(
            "give `reflector_m` for a range test or `line_index` for a delay line, not both"
        )
    ramp = ramps_of(replace(raw, sweep_error=None))[0]
    rate = abs(ramp.chirp_rate_hz_per_s)
    band_hz = raw.sample_rate_hz / (1 if raw.iq else 2)
    length = checked_number("`fft_length`", fft_length or raw.samples.shape[2], 2, 2**26)
    lines = _analytic_lines(ramp, checked_index("channel", channel, raw.channels))
    beat_hz, power = _spectrum(lines, raw.sample_rate_hz, band_hz)

    peak = _echo_bin(ramp, beat_hz, power, reflector_m)
    delay_s = beat_hz[1] * (peak + vertex(*np.log(power[peak - 1 : peak + 2]))) / rate

    length_m = limits_m = sweep_error = None
    if line_index is not None:
        speed_m_s = C / checked_number("`line_index`", line_index, 1, 100)
        delay_s, sweep_error = fit_delay_line(ramp, lines, beat_hz, power, peak)
        length_m = float(delay_s - raw.internal_delay_s) * speed_m_s
        # The shortest and the longest measurable delay line: thesis Eqs. 4.3 and 4.2.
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


def _echo_bin(ramp: Ramp, beat_hz: np.ndarray, power: np.ndarray, reflector_m: float | None) -> int:
    """The index of the test's echo in the spectrum."""
    searched = beat_hz > 3 / ramp.duration_s  # three range cells clear the feedthrough at DC
    if reflector_m is None:
        return _strongest(power, searched)
    rate = abs(ramp.chirp_rate_hz_per_s)
    behind_m = beat_hz / rate * C / 2 - checked_number("`reflector_m`", reflector_m, 0)
    searched &= (behind_m > -C / ramp.bandwidth_hz) & (behind_m < MAX_CABLE_M)
    peak = _strongest(power, searched)
    # If the feedthrough is not filtered out, it may be the strongest peak. The reflector is then a
    # second peak, within two range cells of `reflector_m` beyond it.
    cells = (beat_hz - beat_hz[peak] - 2 * rate * reflector_m / C) * ramp.duration_s
    behind = searched & (np.abs(cells) < 2) & (beat_hz > beat_hz[peak] + 5 / ramp.duration_s)
    background = np.median(power[np.abs(cells) < 12]) if behind.any() else np.inf
    if power[behind].max(initial=0) > background * 10 ** (LEAST_CONTRAST_DB / 10):
        return _strongest(power, behind)
    return peak


def _analytic_lines(ramp: Ramp, channel: int) -> np.ndarray:
    """The first few lines as complex signals, in which an echo has a positive beat frequency."""
    lines = ramp.read(slice(0, max(1, min(_LINES, 2**22 // ramp.samples))), channel)
    if not np.iscomplexobj(lines):
        return analytic(lines.astype(float), 1)
    return lines.astype(complex) if ramp.chirp_rate_hz_per_s > 0 else lines.astype(complex).conj()


def _spectrum(lines: np.ndarray, rate_hz: float, band_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Beat frequencies, and the lines' mean Hann-weighted power, oversampled four times."""
    length = 4 * lines.shape[1]
    power = (np.abs(scipy.fft.fft(lines * np.hanning(lines.shape[1]), length)) ** 2).mean(axis=0)
    count = round(length * band_hz / rate_hz)
    return np.arange(count) * rate_hz / length, power[:count]


def _strongest(power: np.ndarray, searched: np.ndarray) -> int:
    """The index of the highest local maximum among the searched bins."""
    inner = power[1:-1]
    maxima = 1 + np.flatnonzero(searched[1:-1] & (inner > power[:-2]) & (inner >= power[2:]))
    if not len(maxima) or power[maxima].max() < np.median(power) * 10 ** (LEAST_CONTRAST_DB / 10):
        raise SarsimError(
            f"no echo stands {LEAST_CONTRAST_DB:g} dB above the noise: is the reflector or the "
            "delay line within the stored band, and is `reflector_m` right?"
        )
    return int(maxima[power[maxima].argmax()])


def _lower_edge_hz(raw: Recording) -> float:
    """The beat frequency of the receiver's lower −3 dB edge, or 0 if its response is not known."""
    if raw.response is None:
        return 0.0
    beat_hz, gain_db, _ = raw.response.T
    edge_db = gain_db.max() - 10 * math.log10(2)
    inside = int(np.argmax(gain_db >= edge_db))
    pair = [max(inside - 1, 0), inside]
    return max(0.0, float(np.interp(edge_db, gain_db[pair], beat_hz[pair])))

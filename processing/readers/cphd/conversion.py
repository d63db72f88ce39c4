"""Converting CPHD from any producer to a recording, using only the standard's signal model."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import i0

from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import body_axes
from processing.core.geodesy import ecef_to_geodetic, ecef_to_local, enu_axes, origin_at
from processing.data.recording import MAX_SAMPLES_PER_LINE, Recording
from processing.data.sweeps.single_channel import attitude_of
from processing.readers.cphd.beats import phasor
from processing.readers.cphd.container import blocks
from processing.readers.cphd.file import GEOMETRY, SAMPLING, CphdFile
from processing.readers.cphd.signal import srp_drift_s

MAX_RECORDING_BYTES = 8e9  # the recording is built in memory
_TOLERANCE_WAVELENGTHS = 1 / 16  # the range error that is accepted: 45° of two-way phase
# The vectors are turned back into real sweeps only if the swath's spread of delay is under this
# fraction of the sweep's duration. It is a margin chosen by trial.
_MAX_SKEW = 0.25
# Ignoring the motion within a pulse raises a warning if it could shift an echo by this many cells.
_MAX_DOPPLER_CELLS = 0.25
# A swath that starts nearer than this (a delay of 1 ms) can be stated by `internal_delay_s`.
_MAX_DELAY_OFFSET_M = 1e-3 * C / 2
# The sinc interpolator. A Kaiser β of 6 gives about 63 dB of stopband attenuation.
_TAPS, _KAISER_BETA = 32, 6.0


def refuse_large(channels: int, lines: int, samples: float) -> None:
    """Refuse a recording of this shape if it would be too large, before it is allocated."""
    refuse_above(samples, MAX_SAMPLES_PER_LINE, "samples a line", "do the vectors share a band?")
    size = 8 * channels * lines * samples
    refuse_above(size, MAX_RECORDING_BYTES, "bytes of samples", "import fewer files at a time")


class Conversion:
    """Converts the vectors of one or more CPHD files to a recording.

    Its arrays have the shape (channel, line), with the lines of all the files joined.
    """

    def __init__(self, files: list[CphdFile]) -> None:
        if len({file.shape[0] for file in files}) > 1:
            raise SarsimError("the files differ in their numbers of channels")
        self._files, self._valid = files, np.concatenate([file.valid for file in files])
        self._vectors = vectors = _joined(files, self._valid)
        self._middle_m = (vectors["TxPos"] + vectors["RcvPos"]) / 2
        self._range_m = np.linalg.norm(self._middle_m - vectors["SRPPos"], axis=-1)
        self._near_m, self._far_m = (self._range_m + vectors[t] * C / 2 for t in ("TOA1", "TOA2"))
        self._frequency_hz, self._step_hz = self._common_grid()
        self._tolerance_m = _TOLERANCE_WAVELENGTHS * C / self._frequency_hz.mean()
        self._check_monostatic()
        self._zero_m, self._referenced = self._zero_range_m()
        self._rate = self._sweep_rate()

    def recording(self) -> Recording:
        """Build the recording, converting the signal a block at a time."""
        raw = self._with_offsets(self._blank_recording())
        first = 0
        for file in self._files:
            for lines in blocks(file.shape[1], max(file.shape[2], len(self._frequency_hz))):
                rows = slice(first + lines.start, first + lines.stop)
                for channel in range(raw.channels):
                    signal = file.signal(channel, lines).conj()
                    raw.samples[channel, rows] = self._lines(signal, channel, rows)
            first += file.shape[1]
        return raw

    def _common_grid(self) -> tuple[np.ndarray, float]:
        """One grid of frequencies for all the vectors, and its step.

        It has the finest step of any vector, covers all their bands, and is aligned with the
        samples of the first.
        """
        vectors = self._vectors
        low_hz, high_hz = vectors["FX1"].min(axis=1), vectors["FX2"].max(axis=1)
        if low_hz.max() - low_hz.min() + np.ptp(high_hz) > 0.2 * (high_hz - low_hz).min():
            raise SarsimError("its channels hold different bands, and a recording has only one")
        step_hz, start_hz = float(vectors["SCSS"].min()), vectors["SC0"][0, 0]
        first = math.ceil((low_hz.min() - start_hz) / step_hz - 1e-3)
        last = math.floor((high_hz.max() - start_hz) / step_hz + 1e-3)
        refuse_large(len(vectors), len(self._valid), last - first + 1)
        return start_hz + step_hz * np.arange(first, last + 1), step_hz

    def _check_monostatic(self) -> None:
        """Refuse a collection that is too bistatic to be treated as monostatic.

        Antennas b apart add about b²/4R to the two-way path at range R. That must be nearly
        constant over the swath.
        """
        vectors = self._vectors
        flown_m = vectors["TxVel"] * (vectors["RcvTime"] - vectors["TxTime"])[..., None]
        apart_m = np.linalg.norm(vectors["RcvPos"] - vectors["TxPos"] - flown_m, axis=-1)
        change = np.minimum((self._far_m - self._near_m) / (2 * self._range_m), 1)
        if (apart_m**2 / (4 * self._range_m) * change).max() > self._tolerance_m:
            raise SarsimError(
                f"the collection is bistatic, with antennas {apart_m.max():.3g} m apart, and "
                "sarsim focuses only monostatic ones"
            )

    def _zero_range_m(self) -> tuple[np.ndarray, bool]:
        """The range that zero delay stands for in each line, and whether it varies by line.

        A stripmap collection whose swath fits the unambiguous window gets one fixed range. Any
        other gets a reference range for each line, at the middle of its swath.
        """
        window_m = C / (2 * self._step_hz)
        near_m, far_m = self._near_m.min(), self._far_m.max()
        start_m = max(0.0, (near_m + far_m - window_m) / 2)
        srp_m, radar_m = (
            np.linalg.norm(track_m[0, -1] - track_m[0, 0])
            for track_m in (self._vectors["SRPPos"], self._middle_m)
        )
        is_stripmap = srp_m > 0.8 * radar_m
        if is_stripmap and far_m - near_m <= window_m and start_m < _MAX_DELAY_OFFSET_M:
            return np.full(len(self._valid), start_m), False
        return (self._near_m + self._far_m).mean(axis=0) / 2, True

    def _sweep_rate(self) -> np.ndarray | None:
        """(line,): the chirp rate from aFRR2, or None if the vectors cannot be made sweeps."""
        coupling, time_s = self._vectors["aFRR2"], self._vectors["TxTime"][0]
        if not (np.isfinite(coupling).all() and coupling.all()):
            return None
        rate = 2 / (C * coupling)
        sweep_s = np.ptp(self._frequency_hz) / np.abs(rate).max()
        swath_s = 2 * (self._far_m - self._near_m).max() / C
        alike = np.allclose(np.abs(rate), abs(rate[0, 0])) and np.allclose(rate, rate[0])
        if alike and swath_s <= _MAX_SKEW * sweep_s and (np.diff(time_s) > 0).all():
            return rate[0]
        if sweep_s / 2 > _MAX_DOPPLER_CELLS * np.median(np.abs(np.diff(time_s))):
            warn(f"{self._files[0].path}: motion within each sweep (aFRR1, aFRR2) is left out")
        return None

    def _blank_recording(self) -> Recording:
        """The recording with its sweep and track filled in, and all its samples zero."""
        file, vectors, count = self._files[0], self._vectors[0], len(self._frequency_hz)
        center_m = [float(file.text(f"SceneCoordinates/IARP/ECF/{axis}")) for axis in "XYZ"]
        origin = origin_at(ecef_to_geodetic(center_m))
        position_m = self._middle_m[0]
        # With no real sweep, use a nominal one of one frequency step a second, as for Gotcha.
        fields: dict[str, Any] = {
            "start_frequency_hz": self._frequency_hz[0],
            "chirp_rate_hz_per_s": self._step_hz,
            "sample_rate_hz": 1.0,
        }
        if (rate := self._rate) is not None:
            sample_s, direction = self._step_hz / abs(rate[0]), np.sign(rate * rate[0])
            start_hz = self._frequency_hz.mean() - np.sign(rate) * count * self._step_hz / 2
            sent_s = ((vectors["FX1"] + vectors["FX2"]) / 2 - start_hz) / rate
            time_s = vectors["TxTime"] - sent_s + 2 * self._zero_m / C
            since_s = time_s - (vectors["TxTime"] + vectors["RcvTime"]) / 2
            position_m = position_m + vectors["TxVel"] * since_s[:, None]
            fields = {
                "start_frequency_hz": start_hz[0],
                "chirp_rate_hz_per_s": rate[0],
                "sample_rate_hz": 1 / sample_s,
                "first_sample_time_s": sample_s / 2,
                "sweep_duration_s": count * sample_s,
                "sweep_direction": direction if (direction < 0).any() else None,
                "time_s": time_s,
            }
        side = file.text("ReferenceGeometry/Monostatic/SideOfTrack", "") or file.text(
            "ReferenceGeometry/Bistatic/RcvPlatform/SideOfTrack", ""
        )
        return Recording(
            samples=np.zeros((*self._vectors.shape, count), np.complex64),
            position_m=ecef_to_local(position_m, origin),
            reference_range_m=self._zero_m if self._referenced else None,
            internal_delay_s=0.0 if self._referenced else -2 * self._zero_m[0] / C,
            valid=None if self._valid.all() else self._valid,
            look_side={"L": "left", "R": "right"}.get(side),
            origin=origin,
            **fields,
        )

    def _with_offsets(self, raw: Recording) -> Recording:
        """Add each channel's antenna offset from the first channel, which must be constant."""
        assert raw.origin
        apart_m = (self._middle_m - self._middle_m[0]) @ enu_axes(raw.origin).T
        if np.abs(apart_m).max() < self._tolerance_m / 100:
            return raw
        offsets_m = np.einsum("lij,clj->cli", body_axes(attitude_of(raw)), apart_m)[:, self._valid]
        if np.ptp(offsets_m, axis=1).max() > self._tolerance_m:
            raise SarsimError("its channels' antennas do not keep a fixed offset from one another")
        offsets_m = offsets_m.mean(axis=1)
        return replace(raw, transmit_offset_m=offsets_m, receive_offset_m=offsets_m)

    def _lines(self, signal: np.ndarray, channel: int, rows: slice) -> np.ndarray:
        """Convert vectors, whose phase must increase with delay, to dechirped lines.

        This resamples them, undoes the compensation to the SRP and, for a real sweep, restores the
        residual video phase.
        """
        vectors, frequency_hz = self._vectors[channel, rows], self._frequency_hz
        lines = _resampled(signal, vectors, frequency_hz)
        delay_s = 2 * (self._range_m[channel, rows] - self._zero_m[rows])[:, None] / C
        if self._rate is None:
            return lines * phasor(frequency_hz * delay_s)
        lines = lines * phasor(frequency_hz * (delay_s + srp_drift_s(vectors, frequency_hz)))
        length, rate = scipy.fft.next_fast_len(2 * len(frequency_hz)), self._rate[rows, None]
        bins = scipy.fft.fftfreq(length) if self._referenced else np.arange(length) / length
        residual_video = phasor(-rate * (bins / self._step_hz) ** 2 / 2)
        lines = scipy.fft.ifft(scipy.fft.fft(lines, length) * residual_video)[
            :, : len(frequency_hz)
        ]
        return np.where(rate > 0, lines, lines[:, ::-1])


def _joined(files: list[CphdFile], valid: np.ndarray) -> np.ndarray:
    """(channel, line): the PVPs of all the files, with times on the first file's clock.

    Values that are missing from invalid vectors are filled in from their neighbours.
    """
    names = *GEOMETRY, *SAMPLING, "aFRR2"
    fields = [(name, float, files[0].vectors[0][name].shape[1:]) for name in names]
    joined = np.zeros((files[0].shape[0], len(valid)), fields)
    times = [datetime.fromisoformat(file.text("Global/Timeline/CollectionStart")) for file in files]
    starts = [time.replace(tzinfo=time.tzinfo or UTC) for time in times]
    later_s = np.repeat(
        [(start - starts[0]).total_seconds() for start in starts], [f.shape[1] for f in files]
    )
    for channel, vectors in enumerate(joined):
        for name in names:
            values = np.concatenate([file.vectors[channel][name] for file in files])
            values = values + later_s if name.endswith("Time") else values
            for column in values.reshape(len(valid), -1).T:
                if (gaps := np.flatnonzero(~valid & ~np.isfinite(column))).size:
                    column[gaps] = _filled_in(gaps, np.flatnonzero(valid), column[valid], name)
            vectors[name] = values
    return joined


def _filled_in(lines: np.ndarray, known: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """Values for missing lines: linear for times and positions, and otherwise a neighbour's."""
    after = np.clip(np.searchsorted(known, lines), 1, len(known) - 1)
    if not name.endswith(("Time", "Pos")):
        return values[after]
    slope = (values[after] - values[after - 1]) / (known[after] - known[after - 1])
    return values[after] + slope * (lines - known[after])


def _resampled(signal: np.ndarray, vectors: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    """Resample vectors onto `frequency_hz`, with zeros outside the band from FX1 to FX2.

    The interpolator is a Kaiser-windowed sinc whose passband is centred on the swath.
    """
    column = {name: vectors[name][:, None] for name in SAMPLING}
    place = (frequency_hz - column["SC0"]) / column["SCSS"]
    slack_hz = 1e-3 * column["SCSS"]
    inside = (frequency_hz >= column["FX1"] - slack_hz) & (frequency_hz <= column["FX2"] + slack_hz)
    padded, nearest = np.pad(signal, ((0, 0), (1, 1))), np.round(place)

    def taken(index: np.ndarray) -> np.ndarray:
        return np.take_along_axis(padded, np.clip(index, -1, signal.shape[1]).astype(int) + 1, 1)

    if np.abs(place - nearest).max() < 1e-4:
        return taken(nearest) * inside
    turns = (column["TOA1"] + column["TOA2"]) / 2 * column["SCSS"]
    padded = padded * phasor(-turns * np.arange(-1, signal.shape[1] + 1))
    below, total = np.floor(place), np.zeros(place.shape, complex)
    for tap in range(1 - _TAPS // 2, _TAPS // 2 + 1):
        gap = place - below - tap
        window = i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (2 * gap / _TAPS) ** 2, 0)))
        total += taken(below + tap) * (np.sinc(gap) * window)
    return total * phasor(turns * place) * inside / i0(_KAISER_BETA)

"""Cutting a capture into sweeps, each with its start time and its direction."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from processing.core.checks import check_finite, checked_index
from processing.core.errors import SarsimError, refuse_above, warn
from processing.core.notes import Note
from processing.readers.captures.capture import STREAM_HINT, Capture, as_iq, check_whole_sweeps
from processing.readers.captures.description import MAX_CHANNELS, Description
from processing.readers.captures.sweep_starts import find_sweep_starts
from processing.readers.captures.sync import RAMP_TOLERANCE, find_sync, sync_ramps


def as_sweeps(capture: Capture, description: Description) -> Capture:
    """The capture as (channel, sweep, sample), checked against its description."""
    file = description.file
    stated = description.radar.model_dump(exclude_none=True)
    capture = replace(
        capture, samples=_as_finite_floats(capture.samples), radar=capture.radar | stated
    )
    remedy = "the axes are (channel, sweep, sample); check file.layout"
    refuse_above(len(capture.samples), MAX_CHANNELS, "channels", remedy)
    if "sample_rate_hz" not in capture.radar:
        raise SarsimError("the file does not state its sample rate: give radar.sample_rate_hz")
    sweep = description.radar.sweep
    triangle = sweep == "triangle" if sweep else file.traits.sound_card
    if capture.samples.ndim == 2:
        capture = _cut(capture, description, triangle)
    elif file.sync_channel not in (None, "none") or file.first_sweep_sample is not None:
        raise SarsimError('a sync or a first_sweep_sample needs file.layout = "stream"')
    channels, count, samples = capture.samples.shape
    # A binary file was split by file.channels, which there counts a sync too.
    if file.channels not in (None, channels) and file.format != "binary":
        raise SarsimError(f"file.channels is {file.channels}, and channels = {channels} would fit")
    if file.sample_kind == "real" and capture.samples.dtype.kind == "c":
        raise SarsimError('the samples are complex: leave out file.sample_kind = "real"')
    if triangle and capture.direction is None:
        capture = replace(capture, direction=1 - 2 * (np.arange(count) % 2))
    if capture.time_s is None and (period_s := capture.radar.get("sweep_period_s")):
        if (samples - 1) / capture.radar["sample_rate_hz"] > period_s:
            raise SarsimError(
                f"{samples} samples last longer than radar.sweep_period_s = {period_s:g}: check "
                "that, radar.sample_rate_hz and file.layout"
            )
        capture = replace(capture, time_s=np.arange(count) * period_s)
    return capture


def _as_finite_floats(samples: np.ndarray) -> np.ndarray:
    """Convert samples to float32 or complex64, refusing values that suggest a misread file."""
    with np.errstate(over="ignore", invalid="ignore"):
        samples = np.asarray(samples, np.complex64 if samples.dtype.kind == "c" else np.float32)
    for channel in samples:
        check_finite("it", channel, "sweep" if channel.ndim == 2 else "sample")
    # The square of a value much above 1e18 overflows float32.
    if max(np.abs(samples.real).max(), np.abs(samples.imag).max()) > 1e18:
        raise SarsimError("it holds values above 1e18: check the samples' type and byte order")
    return samples


def _cut(capture: Capture, description: Description, triangle: bool) -> Capture:
    """Cut a stream at the edges of its sync signal if it has one, and otherwise evenly."""
    file, stream = description.file, capture.samples
    channel = file.sync_channel
    if channel is None:
        channel = "find" if file.traits.sound_card and len(stream) > 1 else "none"
    if channel == "none":
        return _cut_evenly(
            replace(capture, samples=_paired_as_iq(stream, description)), description
        )
    if len(stream) == 1:
        raise SarsimError('there is one channel, so no sync: set file.sync_channel = "none"')
    if file.samples_per_sweep or file.first_sweep_sample is not None:
        raise SarsimError(
            "the sync marks the sweeps: leave out file.samples_per_sweep and first_sweep_sample, "
            'or set file.sync_channel = "none"'
        )
    index = find_sync(stream) if isinstance(channel, str) else channel
    sync = stream[checked_index("sync_channel", index, len(stream))].real
    capture = replace(
        capture,
        samples=_paired_as_iq(np.delete(stream, index, axis=0), description),
        notes=(*capture.notes, Note("sync", f"channel {index}", "finding")),
    )
    return _cut_at_sync(capture, sync if file.sync_level == "high" else -sync, triangle)


def _paired_as_iq(stream: np.ndarray, description: Description) -> np.ndarray:
    """If the samples are I/Q, pair adjacent channels, or a single channel's adjacent samples."""
    if description.file.sample_kind != "iq" or stream.dtype.kind == "c":
        return stream
    if len(stream) % 2 == 0:
        return as_iq(stream[::2], stream[1::2])
    if len(stream) > 1 or stream.shape[1] % 2 or description.file.traits.stream:
        raise SarsimError(
            f"{len(stream)} channel(s) of {stream.shape[1]} numbers cannot be pairs of I and Q: "
            "check file.sample_kind and file.sync_channel"
        )
    return as_iq(stream[:, ::2], stream[:, 1::2])


def _cut_at_sync(capture: Capture, sync: np.ndarray, triangle: bool) -> Capture:
    """Cut a stream at the sync's edges, and resample every ramp to the mean length.

    When the ramp generator drifts, the ramps change in duration but still cover the same band.
    After resampling, each sample therefore has the same frequency in every sweep.
    """
    ramps, rate_hz = sync_ramps(sync, triangle), capture.radar["sample_rate_hz"]
    period = float(ramps.length.mean())
    duration_s, stated_s = period / rate_hz, capture.radar.get("sweep_duration_s")
    if stated_s and not triangle and stated_s < duration_s:
        duration_s = stated_s
    elif stated_s and abs(stated_s / duration_s - 1) > RAMP_TOLERANCE:
        warn(
            f"the sync's ramps last {duration_s:.4g} s, which is used in place of "
            f"radar.sweep_duration_s = {stated_s:g}"
        )
    steps = _sample_offsets(capture, _sample_count(capture, duration_s * rate_hz))
    at = ramps.start[:, None] + np.outer(ramps.length / period, steps)
    note = (
        f"{len(at)} ramps of {duration_s * 1e3:.4g} ms, with {ramps.burst[-1]} silence(s); "
        f"{ramps.left_out} uneven ones left out"
    )
    return replace(
        capture,
        samples=_interpolated(capture.samples, at),
        radar=capture.radar | {"sweep_duration_s": duration_s, "sweep_period_s": period / rate_hz},
        time_s=ramps.start / rate_hz,
        direction=ramps.direction if triangle else None,
        burst=ramps.burst,
        from_stream=True,
        notes=(*capture.notes, Note("sweeps", note, "finding")),
    )


def _cut_evenly(capture: Capture, description: Description) -> Capture:
    """Cut a stream with no sync at a fixed period, searching for the first sweep if need be."""
    file, stream, radar = description.file, capture.samples, capture.radar
    rate_hz = radar["sample_rate_hz"]
    samples, first = file.samples_per_sweep, file.first_sweep_sample
    layout = file.layout or ("stream" if file.traits.stream else "rows")
    if samples and layout != "stream" and first is None:
        check_whole_sweeps(stream.shape[1], "samples", samples, 1, 1, hint=STREAM_HINT)
        return replace(capture, samples=stream.reshape(len(stream), -1, samples))
    ramp = radar["sweep_duration_s"] * rate_hz if "sweep_duration_s" in radar else samples
    period = radar["sweep_period_s"] * rate_hz if "sweep_period_s" in radar else samples or ramp
    if not period:
        raise SarsimError(
            "nothing says how long a sweep is: give file.samples_per_sweep, radar.sweep_period_s "
            "or file.sync_channel"
        )
    if (samples or 0) > period + 1:
        raise SarsimError("file.samples_per_sweep last longer than radar.sweep_period_s")
    notes = capture.notes
    if first is None:
        locked = "sweep_period_s" not in radar and bool(samples)
        swept = (ramp or period) / period
        first, period = find_sweep_starts(stream[0], period, ramp or period, locked)
        ramp = swept * period
        found = f"found at sample {first:.1f}, and every {period:.7g} samples"
        notes = (*notes, Note("sweeps", found, "finding"))
    ramp = ramp or period
    steps = _sample_offsets(capture, samples or _sample_count(capture, ramp))
    count = int((stream.shape[1] - 1 - first - steps[-1]) // period) + 1
    if count < 1:
        raise SarsimError(f"its {stream.shape[1]} samples hold no whole sweep of {len(steps)}")
    start = first + period * np.arange(count)
    return replace(
        capture,
        samples=_interpolated(stream, start[:, None] + steps),
        radar=radar | {"sweep_duration_s": ramp / rate_hz, "sweep_period_s": period / rate_hz},
        time_s=start / rate_hz,
        from_stream=True,
        notes=notes,
    )


def _samples_before_first(capture: Capture) -> float:
    return capture.radar.get("first_sample_time_s", 0.0) * capture.radar["sample_rate_hz"]


def _sample_offsets(capture: Capture, count: int) -> np.ndarray:
    """The positions of a sweep's samples in the stream, counted from the start of the ramp."""
    return _samples_before_first(capture) + np.arange(count)


def _sample_count(capture: Capture, ramp: float) -> int:
    """How many samples to keep from a ramp that is `ramp` samples long."""
    skipped = _samples_before_first(capture)
    if not 2 <= ramp - skipped <= capture.samples.shape[1]:
        raise SarsimError(
            f"a sweep would have {ramp - skipped:.6g} of the {capture.samples.shape[1]} samples: "
            "check the sample rate and the sweep's times, which are in seconds"
        )
    return int(ramp - skipped + 1e-6)


def _interpolated(stream: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(channel, sweep, sample): the stream at the positions `at`, by a quintic spline if needed."""
    whole = np.rint(at).astype(int)
    if np.abs(at - whole).max() < 1e-6:
        return stream[:, whole]
    return np.array([map_coordinates(row, [at], order=5, mode="mirror") for row in stream])

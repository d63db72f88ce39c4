"""The tables that `info` shows of a recording, an image or layers."""

from collections.abc import Mapping

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S, Origin
from processing.core.tables import Table, with_prefix
from processing.data.grid import axis_step
from processing.data.image import Image
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.mosaic.passes import describe_leg, left_out, legs_of


def describe_recording(raw: Recording) -> Table:
    """A recording's waveform, swath, timing and track. Rows with no value are left out."""
    ramps = ramps_of(raw)
    ramp = ramps[0]
    near_m, far_m = ramp.range_span_m
    sweep = "triangle" if len(ramps) > 1 else "up" if raw.chirp_rate_hz_per_s > 0 else "down"
    length_s = ramp.duration_s if raw.dechirped else raw.sweep_duration_s or 0
    band = f"{with_prefix(ramp.bandwidth_hz, 'Hz')} in {with_prefix(length_s, 's')}"
    beam = "not stated"
    if raw.azimuth_beamwidth_deg is not None:
        beam = f"{raw.azimuth_beamwidth_deg:.4g}° wide, squint {raw.squint_deg or 0:g}°"
    rows = {
        "samples": f"{raw.channels} × {raw.lines} × {raw.samples.shape[2]} "
        f"(channel, line, sample), {'I/Q' if raw.iq else 'real'} {raw.samples.dtype.name}",
        "sample rate": with_prefix(raw.sample_rate_hz, "Hz"),
        "centre frequency": f"{with_prefix(ramp.center_frequency_hz, 'Hz')} "
        f"(wavelength {with_prefix(ramp.wavelength_m, 'm', 4)})",
        "sweep" if raw.dechirped else "pulse": f"{sweep}, {band}",
        "range": f"{near_m:.1f} to {far_m:.1f} m, in cells of "
        f"{SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz):.3g} m",
        "internal delay": raw.internal_delay_s and with_prefix(raw.internal_delay_s, "s"),
        "lines": _timing(raw),
        "track": _track(ramps),
        **_legs(raw),
        "look side": raw.look_side,
        "beam": beam,
        "origin": _origin(raw.origin),
    }
    return Table("sarsim raw recording", tuple((k, str(v)) for k, v in rows.items() if v))


def describe_grid(axes: Mapping[str, np.ndarray]) -> dict[str, str]:
    """A row for each axis, with its first value, its last value and its step."""
    return {
        name: f"{axis[0]:.2f} to {axis[-1]:.2f}, every {axis_step(axis):.4g}"
        for name, axis in axes.items()
    }


def describe_notes(notes: str | None) -> list[tuple[str, str]]:
    return [("note", note) for note in str(notes or "").splitlines()]


def describe_image(image: Image) -> Table:
    """An image's grid, how it was focused, and its notes."""
    rows: dict[str, str | None] = {"pixels": " × ".join(map(str, image.pixels.shape))}
    rows |= describe_grid(image.axes)
    windows = f"{image.range_window} in range, {image.azimuth_window} in azimuth"
    rows |= {
        "algorithm": image.algorithm,
        "window": image.range_window and windows,
        "looks": f"{image.looks}{', detected' if image.detected else ''}",
        "calibration": image.calibration,
        "noise-equivalent σ⁰": _noise(image),
        "look side": image.look_side,
        "origin": _origin(image.origin),
    }
    title = f"sarsim image, on a {'ground' if image.on_ground else 'slant'} grid"
    return Table(
        title, (*((k, str(v)) for k, v in rows.items() if v), *describe_notes(image.notes))
    )


def _noise(image: Image) -> str | None:
    if image.noise_equivalent is None:
        return None
    level_db = image.noise_equivalent[:, 1]
    return f"{level_db.min():.1f} to {level_db.max():.1f} dB"


def _timing(raw: Recording) -> str:
    if raw.time_s is None:
        return "no times: the radar stood still for each sweep"
    if raw.lines < 2:
        return "one"
    rate_hz = (raw.lines - 1) / np.ptp(raw.time_s)
    summed = 1 if raw.presum_weights is None else len(raw.presum_weights)
    presum = f", each of {summed} sweeps" if summed > 1 else ""
    return f"{rate_hz:.5g} a second for {raw.lines / rate_hz:.4g} s{presum}"


def _track(ramps: list[Ramp]) -> str:
    position_m = ramps[0].recording.position_m
    length_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1).sum()
    height = f"at z = {position_m[:, 2].mean():.5g} m"
    if (track := StraightTrack.fit(ramps)) is None:
        return f"{length_m:.3g} m long, {height}" if length_m else f"standing still, {height}"
    if not track.straight:
        return f"{length_m:.5g} m long, {height}, up to {track.deviation_m:.3g} m from straight"
    heading_deg = np.degrees(np.arctan2(*track.direction[:2])).round(2) % 360
    speed = f", {track.speed_m_s:.4g} m/s" if track.speed_m_s else ""
    return f"straight, {length_m:.5g} m long, {height}, heading {heading_deg:g}°{speed}"


def _legs(raw: Recording) -> dict[str, str | None]:
    """A row for each leg. A track with no turn is its own leg, and needs none."""
    legs = legs_of(raw)
    if len(legs[0].lines) == raw.lines:
        return {}
    rows = {f"leg {number}": describe_leg(raw, leg) for number, leg in enumerate(legs, 1)}
    return {"legs": str(len(legs)), **rows, "turns": left_out(raw, legs)}


def _origin(origin: Origin | None) -> str | None:
    if origin is None:
        return None
    return (
        f"latitude {origin.latitude_deg}°, longitude {origin.longitude_deg}°, {origin.height_m} m"
    )

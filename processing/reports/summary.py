"""What a recording or an image holds, in a few lines."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processing.geometry.straight_track import StraightTrack
from processing.image import Image
from processing.recording import Recording
from processing.reports.tables import as_html, as_text, with_prefix
from processing.sweeps.ramps import Ramp, ramps_of
from scenes.frames import SPEED_OF_LIGHT_M_S, Origin


@dataclass(frozen=True, repr=False)
class Summary:
    title: str
    rows: tuple[tuple[str, str], ...]

    def __repr__(self) -> str:
        return as_text(self.title, self.rows)

    def _repr_html_(self) -> str:
        return as_html(self.title, self.rows)


def describe_recording(raw: Recording) -> Summary:
    ramps = ramps_of(raw)
    ramp = ramps[0]
    near_m, far_m = ramp.range_span_m
    sweep = "triangle" if len(ramps) > 1 else "up" if raw.chirp_rate_hz_per_s > 0 else "down"
    rows = {
        "samples": f"{raw.channels} × {raw.lines} × {raw.samples.shape[2]} "
        f"(channel, line, sample), {'I/Q' if raw.iq else 'real'} {raw.samples.dtype.name}",
        "sample rate": with_prefix(raw.sample_rate_hz, "Hz"),
        "centre frequency": f"{with_prefix(ramp.center_frequency_hz, 'Hz')} "
        f"(wavelength {with_prefix(ramp.wavelength_m, 'm', 4)})",
        "sweep"
        if raw.dechirped
        else "pulse": f"{sweep}, {with_prefix(ramp.bandwidth_hz, 'Hz')} in "
        + with_prefix(ramp.duration_s if raw.dechirped else raw.sweep_duration_s or 0, "s"),
        "range": f"{near_m:.1f} to {far_m:.1f} m, in cells of "
        f"{SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz):.3g} m",
        "internal delay": raw.internal_delay_s and with_prefix(raw.internal_delay_s, "s"),
        "lines": _timing(raw),
        "track": _track(ramps),
        "look side": raw.look_side,
        "beam": "not stated"
        if raw.azimuth_beamwidth_deg is None
        else f"{raw.azimuth_beamwidth_deg:.4g}° wide, squint {raw.squint_deg or 0:g}°",
        "origin": _origin(raw.origin),
    }
    return Summary("sarsim raw recording", tuple((k, str(v)) for k, v in rows.items() if v))


def describe_grid(axes: Mapping[str, np.ndarray]) -> dict[str, str]:
    return {
        name: f"{axis[0]:.2f} to {axis[-1]:.2f}, every {np.ptp(axis) / max(len(axis) - 1, 1):.4g}"
        for name, axis in axes.items()
    }


def describe_image(image: Image) -> Summary:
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
    notes = [("note", note) for note in str(image.notes or "").splitlines()]
    title = f"sarsim image, on a {'ground' if image.on_ground else 'slant'} grid"
    return Summary(title, (*((k, str(v)) for k, v in rows.items() if v), *notes))


def _noise(image: Image) -> str | None:
    if image.noise_equivalent is None:
        return None
    return (
        f"{image.noise_equivalent[:, 1].min():.1f} to {image.noise_equivalent[:, 1].max():.1f} dB"
    )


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


def _origin(origin: Origin | None) -> str | None:
    if origin is None:
        return None
    return (
        f"latitude {origin.latitude_deg}°, longitude {origin.longitude_deg}°, {origin.height_m} m"
    )

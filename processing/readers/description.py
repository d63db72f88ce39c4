"""The description file: what a capture cannot say for itself."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from scenes.frames import Origin
from scenes.settings import Settings


class FileDescription(Settings):
    """How the bytes are laid out."""

    format: Literal["dca1000", "gotcha"] = Field(description="The kind of file")
    samples_per_sweep: int | None = Field(None, ge=2, description="Complex samples of one chirp")
    channels: int = Field(1, ge=1, le=4, description="Receivers")


class RadarDescription(Settings):
    """Named as the raw file's attributes."""

    start_frequency_hz: float = Field(ge=1e6, description="At the start of the ramp")
    chirp_rate_hz_per_s: float = Field(description="Negative for a down sweep")
    sample_rate_hz: float = Field(gt=0, description="Of the stored samples")
    first_sample_time_s: float = Field(0.0, ge=0, description="From the start of the ramp")
    internal_delay_s: float = Field(0.0, description="Two-way, in the cables")
    azimuth_beamwidth_deg: float | None = Field(None, gt=0, le=360, description="Angles to focus")
    squint_deg: float | None = Field(None, description="The beam's centre ahead of broadside")
    look_side: Literal["left", "right"] | None = Field(
        None, description="By default, outward on an arc, and left (toward +y) on a rail"
    )


class TrackDescription(Settings):
    """Evenly spaced stops, one for each sweep."""

    kind: Literal["arc", "rail"] = Field(description="About the origin, or along +x from 0")
    radius_m: float | None = Field(None, gt=0, le=1e6, description="Of an arc")
    angle_deg: tuple[float, float] | None = Field(
        None, description="An arc's first and last sweep, from +x toward +y"
    )
    step_m: float | None = Field(None, gt=0, le=1e6, description="Between a rail's stops")
    z_m: float = Field(0.0, description="Height of the antenna")

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        for key, kind in (("radius_m", "arc"), ("angle_deg", "arc"), ("step_m", "rail")):
            if (getattr(self, key) is None) == (kind == self.kind):
                verb = "needs" if kind == self.kind else "does not take"
                raise ValueError(f'kind = "{self.kind}" {verb} {key}')
        return self

    def stops(self, count: int) -> dict[str, Any]:
        """A recording's `position_m`, `attitude_deg` and `look_side`."""
        if self.angle_deg and self.radius_m:
            angle_deg = np.linspace(*self.angle_deg, count)
            x = self.radius_m * np.cos(np.radians(angle_deg))
            y = self.radius_m * np.sin(np.radians(angle_deg))
            anticlockwise = self.angle_deg[1] >= self.angle_deg[0]
            heading_deg = (0 if anticlockwise else 180) - angle_deg
            side = "right" if anticlockwise else "left"
        else:
            x, y = np.arange(count, dtype=float) * (self.step_m or 0.0), np.zeros(count)
            heading_deg, side = np.full(count, 90.0), "left"
        return {
            "position_m": np.column_stack([x, y, np.full(count, self.z_m)]),
            "attitude_deg": np.column_stack([np.zeros((count, 2)), heading_deg % 360]),
            "look_side": side,
        }


class Description(Settings):
    file: FileDescription
    radar: RadarDescription | None = None
    track: TrackDescription | None = None
    origin: Origin | None = None

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        needs = {"radar": self.radar, "track": self.track}
        for key, value in (needs | {"file.samples_per_sweep": self.file.samples_per_sweep}).items():
            if (value is None) == (self.file.format == "dca1000"):
                verb = "needs" if value is None else "takes from its files, and so cannot be given,"
                raise ValueError(f'format = "{self.file.format}" {verb} {key}')
        return self

"""A requirements file: what the radar must do, and the hardware on hand."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from processing.core.settings import Settings
from sarsim.radar.filters import BandPass
from scenes.ground.backscatter import Terrain

Height = Annotated[float, Field(ge=0.1, le=1e5)]
Speed = Annotated[float, Field(ge=1e-3, le=3000)]
Distance = Annotated[float, Field(ge=0.1, le=1e6)]

_SPANS = ("altitude_m", "speed_m_s", "ground_range_m")
_FILE_KEYS = ("touchstone", "azimuth_table", "elevation_table")


class Needs(Settings):
    """What the radar must do. A span may be given as one number."""

    altitude_m: tuple[Height, Height] = Field(
        description="Lowest and highest altitude above the ground"
    )
    speed_m_s: tuple[Speed, Speed] = Field(description="Lowest and highest speed")
    ground_range_m: tuple[Distance, Distance] | None = Field(
        None,
        description="Near and far edge of the swath; by default, the widest the data rate allows",
    )
    resolution_m: float = Field(
        ge=1e-3, le=100, description="Resolution in slant range (c/2B) and along the track"
    )
    terrain: Terrain = Field(
        Terrain(name="farmland"), description="The terrain that must be visible above the noise"
    )
    margin_db: float = Field(
        3.0, ge=-30, le=60, description="Margin of that terrain's σ⁰ over the noise-equivalent σ⁰"
    )
    max_power_w: float = Field(1000.0, gt=0, description="Greatest transmit power allowed")
    max_data_rate_bytes_per_s: float | None = Field(
        None, ge=1000, description="Greatest rate at which data can be stored"
    )
    widest_swath: bool = Field(
        False, description="Use the whole data rate to widen the swath (thesis §3.5.2)"
    )
    max_antenna_length_m: float | None = Field(
        None,
        ge=1e-3,
        description="Greatest length of an antenna to be designed; by default, ten wavelengths",
    )
    doppler_margin: float = Field(
        2.0,
        ge=1,
        le=100,
        description="Ratio of the line rate to the Doppler bandwidth; the thesis uses 2 (Eq. 2.30)",
    )
    dead_time_s: float = Field(0.0, ge=0, le=1, description="Idle time between sweeps (Eq. 3.60)")
    wait_for_first_echo: bool = Field(
        False, description="Start sampling only when the nearest echo arrives (Eq. 3.57)"
    )
    dropped_samples: int = Field(
        0, ge=0, description="Number of ADC samples dropped at the end of each sweep (Eq. 3.58)"
    )
    narrow_beam: bool = Field(
        False, description="Presum down to the Doppler band that the resolution needs (Eq. 3.61)"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        single = (key for key in _SPANS if isinstance(values.get(key), int | float))
        return values | {k: (values[k],) * 2 for k in single if not isinstance(values[k], bool)}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in _SPANS:
            if (span := getattr(self, key)) and span[0] > span[1]:
                raise ValueError(f"{key} = [{span[0]:g}, {span[1]:g}] must go from low to high")
        if self.fills_data_rate and self.max_data_rate_bytes_per_s is None:
            raise ValueError(
                "widest_swath needs max_data_rate_bytes_per_s"
                if self.widest_swath
                else "give ground_range_m, or max_data_rate_bytes_per_s to find the widest swath"
            )
        return self

    @property
    def fills_data_rate(self) -> bool:
        """Whether the aim is the widest swath for the data rate, and not the least data rate."""
        return self.widest_swath or self.ground_range_m is None

    @property
    def near_slant_m(self) -> float:
        """The least slant range of the swath. If no swath is given, it begins 30° off nadir."""
        low_m, high_m = self.altitude_m
        return math.hypot(
            low_m, self.ground_range_m[0] if self.ground_range_m else high_m / math.sqrt(3)
        )

    @property
    def far_slant_m(self) -> float | None:
        """The slant range of the far edge from the highest altitude, if a swath is given."""
        return (
            math.hypot(self.altitude_m[1], self.ground_range_m[1]) if self.ground_range_m else None
        )


class Requirements(Settings):
    """All that `design` needs. Nested settings may be given as objects or as dicts."""

    radar: dict[str, Any] = Field(
        {},
        description="The hardware on hand: a preset, any keys of a scene's `[radar]`, or nothing",
    )
    requirements: Needs
    filters: tuple[BandPass, ...] = ()

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        return values | {"radar": _as_table(values.get("radar", {}), folder)}

    @model_validator(mode="after")
    def _has_one_source_of_filters(self) -> Self:
        receiver = self.radar.get("receiver")
        if self.filters and isinstance(receiver, Mapping) and "filter" in receiver:
            raise ValueError("give radar.receiver.filter or [[filters]], not both")
        return self


def _as_table(value: Any, folder: Path) -> Any:
    """Settings as nested dicts, with lower-case keys and file names joined to `folder`."""
    if isinstance(value, Settings):
        value = value.model_dump(exclude_unset=True)
    if not isinstance(value, Mapping):
        return value
    table = {str(key).strip().lower(): _as_table(item, folder) for key, item in value.items()}
    return table | {k: str(folder / table[k]) for k in _FILE_KEYS if isinstance(table.get(k), str)}

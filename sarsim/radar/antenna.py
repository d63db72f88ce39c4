"""The antenna's pattern, the product of an azimuth and an elevation cut.

Azimuth is the angle out of the plane that is square to the track. Elevation is the angle about the
track, from the boresight, and positive away from nadir.
"""

import math
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.errors import SarsimError
from processing.core.number_tables import read_table
from processing.core.settings import Settings

RADIATION_EFFICIENCY = 0.5  # as in the thesis's example 2
_SINC_HALF_POWER = 0.44294647  # sinc²(x) = ½

Cut = Literal["azimuth", "elevation"]
Table = tuple[tuple[float, float], ...]
_CUTS: tuple[Cut, Cut] = ("azimuth", "elevation")
_TABLE = "Rows of degrees from the beam's centre and dB, or the name of a text file of them"


class Antenna(Settings):
    """The pattern that transmitter and receiver share. Beamwidths are one-way, at −3 dB."""

    pattern: Literal["isotropic", "hard-edged", "sinc", "gaussian", "tabulated"] = Field(
        "sinc", description="Shape of the beam"
    )
    azimuth_beamwidth_deg: float | None = Field(None, ge=0.05, le=180, description="Along track")
    elevation_beamwidth_deg: float | None = Field(
        None, ge=0.05, le=180, description="Across track; without it, no taper on the look side"
    )
    azimuth_table: Table | None = Field(None, min_length=2, description=_TABLE)
    elevation_table: Table | None = Field(None, min_length=2, description=_TABLE)
    gain_dbi: float | None = Field(
        None, ge=-60, le=80, description="Peak gain; by default, from the table or the beamwidths"
    )
    off_nadir_deg: float = Field(45.0, ge=0, le=180, description="Boresight; 90 is level")

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        for key in ("azimuth_table", "elevation_table"):
            if isinstance(values.get(key), str | Path):
                try:
                    values[key] = read_table(
                        folder / values[key], columns=2, first="ang|deg|theta|phi"
                    )
                except SarsimError as error:
                    raise ValueError(f"{key}: {error}") from None
            if isinstance(values.get(key), np.ndarray):
                values[key] = values[key].tolist()
        return values

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.pattern == "tabulated":
            if self.azimuth_table is None:
                raise ValueError('pattern = "tabulated" needs azimuth_table')
            for cut in _CUTS:
                if (table := self._table(cut)) is not None and (np.diff(table[0]) == 0).any():
                    raise ValueError(f"{cut}_table gives two gains for one angle")
        elif self.azimuth_table or self.elevation_table:
            raise ValueError('a table is used only with pattern = "tabulated"')
        elif self.pattern != "isotropic" and self.azimuth_beamwidth_deg is None:
            raise ValueError(f'pattern = "{self.pattern}" needs azimuth_beamwidth_deg')
        return self

    def _table(self, cut: Cut) -> np.ndarray | None:
        """Angles within ±180° in order, and their gains in dB."""
        rows = getattr(self, f"{cut}_table")
        if rows is None:
            return None
        wrapped = ((a - 360 if a > 180 else a, gain) for a, gain in rows if a != 360)
        return np.array(sorted(set(wrapped))).T

    def beamwidth_deg(self, cut: Cut = "azimuth") -> float | None:
        """The width between the half-power points. None where the pattern has none."""
        if self.pattern == "isotropic":
            return None
        if (table := self._table(cut)) is None:
            return getattr(self, f"{cut}_beamwidth_deg")
        angle_deg = np.linspace(table[0, 0], table[0, -1], 72001)
        within = angle_deg[(self.relative_gain(cut, angle_deg) >= 0.5) & (np.abs(angle_deg) <= 90)]
        return max(float(np.ptp(within)), 0.05) if within.size else None

    @property
    def peak_gain(self) -> float:
        if self.gain_dbi is not None:
            return 10 ** (self.gain_dbi / 10)
        if self.azimuth_table and (highest := max(gain for _, gain in self.azimuth_table)) > 0:
            return 10 ** (highest / 10)
        if self.pattern == "isotropic":
            return 1.0
        solid_angle = math.prod(math.radians(self.beamwidth_deg(cut) or 180) for cut in _CUTS)
        return RADIATION_EFFICIENCY * 4 * math.pi / solid_angle

    def relative_gain(self, cut: Cut, angle_deg: np.ndarray) -> np.ndarray:
        """One-way power, and so two-way amplitude, against the peak's."""
        angle_deg = np.asarray(angle_deg, float)
        if self.pattern == "isotropic":
            return np.ones_like(angle_deg)
        if (table := self._table(cut)) is not None:
            gain_db = np.interp(angle_deg, table[0], table[1], left=-np.inf, right=-np.inf)
            return 10 ** ((gain_db - table[1].max()) / 10)
        width_deg = self.beamwidth_deg(cut)
        if width_deg is None:
            look_side = angle_deg + self.off_nadir_deg
            return 1.0 * ((look_side >= 0) & (look_side <= 180))
        if self.pattern == "hard-edged":
            return 1.0 * (np.abs(angle_deg) <= width_deg / 2)
        if self.pattern == "gaussian":
            return 0.5 ** ((2 * angle_deg / width_deg) ** 2)
        half_widths = np.sin(np.radians(angle_deg)) / math.sin(math.radians(width_deg / 2))
        return np.sinc(_SINC_HALF_POWER * half_widths) ** 2 * (np.abs(angle_deg) <= 90)

    def sampled(self, cut: Cut) -> np.ndarray:
        """(n, 2): degrees and dBi, as a raw file carries the pattern."""
        width_deg = self.beamwidth_deg(cut) or 180
        main_lobe = np.linspace(-1, 1, 401) * min(2 * width_deg, 180)
        angle_deg = np.unique(np.concatenate([main_lobe, np.linspace(-180, 180, 721)]).round(9))
        gain = self.relative_gain(cut, angle_deg)
        if self.pattern == "hard-edged":  # so that interpolation does not eat into the beam
            outer = np.maximum(np.roll(gain, 1), np.roll(gain, -1))
            gain = np.maximum(gain, outer)
        return np.column_stack([angle_deg, 10 * np.log10(self.peak_gain * np.maximum(gain, 1e-10))])

"""The antenna's pattern, modelled as the product of an azimuth cut and an elevation cut.

Azimuth is the angle out of the plane that is perpendicular to the track. Elevation is the angle
around the track, measured from the boresight and positive away from nadir.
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
_NARROWEST_BEAM_DEG = 0.05
_CUTS: tuple[Cut, Cut] = ("azimuth", "elevation")
_TABLE = "Rows of angle from the beam's centre (degrees) and gain (dB), or a text file of them"


class Antenna(Settings):
    """The pattern that transmitter and receiver share. Beamwidths are one-way, at −3 dB.

    Examples
    --------
    >>> import sarsim
    >>> antenna = sarsim.Antenna(azimuth_beamwidth_deg=10, elevation_beamwidth_deg=40)
    >>> antenna.relative_gain("azimuth", [0, 5]).round(3)  # half power at half the beamwidth
    array([1. , 0.5])
    """

    pattern: Literal["isotropic", "hard-edged", "sinc", "gaussian", "tabulated"] = Field(
        "sinc", description="Shape of the beam"
    )
    azimuth_beamwidth_deg: float | None = Field(
        None, ge=_NARROWEST_BEAM_DEG, le=180, description="Beamwidth along the track"
    )
    elevation_beamwidth_deg: float | None = Field(
        None,
        ge=_NARROWEST_BEAM_DEG,
        le=180,
        description="Beamwidth across the track; without it, the look side is evenly illuminated",
    )
    azimuth_table: Table | None = Field(None, min_length=2, description=_TABLE)
    elevation_table: Table | None = Field(None, min_length=2, description=_TABLE)
    gain_dbi: float | None = Field(
        None, ge=-60, le=80, description="Peak gain; by default, from the table or the beamwidths"
    )
    off_nadir_deg: float = Field(
        45.0, ge=0, le=180, description="Angle of the boresight from nadir; 90 is horizontal"
    )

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
        """A cut's table as two rows: the angles, wrapped to ±180° and sorted, and the gains."""
        rows = getattr(self, f"{cut}_table")
        if rows is None:
            return None
        wrapped = ((a - 360 if a > 180 else a, gain) for a, gain in rows if a != 360)
        return np.array(sorted(set(wrapped))).T

    def beamwidth_deg(self, cut: Cut = "azimuth") -> float | None:
        """Give the one-way width between the half-power points.

        Parameters
        ----------
        cut : {'azimuth', 'elevation'}, default 'azimuth'
            The plane in which to measure it.

        Returns
        -------
        float or None
            The beamwidth in degrees, or None if the pattern has no beam in that plane.
        """
        if self.pattern == "isotropic":
            return None
        if (table := self._table(cut)) is None:
            return getattr(self, f"{cut}_beamwidth_deg")
        angle_deg = np.linspace(table[0, 0], table[0, -1], 72001)  # steps of at most 0.005°
        within = angle_deg[(self.relative_gain(cut, angle_deg) >= 0.5) & (np.abs(angle_deg) <= 90)]
        return max(float(np.ptp(within)), _NARROWEST_BEAM_DEG) if within.size else None

    @property
    def peak_gain(self) -> float:
        """The one-way power gain on boresight, as a ratio and not in dB."""
        if self.gain_dbi is not None:
            return 10 ** (self.gain_dbi / 10)
        if self.azimuth_table and (highest := max(gain for _, gain in self.azimuth_table)) > 0:
            return 10 ** (highest / 10)
        if self.pattern == "isotropic":
            return 1.0
        solid_angle = math.prod(math.radians(self.beamwidth_deg(cut) or 180) for cut in _CUTS)
        return RADIATION_EFFICIENCY * 4 * math.pi / solid_angle

    def relative_gain(self, cut: Cut, angle_deg: np.ndarray) -> np.ndarray:
        """Give the one-way power gain relative to the peak, which is also the two-way amplitude.

        Parameters
        ----------
        cut : {'azimuth', 'elevation'}
            The plane of the angles.
        angle_deg : array_like
            Angles from the beam's centre, in degrees.

        Returns
        -------
        ndarray
            Gains from 0 to 1, in the shape of `angle_deg`.
        """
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
        """Tabulate a cut as a raw file stores it, with finer steps across the main lobe.

        Parameters
        ----------
        cut : {'azimuth', 'elevation'}
            The plane to tabulate.

        Returns
        -------
        ndarray, shape (n, 2)
            Rows of angle in degrees and one-way gain in dBi.
        """
        width_deg = self.beamwidth_deg(cut) or 180
        main_lobe = np.linspace(-1, 1, 401) * min(2 * width_deg, 180)
        angle_deg = np.unique(np.concatenate([main_lobe, np.linspace(-180, 180, 721)]).round(9))
        gain = self.relative_gain(cut, angle_deg)
        if self.pattern == "hard-edged":  # widen it a step, so interpolation cannot narrow it
            outer = np.maximum(np.roll(gain, 1), np.roll(gain, -1))
            gain = np.maximum(gain, outer)
        return np.column_stack([angle_deg, 10 * np.log10(self.peak_gain * np.maximum(gain, 1e-10))])

"""Backscatter σ⁰ against incidence angle. docs/terrain.md gives each model's source."""

import math
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.errors import SarsimError, suggest
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.number_tables import read_table
from processing.core.settings import Settings

Polarization = Literal["hh", "vv", "hv"]

C_BAND_HZ = (4e9, 8e9)

# Ulaby and Dobson, 1989, at C band: P1 + P2·exp(−P3·θ) + P4·cos(P5·θ + P6) dB, for HH, HV and VV.
_CLASSES = {
    "soil": (
        (-24.855, 26.351, 1.146, 0.204, 0, 0),
        (-26.7, 15.055, 1.816, -0.499, 0, 0),
        (-24.951, 28.742, 1.043, -1.681, 0, 0),
    ),
    "grass": (
        (-15.75, 17.931, 2.369, -1.502, 4.592, -3.142),
        (-23.109, 13.591, 1.508, -0.757, 4.491, -3.142),
        (-93.606, 99, 0.22, -5.509, -2.964, 1.287),
    ),
    "short-vegetation": (
        (-87.727, 99, 0.322, 10.188, -1.747, 3.143),
        (-99, 93.293, 0.181, 5.359, 1.948, -3.142),
        (-88.593, 99, 0.326, 9.574, 1.969, -3.142),
    ),
    "shrubs": (
        (-91.95, 99, 0.27, 6.98, 1.922, -3.142),
        (-99, 91.003, 0.156, 3.948, 2.239, -3.142),
        (-91.133, 99, 0.294, 8.107, 2.112, -3.142),
    ),
    "dry-snow": (
        (-42.864, 20.762, 10, 30, 0.763, -0.147),
        (-25.543, 16.64, 10, -2.959, 3.116, 2.085),
        (-19.765, 19.83, 10, 7.089, 1.54, -0.012),
    ),
    "wet-snow": (
        (-31.91, 17.749, 11.854, 30, 0.421, 0.74),
        (-24.622, 15.102, 15, -3.401, 2.431, 3.142),
        (4.288, 15.642, 15, 30, 0.535, 1.994),
    ),
}
# Assumed values for the bare-soil model, used at any band: relative permittivity as its real and
# loss parts, and rms height in metres.
_SOILS = {
    "desert": ((4.0, 0.1), 0.01),
    "farmland": ((15.0, 3.0), 0.015),
    "asphalt": ((5.0, 0.3), 0.0015),
    "water": ((70.0, 30.0), 0.0005),
}


class Terrain(Settings):
    """A model of backscatter against incidence angle.

    Give exactly one of `name`, `gamma_db`, `table`, or `permittivity` with `rms_height_m`. Wherever
    a terrain is expected, a name alone will do, as in `terrain = "grass"`.

    Examples
    --------
    With constant γ, σ⁰ falls by 3 dB between nadir and 60°.

    >>> import sarsim
    >>> sarsim.Terrain(gamma_db=-10).sigma0_db([0, 60], 5.4e9).round(1).tolist()
    [-10.0, -13.0]
    """

    name: str | None = Field(
        None, description=f"{', '.join(_SOILS)} at any band; at C band, {', '.join(_CLASSES)}"
    )
    gamma_db: float | None = Field(None, ge=-80, le=30, description="Constant γ: σ⁰ = γ·cos θ")
    permittivity: tuple[float, float] | None = Field(
        None, description="Relative permittivity of bare soil: real part and loss part"
    )
    rms_height_m: float | None = Field(
        None, gt=0, le=1, description="Surface roughness of bare soil, as an rms height"
    )
    table: tuple[tuple[float, float], ...] | None = Field(
        None, min_length=1, description="Rows of incidence in degrees and σ⁰ in dB, or a text file"
    )

    @model_validator(mode="wrap")
    @classmethod
    def _from_name(cls, given: Any, validate: Any) -> Any:
        return validate({"name": given} if isinstance(given, str) else given)

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(name := values.get("name"), str):
            values["name"] = "-".join(name.lower().replace("_", " ").split())
            if values["name"] not in (known := [*_SOILS, *_CLASSES]):
                raise ValueError(f"unknown terrain {name!r}: {suggest(values['name'], known)}")
        if isinstance(values.get("table"), str | Path):
            try:
                values["table"] = read_table(folder / values["table"], 2, "inc|ang|deg").tolist()
            except SarsimError as error:
                raise ValueError(f"table: {error}") from None
        return values

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        models = self.name, self.gamma_db, self.permittivity, self.table
        soil_is_whole = (self.permittivity is None) == (self.rms_height_m is None)
        if sum(model is not None for model in models) != 1 or not soil_is_whole:
            raise ValueError("give one of name, gamma_db, table, or permittivity with rms_height_m")
        if self.permittivity and self.permittivity[0] <= 1:
            raise ValueError("permittivity must have a real part above 1")
        return self

    def __str__(self) -> str:
        if self.gamma_db is not None:
            return f"γ = {self.gamma_db:g} dB"
        return self.name or ("tabulated terrain" if self.table else "bare soil")

    def sigma0_db(
        self, incidence_deg: np.ndarray, frequency_hz: float, polarization: Polarization = "hh"
    ) -> np.ndarray:
        """Evaluate the model.

        Parameters
        ----------
        incidence_deg : array_like
            Local incidence angles, from the surface's normal. Beyond its ends, a table keeps its
            first or last value.
        frequency_hz : float
            The radar's centre frequency.
        polarization : {"hh", "vv", "hv"}
            The transmitted and received polarisations.

        Returns
        -------
        ndarray
            σ⁰ in dB, with the shape of `incidence_deg`.
        """
        angle = np.radians(incidence_deg)
        if self.table:
            known_deg, known_db = np.array(sorted(self.table)).T
            return np.interp(incidence_deg, known_deg, known_db)
        if self.gamma_db is not None:
            return self.gamma_db + 10 * np.log10(np.cos(angle))
        if self.name in _CLASSES:
            if not C_BAND_HZ[0] <= frequency_hz <= C_BAND_HZ[1]:
                raise SarsimError(
                    f"terrain {self.name!r} is known only from 4 to 8 GHz: at "
                    f"{frequency_hz / 1e9:g} GHz, use {', '.join(_SOILS)}, gamma_db, or a table "
                    "of your own"
                )
            p1, p2, p3, p4, p5, p6 = _CLASSES[self.name][("hh", "hv", "vv").index(polarization)]
            return p1 + p2 * np.exp(-p3 * angle) + p4 * np.cos(p5 * angle + p6)
        (real, loss), height_m = _SOILS.get(
            self.name or "", (self.permittivity or (2, 0), self.rms_height_m)
        )
        roughness = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S * (height_m or 0.0)
        return 10 * np.log10(_bare_soil(angle, complex(real, -abs(loss)), roughness)[polarization])


def specular_sigma0(incidence_deg: np.ndarray, reflectivity: float, rms_slope: float) -> np.ndarray:
    """Linear σ⁰ near nadir of a surface with Gaussian slopes, by geometric optics."""
    angle = np.radians(incidence_deg)
    spread = 2 * rms_slope**2
    return reflectivity * np.exp(-(np.tan(angle) ** 2) / spread) / (spread * np.cos(angle) ** 4)


def _bare_soil(angle: np.ndarray, permittivity: complex, ks: float) -> dict[str, np.ndarray]:
    """Linear σ⁰ for each polarisation, from Oh, Sarabandi and Ulaby, 1992.

    `ks` is the wavenumber times the rms height. The model was fitted for 0.1 < ks < 6, and for
    incidence angles from 20° to 70°.
    """
    cosine, root = np.cos(angle), np.sqrt(permittivity - np.sin(angle) ** 2)
    nadir = abs((1 - permittivity**0.5) / (1 + permittivity**0.5)) ** 2
    horizontal = np.abs((cosine - root) / (cosine + root)) ** 2
    vertical = np.abs((permittivity * cosine - root) / (permittivity * cosine + root)) ** 2
    root_p = 1 - (2 * angle / np.pi) ** (1 / (3 * nadir)) * math.exp(-ks)
    vv = 0.7 * -math.expm1(-0.65 * ks**1.8) * cosine**3 * (vertical + horizontal) / root_p
    return {"vv": vv, "hh": root_p**2 * vv, "hv": 0.23 * math.sqrt(nadir) * -math.expm1(-ks) * vv}

"""Point targets, and the scatterers that everything in a scene is reduced to."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field

from processing.core.frames import SPEED_OF_LIGHT_M_S, Position, Velocity
from processing.core.settings import Settings


@dataclass(frozen=True)
class Scatterers:
    """Isotropic points: `position_m` is (n, 3), and `amplitude_m` is (n,), a complex √RCS."""

    position_m: np.ndarray
    amplitude_m: np.ndarray

    def __len__(self) -> int:
        return len(self.amplitude_m)

    @classmethod
    def joined(cls, parts: Sequence["Scatterers"]) -> Self:
        return cls(
            np.concatenate([np.empty((0, 3)), *(part.position_m for part in parts)]),
            np.concatenate([[], *(part.amplitude_m for part in parts)], dtype=np.complex64),
        )


class Target(Settings):
    """An ideal point target, which scatters equally in all directions.

    Examples
    --------
    An RCS of 20 dBsm is 100 m², so the amplitude is 10 m.

    >>> import sarsim
    >>> target = sarsim.Target(position_m=(0, 400, 0), rcs_dbsm=20)
    >>> target.amplitude_m(wavelength_m=0.055)
    (10+0j)
    """

    position_m: Position = Field(description="Position at time zero: east, north, up")
    rcs_dbsm: float = Field(ge=-200, le=150, description="Radar cross-section")
    phase_deg: float = Field(0.0, description="The phase that the target shows in an image")
    velocity_m_s: Velocity = Field((0, 0, 0), description="Constant velocity: east, north, up")

    def amplitude_m(self, wavelength_m: float) -> complex:
        """The complex scattering amplitude.

        Parameters
        ----------
        wavelength_m : float
            The radar's wavelength, on which an ideal target does not depend.

        Returns
        -------
        complex
            √RCS in metres, with the target's phase.
        """
        return cmath.rect(10 ** (self.rcs_dbsm / 20), math.radians(self.phase_deg))


class Reflector(Settings):
    """A trihedral corner reflector, aimed at the radar so that it shows its peak RCS.

    Examples
    --------
    With triangular faces, the RCS is 4πa⁴/3λ².

    >>> import sarsim
    >>> reflector = sarsim.Reflector(position_m=(0, 400, 0), size_m=0.5)
    >>> round(abs(reflector.amplitude_m(wavelength_m=0.05)) ** 2, 1)
    104.7
    """

    position_m: Position = Field(description="Position of the apex at time zero: east, north, up")
    size_m: float = Field(gt=0, le=100, description="Length of the edges that meet at the apex")
    shape: Literal["triangular", "square"] = Field("triangular", description="Shape of the faces")
    velocity_m_s: Velocity = Field((0, 0, 0), description="Constant velocity: east, north, up")

    def amplitude_m(self, wavelength_m: float) -> complex:
        """The complex scattering amplitude.

        Parameters
        ----------
        wavelength_m : float
            The radar's wavelength.

        Returns
        -------
        complex
            √RCS in metres, with zero phase.
        """
        factor = {"triangular": 4 * math.pi / 3, "square": 12 * math.pi}[self.shape]
        return complex(math.sqrt(factor) * self.size_m**2 / wavelength_m)


class DelayLine(Settings):
    """A cable or an optical fibre from the transmitter to the receiver (thesis §4.1).

    Examples
    --------
    >>> import sarsim
    >>> fibre = sarsim.DelayLine(length_m=1000, loss_db=90)
    >>> round(fibre.delay_s * 1e6, 2)
    4.94
    """

    length_m: float = Field(
        gt=0, le=1e6, description="Physical length, which the signal travels once"
    )
    index: float = Field(
        1.48, ge=1, le=100, description="Refractive index, or 1 over the velocity factor"
    )
    loss_db: float = Field(
        ge=0, le=300, description="Total loss of the delay line and its attenuators"
    )

    @property
    def delay_s(self) -> float:
        """The time that the signal takes to pass through."""
        return self.length_m * self.index / SPEED_OF_LIGHT_M_S


def point_scatterers(points: Sequence[Target | Reflector], wavelength_m: float) -> Scatterers:
    """One scatterer for each target or reflector, at its position at time zero."""
    return Scatterers(
        np.array([point.position_m for point in points], float).reshape(-1, 3),
        np.array([point.amplitude_m(wavelength_m) for point in points], complex),
    )

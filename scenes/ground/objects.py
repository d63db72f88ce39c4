"""Buildings and trees. Their geometry is exact, but their scattering models are simple."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from processing.core.frames import Place, heading_vector, side_vector
from processing.core.settings import Settings
from scenes.ground.speckle import lattice, own_seed
from scenes.view import View

_UP = np.array([0.0, 0.0, 1.0])
# A wall's double bounce falls to 1/e when the radar is this far from its normal, down to a floor
# that stands for sills and pipes. Both values are assumed, not measured.
_CORNER_WIDTH_RAD = math.radians(10)
_CORNER_FLOOR = 0.02


class Face(NamedTuple):
    """The scatterers on one surface.

    Shadow is tested at `clear_m`, just outside the object, so that a surface does not shade itself.
    """

    position_m: np.ndarray
    amplitude_m: np.ndarray
    clear_m: np.ndarray


class Building(Settings):
    """A box with a flat or a gabled roof. A small one serves as a car.

    It shows layover, a bright double bounce at the foot of each wall that faces the radar, and a
    shadow.

    Examples
    --------
    >>> import sarsim
    >>> barn = sarsim.Building(center_m=(0, 400), length_m=24, width_m=10, height_m=4, ridge_m=3)
    >>> barn.radius_m
    13.0
    """

    center_m: Place = Field(description="Centre of the footprint: east and north")
    length_m: float = Field(
        gt=0, le=2000, description="Length along the heading, which the ridge follows"
    )
    width_m: float = Field(gt=0, le=2000, description="Width across the heading")
    height_m: float = Field(gt=0, le=1000, description="Height from the ground to the eaves")
    ridge_m: float = Field(
        0.0, ge=0, le=100, description="Height of the ridge above the eaves; zero gives a flat roof"
    )
    heading_deg: float = Field(90.0, description="Direction of the length, clockwise from north")
    roof_gamma_db: float = Field(
        -14.0, ge=-80, le=40, description="The roof's backscatter γ, where σ⁰ = γ·cos θ"
    )
    wall_gamma_db: float = Field(
        -10.0, ge=-80, le=40, description="The walls' backscatter γ, where σ⁰ = γ·cos θ"
    )
    double_bounce_db: float = Field(
        3.0,
        ge=-80,
        le=60,
        description="Double-bounce RCS per m² of a wall that faces the radar squarely",
    )

    @property
    def radius_m(self) -> float:
        """The distance from the centre to a corner of the footprint."""
        return math.hypot(self.length_m, self.width_m) / 2

    @property
    def surface_m2(self) -> float:
        """An upper bound on the area of the walls and the roof."""
        walls_m2 = 2 * (self.length_m + self.width_m) * (self.height_m + self.ridge_m)
        return walls_m2 + self.length_m * math.hypot(self.width_m, 2 * self.ridge_m)

    def top_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The height of the roof above the ground.

        Parameters
        ----------
        x, y : ndarray
            Metres east and north of the centre.

        Returns
        -------
        ndarray
            Heights in metres, and −inf outside the footprint.
        """
        east, north, _ = heading_vector(self.heading_deg)
        along, across = np.abs(x * east + y * north), np.abs(y * east - x * north)
        roof_m = self.height_m + self.ridge_m * (1 - 2 * across / self.width_m)
        return np.where(
            (along <= self.length_m / 2) & (across <= self.width_m / 2), roof_m, -np.inf
        )

    def faces(
        self, foot_m: np.ndarray, view: View, seed: int, clearance_m: float
    ) -> Iterator[Face]:
        """Generate the scatterers of the roof, and of the walls that face the radar.

        Parameters
        ----------
        foot_m : ndarray, shape (3,)
            The point on the ground below the centre: east, north and up.
        view : View
            The viewing geometry, and the spacing of scatterers.
        seed : int
            The scene's seed, which fixes the speckle.
        clearance_m : float
            How far outside the surface to test for shadow.

        Yields
        ------
        Face
            Positions and complex amplitudes, before shadow is applied.
        """
        along = heading_vector(self.heading_deg)
        across, toward = side_vector(along, "left"), view.toward_radar(foot_m[None])[0]
        sides = [(s * across, along, self.width_m, self.length_m) for s in (1, -1)]
        sides += [(s * along, across, self.length_m, self.width_m) for s in (1, -1)]
        for number, (normal, along_wall, depth_m, length_m) in enumerate(sides):
            key = own_seed(seed, *self.center_m, number)
            corner = foot_m + normal * depth_m / 2 - along_wall * length_m / 2
            if normal @ toward > 0:
                top_m = self.height_m + self.ridge_m
                rcs = 10 ** (self.wall_gamma_db / 10) * (normal @ toward)
                for points, amplitude in _plane(
                    corner, along_wall, _UP, (length_m, top_m), rcs, view, key
                ):
                    inward = points - 1e-6 * normal - foot_m
                    on = inward[:, 2] <= self.top_m(inward[:, 0], inward[:, 1])
                    yield Face(points[on], amplitude[on], points[on] + clearance_m * normal)
                yield from self._double_bounce(
                    corner, along_wall, normal, length_m, toward, view, key + 1, clearance_m
                )
            if number < 2:
                slope = self.ridge_m * _UP - normal * depth_m / 2
                rafter_m = float(np.linalg.norm(slope))
                facing = (self.ridge_m * normal + _UP * depth_m / 2) @ toward / rafter_m
                rcs = 10 ** (self.roof_gamma_db / 10) * max(facing, 0)
                eave = corner + self.height_m * _UP
                for points, amplitude in _plane(
                    eave, along_wall, slope / rafter_m, (length_m, rafter_m), rcs, view, key + 2
                ):
                    yield Face(points, amplitude, points + clearance_m * _UP)

    def _double_bounce(
        self,
        corner: np.ndarray,
        along_wall: np.ndarray,
        normal: np.ndarray,
        length_m: float,
        toward: np.ndarray,
        view: View,
        key: int,
        clearance_m: float,
    ) -> Iterator[Face]:
        """A row of scatterers at the wall's foot, which has the range of every wall-ground path."""
        off_square = math.atan2(abs(along_wall @ toward), normal @ toward)
        share = _CORNER_FLOOR + (1 - _CORNER_FLOOR) * math.exp(
            -((off_square / _CORNER_WIDTH_RAD) ** 2)
        )
        rcs = 10 ** (self.double_bounce_db / 10) * share * self.height_m / view.spacing_m
        for points, amplitude in _plane(
            corner, along_wall, 0 * _UP, (length_m, view.spacing_m), rcs, view, key
        ):
            yield Face(points, amplitude, points + clearance_m * normal)


def _plane(
    corner: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    size_m: tuple[float, float],
    sigma0: float,
    view: View,
    key: int,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Chunks of positions and amplitudes, on a rectangle along the vectors `first` and `second`."""
    for a, b, phasor in lattice((0, size_m[0], 0, size_m[1]), view.spacing_m, key):
        yield (
            corner + np.outer(a, first) + np.outer(b, second),
            phasor * math.sqrt(sigma0) * view.spacing_m,
        )


class Tree(Settings):
    """A tree with an opaque crown: an ellipsoid that fills the upper two thirds of its height.

    Examples
    --------
    >>> import sarsim
    >>> tree = sarsim.Tree(center_m=(20, 400), height_m=15, radius_m=5)
    >>> float(tree.top_m(3, 0))
    14.0
    """

    center_m: Place = Field(description="Position of the trunk: east and north")
    height_m: float = Field(
        12.0, gt=0, le=150, description="Height from the ground to the top of the crown"
    )
    radius_m: float = Field(4.0, gt=0, le=50, description="Horizontal radius of the crown")
    gamma_db: float = Field(-7.0, ge=-80, le=30, description="RCS per m² of the crown's silhouette")

    @property
    def surface_m2(self) -> float:
        """A rough area of the crown's silhouette, which sets the number of scatterers."""
        return 4 * self.radius_m * max(self.radius_m, self.height_m / 3)

    def top_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The height of the crown's upper surface above the ground.

        Parameters
        ----------
        x, y : ndarray
            Metres east and north of the trunk.

        Returns
        -------
        ndarray
            Heights in metres, and −inf outside the crown.
        """
        inside = 1 - (x**2 + y**2) / self.radius_m**2
        return np.where(inside >= 0, self.height_m / 3 * (2 + np.sqrt(np.abs(inside))), -np.inf)

    def faces(
        self, foot_m: np.ndarray, view: View, seed: int, clearance_m: float
    ) -> Iterator[Face]:
        """Generate scatterers in the crown's outer shell. Those facing the radar share its RCS.

        Parameters
        ----------
        foot_m : ndarray, shape (3,)
            The point on the ground below the centre: east, north and up.
        view : View
            The viewing geometry, and the spacing of scatterers.
        seed : int
            The scene's seed, which fixes the speckle.
        clearance_m : float
            How far outside the surface to test for shadow.

        Yields
        ------
        Face
            Positions and complex amplitudes, before shadow is applied.
        """
        draws = np.random.default_rng(own_seed(seed, *self.center_m))
        count = math.ceil(2 * self.surface_m2 / view.spacing_m**2)
        outward = draws.normal(size=(count, 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        depth, turns = draws.random((2, count))
        axes = np.array([self.radius_m, self.radius_m, self.height_m / 3])
        middle = foot_m + _UP * self.height_m * 2 / 3
        toward = view.toward_radar(middle[None])[0] / axes
        facing = np.maximum(outward @ toward, 0)
        outline_m2 = math.pi * axes.prod() * np.linalg.norm(toward)
        rcs = 10 ** (self.gamma_db / 10) * outline_m2 * facing / max(facing.sum(), 1e-12)
        points = middle + outward * axes * (1 - 0.4 * depth[:, None] ** 2)
        clear = middle + outward * (axes + clearance_m)
        amplitude_m, seen = np.sqrt(rcs) * np.exp(2j * np.pi * turns), facing > 0
        yield Face(points[seen], amplitude_m[seen], clear[seen])

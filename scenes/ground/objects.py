"""Things that stand on the ground. Their geometry is exact, and their scattering plain."""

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
_CORNER_WIDTH_RAD = math.radians(10)  # off square, at which a double bounce has fallen to 1/e
_CORNER_FLOOR = 0.02  # of it, that sills and pipes return at any angle


class Face(NamedTuple):
    """Scatterers, each with a point just clear of its own object, at which shadow is judged."""

    position_m: np.ndarray
    amplitude_m: np.ndarray
    clear_m: np.ndarray


class Building(Settings):
    """A box with a flat or a gabled roof. A small one serves as a car."""

    center_m: Place = Field(description="East and north")
    length_m: float = Field(gt=0, le=2000, description="Along its heading and its ridge")
    width_m: float = Field(gt=0, le=2000, description="Across")
    height_m: float = Field(gt=0, le=1000, description="To the eaves")
    ridge_m: float = Field(0.0, ge=0, le=100, description="From the eaves up; zero is a flat roof")
    heading_deg: float = Field(90.0, description="Clockwise from north")
    roof_gamma_db: float = Field(-14.0, ge=-80, le=40, description="σ⁰ = γ·cos θ")
    wall_gamma_db: float = Field(-10.0, ge=-80, le=40, description="Likewise")
    double_bounce_db: float = Field(
        3.0,
        ge=-80,
        le=60,
        description="RCS at the foot of a wall square to the radar, per m² of it",
    )

    @property
    def radius_m(self) -> float:
        return math.hypot(self.length_m, self.width_m) / 2

    @property
    def surface_m2(self) -> float:
        walls_m2 = 2 * (self.length_m + self.width_m) * (self.height_m + self.ridge_m)
        return walls_m2 + self.length_m * math.hypot(self.width_m, 2 * self.ridge_m)

    def top_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Above its foot, at offsets from its centre. −inf where it is not."""
        east, north, _ = heading_vector(self.heading_deg)
        along, across = np.abs(x * east + y * north), np.abs(y * east - x * north)
        roof_m = self.height_m + self.ridge_m * (1 - 2 * across / self.width_m)
        return np.where(
            (along <= self.length_m / 2) & (across <= self.width_m / 2), roof_m, -np.inf
        )

    def faces(
        self, foot_m: np.ndarray, view: View, seed: int, clearance_m: float
    ) -> Iterator[Face]:
        along = heading_vector(self.heading_deg)
        across, toward = side_vector(along, "left"), view.toward_radar(foot_m[None])[0]
        sides = [(s * across, along, self.width_m, self.length_m) for s in (1, -1)]
        sides += [(s * along, across, self.length_m, self.width_m) for s in (1, -1)]
        for number, (normal, run, depth_m, length_m) in enumerate(sides):
            key = own_seed(seed, *self.center_m, number)
            corner = foot_m + normal * depth_m / 2 - run * length_m / 2
            if normal @ toward > 0:
                top_m = self.height_m + self.ridge_m
                rcs = 10 ** (self.wall_gamma_db / 10) * (normal @ toward)
                for points, amplitude in _plane(
                    corner, run, _UP, (length_m, top_m), rcs, view, key
                ):
                    inward = points - 1e-6 * normal - foot_m
                    on = inward[:, 2] <= self.top_m(inward[:, 0], inward[:, 1])
                    yield Face(points[on], amplitude[on], points[on] + clearance_m * normal)
                yield from self._double_bounce(
                    corner, run, normal, length_m, toward, view, key + 1, clearance_m
                )
            if number < 2:
                slope = self.ridge_m * _UP - normal * depth_m / 2
                rafter_m = float(np.linalg.norm(slope))
                facing = (self.ridge_m * normal + _UP * depth_m / 2) @ toward / rafter_m
                rcs = 10 ** (self.roof_gamma_db / 10) * max(facing, 0)
                eave = corner + self.height_m * _UP
                for points, amplitude in _plane(
                    eave, run, slope / rafter_m, (length_m, rafter_m), rcs, view, key + 2
                ):
                    yield Face(points, amplitude, points + clearance_m * _UP)

    def _double_bounce(
        self,
        corner: np.ndarray,
        run: np.ndarray,
        normal: np.ndarray,
        length_m: float,
        toward: np.ndarray,
        view: View,
        key: int,
        clearance_m: float,
    ) -> Iterator[Face]:
        """Every path by way of the wall and the ground is as long as the one to the wall's foot."""
        off_square = math.atan2(abs(run @ toward), normal @ toward)
        share = _CORNER_FLOOR + (1 - _CORNER_FLOOR) * math.exp(
            -((off_square / _CORNER_WIDTH_RAD) ** 2)
        )
        rcs = 10 ** (self.double_bounce_db / 10) * share * self.height_m / view.spacing_m
        for points, amplitude in _plane(
            corner, run, 0 * _UP, (length_m, view.spacing_m), rcs, view, key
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
    for a, b, phasor in lattice((0, size_m[0], 0, size_m[1]), view.spacing_m, key):
        yield (
            corner + np.outer(a, first) + np.outer(b, second),
            phasor * math.sqrt(sigma0) * view.spacing_m,
        )


class Tree(Settings):
    """An opaque, scattering crown: an ellipsoid over the upper two thirds of its height."""

    center_m: Place = Field(description="East and north")
    height_m: float = Field(12.0, gt=0, le=150, description="To the top")
    radius_m: float = Field(4.0, gt=0, le=50, description="Of the crown")
    gamma_db: float = Field(-7.0, ge=-80, le=30, description="RCS per m² of the crown's outline")

    @property
    def surface_m2(self) -> float:
        return 4 * self.radius_m * max(self.radius_m, self.height_m / 3)

    def top_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside = 1 - (x**2 + y**2) / self.radius_m**2
        return np.where(inside >= 0, self.height_m / 3 * (2 + np.sqrt(np.abs(inside))), -np.inf)

    def faces(
        self, foot_m: np.ndarray, view: View, seed: int, clearance_m: float
    ) -> Iterator[Face]:
        """The points are fixed in the crown's outer shell. Those facing the radar share its RCS."""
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

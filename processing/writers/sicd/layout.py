"""The layout of a SICD: its scene centre point (SCP), its axes and its sampling.

SICD's rows run away from the radar, and row × column points up. Its pixels should oversample the
band by 1.1 to 2.2, so a finer image is decimated.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from processing.core.errors import SarsimError, warn
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.writers.sicd.aperture import Aperture
from processing.writers.sicd.polynomials import fit_path, fit_surface
from processing.writers.sicd.support import Band, Support

LEAST_OVERSAMPLING, MOST_OVERSAMPLING = 1.1, 2.2  # the limits that sicdcheck asks for
LEAST_SINE = 0.2  # of the off-nadir angle: a margin of 11.5°, since projection is singular at nadir
_NODES = 17  # along each axis: over twice the highest degree of the polynomials fitted to them
_FINE_SAMPLES = 4096  # of the aperture at the SCP: 64 for each sample of the weighting function
_OUT_OF_BEAM_WEIGHT = 0.001  # in a fit: enough to bound the polynomial, too little to bias it
_LEAST_GRAZING_RAD = 2e-4  # at a grazing angle of zero, rounding makes SICD's angles undefined


@dataclass(frozen=True, eq=False)
class Node:
    """One of a coarse grid of pixels, at which the geometry and the spectrum are computed."""

    index: np.ndarray  # on the image's two axes
    support: Support
    point_m: np.ndarray  # on the ground
    off_nadir: float  # radians, about the track
    on_ground: bool  # it is in the beam, and its range reaches the ground away from nadir

    @classmethod
    def at(cls, aperture: Aperture, index: np.ndarray, count: int = 256) -> Self:
        image = aperture.image
        place_m = np.array([axis[n] for axis, n in zip(image.axes.values(), index, strict=True)])
        support = aperture.support(place_m, count)
        point_m = image.ground_points_m(index[:1], index[1:])[0, 0]
        line = np.searchsorted(aperture.time_s[:-1], support.time_s)
        offset_m = point_m - aperture.position_m[line]
        across_m = abs(offset_m @ side_vector(aperture.forward[line], "left"))
        off_nadir = math.atan2(across_m, -offset_m[2])
        usable = math.asin(LEAST_SINE) <= off_nadir <= math.pi / 2 + 1e-6
        if usable:
            point_m[2] -= max(_LEAST_GRAZING_RAD * across_m + offset_m[2], 0)
        return cls(index, support, point_m, off_nadir, support.illuminated and usable)


@dataclass(frozen=True, eq=False)
class Axis:
    """SICD's row or column axis, and the axis of the image that it comes from."""

    source: int  # the image's axis
    sign: int  # −1 where that is reversed
    kept: range  # the image's indices, in SICD's order
    center: int  # of the scene centre point, in `kept`
    step_m: float
    direction: np.ndarray  # in the local frame
    band: Band

    @property
    def places_m(self) -> np.ndarray:
        """The distance of each pixel from the SCP along this axis."""
        return (np.arange(len(self.kept)) - self.center) * self.step_m


class Layout:
    """The SCP, the axes and the antenna's path polynomial that describe an image in SICD."""

    def __init__(self, aperture: Aperture) -> None:
        image = self.image = aperture.image
        assert image.center_frequency_hz
        self.aperture = aperture
        self.path, self.path_error_m = fit_path(
            aperture.time_s, aperture.position_m, C / image.center_frequency_hz / 16
        )
        down, across = (
            np.unique(np.linspace(0, n - 1, _NODES).round().astype(int))
            for n in image.pixels.shape[-2:]
        )
        self.nodes = [Node.at(aperture, np.array([r, c])) for r in down for c in across]
        self.center, bands = self._choose_center()
        self.axes = self._choose_axes(bands)
        self._check_sampling()

    def _choose_center(self) -> tuple[Node, list[Band]]:
        """The SCP, and its band on each axis.

        It is the node nearest to the middle of the illuminated ground whose band, if used to choose
        the decimation, would alias no other node.
        """
        grounded = [node for node in self.nodes if node.on_ground]
        if not grounded:
            raise SarsimError(
                f"no part of the image lies in the beam, on ground at z = {self.image.z_m or 0:g} "
                "m that is below the radar and to one side: focus with the right `ground_z_m` or "
                "`grid`"
            )
        indices = np.array([node.index for node in grounded])
        apart = (indices - (indices.min(axis=0) + indices.max(axis=0)) / 2) / indices.max(0).clip(1)
        ordered = [grounded[n] for n in np.argsort(np.hypot(*apart.T), kind="stable")]
        widths = np.array([[node.support.nominal(n)[0] for n in range(2)] for node in ordered])
        per_pixel = widths * self.image.spacing_m
        strides = np.ceil(1 / (per_pixel * MOST_OVERSAMPLING))
        safe = ((strides == 1) | (strides * per_pixel.max(axis=0) <= 1)).all(axis=1)
        center = Node.at(self.aperture, ordered[int(np.argmax(safe))].index, _FINE_SAMPLES)
        return center, [center.support.band(axis) for axis in range(2)]

    def _choose_axes(self, bands: list[Band]) -> tuple[Axis, Axis]:
        """SICD's rows and columns. The rows follow the axis nearest to the line of sight."""
        image, point_m = self.image, self.center.point_m
        line_of_sight_m = point_m - polynomial.polyval(self.center.support.time_s, self.path)
        directions = np.eye(3)[1::-1]
        if not image.on_ground:
            forward = image.track_axes()[1]
            outward_m = line_of_sight_m - forward * (line_of_sight_m @ forward)
            directions = np.array([forward, outward_m / np.linalg.norm(outward_m)])
        row = int(np.argmax(np.abs(directions @ line_of_sight_m)))
        if row == 0 and not image.on_ground:
            raise SarsimError(
                "SICD cannot hold a slant image that is squinted by over 45°: focus with "
                '`algorithm="backprojection"`'
            )
        row_sign = int(np.sign(directions[row] @ line_of_sight_m))
        column_sign = 1 if np.cross(row_sign * directions[row], directions[1 - row])[2] > 0 else -1

        def axis(source: int, sign: int) -> Axis:
            step_m, index = image.spacing_m[source], int(self.center.index[source])
            stride = self._stride(source, bands[source])
            kept = range(index % stride, image.pixels.shape[-2:][source], stride)[::sign]
            direction = sign * directions[source]
            center = kept.index(index)
            return Axis(source, sign, kept, center, stride * step_m, direction, bands[source])

        return axis(row, row_sign), axis(1 - row, column_sign)

    def _stride(self, source: int, band: Band) -> int:
        """The decimation that brings the oversampling within SICD's limit without aliasing."""
        step_m = self.image.spacing_m[source]
        wanted = math.ceil(1 / (band.width * step_m * MOST_OVERSAMPLING))
        widest = max(node.support.nominal(source)[0] for node in self.nodes if node.on_ground)
        stride = max(1, min(wanted, math.floor(1 / (widest * step_m))))
        if self.image.pixels.shape[-2:][source] < 2 * stride:
            raise SarsimError("the image spans hardly one resolution cell: focus a larger area")
        return stride

    def _check_sampling(self) -> None:
        """Refuse an aliased image, and warn of an oversampling that sicdcheck will object to."""
        names = list(self.image.axes)
        ratios = {axis: 1 / (axis.band.width * axis.step_m) for axis in self.axes}
        needed = " and ".join(
            f"{names[axis.source]} by {0.8 / axis.band.width:.2g}" for axis in self.axes
        )
        remedy = f"focus on a `grid` that steps {needed} or less"
        for axis, ratio in ratios.items():
            sampling = f"{names[axis.source]} is sampled at {ratio:.2f} times its band"
            if ratio < 1:
                raise SarsimError(f"{sampling}, and SICD needs complex pixels unaliased: {remedy}")
            if ratio < LEAST_OVERSAMPLING:
                warn(f"{sampling}, and sicdcheck will ask for {LEAST_OVERSAMPLING}: {remedy}")
            if ratio > MOST_OVERSAMPLING:
                warn(
                    f"{sampling} in the middle, since the band is far wider elsewhere, and "
                    f"sicdcheck will ask for {MOST_OVERSAMPLING}: focus a smaller part"
                )

    @cached_property
    def node_places_m(self) -> np.ndarray:
        """(node, 2): along SICD's rows and columns, from the scene centre point."""
        indices = np.array([node.index for node in self.nodes])
        offsets_m = (indices - self.center.index) * self.image.spacing_m
        return np.column_stack([axis.sign * offsets_m[:, axis.source] for axis in self.axes])

    def fit(self, values: list[float], at_center: float, tolerance: float) -> np.ndarray:
        """A 2-D polynomial fitted to the nodes' values. Nodes outside the beam count for little."""
        in_beam = [
            node.support.illuminated and (self.image.on_ground or node.off_nadir > 1e-3)
            for node in self.nodes
        ]
        weights = np.where(in_beam, 1, _OUT_OF_BEAM_WEIGHT)
        return fit_surface(self.node_places_m, np.array(values), weights, at_center, tolerance)[0]

    def spectrum_center(self, axis: Axis) -> np.ndarray:
        """The centre of the spectrum along an axis, in cycles a metre, as a 2-D polynomial."""
        *centers, at_center = (
            axis.sign * node.support.center_and_width(axis.source, axis.band)[0]
            for node in (*self.nodes, self.center)
        )
        return self.fit(centers, at_center, 0.01 * axis.band.width)

    def carrier(self, axis: Axis) -> float:
        """KCtr, the spatial frequency that is shifted to zero.

        For a slant image, SICD's INCA model fixes it at 2f/c in range and at zero in azimuth.
        """
        image = self.image
        if image.on_ground:
            return axis.sign * self.center.support.center_and_width(axis.source, axis.band)[0]
        return 2 * (image.center_frequency_hz or 0.0) / C if axis.source else 0.0

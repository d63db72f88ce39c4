"""Turns a world's terrain, buildings and trees into the scatterers that one flight sees."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from processing.core.frames import Box, box_of, common_box
from processing.readers.dems.rasters import heights_on
from scenes.ground.backscatter import Terrain, specular_sigma0
from scenes.ground.covers import Cover
from scenes.ground.disturbances import disturbed
from scenes.ground.objects import Building, Face, Tree
from scenes.ground.shadow import Horizon
from scenes.ground.speckle import lattice, own_seed
from scenes.targets import Scatterers
from scenes.tracks.stretches import Stretch, stretches_of
from scenes.tracks.track import Track
from scenes.view import View
from scenes.world import World

# Each terrain's σ⁰ is tabulated at these incidence angles, 0.1° apart.
_ANGLES_DEG = np.linspace(0, 89.9, 900)
# Beyond this incidence a named terrain is faded as cos θ, because the empirical fits do not fall to
# zero at grazing.
_GRAZING_DEG = 80.0
# The nadir strip's half-width, as a multiple of height × rms slope. The specular return is 27 dB
# down at its edge.
_NADIR_SLOPES = 3.5
# The strip falls in only a few range cells, so its scatterers can be this many times farther apart
# than the terrain's. The factor was chosen by trial.
_NADIR_COARSENESS = 4


class Landscape:
    """A world's land cover and objects, placed on its DEM and seen from one `View`.

    `stretches` divides the flight where the view changes. The landscape is seen from the longest,
    and `seen_from` gives it for any other. A scatterer has the same place and phase in all.
    """

    def __init__(self, world: World, view: View, track: Track) -> None:
        """`view` is that of the whole flight, taken as one stretch."""
        self._world, self.view = world, view
        self._dem = world.dem.load(world.origin) if world.dem else None
        curve = cache(self._sigma0_curve)

        def sigma0(terrain: Terrain, incidence_deg: np.ndarray) -> np.ndarray:
            return np.interp(incidence_deg, _ANGLES_DEG, curve(terrain), right=0)

        self.covers = [
            m.cover(f"maps[{i}]", sigma0, world.origin) for i, m in enumerate(world.maps)
        ]
        self.covers += [area.cover(f"areas[{i}]", sigma0) for i, area in enumerate(world.areas)]
        self.covers += [
            c for i, r in enumerate(world.roads) for c in r.covers(f"roads[{i}]", sigma0)
        ]
        things: list[tuple[str, Building | Tree]] = [
            (f"buildings[{i}]", b) for i, b in enumerate(world.buildings)
        ]
        things += [(f"trees[{i}]", tree) for i, tree in enumerate(world.trees)]
        self._objects = [
            (t, self.on_ground(np.array(t.center_m[:1]), np.array(t.center_m[1:]), name)[0])
            for name, t in things
        ]
        places = [(*thing.center_m, thing.radius_m, thing.surface_m2) for _, thing in things]
        self._object_table = np.reshape(places, (-1, 4)).T
        self.rasters = [self._dem, *(cover.raster for cover in self.covers)]
        self.casts_shadows = bool(self._objects or self._dem)
        self.stretches = [view.stretch]
        if self.casts_shadows or self.covers or world.nadir:
            self.stretches = stretches_of(track, view.stretch, self.heights_m, self.casts_shadows)
        self.view = replace(view, stretch=max(self.stretches, key=lambda s: s.line.length_m))

    def seen_from(self, stretch: Stretch) -> Self:
        """The same landscape, with the brightness and the shadows of one of its `stretches`."""
        if stretch is self.view.stretch:
            return self
        other = copy.copy(self)
        other.view = replace(self.view, stretch=stretch)
        vars(other).pop("horizon", None)
        return other

    def _sigma0_curve(self, terrain: Terrain) -> np.ndarray:
        """Linear σ⁰ at `_ANGLES_DEG`."""
        level_db = terrain.sigma0_db(_ANGLES_DEG, self.view.frequency_hz, self.view.polarization)
        if terrain.name is None:
            return 10 ** (level_db / 10)
        fading = np.minimum(
            np.cos(np.radians(_ANGLES_DEG)) / math.cos(math.radians(_GRAZING_DEG)), 1
        )
        return 10 ** (level_db / 10) * fading

    def _in_reach(self, box: Box) -> Box:
        return common_box(box, self.view.box)

    def _objects_in(self, box: Box) -> np.ndarray:
        """The indices of the buildings and trees that are in a box or close to it."""
        x, y, radius_m, _ = self._object_table
        outside_m = np.max([box[0] - x, x - box[1], box[2] - y, y - box[3]], axis=0)
        return np.flatnonzero(outside_m <= 2 * radius_m)

    def count(self, box: Box) -> float:
        """About how many scatterers a box holds.

        A cover that fills little of its bounding box counts for more, as the whole box is searched.
        """
        area_m2 = self._object_table[3, self._objects_in(box)].sum()
        for cover in self.covers:
            boxed_m2 = _area_m2(self._in_reach(cover.box))
            if part_m2 := _area_m2(self._in_reach(common_box(cover.box, box))):
                area_m2 += part_m2 * min(max(cover.area_m2 / boxed_m2, 1 / 20), 1)
        if self._world.nadir:
            area_m2 += _area_m2(self._nadir_box(box)) / _NADIR_COARSENESS**2
        return area_m2 / self.view.spacing_m**2

    def heights_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The height of the ground: zero with no DEM, and NaN beyond a DEM's edges."""
        return self._dem.sample(x, y, smooth=True) if self._dem else np.zeros_like(x)

    def on_ground(self, x: np.ndarray, y: np.ndarray, name: str) -> np.ndarray:
        """Positions (n, 3) on the ground. Points off the DEM raise an error that uses `name`."""
        z = heights_on(self._dem, x, y, name) if self._dem else np.zeros_like(x)
        return np.column_stack([x, y, z])

    def sees(self, position_m: np.ndarray) -> np.ndarray:
        """Whether points (n, 3) are out of the shadows."""
        return self.horizon.sees(position_m) if self.horizon else np.ones(len(position_m), bool)

    @cached_property
    def horizon(self) -> Horizon | None:
        """The shadow map, or None if nothing can cast a shadow."""
        boxes = [box_of(foot[None, :2], thing.radius_m) for thing, foot in self._objects]
        boxes += [self._dem.box] if self._dem else []
        if not boxes:
            return None
        whole = box_of(np.array([corner for box in boxes for corner in (box[::2], box[1::2])]))
        return Horizon(self.view, self._in_reach(whole), self._dem, self._objects)

    def scatterers(self, box: Box) -> Iterator[Scatterers]:
        """Chunks of all the illuminated scatterers in a box, and perhaps some just outside it."""
        for index in range(len(self.covers)):
            for part in self._cover_scatterers(index, box):
                yield disturbed(part, self._world.disturbances, self._world.seed)
        for thing, foot_m in (self._objects[index] for index in self._objects_in(box)):
            assert self.horizon
            for face in thing.faces(foot_m, self.view, self._world.seed, 1.5 * self.horizon.cell_m):
                yield self._illuminated(face)
        yield from self._nadir_scatterers(box)

    def _illuminated(self, face: Face) -> Scatterers:
        visible = self.sees(face.clear_m) & (face.amplitude_m != 0)
        return Scatterers(face.position_m[visible], face.amplitude_m[visible].astype(np.complex64))

    def _cover_scatterers(self, index: int, box: Box) -> Iterator[Scatterers]:
        """One cover's scatterers, where no later cover hides it, at the local incidence angle."""
        cover, view = self.covers[index], self.view
        if not _area_m2(box := self._in_reach(common_box(cover.box, box))):
            return
        above = [other for other in self.covers[index + 1 :] if _overlap(other, cover)]
        for x, y, phasor in lattice(box, view.spacing_m, self._world.seed):
            shown = cover.holds(x, y)
            for other in above:
                west, east, south, north = other.box
                near = np.flatnonzero(
                    shown & (y >= south) & (y <= north) & (x >= west) & (x <= east)
                )
                shown[near] = ~other.holds(x[near], y[near])
            position_m = self.on_ground(x[shown], y[shown], cover.name)
            normals = self._normals(position_m)
            area_ratio = np.linalg.norm(normals, axis=1)  # sloping area over horizontal area
            cosine = (view.toward_radar(position_m) * normals).sum(axis=1) / area_ratio
            incidence_deg = np.degrees(np.arccos(np.clip(cosine, 0, 1)))
            sigma0 = cover.sigma0(x[shown], y[shown], incidence_deg) * (cosine >= 0)
            amplitude_m = phasor[shown] * np.sqrt(sigma0 * area_ratio) * view.spacing_m
            yield self._illuminated(Face(position_m, amplitude_m, position_m))

    def _normals(self, position_m: np.ndarray) -> np.ndarray:
        """The ground's normal at each point, scaled so that its z is 1."""
        normals = np.tile([0.0, 0.0, 1.0], (len(position_m), 1))
        if self._dem:
            x, y, z = position_m.T
            half_m = self._dem.step_m / 2
            for axis, (dx, dy) in enumerate(np.eye(2) * half_m):
                behind, ahead = (self.heights_m(x + s * dx, y + s * dy) - z for s in (-1, 1))
                behind, ahead = (
                    np.where(np.isnan(behind), -ahead, behind),
                    np.where(np.isnan(ahead), -behind, ahead),
                )
                normals[:, axis] = np.nan_to_num(behind - ahead) / (2 * half_m)
        return normals

    def _nadir_box(self, box: Box) -> Box:
        """The part of the nadir strip beside a box, along and across track from the middle."""
        assert self._world.nadir
        line = self.view.line
        half_m = _NADIR_SLOPES * self._world.nadir.rms_slope * abs(line.start_m[2])
        corners = np.array([(x, y) for x in box[:2] for y in box[2:]])
        ahead = (corners - line.start_m[:2]) @ line.forward[:2] - line.length_m / 2
        end_m = half_m + line.length_m / 2
        first, last = np.clip([ahead.min(), ahead.max()], -end_m, end_m)
        return first, last, -half_m, half_m

    def _nadir_scatterers(self, box: Box) -> Iterator[Scatterers]:
        """The specular return from the strip of ground below the track."""
        if not (nadir := self._world.nadir):
            return
        spacing_m, height_m = _NADIR_COARSENESS * self.view.spacing_m, self.view.line.start_m[2]
        for x, y, aside, phasor in self._nadir_lattice(self._nadir_box(box), spacing_m):
            position_m = self.on_ground(x, y, "nadir")
            incidence_deg = np.degrees(np.arctan2(aside, height_m - position_m[:, 2]))
            sigma0 = specular_sigma0(
                incidence_deg, 10 ** (nadir.reflectivity_db / 10), nadir.rms_slope
            )
            yield Scatterers(
                position_m, (phasor * np.sqrt(sigma0) * spacing_m).astype(np.complex64)
            )

    def _nadir_lattice(self, strip: Box, spacing_m: float) -> Iterator[tuple[np.ndarray, ...]]:
        """Chunks of x, y, distance from the line, and phasor, in a part of the nadir strip.

        The lattice lies along a flight of one stretch. With several it lies along x and y, so that
        they share the scatterers where their strips meet.
        """
        line, seed = self.view.line, own_seed(self._world.seed)
        middle = (line.start_m + line.length_m / 2 * line.forward)[:2]
        axes = np.array([line.forward[:2], self.view.side[:2]])
        if len(self.stretches) == 1:
            for ahead, aside, phasor in lattice(strip, spacing_m, seed):
                x, y = (middle + np.outer(ahead, axes[0]) + np.outer(aside, axes[1])).T
                yield x, y, aside, phasor
            return
        corners = middle + np.array([(a, b) for a in strip[:2] for b in strip[2:]]) @ axes
        for x, y, phasor in lattice(box_of(corners), spacing_m, seed):
            ahead, aside = axes @ (np.array([x, y]) - middle[:, None])
            inside = (ahead >= strip[0]) & (ahead < strip[1]) & (np.abs(aside) < strip[3])
            yield x[inside], y[inside], aside[inside], phasor[inside]


def _area_m2(box: Box) -> float:
    return (box[1] - box[0]) * (box[3] - box[2])


def _overlap(a: Cover, b: Cover) -> bool:
    return bool((np.maximum(a.box, b.box)[::2] <= np.minimum(a.box, b.box)[1::2]).all())

"""Speckle that is fixed to the ground: each scatterer depends only on its cell and the seed."""

import math
from collections.abc import Iterator

import numpy as np

from processing.core.frames import Box

# Points generated at once: a round figure that keeps temporary arrays to about a megabyte.
_CHUNK = 2**17


def mixed(bits: np.ndarray) -> np.ndarray:
    """Hash 64-bit integers with the SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def lattice(
    box: Box, spacing_m: float, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Chunks of x, y and unit phasors inside a box, one at a random position in each cell.

    With only a few points to a resolution cell, equal magnitudes come nearer to Rayleigh speckle
    than Gaussian amplitudes, which add a texture of their own.
    """
    west, east, south, north = box
    columns = np.arange(math.floor(west / spacing_m), math.ceil(east / spacing_m))
    rows = np.arange(math.floor(south / spacing_m), math.ceil(north / spacing_m))
    row_keys = mixed(mixed(np.array([seed + 1], np.uint64)) + rows.astype(np.uint64))
    step = max(1, _CHUNK // max(len(columns), 1))
    for first in range(0, len(rows), step):
        strip = slice(first, first + step)
        bits = mixed(
            row_keys[strip, None] + columns.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        )
        dx, dy, turns = (
            (bits >> np.uint64(21 * i) & np.uint64(2**21 - 1)) / 2**21 for i in range(3)
        )
        x, y = (columns + dx) * spacing_m, (rows[strip, None] + dy) * spacing_m
        inside = (x >= west) & (x < east) & (y >= south) & (y < north)
        angle = (2 * np.pi * turns[inside]).astype(np.float32)
        yield x[inside], y[inside], np.cos(angle) + 1j * np.sin(angle)


def own_seed(seed: int, *place: float) -> int:
    """A seed for one object or face, from the scene's seed and numbers that identify it."""
    words = np.array(place, float).view(np.uint64).tolist()
    return int(np.random.SeedSequence([seed, *words]).generate_state(1)[0])

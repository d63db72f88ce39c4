"""Fast factorised backprojection (FFBP), for any track and any surface.

See L. M. H. Ulander, H. Hellsten and G. Stenström, "Synthetic-aperture radar processing using fast
factorized back-projection", IEEE Trans. Aerospace and Electronic Systems 39(3), 2003.

A short subaperture resolves angles only coarsely. Its image, a subimage, is therefore formed on a
small polar grid and then interpolated onto the pixels. A long subaperture's subimage is formed from
those of shorter ones in the same way. `Subimage.form` shows the steps for one subaperture.

A subimage cannot serve tiles at the edge of the beam, near the radar or under it. They take shorter
subapertures, or the lines themselves. The result is thus that of direct backprojection, with the
same sharp beam edges, to the accuracy of the interpolation.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from processing.core.kernels.threads import run_all, spans, thread_count
from processing.focus.backprojection.algorithm import Backprojection, tile_tasks
from processing.focus.backprojection.line_batches import Batch, Batches
from processing.focus.backprojection.tiles import TILE, Tiles
from processing.focus.ffbp.subimage import Subimage, upsampling_taps
from processing.focus.focuser import GroundSetup

ACCURACY_DB = -45.0  # the default error against direct backprojection: 10 dB under Taylor sidelobes
ACCURACIES_DB = -60.0, -20.0  # the limits; the gridding kernel itself aliases at −61 dB
# The factorisation, chosen by trial. It sets the speed; `accuracy_db` sets the error.
BRANCHES = 6  # shorter subapertures that make up a long one
LEAST_LINES = 12  # a shorter subaperture is backprojected directly
SPLIT_LINES = 256  # a longer subaperture is formed from shorter ones
# Measured costs of forming a node, merging into a point, and setting up a subimage. The unit is the
# time that direct backprojection takes for one pixel and one line.
_NODE_COST, _MERGE_COST, _SUBIMAGE_COST = 30.0, 5.0, 1e6
_MOST_NODES = 2e7  # in one subimage, which is 2 GB at _NODE_BYTES
_NODE_BYTES = 100  # includes room for the other subimages that are held at the same time
_PROFILE_BYTES = 2**27  # the most that one subaperture's range profiles may take; a round number
# The subaperture lengths that are tried, in lines. Each is about 1.5 times the last, but for a gap
# above SPLIT_LINES, where a second stage begins to add its cost.
_SIZES = 16, 24, 36, 54, 80, 120, 180, 256, 540, 800, 1200

# A function that adds something to tiles, and the indices of the tiles to add it to.
Step = tuple[Callable[[Tiles, np.ndarray], None], np.ndarray]


class Factorised(Backprojection):
    """Backprojection in which subimages stand in for the lines, wherever that is faster."""

    algorithm = "ffbp"
    block_pixel_lines = 4e10

    def __init__(self, setup: GroundSetup) -> None:
        super().__init__(setup)
        self._most_nodes = min(_MOST_NODES, setup.memory_bytes / _NODE_BYTES)
        # Four errors add in power: one for each axis in each of two stages.
        self._tolerance = 10 ** (setup.accuracy_db / 20) / 2
        self.margin_cells = 2 * upsampling_taps(self._tolerance).shape[1] + 8
        look_side = setup.ramps[0].recording.look_side
        self._sides = [look_side] if look_side and setup.looks[0].sines else ["left", "right"]

    def speedup(self) -> float:
        """Estimate how many times faster than direct backprojection this job would be."""
        area = self._areas[len(self._areas) // 2]
        tiles = self._tiled(area).tiles
        speedups = [self._best_size(each, tiles)[1] for each in self._batches(area, self.looks[0])]
        return min(speedups, default=1.0)

    def _backproject(self, batches: Batches, tiles: Tiles, channel: int) -> Iterator[int]:
        """Split the lines into subapertures, form their subimages, and merge those into tiles."""
        every = np.arange(len(tiles.sums))
        subapertures = _even_subapertures(len(batches.lines), self._best_size(batches, tiles)[0])

        def prepare(subaperture: slice) -> list[Step]:
            batch = batches.read(subaperture, channel, threaded=False)  # range compression
            return list(self._steps(batch, tiles, every))  # form the subimages

        # Each group is prepared while the one before is merged, so that no thread is left idle.
        merges: list[Callable[[], Any]] = []
        for group in [*spans(len(subapertures), thread_count()), slice(0)]:
            preparing = [partial(prepare, subaperture) for subaperture in subapertures[group]]
            prepared = run_all(lambda task: task(), preparing + merges)[: len(preparing)]
            steps = [step for steps in prepared for step in steps]
            merges = [partial(_apply_steps, steps, tiles, share) for share in tile_tasks(tiles)]
            yield sum(subaperture.stop - subaperture.start for subaperture in subapertures[group])

    def _steps(self, batch: Batch, tiles: Tiles, chosen: np.ndarray) -> Iterator[Step]:
        """The steps that add a subaperture to the chosen tiles.

        Its subimage serves the tiles that it can, if that saves time. The rest go to
        `_child_steps`.
        """
        for side in self._sides if len(batch) >= LEAST_LINES else ():
            plan = self._subimage(batch, tiles, chosen, side)
            if plan and _saving(plan, len(batch)) > 0:
                fill = partial(self._fill, batch.widened(*plan.beam_sines))
                yield from ((plan.form(n, fill), plan.merged) for n in range(len(plan.heights_m)))
                chosen = plan.remaining
        if len(chosen):
            yield from self._child_steps(batch, tiles, chosen)

    def _subimage(
        self, batch: Batch, tiles: Tiles, chosen: np.ndarray, side: str
    ) -> Subimage | None:
        plan = Subimage.plan(batch, tiles, chosen, side, self._tolerance)
        return plan if plan and plan.nodes <= self._most_nodes else None

    def _child_steps(self, batch: Batch, tiles: Tiles, chosen: np.ndarray) -> Iterator[Step]:
        """The steps that add a subaperture as shorter ones or, if it is short, line by line."""
        if len(batch) <= SPLIT_LINES:
            yield batch.add, chosen
            return
        for subaperture in _even_subapertures(len(batch), -(-len(batch) // BRANCHES)):
            yield from self._steps(batch.part(subaperture), tiles, chosen)

    def _fill(self, batch: Batch, nodes: Tiles) -> None:
        """Backproject a subaperture onto the nodes of its own subimage. This is the recursion."""
        for add, chosen in self._child_steps(batch, nodes, np.arange(len(nodes.sums))):
            add(nodes, chosen)

    def _best_size(self, batches: Batches, tiles: Tiles) -> tuple[int, float]:
        """The fastest subaperture length and its speed-up, estimated at the middle of the lines."""
        count, stride = len(batches.lines), 1 + len(tiles.sums) // 2048 * 2
        sample = np.arange(0, len(tiles.sums), stride)
        affordable = batches.lines_within(min(_PROFILE_BYTES, self._memory_bytes / 8))
        most = max(min(count, affordable), _SIZES[0])
        best, least_share = _SIZES[0], 1.0
        for size in (size for size in _SIZES if size <= most):
            batch = batches.geometry_only(slice(max(count - size, 0) // 2, (count + size) // 2))
            for side in self._sides:
                if plan := self._subimage(batch, tiles, sample, side):
                    seen = (len(plan.merged) + len(plan.remaining)) * stride * TILE * size
                    if (share := 1 - _saving(plan, size, stride) / seen) < least_share:
                        best, least_share = size, share
        return best if least_share < 1 else min(most, SPLIT_LINES), 1 / least_share


def _cost(lines: float) -> float:
    """The cost of adding a subaperture to one point through `_child_steps`."""
    if lines <= SPLIT_LINES:
        return lines
    return BRANCHES * _MERGE_COST + 2 * (_NODE_COST + _cost(lines / BRANCHES))


def _saving(plan: Subimage, lines: int, stride: int = 1) -> float:
    """The cost that a subimage saves over direct backprojection.

    If the plan was made for a sample of the tiles, each of them stands for `stride` tiles.
    """
    points, layers = len(plan.merged) * stride * TILE, len(plan.heights_m)
    formed = plan.nodes * (_NODE_COST + _cost(lines)) + layers * _SUBIMAGE_COST
    return points * (lines - layers * _MERGE_COST) - formed


def _even_subapertures(count: int, size: int) -> list[slice]:
    """Split `count` lines into nearly equal subapertures of at most `size`."""
    return spans(count, -(-count // -(-count // size)))


def _apply_steps(steps: list[Step], tiles: Tiles, share: slice) -> None:
    """Apply the steps to one thread's share of the tiles."""
    for add, chosen in steps:
        first, stop = np.searchsorted(chosen, (share.start, share.stop))
        if first < stop:
            add(tiles, chosen[first:stop])

"""Fast factorised backprojection, for any track and any surface.

A short run of lines resolves angles only coarsely, so its image is formed on a small polar grid and
interpolated onto the pixels. A long run's image is formed from those of shorter runs in the same
way. Tiles that a run's image cannot serve, at the edge of the beam, near the radar or under it,
take shorter runs or the lines themselves. So the result is that of direct backprojection, with the
same hard edges, to the accuracy of the interpolation.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from processing.core.kernels.threads import run_all, spans, thread_count
from processing.focus.backprojection.algorithm import Backprojection, shares_of
from processing.focus.backprojection.line_batches import Batch, Batches
from processing.focus.backprojection.tiles import TILE, Tiles
from processing.focus.ffbp.subimage import Subimage, refining_taps
from processing.focus.focuser import GroundSetup

ACCURACY_DB = -45.0
ACCURACIES_DB = -60.0, -20.0
BRANCHES = 6
LEAST_LINES = 12  # of a run
SPLIT_LINES = 256  # a longer run is made of shorter ones
# Measured, in the time that direct backprojection takes for one pixel and line.
_NODE_COST, _MERGE_COST, _RUN_COST = 30.0, 5.0, 1e6
_MOST_NODES = 2e7
_NODE_BYTES = 100  # with room for the other runs that are held at the same time
_PROFILE_BYTES = 2**27
_SIZES = 16, 24, 36, 54, 80, 120, 180, 256, 540, 800, 1200

Step = tuple[Callable[[Tiles, np.ndarray], None], np.ndarray]  # adds to tiles; and which of them


class Factorised(Backprojection):
    algorithm = "ffbp"
    block_pixel_lines = 4e10

    def __init__(self, setup: GroundSetup) -> None:
        super().__init__(setup)
        self._most_nodes = min(_MOST_NODES, setup.memory_bytes / _NODE_BYTES)
        self._tolerance = 10 ** (setup.accuracy_db / 20) / 2  # for each axis of each of two stages
        self.margin_cells = 2 * refining_taps(self._tolerance).shape[1] + 8
        look_side = setup.ramps[0].recording.look_side
        self._sides = [look_side] if look_side and setup.looks[0].sines else ["left", "right"]

    def speedup(self) -> float:
        """About how many times as fast as direct backprojection it would be."""
        area = self._areas[len(self._areas) // 2]
        tiles = self._tiled(area).tiles
        gains = [self._best_size(each, tiles)[1] for each in self._batches(area, self.looks[0])]
        return min(gains, default=1.0)

    def _add(self, batches: Batches, tiles: Tiles, channel: int) -> Iterator[int]:
        every = np.arange(len(tiles.sums))
        runs = _even_runs(len(batches.lines), self._best_size(batches, tiles)[0])

        def prepare(run: slice) -> list[Step]:
            return list(self._steps(batches.read(run, channel, threaded=False), tiles, every))

        # Runs are prepared while the last few are merged, so that no thread is left idle.
        merges: list[Callable[[], Any]] = []
        for group in [*spans(len(runs), thread_count()), slice(0)]:
            preparing = [partial(prepare, run) for run in runs[group]]
            prepared = run_all(lambda task: task(), preparing + merges)[: len(preparing)]
            steps = [step for steps in prepared for step in steps]
            merges = [partial(_take_steps, steps, tiles, share) for share in shares_of(tiles)]
            yield sum(run.stop - run.start for run in runs[group])

    def _steps(self, batch: Batch, tiles: Tiles, chosen: np.ndarray) -> Iterator[Step]:
        """What adds a run to some tiles: its subimages where they pay, and its parts elsewhere."""
        for side in self._sides if len(batch) >= LEAST_LINES else ():
            plan = self._subimage(batch, tiles, chosen, side)
            if plan and _saving(plan, len(batch)) > 0:
                fill = partial(self._fill, batch.widened(*plan.lit_sines))
                yield from ((plan.form(n, fill), plan.merged) for n in range(len(plan.heights_m)))
                chosen = plan.left
        if len(chosen):
            yield from self._parts(batch, tiles, chosen)

    def _subimage(
        self, batch: Batch, tiles: Tiles, chosen: np.ndarray, side: str
    ) -> Subimage | None:
        plan = Subimage.plan(batch, tiles, chosen, side, self._tolerance)
        return plan if plan and plan.nodes <= self._most_nodes else None

    def _parts(self, batch: Batch, tiles: Tiles, chosen: np.ndarray) -> Iterator[Step]:
        if len(batch) <= SPLIT_LINES:
            yield batch.add, chosen
            return
        for run in _even_runs(len(batch), -(-len(batch) // BRANCHES)):
            yield from self._steps(batch.part(run), tiles, chosen)

    def _fill(self, batch: Batch, nodes: Tiles) -> None:
        for add, chosen in self._parts(batch, nodes, np.arange(len(nodes.sums))):
            add(nodes, chosen)

    def _best_size(self, batches: Batches, tiles: Tiles) -> tuple[int, float]:
        """The length of run that saves most, as tried in the middle of the lines; and its gain."""
        count, stride = len(batches.lines), 1 + len(tiles.sums) // 2048 * 2
        sample = np.arange(0, len(tiles.sums), stride)
        affordable = batches.lines_within(min(_PROFILE_BYTES, self._memory_bytes / 8))
        most = max(min(count, affordable), _SIZES[0])
        best, least_share = _SIZES[0], 1.0
        for size in (size for size in _SIZES if size <= most):
            batch = batches.bare(slice(max(count - size, 0) // 2, (count + size) // 2))
            for side in self._sides:
                if plan := self._subimage(batch, tiles, sample, side):
                    seen = (len(plan.merged) + len(plan.left)) * stride * TILE * size
                    if (share := 1 - _saving(plan, size, stride) / seen) < least_share:
                        best, least_share = size, share
        return best if least_share < 1 else min(most, SPLIT_LINES), 1 / least_share


def _cost(lines: float) -> float:
    """Of adding a run to one point, by the parts that `_parts` takes."""
    if lines <= SPLIT_LINES:
        return lines
    return BRANCHES * _MERGE_COST + 2 * (_NODE_COST + _cost(lines / BRANCHES))


def _saving(plan: Subimage, lines: int, stride: int = 1) -> float:
    """Over direct backprojection. stride: the tiles that each of the plan's stands for."""
    points, layers = len(plan.merged) * stride * TILE, len(plan.heights_m)
    formed = plan.nodes * (_NODE_COST + _cost(lines)) + layers * _RUN_COST
    return points * (lines - layers * _MERGE_COST) - formed


def _even_runs(count: int, size: int) -> list[slice]:
    return spans(count, -(-count // -(-count // size)))


def _take_steps(steps: list[Step], tiles: Tiles, share: slice) -> None:
    for add, chosen in steps:
        first, stop = np.searchsorted(chosen, (share.start, share.stop))
        if first < stop:
            add(tiles, chosen[first:stop])

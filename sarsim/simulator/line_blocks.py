"""The simulation as a `Job`: blocks of lines that can be computed in any order, anywhere."""

import bisect
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from processing.core.blocks.job import Formed
from processing.core.blocks.worker import warn_once, with_warnings
from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import run_all, spans, thread_count
from processing.core.progress import Advance
from processing.data.recording import Recording
from sarsim.scene import Scene
from sarsim.simulator.chain.converter import warn_of_clipping
from sarsim.simulator.protocols import Engine, Recorder
from sarsim.simulator.segments import TrackSegments
from sarsim.simulator.signal_model import Lines

# The samples in a task: enough to hide Python's overhead, and the most allowed, which bounds each
# thread's memory. Both are round figures chosen by trial.
_AMPLE_SAMPLES, _TASK_SAMPLES = 2**18, 2**22
# Aim for this many blocks even in a small recording, so that an interruption loses only about 3 %
# of the work.
_SLOW_BLOCKS = 32


class _Segment(NamedTuple):
    """The lines that share one set of scatterers."""

    stretch: int
    lines: slice
    tasks: range  # counted from the channel's first


class LineBlocks:
    """Divides a recording into tasks, one for a thread at a time, and groups them into blocks.

    The tasks' boundaries depend only on the scene and the engine, so neither the block size nor the
    number of threads changes a result. A block never spans two channels or two track segments.
    """

    label = "Simulating"

    def __init__(
        self,
        scene: Scene,
        segments: TrackSegments,
        engine: Engine,
        lines: Lines,
        blank: Recording,
        block_samples: int,
        memory_bytes: float,
    ) -> None:
        """`block_samples` is the preferred size of a block, and `memory_bytes` its limit."""
        self._scene, self._segments, self._engine = scene, segments, engine
        self._lines, self._blank = lines, blank
        self._warned: set[str] = set()
        self._current: tuple[tuple[int, int], Recorder] | None = None
        channels, count, width = blank.samples.shape
        self._ramps = len(np.unique(lines.direction))
        # Many short tasks would keep the threads waiting on the interpreter.
        ample = min(max(_AMPLE_SAMPLES / width, LANES), count / self._ramps / _SLOW_BLOCKS)
        task_lines = engine.lines_per_task(scene.radar, max(segments.scatterers), ample)
        self._task_lines = self._ramps * max(1, min(task_lines, _TASK_SAMPLES // width))
        self._parts = self._cut_into_segments()
        self._tasks = self._parts[-1].tasks.stop  # in each channel
        self.units = channels * self._tasks
        task_samples = self._task_lines * width
        busy = 4 * thread_count()
        efficient = min(block_samples // task_samples, max(4 * busy, self.units // _SLOW_BLOCKS))
        affordable = int(memory_bytes // (task_samples * blank.samples.dtype.itemsize))
        self._block_tasks = min(max(busy, efficient), affordable)
        self._recorder(0, 0)  # so that errors and warnings come before any work starts

    def _cut_into_segments(self) -> list[_Segment]:
        """A stretch begins on an up ramp, and its segments on whole tasks."""
        time_s, size = self._lines.time_s, self._task_lines
        starts = np.searchsorted(time_s[:: self._ramps], self._segments.starts_s[1:]) * self._ramps
        edges = [0, *np.minimum(starts, len(time_s)).tolist(), len(time_s)]
        parts: list[_Segment] = []
        for stretch, (first, stop) in enumerate(pairwise(edges)):
            tasks = math.ceil(math.ceil((stop - first) / size) / self._segments.counts[stretch])
            for lines in spans(stop, tasks * size, first):
                done = parts[-1].tasks.stop if parts else 0
                own = math.ceil((lines.stop - lines.start) / size)
                parts.append(_Segment(stretch, lines, range(done, done + own)))
        return parts

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the recorder, which is large and which a worker can rebuild."""
        return self.__dict__ | {"_current": None}

    def identity(self) -> Any:
        return self._segments.identity(), self._engine.name, self._blank, self._task_lines

    def blocks(self, least: int) -> list[range]:
        size = min(self._block_tasks, self.units // least)
        return [
            range(tasks.start, tasks.stop)
            for first in range(0, self.units, self._tasks)
            for part in self._parts
            for tasks in spans(first + part.tasks.stop, size, first + part.tasks.start)
        ]

    def _recorder(self, channel: int, segment: int) -> Recorder:
        """The recorder for a channel and a track segment. Only the latest is kept."""
        if self._current is None or self._current[0] != (channel, segment):
            self._current = None  # free the old scatterers before making the new ones
            recorder, caught = with_warnings(lambda: self._new_recorder(channel, segment))
            # Each segment raises the same warnings with different numbers, so ignore the numbers.
            warn_once(caught, self._warned, lambda message: re.sub(r"[-\d.]", "", message))
            self._current = (channel, segment), recorder
        return self._current[1]

    def _new_recorder(self, channel: int, segment: int) -> Recorder:
        scene, part = self._scene.for_channel(channel), self._parts[segment]
        time_s = self._lines.time_s[part.lines]
        population = self._segments.population(part.stretch, time_s[0], time_s[-1])
        return self._engine.recorder(scene, population)

    def form(self, block: range, advance: Advance) -> Formed:
        channels, count, width = self._blank.samples.shape
        channel, first_task = divmod(block.start, self._tasks)
        segment = bisect.bisect_right(self._parts, first_task, key=lambda part: part.tasks.stop)
        part, recorder = self._parts[segment], self._recorder(channel, segment)
        first = part.lines.start + (first_task - part.tasks.start) * self._task_lines
        stop = min(first + len(block) * self._task_lines, part.lines.stop)
        lines, receiver = self._lines, self._scene.radar.receiver
        out = np.empty((stop - first, width), self._blank.samples.dtype)

        def record(task: slice) -> None:
            for start in range(task.start, min(task.start + self._ramps, task.stop)):
                numbers = np.arange(start, task.stop, self._ramps)
                values = recorder.record(numbers, lines.time_s[numbers], lines.direction[start])
                if receiver.adc and self._scene.simulation.noise:
                    values = np.ascontiguousarray(
                        values, np.complex64 if receiver.iq else np.float32
                    )
                    receiver.adc.store(values.view(np.float32), receiver.full_scale)
                out[numbers - first] = values
            advance((task.stop - task.start) / count / channels)

        run_all(record, spans(stop, self._task_lines, first))
        tally = recorder.pop_clipping_counts()
        return Formed((channel, slice(first, stop), slice(0, width)), out, tally)

    def finish(self, tallies: Sequence[Any]) -> None:
        if counts := [tally for tally in tallies if tally]:
            warn_of_clipping(counts)

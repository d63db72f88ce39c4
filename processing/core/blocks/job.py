"""The protocol that simulation and focusing share: any block can be computed independently."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from processing.core.kernels.threads import run_all, spans
from processing.core.progress import Advance, progress

Index = tuple[Any, ...]  # the channel if there is one, then a slice of rows and a slice of columns

_VALUES_PER_COPY = 2**21  # 16 MB of complex64, enough to outweigh handing it to a thread


class Formed(NamedTuple):
    """A computed block: its values, and the index of the whole result at which they belong."""

    place: Index
    values: np.ndarray
    tally: Any  # what `Job.finish` needs to know of this block, as plain JSON values


class Job(Protocol):
    """Work made of `units` pieces, numbered from 0. A block is a range of consecutive units.

    The units are fixed by the settings alone, so the result does not depend on their grouping.
    """

    label: str
    units: int

    def blocks(self, least: int) -> list[range]:
        """Divide all the units into blocks: at least `least` of them, if that is possible."""

    def form(self, block: range, advance: Advance) -> Formed:
        """Compute one of `blocks`, or part of one. `advance` takes fractions of the whole job."""

    def finish(self, tallies: Sequence[Any]) -> None:
        """Issue the warnings that depend on the tallies of all the blocks together."""

    def identity(self) -> Any:
        """Everything that the result depends on, to be hashed by `fingerprint`."""


def in_memory(job: Job, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Compute every block of a job in this process, and assemble them into one array."""
    whole, tallies = np.empty(shape, dtype), []
    with progress(job.label) as advance:
        for block in job.blocks(1):
            place, values, tally = job.form(block, advance)
            tallies.append(tally)
            if values.size == whole.size:  # the only block, so it need not be copied
                whole = np.ascontiguousarray(values).reshape(shape)
            else:
                _copy(values, whole[place])
    job.finish(tallies)
    return whole


def _copy(values: np.ndarray, target: np.ndarray) -> None:
    """Copy on every core, because the first write to newly allocated memory is slow."""
    parts = spans(len(values), _VALUES_PER_COPY // values.shape[1])
    run_all(lambda rows: np.copyto(target[rows], values[rows]), parts)


def remaining(blocks: Sequence[range], finished: Sequence[range]) -> Iterator[range]:
    """The parts of `blocks` still to do. An earlier run may have divided `finished` differently."""
    done = set().union(*finished)
    for block in blocks:
        for is_done, group in groupby(block, done.__contains__):
            if not is_done:
                units = list(group)
                yield range(units[0], units[-1] + 1)

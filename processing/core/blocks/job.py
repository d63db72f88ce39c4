"""What simulating and focusing have in common: any block can be made from the settings alone."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from processing.core.kernels.threads import run_all, spans
from processing.core.progress import Advance, progress

Index = tuple[Any, ...]  # any channel, then a slice of rows and a slice of columns

_VALUES_A_COPY = 2**21


class Formed(NamedTuple):
    place: Index
    values: np.ndarray
    tally: Any  # what `Job.finish` needs to know of this block, as plain JSON values


class Job(Protocol):
    """Its units lie on a fixed lattice and count from 0. A block is a run of them."""

    label: str
    units: int

    def blocks(self, least: int) -> list[range]:
        """All the units, in at least so many blocks where they can be cut that finely."""

    def form(self, block: range, advance: Advance) -> Formed:
        """One of `blocks`, or part of one. `advance` takes fractions of the whole job."""

    def finish(self, tallies: Sequence[Any]) -> None:
        """Warn of what only all the blocks together can show."""

    def identity(self) -> Any:
        """All that the result depends on, for `fingerprint`."""


def in_memory(job: Job, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    whole, tallies = np.empty(shape, dtype), []
    with progress(job.label) as advance:
        for block in job.blocks(1):
            place, values, tally = job.form(block, advance)
            tallies.append(tally)
            if values.size == whole.size:  # the only one, so it need not be copied
                whole = np.ascontiguousarray(values).reshape(shape)
            else:
                _copy(values, whole[place])
    job.finish(tallies)
    return whole


def _copy(values: np.ndarray, target: np.ndarray) -> None:
    """On every core, since the first touch of new memory is slow."""
    parts = spans(len(values), _VALUES_A_COPY // values.shape[1])
    run_all(lambda rows: np.copyto(target[rows], values[rows]), parts)


def remaining(blocks: Sequence[range], finished: Sequence[range]) -> Iterator[range]:
    """What is left of the blocks, once some that may have been cut otherwise are finished."""
    done = set().union(*finished)
    for block in blocks:
        for is_done, run in groupby(block, done.__contains__):
            if not is_done:
                units = list(run)
                yield range(units[0], units[-1] + 1)

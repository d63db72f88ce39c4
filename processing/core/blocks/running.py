"""Running a job's blocks into a file, in this process or on a cluster's workers."""

from contextlib import closing
from functools import partial
from typing import Any

from processing.core.blocks.checkpoint import checkpointed
from processing.core.blocks.cluster import Cluster
from processing.core.blocks.job import Job, remaining
from processing.core.blocks.part_file import PartFile
from processing.core.hdf5 import Layout
from processing.core.progress import progress
from processing.core.textfiles import PathName


def to_file(
    job: Job, layout: Layout, output: PathName, force: bool, cluster: Cluster | None
) -> None:
    """Compute and store every block that an earlier run of the same job has not finished."""
    with checkpointed(job, layout, output, force) as checkpoint, progress(job.label) as advance:
        advance(checkpoint.share)
        every = job.blocks(cluster.tasks_wanted() if cluster else 1)
        blocks = list(remaining(every, [entry.block for entry in checkpoint.entries]))
        if cluster is None:
            for block in blocks:
                place, values, tally = job.form(block, advance)
                checkpoint.part.store(place, values)
                checkpoint.add(block, tally)
                del values  # free this block's memory before the next is computed
        else:
            work = partial(_store_on_worker, job, checkpoint.part)
            with closing(cluster.results(work, blocks)) as results:
                for block, tally in results:
                    checkpoint.add(block, tally)
                    advance(len(block) / job.units)
        job.finish([entry.tally for entry in checkpoint.entries])


def _store_on_worker(job: Job, part: PartFile, block: range) -> Any:
    part.check_visible()
    place, values, tally = job.form(block, lambda fraction: None)
    part.store(place, values, sync=True)
    return tally

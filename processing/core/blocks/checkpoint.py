"""Resuming an interrupted run from its hidden files: the unfinished output and its journal."""

import glob
import logging
import os
import secrets
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from processing.core.blocks.fingerprint import fingerprint
from processing.core.blocks.job import Job
from processing.core.blocks.journal import Entry, Journal
from processing.core.blocks.part_file import Extent, PartFile, lay_out
from processing.core.hdf5 import Layout
from processing.core.output import check_disk, check_output, explained_write_errors
from processing.core.textfiles import PathName

# A run that stops sooner than this is quick to repeat, so it leaves no hidden files behind.
WORTH_KEEPING_S = 2.0
# How often finished blocks are synced to disk, and so about how much finished work a kill loses.
COMMIT_INTERVAL_S = 1.0

tell = logging.getLogger("sarsim").warning  # goes to stderr unless logging is configured


class Checkpoint:
    """The unfinished output of a job, with the record of which blocks it already holds."""

    part: PartFile

    def __init__(self, job: Job, output: Path) -> None:
        self._job, self._output = job, output
        self._folder = output.parent.resolve()
        self._stem = f".{output.name[:48]}.{zlib.crc32(os.fsencode(output.name)):08x}"
        self._journal = Journal(self._folder / f"{self._stem}.journal", output)
        self.entries: list[Entry] = []
        self._committed, self._worth_keeping = 0, False
        self._started_s, self._stopped = time.monotonic(), threading.Event()
        self._committer = threading.Thread(target=self._commit_until_stopped, daemon=True)

    @cached_property
    def _fingerprint(self) -> str:
        """The job's digest. It is computed only when needed, since it reads any input in memory."""
        return fingerprint(self._job.identity())

    @property
    def share(self) -> float:
        """The fraction of the job that is finished."""
        return sum(len(entry.block) for entry in self.entries) / self._job.units

    def _parts(self) -> list[Path]:
        return list(self._folder.glob(f"{glob.escape(self._stem)}.*.part"))

    def _discard_parts(self) -> None:
        for path in self._parts():
            path.unlink(missing_ok=True)

    def begin(self, layout: Layout) -> None:
        """Resume an earlier run of the same job if there is one, or else start a new part file."""
        self._worth_keeping = True  # until any earlier run's blocks are known to be of no use
        heading, entries = self._journal.read()
        if entries and (part := self._earlier_part(heading, layout)):
            self.part, self.entries, self._committed = part, entries, len(entries)
            tell(f"Resuming {self._output}: {self.share:.0%} of it is finished")
        else:
            if entries:
                tell(f"Starting {self._output} afresh: its unfinished file does not match this run")
            self._worth_keeping = False
            self._journal.clear()
            self._discard_parts()
            check_disk(self._output, layout.size_bytes)
            # A new name each time, so that a worker of an earlier run cannot write to this one.
            path = self._folder / f"{self._stem}.{secrets.token_hex(4)}.part"
            self.part = PartFile(path, lay_out(path, layout), layout.planes)
        self._committer.start()

    def _earlier_part(self, heading: Any, layout: Layout) -> PartFile | None:
        """The part file that the journal's heading names, if it belongs to this very job."""
        with suppress(KeyError, TypeError, ValueError):
            (path,) = (path for path in self._parts() if path.name == heading["part"])
            extents = [Extent(at, tuple(shape), dtype) for at, shape, dtype in heading["extents"]]
            if heading == self._heading(part := PartFile(path, extents, layout.planes)):
                return part
        return None

    def _heading(self, part: PartFile) -> dict[str, Any]:
        return {
            "fingerprint": self._fingerprint,
            "part": part.path.name,
            "bytes": part.path.stat().st_size,
            "extents": [
                [extent.offset, list(extent.shape), extent.dtype] for extent in part.extents
            ],
        }

    def add(self, block: range, tally: Any) -> None:
        """Record that a block has been written to the part file."""
        self.entries.append(Entry(block, tally))
        self._worth_keeping |= time.monotonic() - self._started_s >= WORTH_KEEPING_S

    def _commit_until_stopped(self) -> None:
        """Commit at intervals. It runs in its own thread, so the job never waits for the disk."""
        while not self._stopped.wait(COMMIT_INTERVAL_S):
            try:
                self._commit()
            except OSError as error:
                tell(f"Further blocks of {self._output} cannot be recorded for resuming: {error}")
                return

    def _commit(self) -> None:
        """Sync the new blocks and only then list them, so the journal never claims lost data."""
        if new := self.entries[self._committed :]:
            with self.part.path.open("r+b") as stream:
                os.fsync(stream.fileno())
            self._journal.add(new, None if self._committed else self._heading(self.part))
            self._committed += len(new)

    def stop(self) -> None:
        self._stopped.set()
        if self._committer.is_alive():
            self._committer.join()

    def close(self, finished: bool) -> None:
        """Remove the hidden files, unless the run is unfinished and worth resuming."""
        keep = self._worth_keeping and not finished
        try:
            self.stop()
            if keep and self.entries:
                with suppress(OSError):
                    self._commit()
                    tell(
                        f"{self.share:.0%} of {self._output} is kept in {self._stem}.*: run the "
                        "same command again to resume"
                    )
        finally:
            keep = keep and any(self._parts())
            if not keep:
                self._discard_parts()
            self._journal.close(keep)


@contextmanager
def checkpointed(job: Job, layout: Layout, output: PathName, force: bool) -> Iterator[Checkpoint]:
    """Yield a job's checkpoint, and rename its part file to `output` if no exception is raised."""
    path = check_output(output, force)
    with explained_write_errors(path):
        checkpoint, finished = Checkpoint(job, path), False
        try:
            checkpoint.begin(layout)
            yield checkpoint
            checkpoint.stop()
            checkpoint.part.path.replace(check_output(path, force))
            finished = True
        finally:
            checkpoint.close(finished)

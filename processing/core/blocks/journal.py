"""The list of a part file's finished blocks, as lines of JSON. The first identifies the job."""

import json
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from processing.core.errors import SarsimError


class Entry(NamedTuple):
    block: range
    tally: Any


class Journal:
    """The journal file. It is locked while open, so that one run at a time writes an output."""

    def __init__(self, path: Path, output: Path) -> None:
        self.path = path
        self._stream = path.open("a+b", buffering=0)
        if not self._lock():
            self._stream.close()
            raise SarsimError(f"another run is writing {output}: stop it, or choose another name")

    def _lock(self) -> bool:
        """Try to take the lock. Where the system has no locks, assume that the file is free."""
        if sys.platform == "win32":
            return True
        import fcntl

        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The run that held the lock may have removed the file since it was opened.
            return os.path.samestat(os.fstat(self._stream.fileno()), self.path.stat())
        except (BlockingIOError, FileNotFoundError):
            return False
        except OSError:  # a file system with no locks
            return True

    def read(self) -> tuple[Any, list[Entry]]:
        """The heading and the entries. A last line left incomplete by a kill is removed."""
        self._stream.seek(0)
        text = self._stream.read()
        text = text[: text.rfind(b"\n") + 1]
        self._stream.truncate(len(text))
        try:
            heading, *rows = map(json.loads, text.splitlines())
            return heading, [Entry(range(first, stop), tally) for first, stop, tally in rows]
        except (ValueError, TypeError):
            return None, []

    def clear(self) -> None:
        self._stream.truncate(0)

    def add(self, entries: list[Entry], heading: Any = None) -> None:
        rows = [heading] if heading else []
        rows += [[block.start, block.stop, tally] for block, tally in entries]
        text = "".join(json.dumps(row) + "\n" for row in rows).encode()
        while text:
            text = text[self._stream.write(text) :]
        os.fsync(self._stream.fileno())

    def close(self, keep: bool) -> None:
        if sys.platform == "win32":  # where an open file cannot be removed
            self._stream.close()
        if not keep:
            self.path.unlink(missing_ok=True)
        self._stream.close()

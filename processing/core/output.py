"""Writing output files atomically, so that each appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from processing.core.errors import SarsimError, refuse_above
from processing.core.textfiles import PathName

# Round limits that catch a mistyped setting before it fills the disk or the memory.
MAX_FILE_BYTES = 256e9
MAX_MEMORY_BYTES = 8e9


def check_output(path: PathName, force: bool) -> Path:
    """Refuse a path that could not be written, before any work is done for it."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise SarsimError(f"{path} is not a plain file: give the name of a file to write")
    if path.exists() and not force:
        raise SarsimError(f"{path} exists: choose another name, or replace it with `force=True`")
    if not path.parent.is_dir():
        raise SarsimError(f"cannot write {path}: there is no folder {path.parent}")
    return path


def check_size(size_bytes: float, output: PathName | None, what: str, remedy: str) -> None:
    """Refuse a result too large for a file or, with no output file, for memory."""
    refuse_above(size_bytes, MAX_FILE_BYTES, f"bytes of {what}", remedy)
    if output is None:
        remedy = "give `output` to stream it to a file"
        refuse_above(size_bytes, MAX_MEMORY_BYTES, f"bytes of {what} in memory", remedy)


def check_disk(path: Path, size_bytes: float) -> None:
    """Refuse to start a file that the disk has no room for."""
    free = shutil.disk_usage(path.parent).free
    if size_bytes > free:
        raise SarsimError(
            f"cannot write {path}: it needs {size_bytes / 1e6:,.1f} MB of disk space, and "
            f"{free / 1e6:,.1f} MB is free"
        )


@contextmanager
def explained_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into a `SarsimError` that names the output."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise SarsimError(f"cannot write {path}: {cause}") from None


@contextmanager
def whole_file(path: PathName, force: bool, size_bytes: float = 0) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if no exception is raised."""
    path = check_output(path, force)
    check_disk(path, size_bytes)
    scratch = path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.part")
    try:
        with explained_write_errors(path):
            yield scratch
            scratch.replace(check_output(path, force))
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: PathName, text: str, force: bool) -> None:
    with whole_file(path, force) as scratch:
        scratch.write_text(text, encoding="utf-8")

"""A disk cache for kernels that is keyed on all the source that a kernel depends on.

numba's own cache watches only the file that defines a kernel. Helpers, vector types and constants
from other files are compiled into the kernel too, so an edit there would leave stale machine code.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

# Imports at the top level of a module. A kernel can reach nothing that a function imports later.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


class SourceKeyedCache(FunctionCache):
    """Discards a kernel's machine code when its file, or any file that it imports, has changed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        path = Path(function.__code__.co_filename)
        root = path.parents[function.__module__.count(".")]
        self._cache_file = IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, _digest(path, root)
        )


@cache
def _digest(path: Path, root: Path) -> str:
    """Hash a file and all the files under `root` that it imports, directly or indirectly."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_imported_files(waiting.pop(), root)) - found
        found |= new
        waiting += new
    return hashlib.sha256("\0".join(map(_source, sorted(found))).encode()).hexdigest()


@cache
def _source(path: Path) -> str:
    return path.read_text("utf-8")


@cache
def _imported_files(path: Path, root: Path) -> tuple[Path, ...]:
    files = (root.joinpath(*name.split(".")) for name in _imported_names(_source(path)))
    candidates = (each for file in files for each in (Path(f"{file}.py"), file / "__init__.py"))
    return tuple(filter(Path.is_file, candidates))


def _imported_names(source: str) -> Iterator[str]:
    """Every dotted name that may be a module: `from a import b` gives both `a` and `a.b`."""
    for package, members, module in _IMPORT.findall(source):
        yield package or module
        yield from (f"{package}.{member}" for member in re.findall(r"\b[a-z_]\w*", members))

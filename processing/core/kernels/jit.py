"""How kernels are compiled.

Kernels release the GIL and run on one thread each; `threads.run_all` spreads them over the cores.
That lets a task pass one cache-sized piece through kernels and FFTs in turn.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from processing.core.kernels.cache import SourceKeyedCache

# No reassociation: it would undo the sums that are arranged to avoid cancellation.
_OPTIONS = {"fastmath": {"contract", "nsz", "nnan", "ninf"}, "error_model": "numpy", "nogil": True}


def _cached(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compiled on first use, and kept on disk where there is somewhere to write."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # numba found no folder that it can write to
            dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that makes no arrays. It counts no references, which would spill its registers."""
    return _cached(function, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    return _cached(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that becomes part of the kernels that call it."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)

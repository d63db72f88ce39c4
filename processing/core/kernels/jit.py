"""The decorators that compile kernels with numba.

Kernels release the GIL and each runs on one thread; `threads.run_all` spreads them over the cores.
A task can thus carry one cache-sized piece of data through several kernels and FFTs in turn.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from processing.core.kernels.cache import SourceKeyedCache

# Reassociation is left out of fastmath, because it would undo the sums that are arranged to avoid
# cancellation.
_OPTIONS = {"fastmath": {"contract", "nsz", "nnan", "ninf"}, "error_model": "numpy", "nogil": True}


def _cached(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk if a folder is writable."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # numba found no folder that it can write to
            dispatcher._cache = SourceKeyedCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that allocates no arrays.

    Reference counting is switched off, because its calls force vectors out of their registers.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that allocates or returns arrays."""
    return _cached(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that is inlined into the kernels that call it."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)

"""How work is serialised for a Dask worker, and the function that runs it there."""

import io
import pickle
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from processing.core.blocks.fingerprint import source_digest
from processing.core.errors import SarsimError, SarsimWarning

Caught = list[tuple[type[Warning], str]]

_CACHE: Any = type(lru_cache(abs))

# A task uses all of a process's cores and memory budget, and catching warnings is process-wide.
_one_at_a_time = threading.Lock()


class Parcel:
    """A pickled object that travels as bytes and is unpickled once in each process.

    It carries the digest of the sender's source, so that a worker with other code refuses it.
    """

    def __init__(self, packed: bytes, source: str) -> None:
        self._packed, self._source = packed, source

    def __reduce__(self) -> tuple[type[Self], tuple[bytes, str]]:
        return type(self), (self._packed, self._source)

    @cached_property
    def contents(self) -> Any:
        if self._source != source_digest():
            raise SarsimError(
                f"a worker on {socket.gethostname()} has another version of sarsim: install the "
                "same one everywhere, and restart the workers"
            )
        return pickle.loads(self._packed)


def packed(contents: Any) -> bytes:
    """Pickle an object, keeping broadcast arrays small and emptying per-object caches."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            # A blank image's pixels are one value, which numpy would write out in full.
            if type(thing) is np.ndarray and thing.size > 1 and not any(thing.strides):
                return np.broadcast_to, (thing.flat[0], thing.shape)
            if _is_own_cache(thing):
                return _empty_cache, (thing.__wrapped__, thing.cache_parameters())
            return super().reducer_override(thing)

    stream = io.BytesIO()
    Packer(stream).dump(contents)
    return stream.getvalue()


def _is_own_cache(thing: Any) -> bool:
    """Whether this is an `lru_cache` made at run time, which pickle cannot look up by name."""
    if not isinstance(thing, _CACHE):
        return False
    module = sys.modules.get(thing.__module__)
    return getattr(module, getattr(thing, "__name__", ""), None) is not thing


def _empty_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def with_warnings(work: Callable[[], Any]) -> tuple[Any, Caught]:
    """Run `work`, and return its result with the warnings that it issued, without showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SarsimWarning)
        result = work()
    return result, [(each.category, str(each.message)) for each in caught]


def warn_once(caught: Caught, said: set[str], gist: Callable[[str], str] = str) -> None:
    """Issue each caught warning that is not yet in `said`, and add it there.

    Two messages count as the same if `gist` maps them to the same text.
    """
    for category, message in caught:
        if (key := gist(message)) not in said:
            said.add(key)
            warnings.warn(message, category, stacklevel=2)


def parcel_of(work: Callable[[], Any], _: None) -> Parcel:
    return Parcel(packed(work()), source_digest())


def run_task(parcel: Parcel, task: Any) -> tuple[Any, Caught]:
    with _one_at_a_time:
        return with_warnings(lambda: parcel.contents(task))

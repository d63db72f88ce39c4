"""Running independent tasks on a Dask cluster. Dask is imported only when one is asked for."""

import logging
import re
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from processing.core.blocks.checkpoint import tell
from processing.core.blocks.fingerprint import source_digest
from processing.core.blocks.worker import Parcel, packed, parcel_of, run_task, warn_once
from processing.core.errors import SarsimError
from processing.core.textfiles import PathName

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"
Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 5.0  # short, so that a mistyped address fails soon
_TASKS_PER_WORKER = 4  # several small tasks each, so that all finish at about the same time
_WAITING = "The scheduler has no workers yet: waiting for one"
_ADDRESS = re.compile(r"(\w+://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")


class Cluster:
    """A connection to Dask that runs tasks and passes on their warnings and errors."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._reported = set[str]()  # the messages shown so far, so that none is repeated

    def _workers(self) -> int:
        with _explained():
            workers = len(self._client.nthreads())
        if not workers and _WAITING not in self._reported:
            self._reported.add(_WAITING)
            tell(_WAITING)
        return workers

    def tasks_wanted(self) -> int:
        """How many tasks to cut a job into, to keep every worker busy."""
        return _TASKS_PER_WORKER * max(self._workers(), 2)

    def result(self, work: Callable[[], Result]) -> Result:
        """Run `work` once, on any worker, and return its result."""
        self._workers()
        ((_, parcel),) = self.results(partial(parcel_of, work), [None])
        return parcel.contents

    def results(
        self, work: Callable[[Task], Any], tasks: Sequence[Task]
    ) -> Generator[tuple[Task, Any], None, None]:
        """Yield each task with its result as it finishes. Closing this cancels the rest."""
        from distributed import as_completed

        client = self._client
        with _explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Dask can repeat a task if its worker dies, whereas scattered data would be lost.
            parcel = client.submit(Parcel, packed(work), source_digest(), pure=False)
            futures = client.map(run_task, [parcel] * len(tasks), tasks, pure=False)
        task_of = dict(zip(futures, tasks, strict=True))
        try:
            for future in as_completed(futures, loop=client.loop):
                with _explained():
                    result, caught = future.result()
                future.release()  # or Dask would recompute it if its worker died
                warn_once(caught, self._reported)
                yield task_of.pop(future), result
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel([*task_of, parcel])


@contextmanager
def _explained() -> Iterator[None]:
    """Turn Dask's exceptions into a `SarsimError` with a remedy."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise SarsimError(
            "one block killed every worker that took it: give them more memory, or lower "
            "`memory_bytes`"
        ) from None
    except (CancelledError, CommClosedError):
        raise SarsimError("the scheduler was lost, or it cancelled the work") from None
    except (ImportError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "deserializ" not in str(error):
            raise
        raise SarsimError(
            "the cluster cannot load the work: install the same sarsim on the scheduler and on "
            "every worker"
        ) from error


def as_on_a_worker() -> AbstractContextManager[Any]:
    """A context that limits BLAS to one thread, as Dask does on its workers.

    The last bits of a BLAS sum depend on the thread count, so this makes a local result identical
    to a cluster's. Without the extra `dask` there is no cluster to agree with, and it does nothing.
    """
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    return threadpool_limits(1, "blas")


def check_streamed(scheduler: Scheduler, output: PathName | None) -> None:
    """Refuse a scheduler with no output file, since workers write their blocks to the file."""
    if scheduler is not None and output is None:
        raise SarsimError("a cluster's workers write to a file: give `output` with `scheduler`")


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Cluster | None]:
    """Yield the cluster at an address or behind a `Client`, or None if there is no scheduler.

    A connection made here is closed afterwards. The caller's own client is left open.
    """
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise SarsimError('a scheduler needs the extra `dask`: pip install ".[dask]"') from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise SarsimError("the Dask client is closed or asynchronous: pass a running one")
        yield Cluster(scheduler)
        return
    found = _ADDRESS.fullmatch(scheduler) if isinstance(scheduler, str) else None
    if not found or not 0 < int(found["port"]) < 2**16:
        raise SarsimError(
            f"the scheduler {scheduler!r} must be an address such as tcp://HOST:8786, or a Client"
        )
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError, RuntimeError) as error:
        raise SarsimError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    try:
        yield Cluster(client)
    finally:
        _close(client)


def _close(client: "Client") -> None:
    """Close a client with its log silenced: one that has lost its scheduler logs a traceback."""
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = disabled

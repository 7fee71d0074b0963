"""Where tasks run: dask on threads, on processes, or on a cluster.

Tasks go to dask in small graphs, a few at a time, and their results come back in order. So
neither the graph nor the finished tiles grow with the input.
"""

import itertools
import multiprocessing
import os
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self

import dask.multiprocessing
import dask.threaded
from dask.system import CPU_COUNT
from dask.task_spec import Task

from splinepress._config.models import Compute
from splinepress_stages.errors import SplinepressError, UsageError, require
from splinepress_stages.runner import Item, Items, Result

PROCESS_BYTES = 340_000_000  # the interpreter, its libraries and their caches
_TILE_BYTES = 60_000_000  # what a worker needs for an ordinary tile
_PATIENCE = 5  # seconds to wait for a scheduler, and for its first worker

Get = Callable[[dict[Any, Task], list[Any]], Any]


class Engine:
    """Runs tasks on threads of this process."""

    def __init__(self, compute: Compute) -> None:
        self.workers: int = compute.workers or CPU_COUNT
        self.memory_limit = compute.memory_limit
        self.stopping = threading.Event()
        self._resources = ExitStack()
        self._fit(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        self._resources.close()

    def map(
        self, task: Callable[[Item], Result], items: Items[Item], memory: int, share: int = 1
    ) -> Iterator[Result]:
        """Yield results in order, using one in `share` of the workers and `memory` on each."""
        fitting = self._fit(memory)
        workers = max(min(fitting // share, len(items)), 1)
        # A second graph keeps the workers busy while the first one's last task ends.
        ahead = 2 if fitting == self.workers else 1
        pending: deque[Future[Any]] = deque()
        remaining = iter(items)
        with self._scheduler(workers) as get, _threads(ahead) as drivers:
            while True:
                finished = self._wait(pending.popleft()) if pending else ()
                while len(pending) < ahead and (
                    batch := list(itertools.islice(remaining, workers))
                ):
                    keys = [f"splinepress-{uuid.uuid4().hex}" for _ in batch]
                    graph = {
                        key: Task(key, partial(task, item))
                        for key, item in zip(keys, batch, strict=True)
                    }
                    pending.append(drivers.submit(get, graph, keys))
                yield from finished
                if not pending:
                    return

    def _wait(self, future: Future[Any]) -> Any:
        while not self.stopping.is_set():
            try:
                future.exception(timeout=0.2)
            except TimeoutError:
                continue
            return future.result()
        raise KeyboardInterrupt

    @contextmanager
    def _scheduler(self, workers: int) -> Iterator[Get]:
        with _threads(workers) as pool:
            yield partial(dask.threaded.get, pool=pool)

    def _needed(self, workers: int, memory: int) -> int:
        return PROCESS_BYTES + workers * memory

    def _fit(self, memory: int) -> int:
        """Return how many workers the memory limit allows, or refuse."""
        limit = self.memory_limit
        if limit is not None and (least := self._needed(1, memory)) > limit:
            least = least if memory else self._needed(1, _TILE_BYTES)
            raise UsageError(
                f"memory_limit is {limit / 1e6:.0f}MB, but this needs {-(-least // 10**6)}MB with "
                "one worker; raise it, or set a smaller decompose.tile_size or tile_points"
            )
        fitting = range(self.workers, 0, -1)
        return next(n for n in fitting if limit is None or self._needed(n, memory) <= limit)


@contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Make threads that are not waited for after an interruption."""
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False)
        raise
    pool.shutdown()


class _Processes(Engine):
    """Runs tasks in processes that talk to this one through pipes."""

    def __init__(self, compute: Compute) -> None:
        self._processes = 0
        super().__init__(compute)
        self._processes = self.workers = self._fit(min(_TILE_BYTES, (self.memory_limit or 0) // 16))
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(self.workers, context, _become_worker)
        self._resources.callback(self._end)

    def _needed(self, workers: int, memory: int) -> int:
        return PROCESS_BYTES * (1 + (self._processes or workers)) + workers * memory

    @contextmanager
    def _scheduler(self, workers: int) -> Iterator[Get]:
        try:
            yield partial(_get_in_processes, self._pool)
        except BrokenExecutor as error:
            raise SplinepressError(
                "a worker process died; it may have run out of memory, or the script that started "
                "it may lack `if __name__ == '__main__':`"
            ) from error

    def _end(self) -> None:
        # Before Python 3.14 an executor has no public way to stop workers that are busy.
        for process in list((self._pool._processes or {}).values()):
            process.terminate()
        self._pool.shutdown(wait=True, cancel_futures=True)


def _get_in_processes(pool: ProcessPoolExecutor, graph: dict[Any, Task], keys: list[Any]) -> Any:
    try:
        return dask.multiprocessing.get(graph, keys, pool=pool, chunksize=1, optimize_graph=False)
    except dask.multiprocessing.RemoteException as error:
        raise error.exception from error  # without the traceback that dask adds to its text


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _Cluster(Engine):
    """Runs tasks on a dask.distributed cluster, whose workers have their own memory limits."""

    def __init__(self, compute: Compute) -> None:
        super().__init__(compute)
        self._distributed = distributed = require("distributed", "cluster")
        self._address = address = compute.scheduler
        try:
            self._client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise SplinepressError(
                f"no dask scheduler answers at {address}; start one with `dask scheduler`",
                named=True,
            ) from error
        try:
            self._client.wait_for_workers(1, timeout=2 * _PATIENCE)
        except TimeoutError as error:
            self._client.close()
            raise SplinepressError(
                f"the scheduler at {address} has no workers; start some with `dask worker`",
                named=True,
            ) from error
        self._resources.callback(self._client.close)
        self.workers = compute.workers or max(sum(self._client.nthreads().values()), 1)

    @contextmanager
    def _scheduler(self, workers: int) -> Iterator[Get]:
        client = self._distributed.client
        try:
            yield self._client.get
        except (
            self._distributed.KilledWorker,
            client.CancelledError,
            client.ClosedClientError,
        ) as error:
            raise SplinepressError(
                f"the cluster at {self._address} lost the work ({type(error).__name__})"
            ) from error


def start_engine(compute: Compute) -> Engine:
    """Return the engine that the settings ask for."""
    return {"threads": Engine, "processes": _Processes}.get(compute.scheduler, _Cluster)(compute)

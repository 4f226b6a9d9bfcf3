"""Where batches run: in this process, in local workers, or on a Dask cluster."""

import itertools
import logging
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection
from typing import TypeAlias

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from cea_zf.base.text import listing
from cea_zf.errors import RunError
from cea_zf.runs.batch import Batch, Computed, Listener, compute, thread_pools

Results: TypeAlias = Iterator[tuple[Batch, Computed]]
Runner: TypeAlias = Callable[[Iterable[Batch]], Results]
Pending: TypeAlias = dict[Future[Computed], Batch]

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_RESTARTS = 3
_to_parent: list[Connection] = []  # in a worker
log = logging.getLogger(__name__)


def in_flight(
    batches: Iterator[Batch],
    submit: Callable[[Batch], Future[Computed]],
    capacity: Callable[[], int],
    pending: Pending,
) -> Results:
    """Results as they come, with at most `capacity()` batches `pending` at a time."""
    while True:
        for batch in itertools.islice(batches, max(capacity() - len(pending), 0)):
            pending[submit(batch)] = batch
        if not pending:
            return
        done = wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done
        # Good results first, so that another batch's failure does not lose them.
        for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
            files = future.result()
            yield pending.pop(future), files


@contextmanager
def in_process(listener: Listener) -> Iterator[Runner]:
    with thread_pools().limit(limits=1):
        yield lambda batches: ((batch, compute(batch, listener)) for batch in batches)


@contextmanager
def local_workers(count: int, plugins: Collection[str], listener: Listener) -> Iterator[Runner]:
    pool = _Pool(count, plugins, listener)
    try:
        yield pool.run
    finally:
        pool.stop()


class _Pool:
    """Spawned worker processes, started again if one of them dies."""

    def __init__(self, count: int, plugins: Collection[str], listener: Listener) -> None:
        self._count, self._plugins, self._listener = count, plugins, listener
        # So short a message is written whole, so the workers can share one pipe without a lock.
        self._news, self._from_workers = Pipe(duplex=False)
        self._start()

    def _start(self) -> None:
        self._executor = ProcessPoolExecutor(
            self._count,
            initializer=_prepare_worker,
            initargs=(os.getpid(), self._from_workers),
            env=dict.fromkeys(_THREADS, "1"),
        )

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)

    def _submit(self, batch: Batch) -> Future[Computed]:
        future: Future[Computed]
        try:
            with _interrupts_held():
                future = self._executor.submit(_compute_in_worker, batch)
        except BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        return future

    def _cause(self, error: Exception) -> str:
        """loky's message has the exit codes. A system that is short of memory sends SIGKILL."""
        codes = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
        if codes and "SIGKILL" in codes[1]:
            return "most likely for lack of memory"
        how = f"with {codes[1]}" if codes else f"with {str(error).splitlines()[0]!r}"
        return how + (f", perhaps in the plug-in {listing(self._plugins)}" if self._plugins else "")

    def _capacity(self) -> int:
        """This is asked twice a second, and so also passes on the workers' news."""
        while self._news.poll():
            self._listener(self._news.recv())
        return self._count + 1

    def run(self, batches: Iterable[Batch]) -> Results:
        queue = iter(batches)
        for restart in itertools.count(1):
            pending: Pending = {}
            try:
                yield from in_flight(queue, self._submit, self._capacity, pending)
            except BrokenProcessPool as error:
                if restart > _MOST_RESTARTS:
                    raise RunError(
                        f"Workers keep dying, {self._cause(error)}. What was finished is stored: "
                        "run the same command with fewer --workers to go on."
                    ) from None
                log.info("A worker died. Starting the workers again.")
                queue = itertools.chain(pending.values(), queue)
                self.stop()
                self._start()
            else:
                return


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers spawned in here inherit the mask, so Ctrl-C cannot hit them while they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # it would lift the mask if it started under it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _compute_in_worker(batch: Batch) -> Computed:
    return compute(batch, _to_parent[0].send)


def _prepare_worker(parent_id: int, pipe: Connection) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _to_parent.append(pipe)

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

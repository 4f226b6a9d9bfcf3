"""Batches on Dask distributed. The workers need the package, but no shared disk."""

import itertools
import logging
import math
import pickle
import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle

import cea_zf
from cea_zf.base.arrays import Array
from cea_zf.base.shared_array import COPIES, SharedArray
from cea_zf.engines import models
from cea_zf.errors import InputError, RunError
from cea_zf.runs.batch import Batch, Computed, Listener, compute
from cea_zf.runs.executors import Pending, Results, Runner, in_flight

_CONNECT_SECONDS = 10
_MOST_DEATHS = 3
_BYTES_AT_ONCE = 2**25
_GO_ON = "What was finished is stored: run the same command to go on."
log = logging.getLogger(__name__)


@contextmanager
def cluster_workers(
    address: str, listener: Listener, shared: SharedArray | None = None
) -> Iterator[Runner]:
    """Each worker gets one copy of `shared`, which it keeps until the run ends."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which comes with the extra `cluster`. In the project's "
            'folder, run: pip install -e ".[cluster]"'
        ) from None
    # Dask logs tracebacks for failures that are reported here in a sentence.
    for part in ("client", "batched"):
        logging.getLogger(f"distributed.{part}").setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:8786.") from None
    except OSError:
        raise RunError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check "
            "the address."
        ) from None
    try:
        cluster = _Cluster(client, address, shared, listener)
        with cluster.explained():
            cluster.check_workers(client.nthreads())
            client.subscribe_topic(cluster.topic, cluster.news.append)
        yield cluster.run
    finally:
        if shared:
            with suppress(Exception):  # the scheduler may be gone
                _call_on(client, None, _forget, shared.token)
        client.close()


def software() -> str:
    """What must be the same here and on every worker."""
    python = "{}.{}".format(*sys.version_info)
    return f"cea-zf {cea_zf.__version__} (sampler {models.SAMPLER_VERSION}) on Python {python}"


class _TooEarlyError(Exception):
    """A worker got a batch before its copy of the shared array."""


def _compute_if_alike(expected: str, token: str | None, topic: str, batch: bytes) -> Computed:
    """A worker may get a batch in the moment between joining and being checked."""
    if software() != expected:
        raise RunError(
            f"A Dask worker has {software()}, not {expected}. Install the same. {_GO_ON}"
        )
    if token and not _has_copy(token):
        raise _TooEarlyError
    return compute(pickle.loads(batch), partial(_tell, topic))


def _tell(topic: str, news: tuple[int, float]) -> None:
    """On a worker. Dask cannot stop a running task, so one whose run has ended stops itself."""
    from distributed import get_worker

    worker = get_worker()
    if getattr(worker.state.tasks.get(worker.get_current_task()), "state", "") == "cancelled":
        raise CancelledError
    worker.log_event(topic, news)


_arriving: dict[str, SharedArray] = {}


def _receive(original: SharedArray, start: int, piece: Array) -> None:
    """On a worker, the next piece of its copy."""
    if original.token not in _arriving:
        _arriving[original.token] = SharedArray(original.shape, original.dtype)
    _arriving[original.token].write(start, piece)
    if (start + len(piece)) * original.dtype.itemsize == original.nbytes:
        COPIES[original.token] = _arriving[original.token]


def _has_copy(token: str) -> bool:
    return token in COPIES


def _forget(token: str) -> None:
    _arriving.pop(token, None)
    COPIES.pop(token, None)


def _call_on(client: Any, workers: list[str] | None, *call: object) -> dict[str, object]:
    """The result of a function and its arguments on each of these workers, or else its error."""
    data = pickle.dumps(_Call(*call))
    return dict(client.run(pickle.loads, data, workers=workers, on_error="return"))


def _failed_with(future: Future[Computed], kind: type[Exception]) -> bool:
    return future.done() and isinstance(future.exception(), kind)


class _Call:
    """Unpickling this makes the call.

    A worker dies of a task that it cannot unpickle. As `pickle.loads` of these bytes, every worker
    can, and a missing package is an error like any other. The scheduler needs no package either.
    """

    def __init__(self, function: object, *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


class _Cluster:
    def __init__(
        self, client: Any, address: str, shared: SharedArray | None, listener: Listener
    ) -> None:
        self._client, self._address, self._shared = client, address, shared
        self._listener, self.news = listener, deque[tuple[float, tuple[int, float]]]()
        self.topic = f"ceazf-{client.id}"
        self._checked: set[str] = set()
        self._size = -1

    @contextmanager
    def explained(self) -> Iterator[None]:
        """A client without its scheduler raises all kinds of errors, so its status decides."""
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise RunError(f"Lost the Dask scheduler at {self._address}. {_GO_ON}") from None
            raise RunError(
                f"The cluster at {self._address} could not run a batch ({error!r}). Check that "
                "every worker has this Python and this version of cea-zf, and enough memory. "
                + _GO_ON
            ) from None

    def check_workers(self, workers: Iterable[str]) -> None:
        """Refuse workers that would fail, or that would silently give other samples."""
        if not (new := [worker for worker in workers if worker not in self._checked]):
            return
        for worker, answer in _call_on(self._client, new, software).items():
            if isinstance(answer, OSError):
                continue  # it has left already
            if answer != software():
                has = f"has {answer}" if isinstance(answer, str) else f"fails with {answer!r}"
                raise RunError(
                    f"The Dask worker {worker} {has}, and this run needs {software()}. Install "
                    f"that for every worker, or stop this one. {_GO_ON}"
                )
            self._checked.add(worker)
        if self._shared:
            self._send(self._shared, [worker for worker in new if worker in self._checked])

    def _send(self, shared: SharedArray, workers: list[str]) -> None:
        """In pieces. `scatter` would keep it in each worker's memory, and skip new ones."""
        size, step = math.prod(shared.shape), _BYTES_AT_ONCE // shared.dtype.itemsize
        for start in range(0, size, step):
            piece = shared.values.ravel()[start : start + step]
            answers = (
                _call_on(self._client, workers, _receive, shared, start, piece) if workers else {}
            )
            for worker, error in answers.items():
                if error is not None and worker in self._client.nthreads():
                    raise RunError(
                        f"The Dask worker {worker} cannot keep the channels: {error} {_GO_ON}"
                    )
            workers = [worker for worker, error in answers.items() if error is None]

    def _check_copies(self) -> None:
        """A worker that restarts on a fixed port keeps its address, but not its copy."""
        assert self._shared is not None
        answers = _call_on(self._client, None, _has_copy, self._shared.token)
        self._checked &= {worker for worker, has in answers.items() if has is True}

    def _submit(self, batch: Batch) -> Future[Computed]:
        token = self._shared.token if self._shared else None
        call = _Call(_compute_if_alike, software(), token, self.topic, cloudpickle.dumps(batch))
        task = self._client.submit(pickle.loads, pickle.dumps(call), pure=False)
        future: Future[Computed] = Future()
        self._client.loop.add_callback(self._fetch, task, future)
        return future

    async def _fetch(self, task: Any, future: Future[Computed]) -> None:
        """Dask's own executor fails, or waits for ever, if a worker dies during the fetch."""
        try:
            future.set_result(await self._client.gather(task, asynchronous=True))
        except BaseException as error:
            future.set_exception(error)

    def _capacity(self) -> int:
        """Two batches per thread, asked anew each time since workers come and go."""
        if self._client.status != "running":
            raise ConnectionError
        while self.news:
            self._listener(self.news.popleft()[1])
        threads = self._client.nthreads()
        self.check_workers(threads)
        if not threads and self._size:
            log.info("Waiting for workers. Start some with `dask worker %s`.", self._address)
        self._size = len(threads)
        return int(max(2 * sum(threads.values()), 2))

    def run(self, batches: Iterable[Batch]) -> Results:
        """Dask blames a batch for the workers that died while they held it, and gives it up.

        At a job's time limit they die one after another, through no fault of the batch. So it is
        sent again, unless it keeps killing the workers of a cluster that does not shrink.
        """
        from distributed import KilledWorker

        queue = iter(batches)
        pending: Pending = {}
        deaths: Counter[object] = Counter()
        fewest: dict[object, int] = {}
        while True:
            with self.explained():
                try:
                    yield from in_flight(queue, self._submit, self._capacity, pending)
                    return
                except _TooEarlyError:
                    early = [f for f in pending if _failed_with(f, _TooEarlyError)]
                    queue = itertools.chain([pending.pop(future) for future in early], queue)
                    self._check_copies()
                    continue
                except KilledWorker:
                    lost = [f for f in pending if _failed_with(f, KilledWorker)]
            again = [pending.pop(future) for future in lost]
            for key in ((batch.points[0], batch.drops) for batch in again):
                shrinks = self._size < fewest.get(key, self._size + 1)
                fewest[key] = min(self._size, fewest.get(key, self._size))
                deaths[key] = 1 if shrinks else deaths[key] + 1
                if deaths[key] == _MOST_DEATHS:
                    raise RunError(
                        f"The workers of {self._address} keep dying on one batch. Give each more "
                        f"memory, or look in their logs for a crash. {_GO_ON}"
                    )
            queue = itertools.chain(again, queue)

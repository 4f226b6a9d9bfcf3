"""Batches on Dask distributed. The workers need the package, but no shared disk."""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from cea_zf.errors import InputError, RunError
from cea_zf.runs.batch import Batch, compute
from cea_zf.runs.executors import Results, Runner, in_flight

_CONNECT_SECONDS = 10
_GO_ON = "What was finished is stored: run the same command to go on."
log = logging.getLogger(__name__)


@contextmanager
def cluster_workers(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which comes with the extra `cluster`. In the project's "
            'folder, run: pip install -e ".[cluster]"'
        ) from None
    # Dask logs tracebacks for failures that are reported here in a sentence.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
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
        yield lambda batches: _run(client, address, batches)
    finally:
        client.close()


def _run(client: Any, address: str, batches: Iterable[Batch]) -> Results:
    executor = client.get_executor(pure=False)
    was_idle = False

    def room() -> int:
        """Two batches per thread, asked anew each time since workers come and go."""
        nonlocal was_idle
        if client.status != "running":
            raise ConnectionError
        threads = sum(client.nthreads().values())
        if not threads and not was_idle:
            log.info("Waiting for workers. Start some with `dask worker %s`.", address)
        was_idle = not threads
        return int(max(2 * threads, 2))

    try:
        yield from in_flight(iter(batches), lambda b: executor.submit(compute, b), room, {})
    except (InputError, RunError):
        raise
    except (OSError, CancelledError):
        raise RunError(f"Lost the Dask scheduler at {address}. {_GO_ON}") from None
    except Exception as error:
        raise RunError(
            f"The cluster at {address} could not run a batch ({error!r}). Check that the scheduler "
            f"and every worker have this version of cea-zf, and enough memory. {_GO_ON}"
        ) from None

"""Starting or joining a Dask cluster, and feeding it tasks."""

import logging
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from unpopular_bayes.errors import warn
from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.tasks import Task
from unpopular_bayes.jobs.batch.worker import Policy, run_task
from unpopular_bayes.jobs.job import describe_error

NEEDS_GUARD = 'a script must call ub.batch under `if __name__ == "__main__":`'

_LOOPBACK = "127.0.0.1"
_WORKER_MEMORY = 1.5e9  # bytes, which a 100×100 cutout at 200 s needs
_TRIES_ALONE = 2
_RECOUNT = 5.0  # seconds between looks at the size of the cluster
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1"
)
_SET_BY_NANNIES = (*_ONE_THREAD, "PYTHONHASHSEED", "__DASK_PARENT_PID")  # in their own process too
_LOCAL_CONFIG: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 0,  # `dispatch` decides what to try again
    "distributed.scheduler.worker-ttl": None,  # a nanny sees its worker die; a slow one is alive
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ": _ONE_THREAD,
}


def require_dask() -> None:
    """Say how to install Dask, if it is missing."""
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise ImportError(
            'batches need Dask; install it with: pip install "unpopular-bayes[batch]"'
        ) from error


@contextmanager
def connected(scheduler: Any, workers: int | None, n_tasks: int) -> Iterator[Any]:
    """A client of the user's scheduler, or of a local cluster that lasts as long as the block."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(_local_cluster(workers, n_tasks))
        try:
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ConnectionError(
                f"cannot reach a Dask scheduler at {cluster} ({describe_error(error)}); "
                "check that it is running, and its address, such as tcp://host:8786"
            ) from None
        yield client


@contextmanager
def _local_cluster(workers: int | None, n_tasks: int) -> Iterator[Any]:
    import dask.config
    from dask.system import CPU_COUNT
    from distributed import LocalCluster
    from distributed.system import MEMORY_LIMIT

    workers = workers or max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _WORKER_MEMORY)))
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_multi_thread_eigen=false".strip()
    with _restoring_environment(*_SET_BY_NANNIES), dask.config.set(_LOCAL_CONFIG):
        try:
            # Without a host Dask would look for a route to the internet to learn its own address,
            # and without an address for HTTP it would take port 8787 even with no dashboard.
            cluster = LocalCluster(
                n_workers=min(workers, n_tasks),
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,
                env=_ONE_THREAD | {"XLA_FLAGS": flags},
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise OSError(f"the local workers did not start; {NEEDS_GUARD}") from error
        with cluster:
            yield cluster


@contextmanager
def _restoring_environment(*names: str) -> Iterator[None]:
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


def dispatch(
    client: Any, tasks: Iterable[Task], policy: Policy
) -> Iterator[tuple[Task, summary.Record]]:
    """Run the tasks, and yield each with its row as it ends.

    When a worker dies, Dask blames every task that it had been given. Those run again at the end,
    one at a time, and only one that keeps losing its worker then has failed.
    """
    if not client.nthreads():
        warn("the scheduler has no workers yet; waiting for some")
    suspects = []
    for task, row in _stream(client, tasks, policy):
        if row is None:
            suspects.append(task)
        else:
            yield task, row
    reason = "its worker died repeatedly, perhaps out of memory; try fewer workers or pixels"
    for suspect in suspects:
        tries = (row for _ in range(_TRIES_ALONE) for _, row in _stream(client, [suspect], policy))
        yield (
            suspect,
            next(filter(None, tries), summary.unfinished(suspect.label, "failed", reason)),
        )


def _stream(
    client: Any, tasks: Iterable[Task], policy: Policy
) -> Iterator[tuple[Task, summary.Record | None]]:
    """Keep two tasks a thread at the scheduler. The row is None where the worker died."""
    from distributed import KilledWorker, as_completed

    waiting = iter(tasks)
    running: dict[Any, Task] = {}
    ended = as_completed(loop=client.loop)
    window, counted = 0, -_RECOUNT
    try:
        while True:
            if time.monotonic() - counted >= _RECOUNT:
                window, counted = 2 * max(1, sum(client.nthreads().values())), time.monotonic()
            for task in islice(waiting, max(0, window - len(running))):
                key = f"unpopular-bayes-{secrets.token_hex(16)}"
                future = client.submit(run_task, task, policy, key=key)
                running[future] = task
                ended.add(future)
            if not running:
                return
            future = next(ended)
            try:
                row = future.result()
            except KilledWorker:
                row = None
            except CancelledError:
                raise ConnectionError(
                    "lost the Dask scheduler; run the batch again to resume it"
                ) from None
            except Exception as error:  # the task could not even start
                row = summary.unfinished(running[future].label, "failed", describe_error(error))
            future.release()
            yield running.pop(future), row
    finally:
        for future in running:
            future.release()

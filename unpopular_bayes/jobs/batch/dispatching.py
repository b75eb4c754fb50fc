"""Feeding tasks to a Dask cluster, whose workers may die or leave."""

import math
import queue
import secrets
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from unpopular_bayes.errors import warn
from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.cluster import NEEDS_PACKAGE
from unpopular_bayes.jobs.batch.tasks import Task
from unpopular_bayes.jobs.batch.worker import Policy, forget_pixels, run_task
from unpopular_bayes.jobs.job import describe_error

_TRIES_ALONE = 2
_RECOUNT = 1.0  # seconds between looks at the size of the cluster
_RESTART = 10.0  # seconds
_LOST_PATIENCE, _FIRST_PATIENCE = 300.0, 86400.0  # seconds: the first workers may be in a queue
_LOST_SCHEDULER = "lost the Dask scheduler"


class _Watch:
    """Counts a cluster's threads now and then, and gives up on one that stays without any."""

    def __init__(self, client: Any, patience: float | None) -> None:
        self._client, self._patience = client, patience
        self.threads, self._counted, self._alive = 0, -math.inf, time.monotonic()
        self._had_workers = self._warned = False

    def look(self) -> None:
        if (now := time.monotonic()) - self._counted < _RECOUNT:
            return
        try:
            self.threads, self._counted = sum(self._client.nthreads().values()), now
        except (OSError, RuntimeError, AttributeError):  # a closed client has no scheduler
            raise ConnectionError(_LOST_SCHEDULER) from None
        if self.threads:
            self._alive, self._had_workers, self._warned = now, True, False
            return
        patience = self._patience or (_LOST_PATIENCE if self._had_workers else _FIRST_PATIENCE)
        # A local worker that has died is back within seconds.
        if not self._warned and (not self._had_workers or now - self._alive > _RESTART):
            state = "every worker is gone" if self._had_workers else "there are no workers yet"
            warn(f"{state}; waiting up to {patience:g} s for some")
            self._warned = True
        if now - self._alive > patience:
            raise ConnectionError(f"the cluster has had no workers for {patience:g} s")


def dispatch(
    client: Any, tasks: Iterable[Task], policy: Policy, patience: float | None
) -> Iterator[tuple[Task, summary.Record] | None]:
    """Run the tasks, and yield each with its row as it ends, or None after a while without any.

    When a worker dies, Dask blames every task that it had been given. Those run again at the end,
    one at a time, and only one that keeps losing its worker then has failed.
    """
    watch, suspects = _Watch(client, patience), []
    # Rows that name one file run together, so that each worker reads it once.
    by_file: dict[Any, list[Task]] = {}
    for each in tasks:
        by_file.setdefault((each.job and each.job.source.files) or each, []).append(each)
    work = [(t, replace(policy, shared_file=len(g) > 1)) for g in by_file.values() for t in g]
    for task, row in _stream(client, work, watch):
        if task and row is None:
            suspects.append(task)
        else:
            yield (task, row) if task and row else None
    if len(by_file) < len(work):
        client.run(forget_pixels, on_error="ignore")
    reason = "its worker died repeatedly, perhaps out of memory; try fewer workers or pixels"
    for suspect in suspects:
        tries = (_stream(client, [(suspect, policy)], watch) for _ in range(_TRIES_ALONE))
        for _, row in chain.from_iterable(tries):
            if row is not None:
                break
            yield None
        yield suspect, row or summary.unfinished(suspect.label, "failed", reason)


def _stream(
    client: Any, work: Iterable[tuple[Task, Policy]], watch: _Watch
) -> Iterator[tuple[Task | None, summary.Record | None]]:
    """Keep two tasks a thread at the scheduler.

    The row is None where the worker died, and the task too where nothing has ended for a while.
    """
    from distributed import KilledWorker

    waiting = iter(work)
    running: dict[Any, Task] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            watch.look()
            for task, policy in islice(waiting, max(0, 2 * max(watch.threads, 1) - len(running))):
                key = f"unpopular-bayes-{secrets.token_hex(16)}"
                future = client.submit(run_task, task, policy, key=key)
                running[future] = task
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=_RECOUNT)
                row = future.result(timeout=_RESTART)
            except queue.Empty:
                yield None, None
                continue
            except (KilledWorker, TimeoutError):  # a result goes with its worker
                row = None
            except CancelledError:
                raise ConnectionError(_LOST_SCHEDULER) from None
            except Exception as error:  # the task could not even start
                reason = describe_error(error)
                if "No module named" in reason or "deserializ" in reason:
                    reason = f"{NEEDS_PACKAGE} ({reason[:200]})"
                row = summary.unfinished(running[future].label, "failed", reason)
            future.release()
            yield running.pop(future), row
    finally:
        for future in running:
            future.release()

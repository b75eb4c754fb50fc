"""Feeding tasks to a Dask cluster, whose workers may die or leave."""

import math
import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import chain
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
    """Counts each worker's threads now and then, and gives up on one that stays without any."""

    def __init__(self, client: Any, patience: float | None) -> None:
        self._client, self._patience = client, patience
        self.threads: dict[str, int] = {}
        self._counted, self._alive = -math.inf, time.monotonic()
        self._had_workers = self._warned = False

    def look(self) -> None:
        if (now := time.monotonic()) - self._counted < _RECOUNT:
            return
        try:
            self.threads, self._counted = self._client.nthreads(), now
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


class _Queue:
    """The tasks to come, in groups that share their pixels.

    A worker stays with its group, so that the pixels are read once. When no group is left to start,
    it helps with the longest.
    """

    def __init__(self, groups: Iterable[list[Task]], policy: Policy) -> None:
        policies = policy, replace(policy, shared_file=True)
        self._new = deque(deque((task, policies[len(g) > 1]) for task in g) for g in groups)
        self._started: dict[str | None, deque[tuple[Task, Policy]]] = {}

    def take(self, worker: str | None) -> tuple[Task, Policy] | None:
        if not self._started.get(worker):
            longest = max(self._started.values(), key=len, default=deque())
            self._started[worker] = self._new.popleft() if self._new else longest
        return self._started[worker].popleft() if self._started[worker] else None


def dispatch(
    client: Any, tasks: Iterable[Task], policy: Policy, patience: float | None
) -> Iterator[tuple[Task, summary.Record] | None]:
    """Run the tasks, and yield each with its row as it ends, or None after a while without any.

    When a worker dies, Dask blames every task that it had been given. Those run again at the end,
    one at a time, and only one that keeps losing its worker then has failed.
    """
    watch, suspects = _Watch(client, patience), []
    groups: dict[Any, list[Task]] = {}
    for each in tasks:
        pixels = each.job and (each.job.source.files or each.job.source.tiles)
        groups.setdefault(pixels or each, []).append(each)
    for task, row in _stream(client, _Queue(groups.values(), policy), watch):
        if task and row is None:
            suspects.append(task)
        else:
            yield (task, row) if task and row else None
    if any(len(group) > 1 for group in groups.values()):
        client.run(forget_pixels, on_error="ignore")
    reason = "its worker died repeatedly, perhaps out of memory; try fewer workers or pixels"
    for suspect in suspects:
        tries = (_stream(client, _Queue([[suspect]], policy), watch) for _ in range(_TRIES_ALONE))
        for _, row in chain.from_iterable(tries):
            if row is not None:
                break
            yield None
        yield suspect, row or summary.unfinished(suspect.label, "failed", reason)


def _stream(
    client: Any, waiting: _Queue, watch: _Watch
) -> Iterator[tuple[Task | None, summary.Record | None]]:
    """Keep two tasks a thread at the scheduler.

    The row is None where the worker died, and the task too where nothing has ended for a while.
    """
    from distributed import KilledWorker

    running: dict[Any, tuple[Task, str | None]] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            watch.look()
            load = Counter(worker for _, worker in running.values())
            workers: dict[Any, int] = watch.threads or {None: 1}
            places = [(n, x) for x, threads in workers.items() for n in range(load[x], 2 * threads)]
            for _, worker in sorted(places, key=lambda place: place[0]):
                if not (item := waiting.take(worker)):
                    break
                wish = {"workers": [worker], "allow_other_workers": True}
                future = client.submit(
                    run_task,
                    *item,
                    key=f"unpopular-bayes-{secrets.token_hex(16)}",
                    **(wish if worker and item[1].shared_file else {}),
                )
                running[future] = item[0], worker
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
                row = summary.unfinished(running[future][0].label, "failed", reason)
            future.release()
            yield running.pop(future)[0], row
    finally:
        for future in running:
            future.release()


def each_result(
    client: Any, function: Callable[[Any], Any], items: Iterable[Any], patience: float | None
) -> Iterator[Any]:
    """The results of a function that may safely run twice, in order. Only a few wait at a time."""
    from distributed import KilledWorker

    def submitted(item: Any) -> Any:
        return client.submit(function, item, key=f"unpopular-bayes-{secrets.token_hex(16)}")

    watch, waiting = _Watch(client, patience), deque(items)
    running: deque[tuple[Any, Any, int]] = deque()
    while waiting or running:
        watch.look()
        while waiting and len(running) < 2 * max(sum(watch.threads.values()), 1):
            running.append((submitted(waiting[0]), waiting.popleft(), 0))
        future, item, deaths = running[0]
        try:
            result = future.result(timeout=_RECOUNT)
        except TimeoutError:
            continue
        except CancelledError:
            raise ConnectionError(_LOST_SCHEDULER) from None
        except KilledWorker:
            if deaths == _TRIES_ALONE:
                raise ConnectionError("a worker died repeatedly, perhaps out of memory") from None
            running[0] = submitted(item), item, deaths + 1
            continue
        running.popleft()
        yield result

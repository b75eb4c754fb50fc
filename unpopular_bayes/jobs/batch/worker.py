"""What a worker does with one task."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from unpopular_bayes.archive.cache import Cache, cache_folder
from unpopular_bayes.archive.mast import Archive
from unpopular_bayes.archive.targets import Position
from unpopular_bayes.archive.tesscut import SERVER
from unpopular_bayes.archive.transport import REQUEST_INTERVAL
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.flags import Flag
from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.folder import examine
from unpopular_bayes.jobs.batch.tasks import Task
from unpopular_bayes.jobs.job import Job, LastFields, describe_error, load, with_meta
from unpopular_bayes.parallel import single_threaded_blas

_MOST_OPEN_REQUESTS = 8  # MAST allows ten
_LAST = LastFields()


@dataclass(frozen=True)
class Policy:
    """The options of `batch` that workers need, and whether other tasks read this one's pixels."""

    overwrite: bool
    redo_older: bool
    server: str | None
    cache: Path | None
    timeout: float | None
    keep_downloads: bool
    shared_file: bool = False


@cache
def _semaphores(worker: str) -> tuple[Any, Any]:
    """The turn to ask and the open requests. Each keeps a timer, so a worker makes them once."""
    from distributed import Semaphore

    return (
        Semaphore(1, "unpopular-bayes-mast-turn"),
        Semaphore(_MOST_OPEN_REQUESTS, "unpopular-bayes-mast-slot"),
    )


class _SharedArchive(Archive):
    """An archive that shares MAST's limits with every worker of the cluster."""

    def __init__(self, **options: Any) -> None:
        from distributed import get_worker

        super().__init__(**options, throttle=self._wait_turn)
        self._turn, self._slot = _semaphores(get_worker().id)

    def _wait_turn(self) -> None:
        # Holding the turn spaces the requests without comparing the clocks of different machines.
        with self._turn:
            time.sleep(REQUEST_INTERVAL)

    def locate(self, target: Any) -> Position:
        with self._slot:
            return super().locate(target)

    def identify(self, position: Position) -> tuple[Position, list[Flag]]:
        with self._slot:
            return super().identify(position)

    def choose_sectors(
        self, position: Position, sectors: int | Iterable[int] | None = None
    ) -> list[int]:
        with self._slot:
            return super().choose_sectors(position, sectors)

    def fetch_sector(self, position: Position, sector: int) -> list[Path]:
        with self._slot:
            return super().fetch_sector(position, sector)


def forget_pixels() -> None:
    """Let go of the pixels that this worker keeps for the rows that share them."""
    _LAST.forget()


@contextmanager
def quietly() -> Iterator[None]:
    """One thread for linear algebra, and no warnings, since those are in the summary."""
    with single_threaded_blas(scipy=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        warnings.simplefilter("ignore", FutureWarning)
        yield


def run_task(task: Task, policy: Policy) -> summary.Record:
    """Write a task's light curve and return its row. A failure is a row too.

    It may run twice: Dask repeats a task whose worker died before handing over the result.
    """
    assert task.job is not None
    try:
        existing = examine(task, redo_older=policy.redo_older)
        if existing and existing.row and existing.final:
            return existing.row
        replace = policy.overwrite or bool(existing and (existing.row or existing.outdated))
        return _produce(task, task.job, policy, replace)
    except Exception as error:
        # The file may be an earlier try's, or come from a task that outlived a killed run.
        if (existing := examine(task, redo_older=policy.redo_older)) and existing.row:
            return existing.row
        return summary.unfinished(task.label, "failed", describe_error(error))


def _produce(task: Task, job: Job, policy: Policy, overwrite: bool) -> summary.Record:
    with ExitStack() as stack:
        stack.enter_context(quietly())
        stack.callback(SERVER.reset, SERVER.set(policy.server))
        if not policy.shared_file:
            forget_pixels()
        archive, folder = None, policy.cache
        if job.source.downloads:
            if not policy.keep_downloads:
                folder = stack.enter_context(Cache(cache_folder(folder)).scratch())
            size = job.settings.given("size")
            archive = _SharedArchive(**size, cache=folder, timeout=policy.timeout)
        read = partial(_LAST, job.source) if policy.shared_file else load
        curve = job.run(archive, read=read).lightcurve
    name = {"object": task.label} if task.named else {}
    curve = with_meta(curve, fingerprint=task.fingerprint, **name)
    curve.write(task.path, overwrite=overwrite)
    return summary.finished(task.label, task.path, curve)

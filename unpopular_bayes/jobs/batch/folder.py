"""The output folder, whose only state is its light curves: each records what made it."""

import itertools
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from unpopular_bayes.archive.targets import Position
from unpopular_bayes.astro.motion import separation
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.tasks import DEFAULTS, Task
from unpopular_bayes.metadata import thaw

SUPERSEDED = "superseded"
_ABANDONED = 600.0  # seconds after which nobody is still writing a partial file


class Existing(NamedTuple):
    """What is known of the file at a task's path.

    Attributes:
        row: Its row in the summary; None if it is not what the task asks for.
        final: Whether it is complete, so that another try would add nothing.
        fault: Why it has no row, as the rest of a sentence about it.
        outdated: Whether that is only because its version is to be redone.
    """

    row: summary.Record | None = None
    final: bool = False
    fault: str = ""
    outdated: bool = False


def examine(task: Task, *, redo_older: bool) -> Existing | None:
    """The state of a task's light curve; None if there is no file."""
    if not os.path.lexists(task.path):
        return None
    try:
        curve = LightCurve.read(task.path)
    except (OSError, ValueError):
        return Existing(fault="is damaged, or is not a light curve from this package")
    if curve.meta.get("fingerprint") != task.fingerprint and not _is_former(task, curve.meta):
        difference = _difference(task, curve.meta)
        return Existing(fault=f"came from other inputs or settings ({difference})")
    row = summary.finished(task.label, task.path, curve)
    if redo_older and summary.is_older(row):
        return Existing(fault=f"was made by version {row['version']}", outdated=True)
    return Existing(row, not any(failure["temporary"] for failure in curve.meta["failed"]))


def _is_former(task: Task, meta: Mapping[str, Any]) -> bool:
    """Whether an earlier release made the curve for this row, and happened on the row's star."""
    target = task.job and task.job.source.target
    if meta.get("fingerprint") != task.former or not isinstance(target, Position):
        return False
    # A pixel is 21 arcseconds wide.
    return (
        meta.get("ra") is None
        or separation((meta["ra"], meta["dec"]), (target.ra, target.dec)) < 21
    )


def _difference(task: Task, meta: Mapping[str, Any]) -> str:
    if task.job is None or "fingerprint" not in meta:
        return "no batch made it"
    then, now = (DEFAULTS | thaw(x) for x in (meta["options"], task.job.settings.given()))
    changes = [
        f"{name} was {then.get(name, 'not set')} and is now {now.get(name, 'not set')}"
        for name in then | now
        if then.get(name) != now.get(name)
    ]
    others = "its pixel file has changed or moved" if task.job.source.files else None
    others = "its frames have changed or moved" if task.job.source.tiles else others
    return "; ".join(changes) or others or "the target or the server has changed"


def set_aside(path: Path) -> Path:
    """Move a file into the folder of superseded ones, under a name that is free there."""
    (folder := path.with_name(SUPERSEDED)).mkdir(exist_ok=True)
    names = itertools.chain(
        [path.name], (f"{path.stem}_{n}{path.suffix}" for n in itertools.count(2))
    )
    return path.rename(next(folder / name for name in names if not os.path.lexists(folder / name)))


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out of it. The lock goes with the process."""
    import locket

    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; a batch writes into a folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / ".lock").touch()
    lock = locket.lock_file(str(folder / ".lock"), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise OSError(
            f"another batch is writing to {folder}; wait for it, or choose another folder"
        ) from None
    except OSError:  # a file system without locks, where files still appear whole and only once
        lock = None
    try:
        for leftover in folder.glob(".partial-*"):
            with suppress(OSError):
                if time.time() - leftover.stat().st_mtime > _ABANDONED:
                    leftover.unlink()
        yield
    finally:
        if lock is not None:
            lock.release()

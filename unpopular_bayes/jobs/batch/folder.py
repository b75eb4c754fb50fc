"""The output folder, whose only state is its light curves: each records what made it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.tasks import Task
from unpopular_bayes.results.lightcurve import LightCurve

_ABANDONED = 600.0  # seconds after which nobody is still writing a partial file


class Existing(NamedTuple):
    """What is known of the file at a task's path.

    Attributes:
        row: Its row in the summary; None if it came from other inputs or settings, or elsewhere.
        final: Whether it lacks nothing that another try could bring.
    """

    row: summary.Record | None = None
    final: bool = False


def examine(task: Task) -> Existing | None:
    """The state of a task's light curve; None if there is no file."""
    if not (task.path.exists() or task.path.is_symlink()):
        return None
    try:
        curve = LightCurve.read(task.path)
    except (OSError, ValueError):
        return Existing()
    if curve.meta.get("fingerprint") != task.fingerprint:
        return Existing()
    final = not any(failure["temporary"] for failure in curve.meta["failed"])
    return Existing(summary.finished(task.label, task.path, curve), final)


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

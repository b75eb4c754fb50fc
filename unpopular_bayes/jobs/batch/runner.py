"""`batch`: what is left to do, doing it, and the summary."""

import multiprocessing
import time
from pathlib import Path
from typing import Any

from unpopular_bayes.archive.cache import cache_folder
from unpopular_bayes.atomic import PathLike
from unpopular_bayes.checks import positive_number, whole_number
from unpopular_bayes.jobs.batch import cluster, summary
from unpopular_bayes.jobs.batch.folder import claimed, examine
from unpopular_bayes.jobs.batch.tasks import Task, make_tasks
from unpopular_bayes.jobs.batch.worker import Policy
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.progress import progress_bar

SUMMARY = "summary.csv"
_CHECKPOINT = 60.0  # seconds between versions of the summary


def batch(
    targets: Any,
    folder: PathLike,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    cache: PathLike | None = None,
    timeout: float | None = None,
    keep_downloads: bool = True,
    progress: bool | None = None,
    **settings: Any,
) -> list[dict[str, Any]]:
    """De-trend many targets on Dask, into a light curve each and `summary.csv`.

    A target that fails costs only itself. Run it again to resume: finished targets are kept and
    failed ones tried again. In a script, call it under `if __name__ == "__main__":`.

    Args:
        targets: The path of a table or of a folder of cutouts; or a list of files, of targets as
            in `download`, or of dictionaries whose keys are a table's columns.
        folder: Where to write. It is made if need be.
        workers: How many local processes. By default one a core, as far as the memory allows.
        scheduler: The address of your own Dask scheduler, or a Dask client or cluster. Its
            workers must have this package and see the same files.
        overwrite: Whether to replace files that came from other inputs or settings. Without it
            they stop the batch before it starts.
        cache: As in `download`.
        timeout: As in `download`.
        keep_downloads: If False, the cache is bypassed and each target's pixels are deleted when
            it is done.
        progress: Whether to show a progress bar. By default it is shown in a terminal.
        **settings: For the targets that do not set their own: `method`, `aperture`,
            `n_predictors`, `exclusion`, `degree`, `lambda_l`, `lambda_p`, `sections`, `seed`,
            `sectors`, `size`, `quality_mask`, `background`, `normalize`, `pixel_row`,
            `pixel_column` and `tess_magnitude`, as on the command line.

    Returns:
        The summary's row for each target, as a dictionary, in the order given.
    """
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(cluster.NEEDS_GUARD)  # this is a new worker, importing that script
    # As in the rest of the library, sections=None means no sections.
    none = {name: "none" for name in ("sections", "degree") if settings.get(name, "") is None}
    shared = Settings.parse(settings | none)
    if workers is not None:
        whole_number("workers", workers, least=1)
        if scheduler is not None:
            raise ValueError("workers has no effect with a scheduler; scale its cluster instead")
    policy = Policy(
        overwrite=overwrite,
        cache=None if cache is None else Path(cache).expanduser().absolute(),
        timeout=None if timeout is None else positive_number("timeout", timeout),
        keep_downloads=keep_downloads,
    )
    folder = Path(folder).expanduser().absolute()
    tasks = make_tasks(targets, folder, shared)
    _check_downloads(tasks, policy)
    cluster.require_dask()

    with claimed(folder):
        others = _other_rows(folder / SUMMARY, tasks, targets, overwrite)
        rows, todo = _take_stock(tasks, overwrite)

        def save() -> float:
            summary.write_summary(folder / SUMMARY, [*rows.values(), *others])
            return time.monotonic()

        saved = save()
        if todo:
            try:
                with (
                    cluster.connected(scheduler, workers, len(todo)) as client,
                    progress_bar(f"{len(todo)} of {len(tasks)} targets", progress) as advance,
                ):
                    for task, row in cluster.dispatch(client, todo, policy):
                        rows[task] = row
                        advance(1 / len(todo))
                        if time.monotonic() - saved > _CHECKPOINT:
                            saved = save()
            finally:
                save()
    return list(rows.values())


def _check_downloads(tasks: list[Task], policy: Policy) -> None:
    sources = [task.job.source for task in tasks if task.job]
    if not all(source.files for source in sources):
        cache_folder(policy.cache)
    elif sources and (policy.cache or policy.timeout or not policy.keep_downloads):
        raise ValueError("every target is a file, so the options for downloads have no effect")


def _other_rows(path: Path, tasks: list[Task], table: Any, overwrite: bool) -> list[summary.Record]:
    """The rows of light curves that other tables have put in the same folder."""
    if not path.exists():
        return []
    if isinstance(table, str | Path) and path.samefile(Path(table).expanduser()):
        raise ValueError(f"the summary would replace the table {path}; rename the table")
    rows = summary.read_summary(path)
    if rows is None and not overwrite:
        raise FileExistsError(
            f"{path} exists and is not a batch's summary; move it or ask to overwrite it"
        )
    ours = {task.path.name for task in tasks}
    others = [row for row in rows or () if row["file"] and row["file"] not in ours]
    return [row for row in others if path.with_name(Path(row["file"]).name).exists()]


def _take_stock(
    tasks: list[Task], overwrite: bool
) -> tuple[dict[Task, summary.Record], list[Task]]:
    """The row of each task as things stand, and the tasks that have to run."""
    rows, todo = {}, []
    for task in tasks:
        if task.job is None:
            rows[task] = summary.unfinished(task.label, "failed", task.fault)
            continue
        existing = examine(task)
        if existing and not existing.row and not overwrite:
            raise FileExistsError(
                f"{task.path} exists, but is damaged or came from other inputs or settings; "
                "choose another folder, or ask to overwrite it and any others like it"
            )
        rows[task] = (existing and existing.row) or summary.unfinished(task.label, "pending")
        if not (existing and existing.final):
            todo.append(task)
    return rows, todo

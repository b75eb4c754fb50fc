"""Cotrending a finished batch into a folder of its own.

The workers first add up what each star says of the gain, in a few rounds. They then correct each
star by that sum less its own term, so no process holds more than a few curves and those sums.
"""

import hashlib
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.errors import count
from unpopular_bayes.inference.cotrending import (
    Consensus,
    Evidence,
    combined,
    consensus_of,
    cotrended,
    evidence_of,
)
from unpopular_bayes.jobs.batch import summary
from unpopular_bayes.jobs.batch.dispatching import each_result
from unpopular_bayes.jobs.batch.ledger import Ledger
from unpopular_bayes.jobs.batch.tasks import Task
from unpopular_bayes.jobs.batch.worker import quietly
from unpopular_bayes.jobs.job import describe_error, searched, with_meta
from unpopular_bayes.progress import progress_bar
from unpopular_bayes.version import __version__

COTRENDED_FOLDER = "cotrended"
_DIGEST_KEY = "cotrended_with"
_STARS_A_TASK = 25


class _Curve(NamedTuple):
    """A curve of the first pass, where its result goes, and whether that is still to be made."""

    label: str
    source: Path
    path: Path
    wanted: bool


def _digest(paths: Iterable[Path]) -> str:
    """It changes when any curve joins, leaves or is made again."""
    states = sorted((path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths)
    return hashlib.sha256(repr((__version__, states)).encode()).hexdigest()[:32]


def _kept_row(label: str, path: Path, digest: str, overwrite: bool) -> summary.Record | None:
    """The row of a result that is up to date. An earlier result may be replaced, but no other."""
    if not path.exists():
        return None
    with suppress(OSError, ValueError):
        curve = LightCurve.read(path)
        if _DIGEST_KEY in curve.meta:
            return (
                summary.finished(label, path, curve) if curve.meta[_DIGEST_KEY] == digest else None
            )
    if not overwrite:
        raise FileExistsError(
            f"{path} exists, but is damaged or was not cotrended by a batch; move it, or pass "
            "overwrite=True"
        )
    return None


def _evidence(star: list[_Curve], before: Evidence) -> Evidence:
    return evidence_of((LightCurve.read(curve.source) for curve in star), before)


def _summed(before: Evidence, stars: list[list[_Curve]]) -> tuple[Evidence, set[Path]]:
    """The stars' evidence, and the curves of those that could not be used and are not in it."""
    total: Evidence = {}
    absent: set[Path] = set()
    with quietly():
        for star in stars:
            try:
                total = combined([total, _evidence(star, before)])
            except Exception:  # the reason is given when the star is corrected
                absent |= {curve.source for curve in star}
    return total, absent


def _corrected(
    consensus: Consensus, absent: set[Path], digest: str, stars: list[list[_Curve]]
) -> dict[Path, summary.Record]:
    """A curve fails if its star's own term is in the sum and cannot be taken out again."""
    rows: dict[Path, summary.Record] = {}
    for star in stars:
        own: Evidence | None = {} if star[0].source in absent else None
        for curve in (curve for curve in star if curve.wanted):
            try:
                with quietly():
                    own = _evidence(star, consensus.before) if own is None else own
                    result = cotrended(LightCurve.read(curve.source), consensus, own)
                    result = with_meta(searched(result), **{_DIGEST_KEY: digest})
                    result.write(curve.path, overwrite=True)
                    rows[curve.path] = summary.finished(curve.label, curve.path, result)
            except Exception as error:
                rows[curve.path] = summary.unfinished(curve.label, "failed", describe_error(error))
    return rows


def _in_tasks(stars: list[list[_Curve]]) -> list[list[list[_Curve]]]:
    return [stars[start : start + _STARS_A_TASK] for start in range(0, len(stars), _STARS_A_TASK)]


class SecondPass:
    """What is left to cotrend of a batch's `first` rows.

    Attributes:
        rows: Each task's row as things stand. The tasks have their paths in `folder`.
        todo: How many curves are yet to be made.
    """

    def __init__(self, first: dict[Task, summary.Record], folder: Path, overwrite: bool) -> None:
        self._digest = _digest(task.path for task, row in first.items() if row["file"])
        self.rows: dict[Task, summary.Record] = {}
        stars: dict[Hashable, list[_Curve]] = {}
        for before, row in first.items():
            task = replace(before, path=folder / before.path.name)
            self.rows[task] = row
            if row["file"]:
                kept = _kept_row(task.label, task.path, self._digest, overwrite)
                self.rows[task] = kept or summary.unfinished(task.label, "pending")
                star = task.path if row["ra"] is None else (row["ra"], row["dec"])
                curve = _Curve(task.label, before.path, task.path, wanted=kept is None)
                stars.setdefault(star, []).append(curve)
        self._stars = list(stars.values())
        self.todo = sum(curve.wanted for star in self._stars for curve in star)

    def run(
        self, client: Any, ledger: Ledger, patience: float | None, progress: bool | None
    ) -> None:
        """Make the missing curves, and note their rows."""
        every = _in_tasks(self._stars)
        absent: set[Path] = set()

        def one_round(before: Evidence) -> Evidence:
            total = Evidence()
            absent.clear()
            with progress_bar("Measuring what the stars share", progress) as advance:
                for part, unused in each_result(client, partial(_summed, before), every, patience):
                    total = combined([total, part])
                    absent.update(unused)
                    advance(1 / len(every))
            return total

        correct = partial(_corrected, consensus_of(one_round), absent, self._digest)
        wanted = _in_tasks([star for star in self._stars if any(x.wanted for x in star)])
        tasks = {task.path: task for task in self.rows}
        with progress_bar(f"Cotrending {count(self.todo, 'curve')}", progress) as advance:
            for rows in each_result(client, correct, wanted, patience):
                for path, row in rows.items():
                    ledger.note((tasks[path], row))
                advance(len(rows) / self.todo)

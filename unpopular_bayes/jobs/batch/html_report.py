"""`report.html`: a batch's summary with each star's pictures, in one file that works offline."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from unpopular_bayes.atomic import atomic_path
from unpopular_bayes.curves.best_sector import whole_or_best
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.jobs.batch import summary, vetting
from unpopular_bayes.jobs.batch.thumbnails import thumbnails
from unpopular_bayes.progress import progress_bar

REPORT = "report.html"
_MARK = b'<meta name="unpopular-bayes-report"'  # its content is the format version
_DATA = "__DATA__"


def check_report(folder: Path, *, overwrite: bool) -> Path:
    """The report's path. An earlier report is replaced, as the summary is, but no other file."""
    path = folder / REPORT
    if path.exists() and not overwrite:
        with path.open("rb") as file:
            if _MARK not in file.read(500):
                raise FileExistsError(
                    f"{path} exists and is not a batch's report; move it or pass overwrite=True"
                )
    return path


def _star(folder: Path, row: summary.Record) -> dict[str, Any]:
    """A row's cells and pictures. The summary of an earlier release gains what its curve holds."""
    pictures = {}
    if row["file"]:
        try:
            curve = LightCurve.read(folder / Path(row["file"]).name)
            pictures = thumbnails(curve, whole_or_best(curve.meta).get("period"))
            row = row | {k: v for k, v in vetting.vetting(curve.meta).items() if row[k] is None}
        except (OSError, ValueError) as error:
            row = row | {"status": "unreadable", "reason": str(error)}
    return {"cells": ["" if x is None else str(x) for x in row.values()], **pictures}


def write_report(folder: Path, *, overwrite: bool = False, progress: bool | None = None) -> Path:
    """Write the report from the folder's summary and light curves."""
    if not (table := folder / summary.SUMMARY).is_file():
        raise FileNotFoundError(f"{table}: no such file; give the folder that a batch wrote")
    if (rows := summary.read_summary(table)) is None:
        raise ValueError(f"{table} is not a batch's summary")
    path = check_report(folder, overwrite=overwrite)
    page = files(__package__).joinpath("report_page.html").read_text("utf-8")
    before, after = page.split(_DATA)

    def text(value: Any) -> str:
        """JSON in which no name or note can end its script element."""
        return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")

    with (
        atomic_path(path, overwrite=True) as partial,
        partial.open("w", encoding="utf-8") as file,
        progress_bar("Writing the report", progress) as advance,
    ):
        columns = list(rows[0]) if rows else list(summary.SUMMARY_COLUMNS)
        own = columns[len(summary.SUMMARY_COLUMNS) :]
        about = {"title": folder.resolve().name, "columns": columns, "own": own}
        file.write(f'{before}{{"about":{text(about)},"stars":[')
        for number, row in enumerate(rows):
            file.write(("," if number else "") + text(_star(folder, row)) + "\n")
            advance(1 / len(rows))
        file.write(f"]}}{after}")
    return path

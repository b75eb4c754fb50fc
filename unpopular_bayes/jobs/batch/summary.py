"""The summary table: one row for each target."""

import csv
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from unpopular_bayes.atomic import atomic_path
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.results.levels import stored_level
from unpopular_bayes.results.lightcurve import LightCurve
from unpopular_bayes.results.metrics import finite_median
from unpopular_bayes.version import __version__

Record = dict[str, Any]

FORMAT_VERSION = 2
COLUMNS = (
    *("target", "status", "reason", "file", "sectors", "method", "signal", "lambda_l", "lambda_p"),
    *("period", "period_err", "cdpp", "warnings", "format_version"),
    *("version", "source_cdpp"),
)
# Where a spreadsheet would start a formula, also one that parts cells at semicolons.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")


def unfinished(label: str, status: str, reason: str = "") -> Record:
    """The row of a target that has no light curve."""
    texts = {"target": label, "status": status, "reason": reason}
    return dict.fromkeys(COLUMNS) | texts | {"format_version": FORMAT_VERSION}


def finished(label: str, path: Path, curve: LightCurve) -> Record:
    """The row of a light curve. Over several sectors λ is the median, and the period the surest."""
    meta = curve.meta
    parts = meta.get("parts") or [meta]
    reason = "; ".join(f"{failure['part']}: {failure['reason']}" for failure in meta["failed"])
    row = unfinished(label, "partial" if reason else "ok", reason)
    for name in ("lambda_l", "lambda_p"):
        if values := [x for part in parts for x in part["hyperparameters"].get(name, ())]:
            row[name] = float(np.median(values))
    if periodic := [part for part in parts if part["period"] is not None]:
        best = min(periodic, key=lambda part: np.nan_to_num(part["period_err"], nan=np.inf))
        row.update(period=best["period"], period_err=best["period_err"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        cdpp = float(curve.cdpp())
    return row | {
        "file": path.name,
        "sectors": " ".join(map(str, curve._sectors())),
        "method": parts[0]["settings"]["method"],
        "signal": ", ".join(dict.fromkeys(part["signal"] or "none" for part in parts)),
        "cdpp": cdpp if np.isfinite(cdpp) else None,
        "source_cdpp": _of_source(cdpp, curve),
        "warnings": " | ".join(meta["warnings"]),
        "version": parts[0]["version"],
    }


def _of_source(cdpp: float, curve: LightCurve) -> float | None:
    """The CDPP as a share of the source alone, if that stands above the sky."""
    if level := stored_level(curve.meta):
        seen = level.flux > 2 * level.flux_err
        cdpp *= finite_median(curve.flux) / (level.flux * level.fraction) if seen else np.nan
    return cdpp if np.isfinite(cdpp) and (level or curve.unit == "relative") else None


def is_older(row: Record) -> bool:
    """Whether a row's light curve was made by an earlier version of the package."""
    then, now = (
        [int(n) for n in re.findall(r"\d+", v or "")[:3]] for v in (row["version"], __version__)
    )
    return bool(then) and then < now


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", "".join(c if c.isprintable() else " " for c in value))
    return f"{value:.7g}" if isinstance(value, float) else value


def write_summary(path: Path, rows: Iterable[Record]) -> None:
    """Replace the table at `path`, whole or not at all."""
    with (
        atomic_path(path, overwrite=True) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows([_cell(row[name]) for name in COLUMNS] for row in rows)


def read_summary(path: Path) -> list[Record] | None:
    """The rows of a table that `write_summary` made, as text; None for any other file."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if tuple(reader.fieldnames or ()) not in (COLUMNS, COLUMNS[:-2]):
                return None
            # Format 1 has no version, and only 0.1.0 wrote it.
            return [
                {"version": "0.1.0", "source_cdpp": None, **row, "format_version": FORMAT_VERSION}
                for row in reader
            ]
    except (ValueError, csv.Error):
        return None

"""Rows for every star of a cutout, so that no table is needed."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.jobs.batch.table import Row
from unpopular_bayes.jobs.job import Job, describe_error
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.jobs.sources import CUTOUT_SUFFIX, Inputs
from unpopular_bayes.photometry.field import Field


def file_of(cells: Mapping[str, str]) -> str | None:
    """The pixel file that a row names, if any."""
    target = cells.get("target", "")
    file = cells.get("file") or (target if CUTOUT_SUFFIX.search(target) else None)
    return file and file.replace("\\", "/")


def _stars(row: Row, base: Path, shared: Settings, faintest: float) -> list[Row]:
    if row.fault or not (file := file_of(row.cells)):
        raise ValueError(row.fault or "faintest needs a file of pixels in each row")
    if named := row.cells.keys() & {"ra", "pixel_row", "tess_magnitude"}:
        raise ValueError(f"faintest takes every star of the file, so leave out its {min(named)}")
    source = Inputs.from_files([file], base)
    settings = Settings(**shared.given("quality_mask", "background", "sectors"))
    with warnings.catch_warnings(
        action="ignore", category=ReliabilityWarning
    ):  # each curve has them
        cutout = Job(source, settings).cutout(
            None, only_one="faintest needs one cutout in each file"
        )
        stars = Field(cutout).stars
    cells = {k: v for k, v in row.cells.items() if k not in ("target", "tic")} | {"file": file}
    rows = []
    for star in stars[stars["magnitude"] <= faintest]:
        place = {"pixel_row": f"{star['row']:.3f}", "pixel_column": f"{star['column']:.3f}"}
        name = f"{row.cells.get('name', source.name)}_r{star['row']:.1f}_c{star['column']:.1f}"
        if "tic" in stars.colnames and star["tic"]:
            name = f"TIC {star['tic']}"
        rows.append(Row(cells | place | {"name": name}, f"{row.place}, {name}", own=row.own))
    return rows


def every_star(rows: list[Row], base: Path, shared: Settings, faintest: float) -> list[Row]:
    """A row for each star of `Field.stars` down to a magnitude. A failed file keeps its row."""
    if named := shared.given("pixel_row", "pixel_column", "tess_magnitude"):
        raise ValueError(f"faintest takes every star of a cutout, so leave out {min(named)}")
    found = []
    for row in rows:
        try:
            found += _stars(row, base, shared, faintest)
        except (OSError, ValueError) as error:
            found.append(row._replace(fault=describe_error(error)))
    if not found:
        raise ValueError(f"no star is as bright as T = {faintest:g}; give a larger faintest")
    return found

"""`unpopular-bayes search`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from unpopular_bayes import plot
from unpopular_bayes.atomic import atomic_path
from unpopular_bayes.cli.console import print_line
from unpopular_bayes.cli.destinations import FIGURE_SUFFIXES, check_destination, save_figure
from unpopular_bayes.cli.options import CacheOption, Overwrite, Timeout, archive_for, with_settings
from unpopular_bayes.errors import count
from unpopular_bayes.jobs.job import Job
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.jobs.sources import Inputs, file_stem
from unpopular_bayes.photometry.field import Field

FORMAT_VERSION = 1
_TABLE_FORMATS = {".csv": "ascii.csv", ".ecsv": "ascii.ecsv", ".fits": "fits"}
_PRINTED = ("row", "column", "kind", "significance", "peak_time", "period", "magnitude")


@with_settings("sectors", "size", "quality_mask", "keep_times")
def search(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="FILE|TARGET", help="A cutout, or a target to download."),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The table to write, as .csv, .ecsv or .fits. The default is NAME_search.csv.",
        ),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(
            "--plot",
            metavar="FILE",
            help="The figure to write. The default is a .png beside the table.",
        ),
    ] = None,
    catalog: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A catalogue of known stars. The default is the one that a download saved.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings,
    cache: CacheOption = None,
    timeout: Timeout = None,
) -> None:
    """Find the sources that vary or move in one cutout, and write a table and a figure."""
    source = Inputs.parse(inputs)
    job = Job(source, settings)
    archive = archive_for(job, cache, timeout)
    read = [*source.files, *filter(Path.exists, [catalog] if catalog else [])]
    checks: dict[str, Any] = {"overwrite": overwrite, "inputs": read}
    output = output or Path(f"{file_stem(source.name)}_search.csv")
    output = check_destination(output, suffixes=tuple(_TABLE_FORMATS), **checks)
    figure = figure or output.with_suffix(".png")
    figure = check_destination(figure, suffixes=FIGURE_SUFFIXES, **checks)

    field = Field(job.cutout(archive, only_one="a search takes one cutout"), catalog)
    rows, columns = field.cutout.shape
    print_line(f"Searching {rows}×{columns} pixels of {field.cutout.meta['source']}")
    found = field.search(progress=True)
    kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(found["kind"]).most_common())
    tally = f"Found {count(len(found), 'candidate')}"
    print_line(f"{tally}: {kinds}" if kinds else tally)
    for line in found[_PRINTED][:10].pformat(max_lines=-1, max_width=-1) if kinds else ():
        print_line(line)

    found["format_version"] = np.full(len(found), FORMAT_VERSION)
    for column in found.itercols():
        column.format = None  # or a text file would hold rounded values
    form = _TABLE_FORMATS[output.suffix.lower()]
    found.meta = {"FMTVERS": FORMAT_VERSION} | ({} if form == "fits" else found.meta)
    with atomic_path(output, overwrite=overwrite) as partial:
        found.write(partial, format=form)
    print_line(f"Wrote {output}")
    save_figure(plot.candidates(field), figure, overwrite=overwrite)

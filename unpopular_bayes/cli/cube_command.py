"""`unpopular-bayes cube`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from unpopular_bayes.checks import one_of
from unpopular_bayes.cli.console import print_line
from unpopular_bayes.cli.destinations import check_destination
from unpopular_bayes.cli.options import CacheOption, Overwrite, Timeout, archive_for, with_settings
from unpopular_bayes.cpm.cube.every_pixel import MODES, detrend_cube
from unpopular_bayes.jobs.job import Job
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.jobs.sources import Inputs, file_stem


@with_settings(
    *("n_predictors", "exclusion", "degree", "lambda_l", "lambda_p", "sections"),
    *("sectors", "size", "quality_mask", "keep_times", "background"),
)
def cube(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="FILE|TARGET", help="A cutout, or a target to download."),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="NAME_cube.fits by default."),
    ] = None,
    overwrite: Overwrite = False,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="ROWS,COLUMNS",
            help="De-trend only these pixels, given as zero-based slices such as 40:60,30:70.",
        ),
    ] = None,
    mode: Annotated[
        str,
        typer.Option(
            metavar="|".join(MODES),
            help="fast lets nearby pixels share predictors. exact gives each pixel its own.",
        ),
    ] = "fast",
    settings: Settings,
    cache: CacheOption = None,
    timeout: Timeout = None,
) -> None:
    """De-trend every pixel of one sector into a FITS cube, with the paper's method."""
    source = Inputs.parse(inputs)
    job = Job(source, replace(settings, method="ridge"))
    archive = archive_for(job, cache, timeout)
    one_of("mode", mode, MODES)
    window = None if region is None else _slices(region)
    output = check_destination(
        output or Path(f"{file_stem(source.name)}_cube.fits"),
        overwrite=overwrite,
        inputs=source.files,
        suffixes=(".fits", ".fit"),
    )
    cutout = job.cutout(archive, only_one="a cube is made from one cutout")
    print_line(f"De-trending {cutout.meta['source']} in the {mode} mode")
    options = settings.model_options() | settings.fit_options()
    detrend_cube(cutout, output, region=window, mode=mode, overwrite=overwrite, **options)
    sides = zip(cutout.shape, window or [slice(None)] * 2, strict=True)
    rows, columns = (len(range(size)[side]) for size, side in sides)
    print_line(f"Wrote {output}: {len(cutout.time)} frames of {rows}×{columns} pixels")


def _slices(region: str) -> list[slice]:
    match = re.fullmatch(r"\[?(\d*):(\d*),(\d*):(\d*)\]?", region.replace(" ", ""))
    if not match:
        raise ValueError(f"--region must give rows and columns like 40:60,30:70; got {region!r}")
    ends = [int(end) if end else None for end in match.groups()]
    return [slice(*ends[:2]), slice(*ends[2:])]

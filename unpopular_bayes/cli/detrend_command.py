"""`unpopular-bayes detrend`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from unpopular_bayes.atomic import atomic_path
from unpopular_bayes.cli.console import describe_fit, print_line
from unpopular_bayes.cli.destinations import FIGURE_SUFFIXES, check_destination, save_figure
from unpopular_bayes.cli.options import (
    CacheOption,
    Overwrite,
    Plot,
    Timeout,
    archive_for,
    with_settings,
)
from unpopular_bayes.curves.schema import file_format
from unpopular_bayes.jobs.job import Job, Result
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.jobs.sources import LIGHTCURVE_SUFFIX, Inputs, file_stem


@with_settings()
def detrend(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...|TARGET",
            help="Cutouts of one object, or its name, TIC number or coordinates.",
        ),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The light curve to write, as .fits, .ecsv or .csv. The default is NAME_lc.fits.",
        ),
    ] = None,
    plot: Plot = None,
    posterior: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.nc",
            help="Also sample the curve's posterior, and save it as netCDF. With --method nuts, "
            "save that of its λ.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings,
    cache: CacheOption = None,
    timeout: Timeout = None,
) -> None:
    """Make one light curve from cutouts, or from a target to download.

    Several sectors are de-trended one by one and stitched.
    """
    source = Inputs.parse(inputs)
    of_curve = posterior is not None and settings.method != "nuts"
    job = Job(source, replace(settings, seed=None) if of_curve else settings)
    archive = archive_for(job, cache, timeout)

    rules: dict[str, Any] = {"overwrite": overwrite, "inputs": source.files}
    output = output or Path(file_stem(source.name) + LIGHTCURVE_SUFFIX)
    file_format(output)
    output = check_destination(output, **rules)
    plot = plot and check_destination(plot, suffixes=FIGURE_SUFFIXES, **rules)
    posterior = posterior and check_destination(posterior, suffixes=(".nc",), **rules)

    result = job.run(
        archive,
        only_one="--posterior saves the fit of one cutout" if posterior and not of_curve else None,
        on_start=lambda label: print_line(f"De-trending {label}"),
        on_fit=describe_fit,
        progress=None,
    )
    curve = result.lightcurve
    curve.write(output, overwrite=overwrite)
    count = len(curve.meta.get("parts", ()))
    stitched = f", stitched from {count} cutouts" if count > 1 else ""
    lost = f", {len(curve.meta['failed'])} left out" if curve.meta["failed"] else ""
    print_line(f"Wrote {output}: {len(curve)} cadences{stitched}{lost}")
    if posterior and of_curve:
        sampled = curve.sample(seed=settings.seed or 0)
        describe_fit(sampled)
        sampled.write(posterior, overwrite=overwrite)
    elif posterior and result.fit:
        with atomic_path(posterior, overwrite=overwrite) as partial:
            result.fit.inference_data.to_netcdf(str(partial))
    if posterior:
        print_line(f"Wrote {posterior}")
    if plot:
        save_figure(_figure(result), plot, overwrite=overwrite)


def _figure(result: Result) -> Any:
    from unpopular_bayes import plot

    if result.fit is not None:
        return plot.summary(result.fit)
    if "joins" in result.lightcurve.meta:
        return plot.stitched(result.lightcurve)
    return plot.lightcurve(result.lightcurve)

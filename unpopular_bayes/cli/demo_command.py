"""`unpopular-bayes demo`."""

import itertools
import os
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from unpopular_bayes.arrays import Array
from unpopular_bayes.cli.console import describe_fit, print_line
from unpopular_bayes.cli.destinations import check_destination, save_figure
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.jobs.job import with_meta
from unpopular_bayes.photometry.detrend import detrend
from unpopular_bayes.readers.example import example
from unpopular_bayes.simulator import simulate


def demo(
    real: Annotated[
        bool, typer.Option("--real", help="Use real pixels of TOI-813, with a planet's transit.")
    ] = False,
) -> None:
    """De-trend a simulated supernova, or a real star, offline.

    It writes a light curve and a figure into the current folder, and replaces no file.
    """
    from unpopular_bayes import plot

    names = _free_names("demo_toi813" if real else "demo_supernova")
    curve_path, figure_path = (check_destination(path, overwrite=False) for path in names)
    curve, truth = _real_star() if real else _supernova()
    curve.write(curve_path)
    print_line(f"Wrote {curve_path}")
    save_figure(plot.lightcurve(curve, truth=truth), figure_path)


def _real_star() -> tuple[LightCurve, None]:
    print_line(
        "Real NASA TESS pixels of TOI-813, binned to 30 minutes, with a transit at BTJD 1454.66."
    )
    describe_fit(fit := detrend(example()))
    return fit.lightcurve, None


def _supernova() -> tuple[LightCurve, Array]:
    print_line("A simulated supernova in a 50×50 cutout. These are not real TESS data.")
    simulation = simulate("supernova", size=50)
    describe_fit(fit := detrend(simulation.cutout))
    curve, truth = with_meta(fit.lightcurve, object="Supernova"), simulation.truth(fit.aperture)
    print_line(
        f"The curve is within {np.nanstd(curve.flux - truth):.3g} e-/s (RMS) of the truth, which "
        f"rises by {np.ptp(truth):.0f} e-/s. The raw flux was off by "
        f"{np.nanstd(fit.total.raw - truth):.0f} e-/s."
    )
    return curve, truth


def _free_names(stem: str) -> list[Path]:
    stems = (f"{stem}{f'_{n}' if n > 1 else ''}" for n in itertools.count(1))
    pairs = ([Path(f"{name}.fits"), Path(f"{name}.png")] for name in stems)
    return next(pair for pair in pairs if not any(map(os.path.lexists, pair)))

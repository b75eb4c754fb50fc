"""`unpopular-bayes demo`."""

import itertools
import os
from pathlib import Path

import numpy as np

from unpopular_bayes.automatic.detrend import detrend
from unpopular_bayes.cli.console import describe_fit, print_line
from unpopular_bayes.cli.destinations import check_destination, save_figure
from unpopular_bayes.jobs.job import with_meta
from unpopular_bayes.simulator import simulate


def demo() -> None:
    """De-trend a simulated supernova, offline.

    Writes a light curve and a figure into the current folder, under names that are still free.
    """
    from unpopular_bayes import plot

    curve_path, figure_path = (check_destination(path, overwrite=False) for path in _free_names())
    print_line("A simulated supernova in a 50×50 cutout. These are not real TESS data.")
    simulation = simulate("supernova", size=50)
    fit = detrend(simulation.cutout)
    describe_fit(fit)
    curve = with_meta(fit.lightcurve, object="Supernova")
    truth = simulation.truth(fit.aperture)
    print_line(
        f"The curve is within {np.nanstd(curve.flux - truth):.3g} e-/s (RMS) of the truth, which "
        f"rises by {np.ptp(truth):.0f} e-/s. The raw flux was off by "
        f"{np.nanstd(fit.total.raw - truth):.0f} e-/s."
    )
    curve.write(curve_path)
    print_line(f"Wrote {curve_path}")
    save_figure(plot.lightcurve(curve, truth=truth), figure_path)


def _free_names() -> list[Path]:
    stems = (f"demo_supernova{f'_{n}' if n > 1 else ''}" for n in itertools.count(1))
    pairs = ([Path(f"{stem}.fits"), Path(f"{stem}.png")] for stem in stems)
    return next(pair for pair in pairs if not any(map(os.path.lexists, pair)))

"""Each method's time beside the paper's algorithm, on the paper's case.

    python -m tests.benchmarks.speed [--fast-cadence]

The case is a simulated 100×100 sector, a 3×3 aperture, 256 predictors, a cubic and 126 sections.
Times run from a loaded cutout to the light curve with its error bars.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from tests.paper import paper_detrend
from unpopular_bayes.model.aperture import as_aperture


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def baseline(cutout, aperture=3, **options):
    """With whichever number of BLAS threads suits it better."""
    times = []
    for threads in (1, os.cpu_count()):
        with threadpool_limits(threads):
            times.append(
                seconds(lambda: paper_detrend(cutout, as_aperture(cutout, aperture), **options))
            )
    return min(times)


def cubic(cutout):
    return ub.CPM(cutout, signal=ub.Polynomial(3))


def show(label, ours, paper):
    print(f"{label:<44} {ours:7.3f} s   paper {paper:6.2f} s   {paper / ours:6.1f}× as fast")


def cold_start(simulation):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cutout.fits")
        simulation.write(path)
        command = [sys.executable, "-m", "unpopular_bayes", "detrend", path, "--overwrite"]
        command += ["-o", Path(folder, "lc.fits"), "--method", "ridge", "--degree", "3"]
        # As after an installation, the byte code is already compiled.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def run():
            subprocess.run(command, env=environment, check=True, capture_output=True)

        run()
        return seconds(run, 3)


def ridge(simulation):
    """Print the ridge's times, and return the baseline's."""
    cutout, n = simulation.cutout, len(simulation.cutout.time)

    def ours():
        return seconds(lambda: cubic(cutout).fit(sections=126).lightcurve, 9)

    # In turns, since a shared machine's speed wanders.
    rounds = np.array([(ours(), baseline(cutout)) for _ in range(5 if n < 2000 else 1)])
    fast, paper = np.median(rounds, axis=0)
    show("ridge", fast, paper)
    print("  ratio in each round:", np.round(rounds[:, 1] / rounds[:, 0]))
    show(
        "ridge, and 200 draws", seconds(lambda: cubic(cutout).fit().lightcurve.draws(200), 3), paper
    )
    if n < 2000:
        ours = seconds(lambda: cubic(cutout).fit(sections=n).lightcurve, 9)
        show("ridge, k = N (paper: 9 × one pixel)", ours, 9 * baseline(cutout, 1, sections=n))
        show("ridge, cold process from file to file", cold_start(simulation), paper)
    return paper


def bayesian(cutout, other, paper):
    import arviz

    for name in ("optimize", "sample"):
        first = seconds(lambda name=name: getattr(cubic(other), name)().lightcurve)
        show(f"{name}, first call: imports and compilation", first, paper)
        again = seconds(lambda name=name: getattr(cubic(cutout), name)().lightcurve, 3)
        show(f"{name}, another target", again, paper)
    ess = arviz.ess(cubic(cutout).sample().inference_data)
    print(f"  the least bulk ESS of that sample: {min(float(v.min()) for v in ess.values()):.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fast-cadence", action="store_true", help="200 s in place of 30 minutes")
    cadence = 200 if parser.parse_args().fast_cadence else 1800
    warnings.simplefilter("ignore")
    simulation = ub.simulate("supernova", cadence=cadence)
    print(simulation.cutout)
    paper = ridge(simulation)
    bayesian(simulation.cutout, ub.simulate(seed=1).cutout, paper)
    for source in (None, "supernova", "rotator", "transit", "eclipsing_binary"):
        cutout = ub.simulate(source, cadence=cadence, seed=2).cutout
        ours = seconds(lambda cutout=cutout: ub.detrend(cutout).lightcurve, 3)
        show(f"detrend, {source or 'constant star'}", ours, paper)


if __name__ == "__main__":
    main()

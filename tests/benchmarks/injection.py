"""Signals of known shape, injected into real stamps and simulated cutouts, and how they come back.

    python -m tests.benchmarks.injection real [--amplitude 10] [--trials 8]
    python -m tests.benchmarks.injection simulated

Errors are in floors: the scatter that the paper's method leaves in that aperture with nothing
injected. `--development` uses the apertures and seeds that `detrend` was tuned on; the default uses
the others. Real stamps need UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from tests import stamps
from unpopular_bayes.model.predictors import exclusion_zone

METHODS = ("detrend", "paper", "paper, cubic", "lightkurve PCA")


@cache
def field(name, development):
    """A cutout, the aperture centres to use in it, and the paper's settings there."""
    if name in stamps.FILES:
        cutout = stamps.read_stamp(Path(os.environ["UNPOPULAR_BAYES_DATA"]), name)
        centres = [c for c in stamps.quiet_centres(cutout) if sum(c) % 2 != development]
        return cutout, centres, stamps.SMALL
    seed = int(name) + 100 * (not development)
    cutout = ub.simulate(
        seed=seed, sector=1 + int(name), magnitude=(16, 14, 12, 10.5)[int(name)]
    ).cutout
    return cutout, [(50, 50)], {"n_predictors": 256, "exclusion": 5}


def lightkurve_flux(cutout, aperture, exclusion):
    import lightkurve

    outside = cutout.flux[:, ~exclusion_zone(aperture, exclusion)].astype(float)
    raw = cutout.flux[:, aperture].sum(axis=1, dtype=float)
    curve = lightkurve.LightCurve(time=cutout.time, flux=raw, flux_err=np.ones_like(raw))
    design = lightkurve.DesignMatrix(outside).pca(5).append_constant()
    return lightkurve.RegressionCorrector(curve).correct(design).flux.value


def daily_spread(lc, error):
    """Of the errors of one-day means, over what `draws` and the white noise give for them."""
    day = np.floor(lc.time - lc.time[0])
    means = day == np.unique(day)[:, None]
    means = means[means.sum(axis=1) >= 10]
    means = means / means.sum(axis=1, keepdims=True)
    draws = lc.draws(200)
    variance = ((draws - draws.mean(axis=1, keepdims=True)) @ means.T).var(axis=0)
    return np.sqrt(np.mean((means @ error) ** 2 / (variance + means**2 @ lc.noise**2)))


def trial(job):
    """Each method's RMS error, then detrend's amplitude error and its two spreads."""
    kind, name, index, amplitude, development = job
    warnings.simplefilter("ignore")
    cutout, centres, settings = field(name, development)
    rng = np.random.default_rng([development, index, *(name + kind).encode()])
    centre = centres[rng.integers(len(centres))]
    floor = stamps.paper_flux(cutout, centre, **settings).std()
    truth = amplitude * floor * stamps.random_signal(kind, cutout.time, rng)
    cutout, aperture = stamps.inject(cutout, centre, truth, rng), stamps.square(cutout, centre)
    with threadpool_limits(1):
        lc = ub.detrend(cutout, aperture=aperture, exclusion=settings["exclusion"]).lightcurve
        fluxes = [
            lc.flux,
            stamps.paper_flux(cutout, centre, **settings),
            stamps.paper_flux(cutout, centre, ub.Polynomial(3), **settings),
            lightkurve_flux(cutout, aperture, settings["exclusion"]),
        ]
        error = lc.flux - truth - np.mean(lc.flux - truth)
        gain = np.polyfit(truth, error, 1)[0] if truth.any() else 0.0
        spreads = (error / lc.flux_err).std(), daily_spread(lc, error)
    return *((flux - truth).std() / floor for flux in fluxes), gain, *spreads


def describe(label, rows):
    rms, (gain, spread, daily) = np.median(rows[:, :4], axis=0), rows[:, 4:].T
    inside = np.mean((spread > 0.75) & (spread < 1.3))
    cells = [f"{value:.2f}" for value in rms]
    cells += [f"{np.median(gain):+.1%}", f"{inside:.0%}", f"{spread.max():.2f}"]
    print("|", " | ".join([label, *cells, f"{np.median(daily):.2f}"]), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pixels", choices=["real", "simulated"])
    parser.add_argument("--amplitude", type=float, default=10.0, help="in floors")
    parser.add_argument("--trials", type=int, default=8, help="of each kind in each cutout")
    parser.add_argument("--development", action="store_true")
    options = parser.parse_args()
    names = list(stamps.FILES) if options.pixels == "real" else ["0", "1", "2", "3"]
    jobs = [
        (kind, name, index, options.amplitude, options.development)
        for name in names
        for kind in stamps.KINDS
        for index in range(options.trials)
    ]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = np.array(pool.map(trial, jobs, chunksize=1))

    header = ["", *METHODS, "amplitude", "spread in 0.75–1.3", "worst spread", "one-day spread"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for column, labels in enumerate([stamps.KINDS, names]):
        for label in labels:
            describe(label, results[[job[column] == label for job in jobs]])
    describe("all", results)
    spread = results[:, 5]
    print(f"{len(jobs)} cases; spread below 0.75 in {np.sum(spread < 0.75)}, ", end="")
    print(f"above 1.3 in {np.sum(spread > 1.3)}, above 2 in {np.sum(spread > 2)}")
    for index in np.argsort(-spread)[:3]:
        print(jobs[index][:3], f"spread {spread[index]:.2f}, RMS {results[index, 0]:.2f}")


if __name__ == "__main__":
    main()

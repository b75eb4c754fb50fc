"""How often the 68% interval of a fitted parameter holds the truth, for signals in real pixels.

    python -m benchmarks.coverage [--trials 204] [--development]

Each signal goes through one of the mission's PRFs. It needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing

import numpy as np

import unpopular_bayes as ub
from benchmarks.crowding import quietly
from benchmarks.injection import places
from tests import stamps
from tests.stamps import data
from unpopular_bayes.simulator import shapes

KINDS = ("transit depth", "supernova rise time", "decline slope")
STRENGTHS = (3.0, 30.0)  # floors; drawn evenly in the logarithm


def draw_model(kind, time, rng, size):
    """A function of some parameters, and their true values. The first is the one that is tested."""
    if kind == "transit depth":
        orbit = {"period": rng.uniform(2, 8), "width": rng.uniform(0.1, 0.22)}
        dips = shapes.transit(time, depth=1, epoch=time[0] + rng.uniform(0, 8), **orbit)
        return lambda depth: depth * dips, [size]
    if kind == "decline slope":
        return lambda slope: -slope * (time - time[-1]), [size / np.ptp(time)]

    def supernova(rise, start, peak):
        return shapes.supernova(
            time, explosion_time=time[0] + start, amplitude=peak, rise_time=rise
        )

    return supernova, [rng.uniform(8, 15), rng.uniform(2, 7), 3 * size]


def pull(log_likelihood, model, truth):
    """The first parameter's miss over its error, by Laplace's approximation about the best fit."""
    best = np.array(truth, dtype=float)
    for _ in range(6):
        centre, steps = model(*best), 1e-3 * np.diag(np.abs(truth))
        slopes = [(model(*best + step) - model(*best - step)) / 2 for step in steps]

        def at(change, centre=centre):
            return log_likelihood(centre + change)

        gradient = np.array([at(a) - at(-a) for a in slopes]) / 2
        curvature = [
            [at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in slopes] for b in slopes
        ]
        covariance = np.linalg.inv(np.array(curvature) / 4)
        best += np.clip(covariance @ gradient, -150, 150) @ steps
    return (best[0] - truth[0]) / (steps[0, 0] * np.sqrt(covariance[0, 0]))


def injected(kind, index, development):
    """The de-trended curve of one injection, its model and the true parameters."""
    rng = np.random.default_rng([development, index, *kind.encode()])
    pairs, settings = places(list(stamps.FILES)[index % 4], development)
    clean, centre = pairs[rng.integers(len(pairs))]
    size = stamps.paper_flux(clean, centre, **settings).std() * np.exp(
        rng.uniform(*np.log(STRENGTHS))
    )
    model, truth = draw_model(kind, clean.time, rng, size)
    cutout = stamps.inject_prf(data(), clean, centre, model(*truth), rng)
    return ub.detrend(cutout, aperture=stamps.square(cutout, centre)).lightcurve, model, truth


def trial(*job):
    curve, model, truth = injected(*job)
    independent = ub.LightCurve(curve.time, curve.flux, curve.flux_err)
    return [pull(lc.log_likelihood, model, truth) for lc in (curve, independent)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=204, help="of each kind")
    parser.add_argument("--development", action="store_true")
    options = parser.parse_args()
    print("| | 68%: `log_likelihood` | independent | 95%: `log_likelihood` | independent |")
    print("|---" * 5 + "|")
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        for kind in KINDS:
            jobs = [(kind, index, options.development) for index in range(options.trials)]
            pulls = np.abs(pool.starmap(trial, jobs))
            shares = np.r_[np.mean(pulls < 1, axis=0), np.mean(pulls < 1.96, axis=0)]
            print("|", " | ".join([kind, *(f"{share:.0%}" for share in shares)]), "|")
            print("by stamp:", [f"{np.mean(pulls[i::4, 0] < 1):.0%}" for i in range(4)])


if __name__ == "__main__":
    main()

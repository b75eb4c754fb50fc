"""Simulated stars from saturation to T = 18, beside a wide plain sum.

    python -m benchmarks.ladder [--first-seed 6000] [--trials 18] [--misses]

Each star has a random signal, PRF and change of focus. Seeds below 6000 were used in development.
It needs UNPOPULAR_BAYES_DATA, for the mission's PRFs.
"""

import argparse
import multiprocessing

import numpy as np

import unpopular_bayes as ub
from benchmarks.crowding import quietly
from tests import sources, stamps
from tests.stamps import data
from unpopular_bayes.astro.magnitudes import flux_of

MAGNITUDES = (2.5, 4, 5.5, 6.5, 7.2, 8.5, 10, 11.5, 13, 14.5, 16, 18)


def star(magnitude, seed):
    """A simulation, and the name of its signal. Signals are 3 to 300 times the noise, up to 30%."""
    rng, flux = np.random.default_rng([seed, int(10 * magnitude)]), flux_of(magnitude)
    kind, signal_seed = str(rng.choice(sources.KINDS)), rng.integers(2**32)
    noise = np.sqrt((flux + 2000) / 1425)
    size = min(max(3 * noise, 1e-4 * flux) * 100 ** rng.random(), 0.3 * flux)
    grid = np.arange(1325.3, 1352.7, 1 / 144)
    shape = sources.random_signal(kind, grid, np.random.default_rng(signal_seed))[0]
    curve = size * shape / max(np.abs(shape).max(), 1)
    prf = (None, "optical", stamps.mission_prfs(data())[rng.integers(100)])[seed % 3]
    rows = 2 * int(0.25 * flux / 1e5) + 21  # enough for its bleed columns
    simulation = ub.simulate(
        lambda time: np.interp(time, grid, curve),
        magnitude=magnitude,
        size=(rows, 21),
        seed=seed,
        prf=prf,
        aberration=rng.random() ** 2,
        focus=0.06 * rng.random(),
    )
    return simulation, kind


def trial(magnitude, seed):
    simulation, kind = star(magnitude, seed)
    fit = ub.detrend(simulation.cutout)
    truths = (simulation.truth(mask) for mask in (fit.aperture, stamps.wide_aperture(fit.cutout)))
    return *stamps.errors_beside_wide_sum(fit, *truths), kind, fit.flags


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--trials", type=int, default=18, help="at each magnitude")
    parser.add_argument("--misses", action="store_true", help="list the cases that miss a target")
    options = parser.parse_args()
    print("| T | error, ppm | wide sum | worst ratio | median spread | worst spread | flagged |")
    print("|---" * 7 + "|")
    misses = []
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        for step, magnitude in enumerate(MAGNITUDES):
            seeds = options.first_seed + step * options.trials + np.arange(options.trials)
            rows = pool.starmap(trial, [(magnitude, int(seed)) for seed in seeds])
            ours, plain, spread = np.array([row[:3] for row in rows]).T
            print(
                f"| {magnitude} | {1e6 * np.median(ours):,.0f} | {1e6 * np.median(plain):,.0f} "
                f"| {np.max(ours / plain):.2f} | {np.median(spread):.2f} | {spread.max():.2f} "
                f"| {sum(bool(row[4]) for row in rows)} of {len(rows)} |"
            )
            missed = np.flatnonzero((ours > 1.1 * plain) | (spread > 2))
            misses += [(magnitude, int(seeds[i]), *rows[i]) for i in missed]
    print(f"{len(misses)} of {len(MAGNITUDES) * options.trials} miss 1.1 sums or a spread of 2")
    for miss in misses if options.misses else ():
        print(*miss)


if __name__ == "__main__":
    main()

"""Whether `detrend` is right or says that it is not, with each kind of trouble in real stamps.

    python -m benchmarks.stress [--first-seed 6000] [--trials 48] [--misses]

A curve is right if its amplitude is within 10% or two stated errors of the truth, and the spread of
error / flux_err is under 2. Seeds below 6000 were used in development. It needs
UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing

import numpy as np

import unpopular_bayes as ub
from benchmarks.crowding import quietly
from benchmarks.injection import places
from tests import stamps, troubles
from tests.stamps import data


def case(trouble, seed):
    rng = np.random.default_rng([seed, *trouble.encode()])
    pairs = places(list(stamps.FILES)[seed % 4], seed < 5000)[0]
    clean, centre = pairs[rng.integers(len(pairs))]
    return troubles.case(data(), trouble, clean, np.array(centre), rng)


def trial(trouble, seed):
    made = case(trouble, seed)
    fit = ub.detrend(made.cutout, **made.options)
    used = fit.lightcurve.relative() if "magnitude" in made.options else fit.lightcurve
    return troubles.verdict(made, fit), fit.flags, used.meta.get("flags")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--trials", type=int, default=48, help="of each kind of trouble")
    parser.add_argument("--misses", action="store_true", help="list the silently wrong cases")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    print("| trouble | right | right, and flagged | wrong, and flagged | silently wrong |")
    print("|---" * 5 + "|")
    misses = []
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        for trouble in troubles.TROUBLES:
            rows = pool.starmap(trial, [(trouble, seed) for seed in seeds])
            kinds = [2 * (not troubles.is_right(*found)) + bool(flags) for found, flags, _ in rows]
            print(f"| {trouble} |", " | ".join(str(kinds.count(k)) for k in (0, 1, 3, 2)), "|")
            misses += [(trouble, seeds[i], *rows[i][::2]) for i, k in enumerate(kinds) if k == 2]
    total = len(troubles.TROUBLES) * options.trials
    print(f"{1 - len(misses) / total:.1%} of {total} are right or flagged")
    print(f"{sum(bool(miss[3]) for miss in misses)} more are flagged by relative()")
    for trouble, seed, found, _ in misses if options.misses else ():
        print(trouble, seed, np.round(found, 3))


if __name__ == "__main__":
    main()

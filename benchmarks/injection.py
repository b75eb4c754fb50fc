"""Signals of known shape, injected into real stamps and simulated cutouts, and how they come back.

    python -m benchmarks.injection real [--amplitude 10] [--trials 4]
    python -m benchmarks.injection cluster
    python -m benchmarks.injection simulated

Errors are in floors: the scatter that the paper's method leaves in that aperture with nothing
injected. `--development` uses the apertures and seeds that `detrend` was tuned on; the default uses
the others. It needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing
import warnings
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from tests import sources, stamps
from tests.stamps import data

FIELDS = {"real": list(stamps.FILES), "cluster": ["IC 2391"], "simulated": ["0", "1", "2", "3"]}
METHODS = ("detrend", "plain sum", "paper", "paper, cubic")
FREE_GAIN = 0.02  # from 100 floors up


@cache
def places(name, development):
    """The cutouts and aperture centres of a field, and the paper's settings there."""
    if name in stamps.FILES:
        cutout = stamps.read_stamp(data(), name)
        centres = [c for c in stamps.quiet_centres(cutout) if sum(c) % 2 != development]
        return [(cutout, centre) for centre in centres], stamps.SMALL
    if name == "IC 2391":  # the quietest quarter, since most of its stars vary
        settings = {"n_predictors": 24, "exclusion": 2}
        cutouts = [stamps.cluster_star(data(), i) for i in range(not development, 115, 2)]
        pairs = [(cutout, centre) for cutout in cutouts for centre in ((3, 3), (4, 4))]
        return sorted(pairs, key=lambda p: stamps.paper_flux(*p, **settings).std())[:30], settings
    seed, magnitude = int(name) + 100 * (not development), (np.inf, 17, 15, 13)[int(name)]
    cutout = ub.simulate(seed=seed, sector=1 + int(name), magnitude=magnitude, size=51).cutout
    return [(cutout, (25, 25))], {"n_predictors": 256, "exclusion": 5}


def daily_spread(lc, error):
    """Of the errors of one-day means, over what `draws` and the white noise give for them."""
    day = np.floor(lc.time - lc.time[0])
    means = day == np.unique(day)[:, None]
    means = means[means.sum(axis=1) >= 10]
    means = means / means.sum(axis=1, keepdims=True)
    draws = lc.draws(200)
    variance = ((draws - draws.mean(axis=1, keepdims=True)) @ means.T).var(axis=0)
    return np.sqrt(np.mean((means @ error) ** 2 / (variance + means**2 @ lc.noise**2)))


def case(kind, name, index, amplitude, development):
    """A cutout with a source in it, the centre of its aperture, the truth, periods and floor."""
    pairs, settings = places(name, development)
    rng = np.random.default_rng([development, index, *(name + kind).encode()])
    cutout, centre = pairs[rng.integers(len(pairs))]
    floor = stamps.paper_flux(cutout, centre, **settings).std()
    shape, periods = sources.random_signal(kind, cutout.time, rng)
    truth = amplitude * floor * shape
    return stamps.inject_prf(data(), cutout, centre, truth, rng), centre, truth, periods, floor


def trial(job):
    warnings.simplefilter("ignore")
    _, name, _, amplitude, development = job
    with threadpool_limits(1):
        cutout, centre, truth, periods, floor = case(*job)
        settings, aperture = places(name, development)[1], stamps.square(cutout, centre)
        fit = ub.detrend(cutout, aperture=aperture)
        fluxes = [
            fit.lightcurve.flux,
            stamps.plain_sum(cutout, aperture),
            stamps.paper_flux(cutout, centre, **settings),
            stamps.paper_flux(cutout, centre, ub.Polynomial(3), **settings),
        ]
    truth, lc, where = truth - truth.mean(), fit.lightcurve, fit.locate()
    errors = np.array([flux - flux.mean() - truth for flux in fluxes])
    gains, whole = errors @ truth / max(truth @ truth, 1e-30), errors[0].std()
    if amplitude >= 100:
        errors -= np.outer(np.clip(gains, -FREE_GAIN, FREE_GAIN), truth)
    return dict(zip(METHODS, errors.std(axis=1) / floor, strict=True)) | {
        "gain": gains[0],
        "share": whole / truth.std() if truth.any() else np.nan,
        "spread": (errors[0] / lc.flux_err).std(),
        "daily": daily_spread(lc, errors[0]),
        "periodic": bool(periods),
        "period given": fit.period is not None,
        "period right": any(
            abs(p - fit.period) < 3 * fit.period_err for p in periods if fit.period
        ),
        "located": (
            np.hypot(*np.subtract((where.row, where.column), cutout.meta["injected"])),
            where.error,
        ),
        "warned": bool(fit.warnings),
        "periods": (np.round(periods, 3).tolist(), np.round(fit.periods, 3).tolist()),
    }


def describe(label, rows):
    def column(name):
        return np.array([row[name] for row in rows])

    spread, periodic, share = column("spread"), column("periodic"), column("share")
    cells = [f"{np.median(column(method)):.2f}" for method in METHODS]
    cells += [f"{np.median(column('gain')):+.1%}"]
    cells += [f"{np.nanmedian(share):.2%}" if np.isfinite(share).any() else ""]
    cells += [f"{np.mean((spread > 0.7) & (spread < 1.4)):.0%}", f"{spread.max():.2f}"]
    cells += [f"{np.median(column('daily')):.2f}"]
    for values in column("period right")[periodic], column("period given")[~periodic]:
        cells.append(f"{values.sum()} of {len(values)}" if len(values) else "")
    print("|", " | ".join([label, *cells]), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pixels", choices=FIELDS)
    parser.add_argument("--amplitude", type=float, default=10.0, help="in floors")
    parser.add_argument("--trials", type=int, default=4, help="of each kind in each field")
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--misses", action="store_true", help="list the cases that miss a target")
    options = parser.parse_args()
    names = FIELDS[options.pixels]
    jobs = [
        (kind, name, index, options.amplitude, options.development)
        for name in names
        for kind in sources.KINDS
        for index in range(options.trials)
    ]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.map(trial, jobs, chunksize=2)

    header = ["", *METHODS, "gain", "error / signal", "spread in 0.7–1.4", "worst spread"]
    header += ["one-day spread", "period right", "false period"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for column, labels in enumerate([sources.KINDS, names]):
        for label in labels:
            describe(
                label, [r for job, r in zip(jobs, results, strict=True) if job[column] == label]
            )
    describe("all", results)
    spread = np.array([row["spread"] for row in results])
    print(f"{len(jobs)} cases, {sum(row['warned'] for row in results)} with a warning; ", end="")
    print(
        f"spread below 0.7 in {np.sum(spread < 0.7)}, above 1.4 in {np.sum(spread > 1.4)}, ", end=""
    )
    print(f"above 2.5 in {np.sum(spread > 2.5)}")
    signals = [row for job, row in zip(jobs, results, strict=True) if job[0] != "nothing"]
    miss, error = np.array([row["located"] for row in signals]).T
    found = np.isfinite(miss)
    print(
        f"located {found.mean():.0%}, with a median miss of {np.median(miss[found]):.2f} pixel; ",
        end="",
    )
    print(f"{np.mean(miss[found] < 2.45 * error[found]):.0%} within the 95% circle")
    for job, row in zip(jobs, results, strict=True) if options.misses else ():
        right = row["period right"] if row["periodic"] else not row["period given"]
        if row["spread"] > 2 or not right:
            print(
                job[:3], f"spread {row['spread']:.2f}, error {row['detrend']:.2f}", *row["periods"]
            )


if __name__ == "__main__":
    main()

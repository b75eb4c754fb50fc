"""Whether the error bands are true over days, for signals injected into real pixels.

    python -m benchmarks.bands [--trials 2] [--development] [--misses]
    python -m benchmarks.bands --transposed    # each star of IC 2391, with rows and columns swapped

The error of each curve is projected on slow cosines, and divided by the spread that `draws` gives
the same projection. No amplitude is fitted first. A case's score is the RMS of those ratios. It
needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import itertools

import numpy as np

import unpopular_bayes as ub
from benchmarks.injection import case
from benchmarks.posterior_tools import each
from tests import sources, stamps

FIELDS = {"quiet": ("s1", "s2"), "crowded": ("s7", "s8", "IC 2391")}
AMPLITUDES = (3, 10, 30, 300)


def trial(job):
    cutout, centre, truth, _, _ = case(*job)
    fit = ub.detrend(cutout, aperture=stamps.square(cutout, centre))
    return stamps.slow_errors(fit.lightcurve, truth), bool(fit.flags)


def describe(label, rows):
    ratios, flagged = map(np.array, zip(*rows, strict=True))
    scores = np.sqrt(np.mean(ratios**2, axis=1))
    cells = [label, str(len(rows)), *(f"{np.mean(np.abs(ratios) < x):.0%}" for x in (1, 2))]
    cells += [f"{np.median(scores):.2f}", f"{scores[~flagged].max():.2f}", str(flagged.sum())]
    print("|", " | ".join(cells), "|")


def transposed(index):
    """How far the curve moves, in `flux_err`; and the star's flux, as a share and in its errors."""
    cutout = stamps.cluster_star(stamps.data(), index)
    turned = ub.Cutout(cutout.time, cutout.flux.swapaxes(1, 2), target=cutout.target[::-1])
    before, after = (ub.detrend(x).lightcurve for x in (cutout, turned))
    old, new = before.meta["source_level"], after.meta["source_level"]
    change = abs(new["flux"] - old["flux"])
    move = np.nanstd(after.flux - before.flux) / np.sqrt(np.nanmean(before.flux_err**2))
    return move, change / old["flux"], change / max(old["flux_err"], new["flux_err"])


def transposition():
    rows = np.array(each(transposed, range(115)))
    print("| change | median | 90% | worst |\n|---|---|---|---|")
    names = "curve, in `flux_err`", "flux, as a share", "flux, in its error"
    for name, values in zip(names, rows.T, strict=True):
        print(
            f"| {name} |", " | ".join(f"{x:.2f}" for x in np.percentile(values, [50, 90, 100])), "|"
        )
    print(
        f"{np.sum(rows[:, 1] > 0.1)} fluxes change by over 10%, {np.sum(rows[:, 2] > 1)} by over 1σ"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2, help="of each kind, size and field")
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--misses", action="store_true", help="list the unflagged scores over 3")
    parser.add_argument("--transposed", action="store_true")
    options = parser.parse_args()
    if options.transposed:
        transposition()
        return
    print("| | cases | within 1 | within 2 | median score | worst unflagged | flagged |")
    print("|---" * 7 + "|")
    for label, names in FIELDS.items():
        jobs = [
            (kind, name, 100 * amplitude + index, amplitude, options.development)
            for name, kind, amplitude in itertools.product(names, sources.KINDS, AMPLITUDES)
            for index in range(options.trials)
        ]
        rows = dict(zip(jobs, each(trial, jobs), strict=True))
        for name in names:
            describe(name, [row for job, row in rows.items() if job[1] == name])
        describe(f"**{label}**", rows.values())
        for job, (ratios, flagged) in rows.items() if options.misses else ():
            if not flagged and np.mean(ratios**2) > 9:
                print(job, np.round(ratios, 1))


if __name__ == "__main__":
    main()

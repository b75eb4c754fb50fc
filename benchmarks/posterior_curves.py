"""The curve of `sample` beside that of `detrend`, and what the bound on the coefficients does.

    python -m benchmarks.posterior_curves stars      # every fourth star of IC 2391
    python -m benchmarks.posterior_curves bound      # signals injected into the real stamps

It needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import itertools
from unittest import mock

import numpy as np

import unpopular_bayes as ub
from benchmarks.injection import case
from benchmarks.posterior_tools import QUICK, each
from tests import stamps
from unpopular_bayes import constants

KINDS = ("nothing", "rotator 2-5 d", "rotator 8-14 d", "supernova", "supernova in gap")
KINDS += ("binary", "microlensing", "long eclipse", "dwarf nova")
PRIORS = {
    "the bound": {"COEFFICIENT_BOUND": constants.COEFFICIENT_BOUND},
    "no bound": {"COEFFICIENT_BOUND": 1e6},
}


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def star(index):
    lc = ub.detrend(stamps.cluster_star(stamps.data(), index)).lightcurve
    posterior = lc.sample(**QUICK)
    new, strength = posterior.lightcurve, posterior.inference_data.posterior["lambda_l"]
    band = rms(lc.systematics_err)
    flags = set(posterior.flags) - {"not_converged", *lc.meta["flags"]}
    moved = np.nanstd(new.flux - lc.flux) / band
    row = moved, rms(new.systematics_err) / band, float(strength.median())
    return row, flags


def stars():
    indices = range(0, 115, 4)
    rows, flags = zip(*each(star, indices), strict=True)
    print("| | least | median | most |\n|---|---|---|---|")
    names = "difference over the band", "band over that of `detrend`", "λ_L"
    for name, values in zip(names, np.transpose(rows), strict=True):
        print(f"| {name} | {values.min():.2f} | {np.median(values):.2f} | {values.max():.2f} |")
    for index, row, own in zip(indices, rows, flags, strict=True):
        if own or row[0] > 1:
            print(f"star {index}: {np.round(row, 2)} {own or 'no flag'}")


def injected(job):
    """For each method: the error in floors, the error over the band, and whether it is flagged."""
    cutout, centre, truth, _, floor = case(*job, False)
    curves = {}
    for name, values in PRIORS.items():
        with mock.patch.multiple(constants, **values):
            curves[name] = ub.detrend(cutout, aperture=stamps.square(cutout, centre)).lightcurve
            curves[name].draws(1)  # the modes are made when they are first used
    posterior = curves["the bound"].sample(**QUICK)
    curves["`sample`"] = posterior.lightcurve
    rows = {}
    for name, lc in curves.items():
        error = np.nanstd(lc.flux - truth)
        flagged = bool(set(lc.meta["flags"]) - {"not_converged"})
        rows[name] = error / floor, error / rms(lc.flux_err), flagged
    return rows


def bound():
    print(
        "| floors | coefficients | error: median, 90%, worst | over `flux_err`: worst unflagged |"
    )
    print("|---" * 4 + "|")
    for amplitude in (10, 300):
        jobs = [(*pair, 0, amplitude) for pair in itertools.product(KINDS, stamps.FILES)]
        rows = each(injected, jobs)
        for name in rows[0]:
            error, share, flagged = np.array([row[name] for row in rows]).T
            errors = ", ".join(f"{x:.2f}" for x in np.percentile(error, [50, 90, 100]))
            worst = f"{share[flagged == 0].max():.2f} ({flagged.sum():.0f} of {len(rows)} flagged)"
            print(f"| {amplitude} | {name} | {errors} | {worst} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["stars", "bound"])
    {"stars": stars, "bound": bound}[parser.parse_args().part]()

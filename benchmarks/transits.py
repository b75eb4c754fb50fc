"""Transits in the rotators of IC 2391: `find_periods` beside box least squares on a filtered curve.

    python -m benchmarks.transits [--trials 3]

Each transit is multiplied into a finished curve, at an S/N of 8 to 30 against the white noise. It
is found if a listed train has its period to 1%. The box search is Astropy's, on the curve less a
running median or a Savitzky–Golay filter, and it needs only its highest peak to be right. It needs
UNPOPULAR_BAYES_DATA.
"""

import argparse

import numpy as np
from astropy.timeseries import BoxLeastSquares
from scipy.signal import savgol_filter

import unpopular_bayes as ub
from benchmarks.posterior_tools import each
from tests import stamps
from tests.sources import dips
from unpopular_bayes.numerics.cadences import running_median, stretches


def box_period(time, flux, noise):
    search = BoxLeastSquares(time, np.minimum(flux, 4 * noise), noise)
    periods = np.exp(np.arange(np.log(0.7), np.log(12), 0.001))
    return periods[np.argmax(search.power(periods, [0.06, 0.12, 0.2]).power)]


def star(job):
    """For each trial: the rotation's period, the S/N, and whether each method finds the planet."""
    index, trials = job
    fit = ub.detrend(stamps.cluster_star(stamps.data(), index))
    lc, rows = fit.lightcurve, []
    for seed in range(trials if fit.periods and fit.period_significances[0] > 50 else 0):
        rng = np.random.default_rng([9000 + seed, index])
        period, snr = np.exp(rng.uniform(np.log([1, 8]), np.log([7, 30])))
        shape = dips(lc.time, period, rng.uniform(0, period), 0.08 * period ** (1 / 3), 0.25)
        flux = lc.flux - snr * shape / np.linalg.norm(shape / lc.noise)
        table = lc.amended(flux=flux).find_periods()
        trains = np.array(table["period"][table["duration"] > 0])
        runs = stretches(lc.time, 0.3)
        smooth = np.hstack([savgol_filter(flux[x], min(25, len(x)), 2) for x in runs])
        trends = running_median(lc.time, flux, 0.5), smooth
        found = [trains, *(box_period(lc.time, flux - trend, lc.noise) for trend in trends)]
        right = [np.any(np.abs(x / period - 1) < 0.01) for x in found]
        rows.append((fit.period, snr, *right, len(trains) > right[0]))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3)
    jobs = [(index, parser.parse_args().trials) for index in range(115)]
    spin, snr, *found, other = np.array([row for rows in each(star, jobs) for row in rows]).T
    print("| rotation | S/N | transits | find_periods | median and BLS | Savitzky–Golay and BLS |")
    for name, spins in ("under 1 d", spin < 1), ("over 1 d", spin >= 1):
        for words, snrs in ("8 to 15", snr < 15), ("15 to 30", snr >= 15):
            shares = [f"{x[spins & snrs].mean():.0%}" for x in found]
            print("|", " | ".join([name, words, str(np.sum(spins & snrs)), *shares]), "|")
    print(f"find_periods lists another train in {other.sum():.0f} of {len(other)}")


if __name__ == "__main__":
    main()

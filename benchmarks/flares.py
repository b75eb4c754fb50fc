"""Flares of 2 to 30% on a rotator of T = 12, from pixels to `find_events`.

    python -m benchmarks.flares [--minutes 30] [--trials 40] [--first-seed 9000]

At 30 minutes the star is put into the real stamps, which needs UNPOPULAR_BAYES_DATA. At any other
cadence it is simulated. If AltaiPony is installed, it searches the same curves.
"""

import argparse
import sys
from importlib.util import find_spec

import numpy as np

import unpopular_bayes as ub
from benchmarks.periods import rotator
from benchmarks.posterior_tools import each
from tests import stamps
from tests.sources import random_flares
from unpopular_bayes.astro.magnitudes import flux_of


def pixels(minutes, seed):
    """A cutout, and the peak time and the equivalent duration of each flare in it."""
    rng = np.random.default_rng(seed)
    if minutes == 30:
        stamp = stamps.read_stamp(stamps.data(), list(stamps.FILES)[seed % len(stamps.FILES)])
        time = stamp.time
    else:
        options = {"magnitude": 12, "size": 11, "cadence": 60 * minutes, "seed": seed}
        time = ub.simulate(**options).cutout.time
    flares, peaks, areas = random_flares(time, rng)
    change = flux_of(12) * (rotator(time - time[0], rng)[0] + flares)
    if minutes != 30:
        return ub.simulate(lambda t: np.interp(t, time, change), **options).cutout, peaks, areas
    place = np.divide(stamp.shape, 2) + rng.uniform(-1.5, 0.5, 2)
    image = stamps.mission_image(stamps.data(), stamp.shape, place, rng.integers(100))
    star = (flux_of(12) + change)[:, None, None] * image
    star += np.sqrt(np.abs(star) / 1425) * rng.normal(size=star.shape)
    return ub.Cutout(time, stamp.flux + star, target=tuple(place)), peaks, areas


def by_altaipony(lc):
    sys.modules["numpy.linalg.linalg"] = np.linalg  # its dependency k2sc wants that old name
    from altaipony.flarelc import FlareLightCurve

    lc = lc[np.isfinite(lc.flux)].relative()
    curve = FlareLightCurve(time=lc.time, flux=lc.flux, flux_err=lc.noise)
    found = curve.detrend("savgol").find_flares().flares
    return [np.array(found[name], float) for name in ("tstart", "tstop", "ed_rec", "ed_rec_err")]


def scored(peaks, seconds, start, stop, duration, error):
    """Which flares are found, the false events, and the ratio and the pull of each one's size."""
    inside = (peaks[:, None] > start - 0.03) & (peaks[:, None] < stop + 0.01)
    alone = (inside.sum(axis=1) == 1) & (inside @ inside.sum(axis=0) == 1)
    which = inside[alone].argmax(axis=1) if len(start) else []
    ratio = duration[which] / seconds[alone]
    return (
        inside.any(axis=1),
        np.sum(~inside.any(axis=0)),
        ratio,
        (ratio - 1) * seconds[alone] / error[which],
    )


def trial(job):
    cutout, peaks, areas = pixels(*job)
    lc = ub.detrend(cutout, magnitude=12).lightcurve
    table, results = lc.find_events(), {}
    names = "start", "stop", "equivalent_duration", "equivalent_duration_err"
    for name, rows in ("find_events", table), ("without spikes", table[table["kind"] != "spike"]):
        results[name] = scored(peaks, 86400 * areas, *(np.array(rows[x]) for x in names))
    if find_spec("altaipony"):
        results["AltaiPony"] = scored(peaks, 86400 * areas, *by_altaipony(lc))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=9000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    results = each(trial, [(options.minutes, seed) for seed in seeds])
    print("| | found | false a sector: mean, worst | size over the truth | within two errors |")
    for name in results[0]:
        found, false, ratio, pull = (
            np.hstack(x) for x in zip(*(r[name] for r in results), strict=True)
        )
        sizes = ", ".join(f"{x:.2f}" for x in np.percentile(ratio, [5, 50, 95]))
        cells = f"{found.mean():.0%}", f"{false.mean():.2f}, {false.max()}", sizes
        print("|", " | ".join([name, *cells, f"{np.mean(np.abs(pull) < 2):.0%}"]), "|")


if __name__ == "__main__":
    main()

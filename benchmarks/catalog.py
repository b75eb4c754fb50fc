"""What a catalogue gains in blends, what a faulty one costs, and the zero point of IC 2391.

    python -m benchmarks.catalog [--first-seed 6000]

Seeds below 6000 were used in development. It needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing

import numpy as np

import unpopular_bayes as ub
from benchmarks.crowding import KINDS, quietly
from tests import crowds, sources, stamps, troubles
from tests.stamps import data

CATALOGUES = ("none", "true", "rough", "half", "shifted", "with ghosts")


def spoiled(columns, how, rng):
    """A catalogue with one kind of fault. A rough one is off by 0.1 pixel and 0.1 magnitude."""
    table, count = np.array(list(columns.values())), len(columns["row"])
    if how == "rough":
        table += rng.normal(0, 0.1, table.shape)
    elif how == "half":
        table = table[:, rng.random(count) < 0.5]
    elif how == "shifted":
        table[:2] += 0.4 * troubles.direction(rng)[:, None]
    elif how == "with ghosts":
        ghosts = table[:, :1] + rng.uniform([-4, -4, 0], [4, 4, 3], (3, 3)).T
        table = np.hstack([table, ghosts])
    return None if how == "none" else dict(zip(columns, table, strict=True))


def blend(seed, distance, both_vary):
    """For each catalogue: the relative amplitude over the true one, and whether it is flagged."""
    rng = np.random.default_rng([seed, int(10 * distance)])
    magnitude = rng.uniform(11, 14)
    options = {"period": rng.uniform(0.5, 6), "amplitude": rng.uniform(0.02, 0.08)}
    simulation = ub.simulate("rotator", magnitude=magnitude, size=21, seed=seed, **options)
    change = sources.random_signal(KINDS[seed % 4], simulation.cutout.time, rng)[0]
    neighbour = distance * troubles.direction(rng), magnitude - rng.uniform(0.5, 2)
    star = *neighbour, 0.02 * change * both_vary
    cutout, truth = crowds.with_stars(simulation, star), simulation.truth(21)
    rows = []
    for how in CATALOGUES:
        fit = ub.detrend(cutout, catalog=spoiled(crowds.catalogue(simulation, star), how, rng))
        try:
            kept = np.polyfit(truth / np.median(truth), fit.lightcurve.relative().flux, 1)[0]
        except ValueError:  # the pixels show no star to divide by
            kept = np.nan
        rows.append((kept, bool(fit.flags) or np.isnan(kept)))
    return rows


def blends(pool, seeds):
    print("| neighbour |", " | ".join(CATALOGUES), "|\n" + "|---" * (1 + len(CATALOGUES)) + "|")
    for distance, both_vary in (1.1, False), (1.1, True), (2.5, True):
        kept, flagged = np.array(pool.starmap(blend, [(s, distance, both_vary) for s in seeds])).T
        miss = np.nan_to_num(np.abs(kept - 1), nan=1)
        cells = [
            f"{np.median(m):.1%}, {np.sum(m < 0.08)}, {np.sum((m > 0.08) & (f == 0))}"
            for m, f in zip(miss, flagged, strict=True)
        ]
        print(f"| {distance}, {'variable' if both_vary else 'constant'} |", " | ".join(cells), "|")
    print(f"Cells: the median miss; of {len(seeds)}, those within 8%, and those beyond unflagged")


def cluster():
    """The cluster's stamps side by side as one field, each star left out of its own zero point."""
    cutout, catalog = stamps.cluster_mosaic(data())
    for name, field in ("without", ub.Field(cutout)), ("with", ub.Field(cutout, catalog)):
        misses, errors, raw = [], [], []
        for star in catalog[catalog["magnitude"] < 12]:
            # The star is left out of the catalogue too, so that only its pixels count.
            others = ub.Field(cutout, catalog[catalog["tic"] != star["tic"]])
            values, error = field.detrend(target=star).lightcurve.magnitudes()
            misses.append(np.nanmedian(values) - star["magnitude"])
            errors.append(np.nanmedian(error))
            if name == "with":
                values = others.detrend(target=star).lightcurve.magnitudes()[0]
                raw.append(np.nanmedian(values) - star["magnitude"])
        print(
            f"{len(misses)} stars of T < 12 {name} a catalogue: median miss "
            f"{np.median(np.abs(misses)):.3f}, worst {np.abs(misses).max():.2f}, stated "
            f"{np.median(errors):.2f}"
        )
    print(f"Each unlisted: median {np.median(np.abs(raw)):.3f}, all {np.sort(raw).round(2)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=6000)
    first = parser.parse_args().first_seed
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        waiting = pool.apply_async(cluster)
        blends(pool, range(first, first + 24))
        waiting.get()


if __name__ == "__main__":
    main()

"""Neighbours, positions and levels, in simulated crowds and in IC 2391.

python -m benchmarks.crowding    (needs UNPOPULAR_BAYES_DATA)
"""

import multiprocessing
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from benchmarks.injection import places
from tests import crowds, sources, stamps
from tests.stamps import data
from unpopular_bayes.astro.magnitudes import flux_of

KINDS = ("binary", "transits", "rotator 0.3-0.8 d", "rotator 2-5 d", "rotator 8-14 d", "flare")
KINDS += ("supernova", "random walk")


def quietly():
    warnings.simplefilter("ignore")
    threadpool_limits(1)


def leak(distance, index):
    """What each method keeps of a T = 12 neighbour's 20% variation, over what a 3×3 sum shows."""
    rng = np.random.default_rng([index, int(10 * distance)])
    simulation = ub.simulate(magnitude=(11, 14)[index // len(KINDS)], size=21, seed=200 + index)
    change = 0.2 * sources.random_signal(KINDS[index % len(KINDS)], simulation.cutout.time, rng)[0]
    offset = distance * np.array([np.sin(angle := rng.uniform(0, 7)), np.cos(angle)])
    cutouts = [crowds.with_stars(simulation, (offset, 12, x)) for x in (change, 0.0)]
    fits = [ub.detrend(cutout, aperture=3) for cutout in cutouts]
    papers = [stamps.paper_flux(cutout, (10, 10)) for cutout in cutouts]
    shown = flux_of(12) * crowds.share(simulation, offset, fits[0].aperture)
    differences = fits[0].lightcurve.flux - fits[1].lightcurve.flux, papers[0] - papers[1]
    named = any(
        np.hypot(*np.subtract(place, simulation.cutout.target + offset)) < 0.5
        for place in fits[0].choices["neighbours"].value
    )
    return *(abs(np.polyfit(change, x, 1)[0]) / shown for x in differences), named


def crowded(magnitude, index):
    """The amplitude kept by `relative` and by a plain sum, and the level's miss over its error."""
    simulation = ub.simulate(
        "rotator", magnitude=magnitude, amplitude=0.05, size=15, seed=300 + index
    )
    cutout = crowds.with_stars(simulation, *crowds.crowd(np.random.default_rng(index)))
    fit, truth = ub.detrend(cutout), simulation.truth(15)
    plain, level = stamps.plain_sum(cutout, fit.aperture), fit.choices["level"].value
    curves = fit.lightcurve.relative().flux, plain / np.median(plain)
    kept = [np.polyfit(truth / np.median(truth), curve, 1)[0] for curve in curves]
    return *kept, (level["flux"] - np.median(truth)) / level["flux_err"]


def planted(index):
    """A star of T = 14.2 or 11.7 in a real stamp: the level's misses, as shares and in errors."""
    rng, flux = np.random.default_rng(index), (300, 3000)[index // 4 % 2]
    pairs = places(list(stamps.FILES)[index % 4], False)[0]
    clean, centre = pairs[rng.integers(len(pairs))]
    place, aperture = centre + rng.uniform(-0.5, 0.5, 2), stamps.square(clean, centre)
    image = stamps.mission_image(data(), clean.shape, place, rng.integers(100))
    known = tuple(place + rng.normal(0, 0.1, 2))
    cutout = ub.Cutout(clean.time, clean.flux + flux * image, clean.flux_err, target=known)
    level = ub.detrend(cutout, aperture=aperture).choices["level"].value
    truths = {"flux": flux, "fraction": image[aperture].sum()}
    return [(level[k] / x - 1, (level[k] - x) / level[f"{k}_err"]) for k, x in truths.items()]


def hidden(index):
    """The leak of a variable 2 to 3 pixels away in a real stamp, which its mean image lacks."""
    rng, pairs = np.random.default_rng(index), places(list(stamps.FILES)[index % 4], False)[0]
    clean, centre = pairs[rng.integers(len(pairs))]
    inwards = np.arctan2(*(np.divide(clean.shape, 2) - centre)) + rng.uniform(-1, 1)
    place = centre + rng.uniform(2, 3) * np.array([np.sin(inwards), np.cos(inwards)])
    change = 500 * sources.random_signal(KINDS[index // 4 % len(KINDS)], clean.time, rng)[0]
    image = stamps.mission_image(data(), clean.shape, place, rng.integers(100))
    cube, aperture = clean.flux + change[:, None, None] * image, stamps.square(clean, centre)
    cutout = ub.Cutout(clean.time, cube, clean.flux_err, target=centre)
    flux = ub.detrend(cutout, aperture=aperture).lightcurve.flux
    return abs(np.polyfit(change, flux, 1)[0]) / image[aperture].sum()


def member(index):
    """A cluster star's magnitude, its error and that of a plain sum; and where its signal is."""
    cutout = stamps.cluster_star(data(), index)
    fit = ub.detrend(cutout)
    values, errors = fit.lightcurve.magnitudes()
    plain = 20.44 - 2.5 * np.log10(max(np.median(stamps.plain_sum(cutout, fit.aperture)), 1))
    where = fit.locate()
    return np.nanmedian(values), np.nanmedian(errors), plain, where._distance, where.error


def main():
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        for distance in (2.0, 2.5, 3.0):
            ours, paper, named = np.array(pool.starmap(leak, [(distance, i) for i in range(16)])).T
            print(
                f"neighbour at {distance}: median {np.median(ours):.1%} "
                f"(paper {np.median(paper):.0%}), worst {ours.max():.1%}, "
                f"under 5% in {np.sum(ours < 0.05)} of 16, named {named.sum():.0f}"
            )
        for magnitude in (11, 13, 14.5):
            ours, plain, z = np.array(pool.starmap(crowded, [(magnitude, i) for i in range(12)])).T
            print(
                f"crowd, T = {magnitude}: amplitude off by a median {np.median(abs(ours - 1)):.1%} "
                f"(plain sum {np.median(abs(plain - 1)):.0%}), within 10% in "
                f"{np.sum(abs(ours - 1) < 0.1)} of 12; RMS miss {np.sqrt(np.mean(z**2)):.2f} errors"
            )
        leaks = np.array(pool.map(hidden, range(32)))
        print(
            f"hidden neighbour: median {np.median(leaks):.1%}, worst {leaks.max():.0%}, "
            f"under 5% in {np.sum(leaks < 0.05)} of 32"
        )
        misses = np.array(pool.map(planted, range(48))).transpose(1, 2, 0)
        for name, (share, z) in zip(("flux", "share in the aperture"), misses, strict=True):
            print(
                f"planted stars, {name}: median {np.median(share):+.1%}, median miss "
                f"{np.median(abs(share)):.1%}; {np.sum(abs(z) < 1)} of 48 within one error, "
                f"{np.sum(abs(z) < 2)} within two"
            )
        known, rotators = (stamps.cluster_values(data(), name) for name in ("tmag", "period"))
        value, error, plain, distance, doubt = np.array(pool.map(member, known)).T
    listed = np.array(list(known.values()))
    for low, high in (0, 12), (12, 14), (14, 20):
        miss, kept = value - listed, (low < listed) & (listed <= high)
        print(
            f"IC 2391, T {low} to {high}, {kept.sum()} stars: median miss "
            f"{np.median(abs(miss[kept])):.2f}, signed {np.median(miss[kept]):+.2f} (plain sum "
            f"{np.median((plain - listed)[kept]):+.2f}); stated {np.median(error[kept]):.2f}; "
            f"{np.sum(abs(miss[kept]) < 2 * error[kept])} within two errors"
        )
    spun = np.isin(list(known), list(rotators))
    print(
        "rotators from their catalogued places:", distance[spun].round(2), "±", doubt[spun].round(2)
    )


if __name__ == "__main__":
    main()

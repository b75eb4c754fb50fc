"""`detrend` on real stars with published answers, beside a plain sum and the paper's method.

    python -m benchmarks.real_stars [FOLDER]

With a folder, it draws the curves of all these stars there. It needs UNPOPULAR_BAYES_DATA.
"""

import multiprocessing
import sys
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from tests import known_stars, sources, stamps
from tests.stamps import data
from unpopular_bayes.pixels.exclusion import exclusion_zone

METHODS = ("detrend", "plain sum", "paper")


def curves(cutout, **options):
    """The fit, and the three methods' fluxes in its aperture, each above the same sky."""
    fit = ub.detrend(cutout, **options)
    # The paper's method gets the widest zone, up to 3 pixels, that leaves it 15 predictors.
    outside = [np.sum(cutout.usable & ~exclusion_zone(fit.aperture, size)) for size in range(4)]
    exclusion = max(size for size in range(4) if outside[size] >= 15 or not size)
    count = min(outside[exclusion], 64)
    paper = ub.CPM(cutout, aperture=fit.aperture, exclusion=exclusion, n_predictors=count).fit()
    sky, plain = fit.lightcurve.meta["sky"], stamps.plain_sum(cutout, fit.aperture)
    return fit, [fit.lightcurve.flux - sky, plain, paper.lightcurve.flux - sky]


def row(label, values, form):
    print("|", " | ".join([label, *(format(value, form) for value in values)]), "|")


def single_stars():
    cutout = ub.read(next(data().glob("tesscut/tess-s0019*")))
    fluxes = curves(cutout, aperture=stamps.square(cutout, (5, 5)))[1]
    depths = np.array([known_stars.ry_tau_dips(cutout.time, flux) for flux in fluxes])
    row("RY Tau: deepest dip over the plain sum's", depths[:, 0] / depths[1, 0], ".3f")
    row("RY Tau: second dip", depths[:, 1] / depths[1, 1], ".3f")

    cutout, pdcsap = known_stars.whole(data(), "toi813")
    fluxes = curves(cutout)[1]
    for name, window in ("a one-day", 1.0), ("a two-day", 2.0), ("the sector's", 99.0):
        scatter = [known_stars.hourly_scatter(cutout.time, flux, window) for flux in fluxes]
        theirs = known_stars.hourly_scatter(*pdcsap, window)
        label = f"TOI-813: one-hour scatter about {name} median, over PDCSAP's {theirs:.0f} ppm"
        row(label, np.array(scatter) / theirs, ".2f")


def beside_pdcsap(folder):
    """The three planet hosts, by `relative`. Each cell is ours, PDCSAP's and the plain sum's."""
    import matplotlib.pyplot as plt

    print("\n| in ppm | `cdpp(1.0)` | scatter of hourly means | depth |\n" + "|---" * 4 + "|")
    figure, axes = plt.subplots(3, figsize=(16, 11), layout="constrained")
    for name, ax in zip(("toi5807", "toi813", "wasp126"), axes, strict=True):
        cutout, pdcsap = known_stars.whole(data(), name)
        fit = ub.detrend(cutout)
        plain = cutout.time, stamps.plain_sum(cutout, fit.aperture)
        three = fit.lightcurve.relative(), *(known_stars.relative(*x) for x in (pdcsap, plain))
        depth = getattr(known_stars, f"{name}_depth")
        quiet = [lc[known_stars.out_of_transit(name, lc.time)] for lc in three]
        cells = (
            [lc.cdpp(1.0) for lc in quiet],
            [1e6 * np.nanstd(lc.bin(1 / 24).flux) for lc in quiet],
            [depth(lc.time, lc.flux) for lc in three],
        )
        print(f"| {name} |", " | ".join(" / ".join(f"{x:.0f}" for x in c) for c in cells), "|")
        hourly = [lc.bin(1 / 24) for lc in three[:2]]
        for step, (lc, label) in enumerate(zip(hourly, ("detrend", "PDCSAP"), strict=True)):
            ax.plot(lc.time, 1e6 * (lc.flux - 1) - 1500 * step, ".", markersize=3, label=label)
        band = 1e6 * hourly[0].systematics_err
        ax.fill_between(hourly[0].time, -band, band, alpha=0.2)
        ax.set(title=f"{name} {fit.flags}", ylabel="ppm")
    ax.legend()
    if folder:
        figure.savefig(Path(folder) / "planet_hosts.png", dpi=80)


def multiplied_signals():
    cutout = known_stars.whole(data(), "toi5807")[0]
    before = ub.detrend(cutout).lightcurve.relative().flux
    for size in 1e-3, 1e-2, 0.1:
        kept = []
        for kind in sources.KINDS[1:]:
            rng = np.random.default_rng([8000, *kind.encode()])
            signal = size * sources.random_signal(kind, cutout.time, rng)[0]
            lc = ub.detrend(known_stars.multiplied(cutout, 1 + signal)).lightcurve.relative()
            expected = (1 + signal) * before
            kept.append(1 + np.polyfit(signal, lc.flux - expected / np.median(expected), 1)[0])
        print(f"TOI-5807 times signals of {size:.1%} keeps", np.sort(kept).round(2))


def cluster_star(index):
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        fit, fluxes = curves(stamps.cluster_star(data(), index))
    period = stamps.cluster_values(data(), "period").get(index)
    return fit.time, fluxes, fit.lightcurve.flux_err, fit.period, period, fit.flags


def cluster(folder):
    with multiprocessing.get_context("spawn").Pool() as pool:
        stars = pool.map(cluster_star, range(115))
    scatter = np.array([[known_stars.step_scatter(flux) for flux in star[1]] for star in stars])
    ratio = scatter / scatter[:, 1:2]
    row("IC 2391: point-to-point scatter over the plain sum's, median", np.median(ratio, 0), ".2f")
    row("IC 2391: the same, worst of 115", ratio.max(axis=0), ".2f")
    published = [star for star in stars if star[4]]
    kept = np.array(
        [[known_stars.amplitude(s[0], flux, s[3] or s[4]) for flux in s[1]] for s in published]
    )
    kept /= kept[:, 1:2]
    row(
        "IC 2391: amplitude of ten rotators over the plain sum's, median", np.median(kept, 0), ".2f"
    )
    row("IC 2391: the same, least", kept.min(axis=0), ".2f")
    print(
        "More scatter than the plain sum:",
        {i: f"{r:.3f}" for i, r in enumerate(ratio[:, 0]) if r > 1},
    )
    print("Amplitudes:", kept[:, 0].round(2))
    print("Periods:", [(star[4], star[3] and round(star[3], 3)) for star in published])
    print("Flags:", {index: star[5] for index, star in enumerate(stars) if star[5]})
    if folder:
        draw(stars, Path(folder))


def draw(stars, folder):
    import matplotlib.pyplot as plt

    for first in range(0, len(stars), 40):
        figure, axes = plt.subplots(10, 4, figsize=(22, 16), layout="constrained")
        for index, ax in zip(range(first, len(stars)), axes.flat, strict=False):
            time, fluxes, error, period, *_ = stars[index]
            flux, plain = (curve - np.median(curve) for curve in fluxes[:2])
            height = max(np.ptp(np.percentile(flux, [1, 99])), 4 * np.median(error))
            ax.errorbar(time, flux, error, fmt="k.", ecolor="c", markersize=1.2, elinewidth=0.5)
            ax.plot(time, plain + height, ".", color="0.6", markersize=1.2)
            ax.text(0.45, 0.87, f"{index}: {period or 0:.3g} d", transform=ax.transAxes, color="r")
            ax.set(ylim=(-height, 2.2 * height), xticks=[])
        for ax in axes.flat[len(stars) - first :]:
            ax.set_axis_off()
        figure.savefig(folder / f"cluster_{first}.png", dpi=80)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("|", " | ".join(["", *METHODS]), "|\n" + "|---" * 4 + "|")
    single_stars()
    pictures = sys.argv[1] if len(sys.argv) > 1 else None
    cluster(pictures)
    beside_pdcsap(pictures)
    multiplied_signals()

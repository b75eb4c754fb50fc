"""What `Field.search` finds and invents, beside a search of plain difference images.

    python -m benchmarks.search simulated [--first-seed 6000] [--fields 60] [--plot FILE]
    python -m benchmarks.search real [--plot FOLDER]
    python -m benchmarks.search speed

Seeds below 6000 were used in development. It needs UNPOPULAR_BAYES_DATA.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter, median_filter

import unpopular_bayes as ub
from benchmarks.crowding import quietly
from benchmarks.speed import baseline, seconds
from tests import fields, known_stars, stamps
from tests.stamps import data
from unpopular_bayes.astro.magnitudes import ZERO_POINT

CENTRAL_STARS = (12, 12, 9, 7.5, 5.5, 4)  # the last two saturate


def plain_search(cutout):
    """Places (M, 2) and scores: the peaks of smoothed difference images, of an hour to four days.

    The quarter of the frames with the most sky is left out, and each image's sky is a median filter
    and a median of each column. Each pixel's error is its scatter and 1% of the starlight around
    it, without which bright stars would give all the peaks.
    """
    sky = np.median(cutout.flux, axis=(1, 2))
    flux, best = cutout.flux[sky < np.percentile(sky, 75)], np.zeros(cutout.shape)
    flux, light = flux - np.median(flux, axis=0), maximum_filter(cutout.median - cutout.sky, 3)
    for size in 2, 8, 48, 192:
        images = flux[: len(flux) // size * size].reshape(-1, size, *cutout.shape).mean(axis=1)
        images -= np.median(images, axis=1, keepdims=True)
        images -= median_filter(images, (1, 1, 11))
        error = np.hypot(cutout.scatter / np.sqrt(size), 0.01 * light)
        best = np.maximum(best, np.abs(gaussian_filter(images / error, (0, 0.8, 0.8))).max(axis=0))
    peaks = np.pad((best == maximum_filter(best, 3))[1:-1, 1:-1], 1)  # edges give false ones
    return np.argwhere(peaks), best[peaks]


def one_field(seed):
    magnitude = CENTRAL_STARS[seed % len(CENTRAL_STARS)]
    cutout, sources = fields.field(data(), seed, magnitude=magnitude)
    field, truth = ub.Field(cutout), np.array([source.place for source in sources])
    found, (peaks, scores) = field.search(), plain_search(cutout)
    ours, plain = (
        np.hypot(*(places[:, None] - truth).T)
        for places in (np.column_stack([found["row"], found["column"]]), peaks)
    )
    # The plain search gets the best threshold for this field: that with one false peak.
    passes, rows = scores > np.sort(scores[plain.min(axis=0) > 4])[-2], []
    for source, miss, other in zip(sources, ours, plain, strict=True):
        if np.all(np.abs(source.place - 20) < 20.5):
            row, size = found[miss.argmin()], np.ptp(source.change)
            facts = miss.min(), row["kind"], row["amplitude"] / size, miss.min() / row["error"]
            clarity = fields.signal_to_noise(field, source), ZERO_POINT - 2.5 * np.log10(size)
            rows.append((source.kind, *clarity, *facts, passes[other < 1].any()))
    false = np.array(found["significance"][ours.min(axis=0) > 1.5])
    twice = len(ours.T) - len(false) - len(set(ours.argmin(axis=0)[ours.min(axis=0) <= 1.5]))
    return rows, false, twice


def simulated(options):
    seeds = range(options.first_seed, options.first_seed + options.fields)
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        rows, false, twice = zip(*pool.map(one_field, seeds, 1), strict=True)
    columns = map(np.array, zip(*(row for each in rows for row in each), strict=True))
    kind, clarity, magnitude, miss, named, amplitude, pull, plain = columns
    found = miss < 0.7
    print("| | over 30 | found | plain | right kind | amplitude, 5% to 95% |\n" + "|---" * 6 + "|")
    for name in *fields.KINDS, "field star", "all":
        clear = (clarity > 30) & ((kind == name) | (name == "all"))
        right = named == [fields.KINDS.get(x, "periodic") for x in kind]
        shares = found[clear].mean(), plain[clear].mean(), right[clear & found].mean()
        low, high = np.percentile(amplitude[clear & found], [5, 95])
        print(f"| {name} | {clear.sum()} |", *(f"{x:.1%} |" for x in shares), end=" ")
        print(f"{low:.2f} to {high:.2f} |")
    print(f"median miss {np.median(miss[found]):.2f}; {np.mean(pull[found] < 2.45):.0%} in the 95%")
    print("fields by their false candidates:", np.bincount(list(map(len, false))))
    print("their significance:", np.sort(np.concatenate(false)).round(1), "; twice:", sum(twice))
    if options.plot:
        draw(kind, magnitude, found, plain).savefig(options.plot, dpi=90)


def draw(kind, magnitude, found, plain):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 4, figsize=(10, 2.7), sharey=True, layout="constrained")
    edges = np.linspace(14, 20.5, 7)
    for ax, name in zip(axes, fields.KINDS, strict=True):
        total = np.histogram(magnitude[kind == name], edges)[0]
        for label, hits in ("search", found), ("difference images", plain):
            share = np.histogram(magnitude[hits & (kind == name)], edges)[0] / total
            ax.plot((edges[1:] + edges[:-1]) / 2, 100 * share, "o-", label=label, markersize=4)
        ax.set(title=name, xlabel="Peak of the change (T)")
    axes[0].set_ylabel("Found (%)")
    axes[0].legend(fontsize="small")
    return figure


def real_stamp(name):
    if name in stamps.FILES:
        return stamps.read_stamp(data(), name)
    if name == "ry_tau":
        return ub.read(next(data().glob("tesscut/tess-s0019*")))
    return ub.example() if name == "toi813_binned" else known_stars.whole(data(), name)[0]


def finds_supernova(name, seed):
    cutout, place = fields.with_supernova(data(), real_stamp(name), np.random.default_rng(seed))
    return len(fields.rows_at(ub.Field(cutout).search(), place))


def cluster_star(index):
    found = ub.Field(cutout := stamps.cluster_star(data(), index)).search()
    return [(row["kind"], row["period"]) for row in fields.rows_at(found, cutout.target)]


def real(options):
    with multiprocessing.get_context("spawn").Pool(initializer=quietly) as pool:
        for name in *stamps.FILES, "toi813_binned", "ry_tau":
            seeds = range(options.first_seed, options.first_seed + 20)
            hits = pool.starmap(finds_supernova, [(name, seed) for seed in seeds])
            print(f"{name}: {np.count_nonzero(hits)} of 20 supernovae of T = 16")
        periods = stamps.cluster_values(data(), "period")
        for published, rows in zip(periods.values(), pool.map(cluster_star, periods), strict=True):
            print(published, *(f"{kind} {period:.3f}" for kind, period in rows))
    for name in *stamps.FILES, "ry_tau", "toi813", "wasp126", "toi5807":
        field = ub.Field(real_stamp(name))
        print(name, field.search()["row", "column", "kind", "significance", "period"], sep="\n")
        if options.plot:
            ub.plot.candidates(field).savefig(Path(options.plot) / f"{name}.png", dpi=80)


def speed(options):
    ub.Field(ub.simulate("rotator", size=15).cutout).search()
    paper = None
    for size in 100, 50, 200:
        field = ub.Field(cutout := ub.simulate(size=size, seed=options.first_seed).cutout)
        paper, ours = paper or baseline(cutout), seconds(field.search)
        print(f"{size}×{size}: {len(field.search())} in {ours:.1f} s, {ours / paper:.1f} baselines")
    with tempfile.TemporaryDirectory() as folder:
        write = f"import unpopular_bayes as ub; ub.simulate(cadence=200).write('{folder}/a.fits')"
        subprocess.run([sys.executable, "-c", write], check=True)
        command = [sys.executable, "-m", "unpopular_bayes", "search", "a.fits"]
        took = seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    print(f"the command at 200 s: {took:.0f} s, {peak:,.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["simulated", "real", "speed"])
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--fields", type=int, default=60)
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    globals()[arguments.part](arguments)

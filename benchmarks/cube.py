"""Time, scatter and memory of `ub.detrend_cube`, beside the paper's algorithm and the exact mode.

python -m benchmarks.cube [speed] [scatter] [stamps] [memory]

The default is all but `memory`, which takes over a minute and 2 GB of temporary disk space.
`stamps` needs UNPOPULAR_BAYES_DATA.
"""

import os
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from astropy.io import fits
from threadpoolctl import threadpool_limits

import unpopular_bayes as ub
from tests import stamps
from tests.paper import paper_detrend

PAPER = {"signal": ub.Polynomial(3), "sections": 126}


@cache
def paper_cutout():
    return ub.simulate(seed=7).cutout


def timed(function, *args, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    function(*args, **options)
    return time.perf_counter() - wall, time.process_time() - cpu


def curves(cutout, path, **options):
    ub.detrend_cube(cutout, path, overwrite=True, **options)
    return fits.getdata(path, "FLUX", memmap=False).reshape(len(cutout.time), -1).T.astype(float)


def compare(label, fast, exact):
    fast, exact = fast.std(axis=1), exact.std(axis=1)
    low, middle, high, worst = np.percentile(fast / exact, [10, 50, 90, 100])
    print(
        f"  {label:24} {np.median(fast) / np.median(exact):.3f}; pixel by pixel {middle:.3f} "
        f"({low:.2f} to {high:.2f} for 80%, at worst {worst:.2f})"
    )


def speed(path):
    cutout = paper_cutout()
    pixels = np.zeros(cutout.shape, dtype=bool)
    pixels[49:52, 47:53] = True
    # The paper's algorithm gets whichever suits it: all of BLAS's threads, or one.
    one, trials = np.zeros_like(pixels), {}
    one[50, 50] = True
    for threads in (1, None):
        with threadpool_limits(threads):
            trials[threads] = timed(paper_detrend, cutout, one, sections=30)
    with threadpool_limits(min(trials, key=trials.get)):
        paper = timed(paper_detrend, cutout, pixels)
    fast = timed(ub.detrend_cube, cutout, path, overwrite=True, **PAPER)
    corner = {"mode": "exact", "region": np.s_[:10, :20], "overwrite": True}
    exact = 50 * np.array(timed(ub.detrend_cube, cutout, path, **corner, **PAPER))
    print(f"100×100×{len(cutout.time)}, 256 predictors, cubic, 126 sections")
    rows = {"paper, 18 pixels": paper, "fast, all pixels": fast, "exact, 50 × 200 pixels": exact}
    for label, (wall, cpu) in rows.items():
        print(f"  {label:24} {wall:6.1f} s ({wall / paper[0]:.2f}× the paper), {cpu:.1f} s of CPU")


def scatter(path):
    cutout, rng = paper_cutout(), np.random.default_rng(0)
    fast = curves(cutout, path, **PAPER)
    brightest = np.argsort(-cutout.median, axis=None)
    samples = {
        "600 pixels at random": rng.choice(brightest, 600, replace=False),
        "of the brightest 10%": rng.choice(brightest[:1000], 100, replace=False),
        "the brightest 1%": brightest[:100],
    }
    print("median scatter, fast over exact, on the same cutout")
    for label, pixels in samples.items():
        exact = []
        for batch in np.split(np.sort(pixels), len(pixels) // 100):
            aperture = np.isin(np.arange(len(fast)), batch).reshape(cutout.shape)
            model = ub.CPM(cutout, aperture=aperture, signal=PAPER["signal"])
            exact.append(model.fit(sections=PAPER["sections"]).pixels.flux)
        compare(label, fast[np.sort(pixels)], np.concatenate(exact))


def real_stamps(path):
    if not (folder := os.environ.get("UNPOPULAR_BAYES_DATA")):
        print("set UNPOPULAR_BAYES_DATA for the real stamps")
        return
    print("median scatter, fast over exact, on real stamps: 64 predictors, exclusion 3, cubic")
    for name in stamps.FILES:
        cutout = stamps.read_stamp(Path(folder), name)
        fast, exact = (
            curves(cutout, path, mode=mode, signal=PAPER["signal"], **stamps.SMALL)
            for mode in ("fast", "exact")
        )
        brightest = np.argsort(-cutout.median, axis=None)[: len(fast) // 10]
        compare(name, fast, exact)
        compare("  its brightest 10%", fast[brightest], exact[brightest])


def resident(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024e-6


def memory(path):
    cutout = ub.simulate(seed=7, cadence=200).cutout
    before = resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # Linux measures the peak afresh
    wall, cpu = timed(ub.detrend_cube, cutout, path, overwrite=True, **PAPER)
    print(f"100×100×{len(cutout.time)}, fast: {wall:.0f} s, {cpu:.0f} s of CPU")
    print(
        f"  flux {cutout.curves.nbytes / 1e6:.0f} MB, file {path.stat().st_size / 1e6:.0f} MB; "
        f"memory {before:.0f} MB before, {resident('VmHWM'):.0f} MB at the peak"
    )


def main():
    parts = {"speed": speed, "scatter": scatter, "stamps": real_stamps, "memory": memory}
    warnings.simplefilter("ignore", ub.ReliabilityWarning)
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ["speed", "scatter", "stamps"]:
            parts[name](Path(folder, "cube.fits"))


if __name__ == "__main__":
    main()

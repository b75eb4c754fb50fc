"""Calibration and cost of `stitch` on synthetic curves with a white noise of 1."""

import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import unpopular_bayes as ub
from benchmarks.posterior_tools import each
from tests.curves import synthetic as s

CASES = {
    "line": (s.line, {}),
    "line, white noise only": (s.line, {"correlated": 0.0}),
    "tidal disruption at its peak": (s.disruption, {}),
    "the same, 30 times brighter": (partial(s.disruption, height=1e4), {}),
    "supernova starting at the gap": (s.supernova, {}),
    "rotator, 0.3-0.8 d": (partial(s.rotator, periods=(0.3, 0.8)), {}),
    "rotator, 2-5 d": (s.rotator, {}),
    "rotator, 2-5 d, at the noise": (partial(s.rotator, height=1.0), {}),
    "rotator, 8-14 d": (partial(s.rotator, periods=(8, 14)), {}),
    "Cepheid, rising in the gap": (s.cepheid, {}),
    "RR Lyrae star": (partial(s.cepheid, periods=(0.4, 0.7)), {}),
    "rise with a ripple": (s.rippled_rise, {}),
    "constant": (lambda t, rng: 0 * t, {}),
    "ramps beside the gap": (s.ramps, {"correlated": 0.0}),
    "random walk": (s.walk, {}),
    "line, overlapping": (s.line, {"second": 20.01}),
    "disruption, a sector missing": (s.disruption, {"second": 55.0}),
    "random walk, a year's gap": (s.walk, {"second": 365.0}),
    "constant, a year's gap": (lambda t, rng: 0 * t, {"second": 365.0}),
}


def errors_of(job):
    source, options = CASES[job[0]]
    return s.join_errors(source, job[1], 9000, **options)


def calibration(trials=40):
    print(f"{'source':32} RMS error  RMS of z  within 2σ  methods")
    results = each(errors_of, [(name, trials) for name in CASES])
    for name, (error, records) in zip(CASES, results, strict=True):
        z = error / [record["error"] for record in records]
        methods = dict(Counter(record["method"] for record in records))
        rms = [np.sqrt(np.mean(values**2)) for values in (error, z)]
        print(f"{name:32} {rms[0]:9.2f} {rms[1]:9.2f} {np.mean(abs(z) < 2):10.0%}  {methods}")


def cost():
    rng = np.random.default_rng(0)
    grids = [s.times(27.4 * i, 26.6, 200 / 60) for i in range(13)]
    curves = [s.observe(t, 1000 + t, rng, count=100) for t in grids]
    tracemalloc.start()
    start = time.perf_counter()
    whole = ub.stitch(curves)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as folder:
        whole.write(path := Path(folder) / "year.fits")
        size = path.stat().st_size
    dense = len(whole) * 1300 * 8
    print(f"{len(whole)} points in {seconds:.1f} s; dense modes would take {dense / 1e6:.0f} MB")
    print(f"peak memory {peak / 1e6:.0f} MB ({peak / dense:.1%} of that)")
    print(f"FITS file {size / 1e6:.0f} MB ({size / dense:.1%})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ub.ReliabilityWarning)
    cost()
    calibration()

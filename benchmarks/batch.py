"""Targets a minute on one and two local workers, for simulated 100×100 cutouts at 30 minutes.

python -m benchmarks.batch [METHOD [TARGETS]]

The default is 12 targets by the method auto. Then 300 stars of one cutout are de-trended, as rows
of a batch and in a loop. Needs 0.6 GB of temporary disk space.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import unpopular_bayes as ub
from benchmarks.speed import brightest_stars


def measure(folder, method, workers):
    """Seconds in all, targets a minute once every worker is warm, and seconds to resume."""
    out = folder / f"out{workers}"
    start = time.perf_counter()
    rows = ub.batch(folder, out, method=method, workers=workers, progress=False)
    total = time.perf_counter() - start
    assert all(row["status"] == "ok" for row in rows), rows
    ends = sorted((out / row["file"]).stat().st_mtime for row in rows)[workers - 1 :]
    start = time.perf_counter()
    ub.batch(folder, out, method=method, workers=workers, progress=False)
    return total, 60 * (len(ends) - 1) / (ends[-1] - ends[0]), time.perf_counter() - start


def one_cutout(path, out):
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    cutout = ub.read(path)
    stars = brightest_stars(cutout, 300)
    for star in stars:
        ub.detrend(cutout, target=star).extract()
    middle = time.perf_counter()
    rows = [{"file": path, "pixel_row": row, "pixel_column": column} for row, column in stars]
    done = sum(row["status"] == "ok" for row in ub.batch(rows, out, workers=2, progress=False))
    print(
        f"{len(stars)} stars of one cutout: {middle - start:.0f} s in a loop, and "
        f"{time.perf_counter() - middle:.0f} s on two workers, where {done} succeeded"
    )


def main(method="auto", count=12):
    count = int(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = [ub.simulate(kind).write(folder / kind) for kind in ("rotator", "supernova")]
        for i in range(count):
            (folder / f"{i:04d}.fits").hardlink_to(files[i % 2])
        rates = []
        for workers in (1, 2):
            total, rate, resume = measure(folder, method, workers)
            rates.append(rate)
            print(
                f"{method}, {workers} worker(s): {rate:.1f} targets a minute once warm "
                f"({rate / rates[0]:.2f}×); {60 * count / total:.1f} with the start, "
                f"{total:.1f} s for {count}; resuming checks one in {1e3 * resume / count:.0f} ms"
            )
        sizes = [path.stat().st_size for path in folder.glob("out1/*_lc.fits")]
        print(f"a light curve takes {sum(sizes) / len(sizes) / 1e6:.2f} MB")
        one_cutout(files[0], folder / "stars")


if __name__ == "__main__":
    main(*sys.argv[1:])

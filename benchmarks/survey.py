"""A survey from local full-frame images: its speed, its memory, and the vetting of real stars.

    python -m benchmarks.survey speed [STARS]     # 3,000 stars, then a tenth of them
    python -m benchmarks.survey reading           # from images of the true size
    python -m benchmarks.survey cluster FOLDER    # IC 2391, with its report

`speed` needs 3 GB of temporary disk space. `cluster` needs UNPOPULAR_BAYES_DATA, and keeps its
results in FOLDER, with a picture of the report if Chromium is installed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import unpopular_bayes as ub
from benchmarks.speed import baseline, brightest_stars
from tests import frames, stamps
from tests.stamps import data
from unpopular_bayes.pixels.screening import CCD_SHAPE

PIXELS_A_STAR = 27


def watch_memory(peaks, done):
    while not done.wait(1):
        with suppress(psutil.Error):
            peaks += [child.memory_info().rss for child in psutil.Process().children(True)]


def run(count, folder, paper):
    side = round((count * PIXELS_A_STAR) ** 0.5)
    cutout = ub.simulate("rotator", size=side, seed=count).cutout
    frames.write_spoc(folder / "frames", cutout.time, cutout.flux, cutout.flux_err)
    targets = [frames.sky_at(cutout.shape, *star) for star in brightest_stars(cutout, count)]
    del cutout
    peaks, done, before = [], threading.Event(), baseline(paper)
    threading.Thread(target=watch_memory, args=(peaks, done)).start()
    start = time.perf_counter()
    rows = ub.batch(targets, folder / "out", frames=folder / "frames", workers=2, progress=False)
    seconds = time.perf_counter() - start
    done.set()
    unit, each = (before + baseline(paper)) / 2, seconds / len(rows)
    size = np.mean([path.stat().st_size for path in folder.glob("out/*_lc.fits")])
    print(
        f"{len(rows)} stars in {side}×{side} pixels: {seconds:.0f} s, {60 / each:.0f} a minute, "
        f"{each / unit:.3f} baselines each; largest worker {max(peaks) / 1e6:.0f} MB; "
        f"{size / 1e6:.2f} MB a curve; {dict(Counter(row['status'] for row in rows))}"
    )
    for reason, times in Counter(row["reason"][:70] for row in rows if row["reason"]).items():
        print(" ", times, reason)


def speed(count=3000):
    paper = ub.simulate().cutout
    for stars in (int(count), int(count) // 10):
        with tempfile.TemporaryDirectory() as folder:
            run(stars, Path(folder), paper)


def reading(count=60):
    """One tile, from files that have been dropped from the page cache."""
    image = np.random.default_rng(0).normal(100, 1, CCD_SHAPE).astype("f4")
    with tempfile.TemporaryDirectory() as name:
        paths = frames.write_spoc(Path(name), 1400 + np.arange(count) / 48, [image] * count)
        for kind in ("plain", "gzipped"):
            if kind == "gzipped":
                paths = list(map(frames.pack, paths))
            for path in paths:
                with path.open("rb") as file:
                    os.fsync(file.fileno())
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            start = time.perf_counter()
            source = ub.FullFrames(name)
            middle = time.perf_counter()
            source.cutout(frames.sky_at(CCD_SHAPE, 1000, 1000), 80)
            listing, tile = 1e3 * np.diff([start, middle, time.perf_counter()]) / count
            print(f"{kind}: {listing:.1f} ms an image for its header, and {tile:.1f} for a tile")


def cluster(folder):
    folder, table = Path(folder).absolute(), []
    (folder / "pixels").mkdir(parents=True, exist_ok=True)
    periods, magnitudes = (stamps.cluster_values(data(), name) for name in ("period", "tmag"))
    for index in range(115):
        star, path = stamps.cluster_star(data(), index), folder / f"pixels/{index}.npz"
        np.savez(path, time=star.time, flux=star.flux, sector=8)
        known = {"Tmag": magnitudes.get(index), "published": periods.get(index)}
        place = dict(zip(("row", "column"), star.target, strict=True))
        table.append({"name": star.meta["object"], "file": path, **place, **known})
    rows = ub.batch(table, folder / "IC 2391", report=True, overwrite=True, progress=False)
    rows.sort(key=lambda row: -(row["significance"] or 0))
    ranks = [rank for rank, row in enumerate(rows, 1) if row["published"]]
    print(f"the ten published rotators have the ranks {ranks} of {len(rows)}")
    print(Counter(code for row in rows for code in (row["flags"] or "none").split()))
    if shutil.which("chromium"):
        command = ["chromium", "--headless", "--no-sandbox", "--window-size=1360,760"]
        command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--screenshot={folder}/report.png"]
        page = (folder / "IC 2391/report.html").as_uri()
        subprocess.run([*command, "--hide-scrollbars", page], capture_output=True, check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"speed": speed, "reading": reading, "cluster": cluster}[sys.argv[1]](*sys.argv[2:])

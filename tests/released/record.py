"""Records the installed release: its interface, and files that it writes from simulated pixels.

    python -m tests.released.record

It adds what `tests/released/VERSION` lacks, and changes nothing that is there.
"""

import json
import os
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

import unpopular_bayes as ub
from tests.released.interface import interface
from unpopular_bayes.cli import main

HERE = Path(__file__).parent
THIS_RELEASE = HERE / f"v{ub.__version__.replace('.', '_')}"
SINCE_0_3_0 = hasattr(ub, "Field")
COLUMNS = ("time", "flux", "flux_err", "systematics", "systematics_err", "sector")
LATER_COLUMNS = ("file_time", "quality", "trained")
CUBE = {"region": np.s_[6:8, 6:9], "n_predictors": 16, "exclusion": 3}
MODIFIED = 1_700_000_000  # seconds: a batch recognises its inputs by their size and this time


def copied_pixels(folder):
    """The pixels of every recorded cube and batch."""
    pixels = shutil.copy(HERE / "v0_1_0/pixels.npz", folder)
    os.utime(pixels, (MODIFIED, MODIFIED))
    return pixels


def targets(pixels, own_column):
    placed = {"pixel_row": 7, "pixel_column": 7, "tess_magnitude": 12}
    placed |= {"note": "=kept, as text"} if own_column else {}
    ridge = {"method": "ridge", "n_predictors": 16, "exclusion": 3, "degree": 2}
    return [{"name": "auto", "file": pixels} | placed, {"name": "ridge", "file": pixels} | ridge]


def write_interface(folder):
    (folder / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n", "utf-8")


def write_curves(folder):
    sectors = [ub.simulate("rotator", sector=n, size=15, cadence=21600).cutout for n in (1, 2)]
    first, second = (ub.detrend(cutout).lightcurve for cutout in sectors)
    arrays = {}
    for kind, curve in {"curve": first, "stitched": ub.stitch([first, second])}.items():
        for suffix in ("fits", "ecsv", "csv") if kind == "curve" else ("fits",):
            curve.write(folder / f"{kind}.{suffix}")
        arrays |= {f"{kind}_{name}": getattr(curve, name) for name in COLUMNS + LATER_COLUMNS}
        arrays[f"{kind}_draws"] = curve.draws(2, seed=1)
        arrays[f"{kind}_log_likelihood"] = curve.log_likelihood(np.sin(curve.time))
        arrays[f"{kind}_meta"] = json.dumps(curve.meta)
    np.savez_compressed(folder / "expected.npz", **arrays)


def write_cube(folder):
    ub.detrend_cube(ub.read(copied_pixels(folder)), folder / "cube.fits", **CUBE)


def write_batch(folder):
    options = {"report": True} if SINCE_0_3_0 else {}
    ub.batch(targets(copied_pixels(folder), SINCE_0_3_0), folder / "batch", workers=1, **options)
    (folder / "batch/.lock").unlink(missing_ok=True)


def write_tables(folder):
    if SINCE_0_3_0:
        main(["search", copied_pixels(folder), "-o", str(folder / "search.csv")])
        ub.detrend(copied_pixels(folder)).lightcurve.bin(2).write(curve := folder / "binned.fits")
        main(["magnitudes", str(curve), "-o", str(folder / "magnitudes.ecsv")])


PARTS = {
    write_interface: ["interface.json"],
    write_curves: ["curve.fits", "curve.ecsv", "curve.csv", "stitched.fits", "expected.npz"],
    write_cube: ["cube.fits"],
    write_batch: ["batch"],
    write_tables: ["search.csv", "magnitudes.ecsv"],
}


def record():
    THIS_RELEASE.mkdir(exist_ok=True)
    for write, names in PARTS.items():
        if any((THIS_RELEASE / name).exists() for name in names):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            write(Path(scratch))
            for path in filter(Path.exists, (Path(scratch, name) for name in names)):
                print("Wrote", shutil.move(path, THIS_RELEASE))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ub.ReliabilityWarning)
    record()

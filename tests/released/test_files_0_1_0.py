"""The files in `v0_1_0` were written by commit 1d64976, from simulated pixels.

`expected.npz` and `expected.json` hold what that commit had in memory when it wrote them.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.released.cubes import assert_same_cube
from tests.released.record import COLUMNS, copied_pixels

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

FOLDER = Path(__file__).with_name("v0_1_0")
ARRAYS = np.load(FOLDER / "expected.npz")
META = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["curve.fits", "curve.ecsv", "curve.csv", "stitched.fits"])
def test_a_light_curve_opens_whole(name):
    curve, kind = ub.LightCurve.read(FOLDER / name), name.split(".")[0]
    for column in COLUMNS:
        assert_array_equal(getattr(curve, column), ARRAYS[f"{kind}_{column}"])
    meta, expected = json.loads(json.dumps(curve.meta)), dict(META[kind])
    assert set(expected.pop("warnings")) <= set(meta["warnings"])
    assert {key: meta[key] for key in expected} == expected


@pytest.mark.parametrize("kind", ["curve", "stitched"])
def test_fits_keeps_the_correlations_through_another_save(kind, tmp_path):
    ub.LightCurve.read(FOLDER / f"{kind}.fits").write(tmp_path / "again.fits")
    for path in (FOLDER / f"{kind}.fits", tmp_path / "again.fits"):
        draws = ub.LightCurve.read(path).draws(4000)
        thirds = [part.mean(axis=1) for part in np.array_split(draws, 3, axis=1)]
        assert_allclose(np.diff(thirds, axis=0).std(axis=1), ARRAYS[f"{kind}_steps"], rtol=0.06)


def test_a_stored_curve_stitches_to_a_new_one():
    old = ub.LightCurve.read(FOLDER / "curve.fits")
    new = ub.detrend(ub.simulate(sector=2, size=15, cadence=14400, seed=5).cutout).lightcurve
    joined = ub.stitch([old, new])
    assert len(joined) == len(old) + len(new) and np.isfinite(joined.draws(2)).all()


def test_a_cube_has_the_layout_of_new_ones(tmp_path):
    options = {"region": np.s_[6:8, 6:9], "n_predictors": 16, "exclusion": 3, "mode": "exact"}
    path = ub.detrend_cube(ub.read(FOLDER / "pixels.npz"), tmp_path / "cube.fits", **options)
    assert_same_cube(FOLDER / "cube.fits", path, version=1)


def test_a_batch_resumes(tmp_path):
    shutil.copytree(FOLDER / "batch", tmp_path / "batch")
    pixels = copied_pixels(tmp_path)
    before = {path: path.read_bytes() for path in (tmp_path / "batch").glob("*.fits")}
    # "other" is in the folder but not in this table, and "new" is still to do.
    table = [{"name": "done", "file": pixels}, {"name": "new", "file": pixels, "aperture": 3}]
    done, new = ub.batch(table, tmp_path / "batch", workers=1)
    assert len(before) == 2 and all(path.read_bytes() == data for path, data in before.items())
    assert new["status"] == "ok" and (tmp_path / "batch" / new["file"]).exists()
    was = {key: value for key, value in META["row"].items() if key != "format_version"}
    assert {key: done[key] for key in was} == pytest.approx(was)
    with (tmp_path / "batch" / "summary.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["target"]: row["status"] for row in csv.DictReader(file)}
    assert rows == {"done": "ok", "new": "ok", "other": "ok"}

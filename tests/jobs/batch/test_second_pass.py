"""Cotrending as the second pass of a batch."""

import os

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import shared_gain
from tests.curves.synthetic import times
from tests.shared_gain import decay
from unpopular_bayes.cli import main
from unpopular_bayes.inference.cotrending import Consensus, combined, cotrended
from unpopular_bayes.jobs.batch import cluster, second_pass
from unpopular_bayes.jobs.batch.dispatching import each_result
from unpopular_bayes.jobs.batch.summary import read_summary

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


@pytest.mark.slow
def test_it_equals_the_function_and_resumes(client, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(second_pass, "_STARS_A_TASK", 3)
    path = ub.simulate(size=31, cadence=7200, duration=12, seed=2).write(tmp_path / "field.fits")
    stars, out = ub.Field(path).stars[:8], tmp_path / "out"
    table = [{"file": path, "row": x["row"], "column": x["column"]} for x in stars]
    table = [row | {"name": f"star{i}"} for i, row in enumerate([*table, {"file": "none.fits"}])]

    def run(rows, **options):
        found = ub.batch(rows, out, cotrend=True, scheduler=client, **options)
        return found, {x.name: x.stat().st_mtime_ns for x in out.glob("cotrended/*_lc.fits")}

    rows, made = run(table[1:], report=True)
    assert [row["status"] for row in rows] == ["ok"] * 7 + ["failed"]
    assert rows[0]["file"] == "cotrended/star1_lc.fits" and (out / "cotrended/report.html").exists()
    alone = [ub.LightCurve.read(out / row["file"]) for row in read_summary(out / "summary.csv")[:7]]
    for row, expected in zip(rows, ub.cotrend(alone), strict=False):
        lc = ub.LightCurve.read(out / row["file"])
        assert lc.meta["cotrended"]["stars"] >= 5
        np.testing.assert_allclose(lc.flux, expected.flux, rtol=1e-7)

    (out / rows[2]["file"]).unlink()
    again = run(table[1:])[1]
    assert [name for name in made if again[name] != made[name]] == ["star3_lc.fits"]

    # Another star changes every correction. A file of the user's is not replaced unasked.
    alone[0].write(out / "cotrended/star0_lc.fits")
    with pytest.raises(FileExistsError, match="not cotrended by a batch"):
        run(table)
    assert not set(run(table, overwrite=True)[1].items()) & set(again.items())

    address = client.scheduler.address
    main(["batch", str(path), "-o", str(tmp_path / "one"), "--cotrend", "--scheduler", address])
    assert "cotrended" in capsys.readouterr().out
    assert "not_cotrended" in read_summary(tmp_path / "one/cotrended/summary.csv")[0]["flags"]


@pytest.mark.parametrize("failing_read", [1, 0])
def test_a_read_that_fails_once_leaves_no_star_in_its_own_correction(
    failing_read, tmp_path, monkeypatch
):
    """It fails while the gain is measured, or while the star is corrected."""
    meta = {"failed": [], "hyperparameters": {}, "settings": {"method": "auto"}, "signal": None}
    meta |= {"period": None, "period_err": None, "version": ub.__version__, "warnings": []}
    curves, stars = [], []
    for seed in range(7):
        lc = shared_gain.star(seed, time=times(1535, 4, 60), gain=lambda t: 0.01 * decay(t))[0]
        lc.amended(meta={**lc.meta, **meta}).write(path := tmp_path / f"{seed}.fits")
        curves.append(ub.LightCurve.read(path))
        stars.append([second_pass._Curve(str(seed), path, tmp_path / f"out{seed}.fits", True)])

    def unreadable(path):
        raise OSError("the disk is away")

    with monkeypatch.context() as patch:
        if failing_read:
            patch.setattr(ub.LightCurve, "read", unreadable)
        first, absent = second_pass._summed({}, stars[:1])
    others = second_pass._summed({}, stars[1:])[0]
    consensus = Consensus({}, combined([first, others]), True)
    with monkeypatch.context() as patch:
        if not failing_read:
            patch.setattr(second_pass, "_evidence", lambda *_: unreadable(None))
        (row,) = second_pass._corrected(consensus, absent, "digest", stars[:1]).values()
    if failing_read:
        expected = cotrended(curves[0], Consensus({}, others, True), {})
        np.testing.assert_allclose(ub.LightCurve.read(stars[0][0].path).flux, expected.flux)
    else:
        assert row["status"] == "failed" and "the disk is away" in row["reason"]


def _dies_once(mark):
    if not mark.exists():
        mark.touch()
        os._exit(1)
    return mark.name


@pytest.mark.slow
def test_a_worker_that_dies_loses_no_result(tmp_path):
    marks = [tmp_path / name for name in "abc"]
    marks[0].touch(), marks[2].touch()
    with cluster.connected(None, 2, len(marks)) as client:
        assert list(each_result(client, _dies_once, marks, None)) == ["a", "b", "c"]

"""Cotrending as the second pass of a batch."""

import numpy as np
import pytest

import unpopular_bayes as ub
from unpopular_bayes.cli import main
from unpopular_bayes.jobs.batch import second_pass
from unpopular_bayes.jobs.batch.summary import read_summary

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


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

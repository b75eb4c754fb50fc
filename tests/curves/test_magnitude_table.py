"""Magnitudes and upper limits of a simulated supernova, in Python and from the command line."""

import numpy as np
import pandas
import pytest
from astropy.table import Table

import unpopular_bayes as ub
from unpopular_bayes.cli import main


@pytest.fixture(scope="module")
def supernova():
    """Its binned curve, a quiet time, and its true magnitude."""
    sim = ub.simulate("supernova", amplitude=300, magnitude=16, size=15, seed=4)
    whole = ub.detrend(sim.cutout).lightcurve
    true = sim.truth(np.ones((15, 15), bool))
    lc, flux = whole.bin(0.25), true - true[0] + 1e-9
    magnitude = 20.44 - 2.5 * np.log10(np.interp(lc.time, whole.time, flux))
    return lc, (lc.time[0], lc.time[0] + 3), magnitude


def test_points_have_their_own_errors_and_limits_hold(supernova):
    lc, quiet, truth = supernova
    table = lc.magnitude_table(quiet)
    limit, bright = table["upper_limit"], truth < 15.5
    assert np.isfinite(table["magnitude"]).all() and np.isnan(table["magnitude_err"][limit]).all()
    assert limit[truth > 25].mean() > 0.9 and not limit[bright].any()
    assert (truth > table["magnitude"])[limit].all()
    miss, shared = (table["magnitude"] - truth)[bright], table.meta["shared_magnitude_err"]
    assert abs(np.median(miss)) < 2 * shared and 0.1 < shared < 0.25
    assert table["magnitude_err"][bright].max() < 0.05
    assert np.std((miss - np.median(miss)) / table["magnitude_err"][bright]) < 1.5
    whole = lc.magnitudes(quiet=quiet)
    assert np.allclose(whole[0][bright], table["magnitude"][bright])
    assert np.allclose(whole[1][bright], np.hypot(table["magnitude_err"][bright], shared), 0.01)


def test_a_limit_is_the_textbook_one():
    lc = ub.LightCurve([1, 2, 3, 4], [100, 4, -7, np.nan], [2, 2, 2, 2])
    table = lc.magnitude_table(significance=5)
    assert table["upper_limit"].tolist() == [False, True, True]
    assert np.allclose(10 ** (0.4 * (20.44 - table["magnitude"].value)), [100, 14, 10])
    assert table["magnitude_err"][0] == pytest.approx(0.0217, abs=1e-4)
    with pytest.raises(ValueError, match="significance"):
        lc.magnitude_table(significance=-1)


def test_the_command_writes_the_table_and_its_plot(supernova, tmp_path, monkeypatch):
    lc, quiet, _ = supernova
    monkeypatch.chdir(tmp_path)
    lc.amended(meta={**lc.meta, "object": "SN\n=1, #2"}).write("sn_lc.fits")
    words, expected = (
        ["magnitudes", "sn_lc.fits", "--quiet", *map(str, quiet)],
        lc.magnitude_table(quiet),
    )
    assert main([*words, "--plot", "sn.png"]) == 0 and main(words) == 1
    assert main([*words, "-o", "sn.csv"]) == 0 and (tmp_path / "sn.png").exists()
    saved = Table.read("sn_magnitudes.ecsv")
    assert saved.meta["shared_magnitude_err"] == expected.meta["shared_magnitude_err"]
    assert "# format_version: 1" in (tmp_path / "sn.csv").read_text()
    for table in saved, pandas.read_csv("sn.csv", comment="#"):
        assert np.allclose(table["magnitude"], expected["magnitude"], atol=1e-5)
        assert list(table["upper_limit"]) == list(expected["upper_limit"])
    ax = ub.plot.magnitudes(saved).axes[0]
    assert ax.yaxis_inverted() and sum(len(line.get_xdata()) for line in ax.lines) == len(saved)


def test_the_command_advises_a_quiet_time_only_if_there_is_none(supernova, tmp_path, capsys):
    lc, quiet, _ = supernova
    lc.write(file := tmp_path / "sn_lc.fits")
    for words in [], ["--quiet", *map(str, quiet)]:
        output = ["-o", str(tmp_path / "sn.csv"), "--overwrite"]
        assert main(["magnitudes", str(file), *output, *words]) == 0
        assert ("--quiet" in capsys.readouterr().out) == (not words)


def test_one_quiet_point_gives_finite_magnitudes(supernova):
    lc = supernova[0]
    table = lc.magnitude_table(quiet=lc.time == lc.time[0])
    assert table["upper_limit"][0] and np.isfinite(table["magnitude"]).all()
    assert table["magnitude"][0] == pytest.approx(table["magnitude"][1], abs=1.5)

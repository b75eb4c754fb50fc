"""A program written against 0.2.0, with what that release added. It passes on commit ea41ae0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from unpopular_bayes.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

PERIOD, OPTIONS = 2.9, {"size": 19, "cadence": 7200, "seed": 4}


@pytest.fixture(scope="module")
def simulation():
    return ub.simulate("rotator", period=PERIOD, amplitude=0.02, **OPTIONS)


@pytest.fixture(scope="module")
def fit(simulation):
    return ub.detrend(simulation.cutout, target=simulation.cutout.target, magnitude=12)


def test_the_periods_and_the_place_of_the_signal(simulation, fit):
    (period, error), *_ = fit.periods
    assert period == pytest.approx(PERIOD, rel=0.03) and error == fit.period_err > 0
    for where in fit.locate(), fit.locate(simulation.truth(3)):
        assert where.on_target and 0 < where.error < 0.5
        assert_allclose((where.row, where.column), simulation.cutout.target, atol=0.4)
        assert where.coord.dec.deg == pytest.approx(-66.5, abs=0.01)
    assert len(fit.choices["neighbours"].value) == 0 and fit.choices["level"].reason


def test_the_source_alone(simulation, fit):
    lc, truth = fit.lightcurve, simulation.truth(fit.aperture)
    level, relative = lc.meta["source_level"], lc.relative()
    whole = level["background"] + level["fraction"] * level["flux"]
    assert whole == pytest.approx(np.median(lc.flux), rel=0.02)
    assert all(level[f"{name}_err"] >= 0 for name in ("flux", "fraction", "background"))
    assert relative.flux.std() == pytest.approx(truth.std() / truth.mean(), rel=0.15)
    assert relative.unit == "relative" and relative.meta["normalization"]["level_err"] > 0
    quiet = lc.time < lc.time[0] + 5
    assert lc.relative(quiet=quiet).flux[quiet].mean() == pytest.approx(1, abs=1e-3)
    assert np.nanmin(lc.magnitudes(quiet=(lc.time[0], lc.time[0] + 5))[0]) > 15


def test_slices_bins_and_the_likelihood(simulation, fit):
    lc, truth = fit.lightcurve, simulation.truth(fit.aperture)
    assert_array_equal(lc[10:20].flux, lc.flux[10:20])
    assert len(lc[lc.trained]) == lc.trained.sum() and not lc.quality.any()
    assert_allclose(lc.file_time, lc.time, atol=1e-3)
    assert 24 <= len(lc.bin(1.0)) <= 29 and lc.bin(1.0).draws(2).shape[0] == 2
    assert lc.log_likelihood(truth) > lc.log_likelihood(0.5 * truth) + 50
    assert lc.log_likelihood(truth + 7, jitter=1) == pytest.approx(
        lc.log_likelihood(truth, jitter=1)
    )
    assert list(lc.to_pandas()["flux"]) == list(lc.flux) and lc.plot().lines


def test_a_mask_and_the_papers_model_with_a_target(simulation):
    mask = np.zeros(simulation.cutout.shape, bool)
    mask[8:11, 8:11] = True
    assert_array_equal(ub.detrend(simulation.cutout, aperture=mask).aperture, mask)
    options = {"n_predictors": 32, "exclusion": 4, "target": (9, 9), "magnitude": 12}
    lc = ub.CPM(simulation.cutout, aperture=mask, **options).fit().lightcurve
    assert np.median(lc.magnitudes()[0]) == pytest.approx(12, abs=0.2)


def test_the_example():
    lc = ub.detrend(ub.example()).lightcurve.relative()
    hours = 24 * np.abs(lc.time - 1454.66)
    assert 1e-3 < lc.flux[(hours > 8) & (hours < 24)].mean() - lc.flux[hours < 4].mean() < 1.6e-3


def test_the_command_stitches_two_sectors(tmp_path):
    files = [
        str(ub.simulate("rotator", sector=n, **OPTIONS).write(tmp_path / f"{n}.fits"))
        for n in (1, 2)
    ]
    words = ["--tess-magnitude", "12", "--normalize", "-o", str(tmp_path / "lc.fits")]
    assert main(["detrend", *files, *words]) == 0
    lc = ub.LightCurve.read(tmp_path / "lc.fits")
    assert set(lc.sector) == {1, 2} and lc.unit == "relative"
    assert len(lc.meta["parts"]) == 2 and lc.meta["joins"][0]["offset"] == 0

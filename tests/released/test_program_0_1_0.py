"""A program written against 0.1.0: each argument of `detrend`, and each part of its `Fit`."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

PERIOD = 1.3
PARTS = ("raw", "flux", "flux_err", "systematics", "systematics_err")
PARTS += ("offset", "trend", "signal", "signal_err")


@pytest.fixture(scope="module")
def simulation():
    return ub.simulate("rotator", size=23, cadence=3600, period=PERIOD, seed=3)


@pytest.fixture(scope="module")
def cutout(simulation):
    return simulation.cutout


@pytest.fixture(scope="module")
def fit(cutout):
    return ub.detrend(cutout)


def test_the_curve(simulation, cutout, fit):
    lc, truth = fit.lightcurve, simulation.truth(fit.aperture)
    assert isinstance(fit, ub.Fit) and fit.cutout is cutout and isinstance(lc, ub.LightCurve)
    assert_array_equal(fit.time, cutout.time)
    assert (lc.flux - truth).std() < 0.2 * truth.std()
    assert_allclose(lc.flux + lc.systematics, cutout.flux[:, fit.aperture].sum(axis=1), rtol=1e-5)
    assert_allclose(lc.flux_err**2, lc.noise**2 + lc.systematics_err**2)
    assert lc.draws(3, seed=1, noise=True).shape == (3, len(lc)) and lc.unit == "e-/s"
    assert np.median(lc.relative().flux) == pytest.approx(1, abs=0.01)
    assert np.median(lc.magnitudes()[0]) == pytest.approx(12, abs=0.5) and lc.cdpp() > 0
    assert lc.meta["settings"] == fit.settings and lc.meta["sky"] > 0
    assert list(lc.meta["warnings"]) == list(fit.warnings)


def test_the_pixels_used(cutout, fit):
    assert fit.aperture.dtype == fit.excluded.dtype == bool
    assert fit.aperture.shape == fit.excluded.shape == cutout.shape
    assert fit.aperture[11, 11] and fit.excluded[fit.aperture].all()
    assert fit.predictors.shape == (1, fit.settings["n_predictors"], 2)
    assert not fit.excluded[tuple(fit.predictors[0].T)].any()
    assert fit.cadence_mask.shape == fit.time.shape and fit.cadence_mask.mean() > 0.8


def test_what_was_chosen(fit):
    assert {"aperture", "exclusion", "n_predictors", "signal", "events"} <= set(fit.choices)
    for choice in fit.choices.values():
        value, reason = choice
        assert value is choice.value and reason is choice.reason and isinstance(reason, str)
    assert_array_equal(fit.choices["aperture"].value, fit.aperture)
    assert fit.choices["exclusion"].value == fit.settings["exclusion"]
    assert fit.choices["n_predictors"].value == fit.settings["n_predictors"]
    assert fit.choices["signal"].value in ("periodic", "quasi-periodic", "multi-periodic")
    assert_array_equal(fit.choices["events"].value, ~fit.cadence_mask)
    assert fit.period == pytest.approx(PERIOD, rel=0.03) and 0 < fit.period_err < 0.1
    settings = json.loads(json.dumps(fit.settings))
    assert settings["method"] == settings["signal"] == "auto" and settings["sections"] is None
    assert settings["mask_events"] is True and settings["untrained"] == []
    assert settings["aperture"] == np.argwhere(fit.aperture).tolist()
    assert settings["lambda_l"] is settings["lambda_p"] is None


def test_the_inference(fit):
    assert np.isfinite(fit.log_evidence) and fit.converged and fit.inference_data is None
    assert isinstance(fit.warnings, tuple) and not dict(fit.at_bound)
    assert all(value.shape == (1,) for value in fit.hyperparameters.values())
    assert fit.hyperparameters["sigma"] > 0 and fit.hyperparameters["lambda_l"] > 0
    assert fit.weights["predictors"].shape[:2] == (1, 1)
    assert fit.weights["offset"].shape == (1, 1, 1)
    grid = fit.evidence_grid(lambda_l=fit.hyperparameters["lambda_l"] * [1, 1e9])
    assert grid.shape == (1, 2) and np.isfinite(grid).all() and grid[0, 0] != grid[0, 1]
    assert grid[0, 0] == pytest.approx(fit.log_evidence, abs=1)


def test_the_components(simulation, fit):
    for name in PARTS:
        total, each = getattr(fit.total, name), getattr(fit.pixels, name)
        assert total.shape == fit.time.shape and np.isfinite(total).all()
        assert_allclose(each, total[None])
    assert_allclose(fit.total.flux, fit.total.raw - fit.total.systematics)
    truth = simulation.truth(fit.aperture)
    assert (fit.total.signal - truth).std() < 0.2 * truth.std()
    for of in ("systematics", "signal"):
        low, high = fit.total.band(0.68, of=of)
        assert ((low < getattr(fit.total, of)) & (getattr(fit.total, of) < high)).all()
    assert_array_equal(fit.extract(pixels=fit.aperture).flux, fit.lightcurve.flux)
    assert fit.extract(remove_trend=True).flux.std() < 0.3 * fit.lightcurve.flux.std()
    outliers = fit.outliers(4.0, window=1.0)
    assert outliers.dtype == bool and outliers.shape == fit.time.shape and outliers.mean() < 0.1


def test_showing_and_keeping_it(fit):
    import matplotlib.pyplot as plt

    assert "period" in repr(fit) and "<table" in fit._repr_html_()
    for draw in (ub.plot.summary, ub.plot.lightcurve, ub.plot.cutout, ub.plot.evidence):
        figure = draw(fit)
        assert figure.axes
        plt.close(figure)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).lightcurve.flux, fit.lightcurve.flux)


def test_every_argument(cutout):
    mask = cutout.time > cutout.time[30]
    pins = {"exclusion": 4, "n_predictors": 50, "lambda_l": 1e-4, "lambda_p": 2.0, "sections": 12}
    signal = ub.Polynomial(2) + ub.Harmonics(PERIOD)
    fit = ub.detrend(
        cutout=cutout, aperture=5, signal=signal, cadence_mask=mask, mask_events=False, **pins
    )
    assert pins.items() <= fit.settings.items() and fit.settings["signal"] == repr(signal)
    assert fit.aperture.sum() == 25 and fit.aperture[9:14, 9:14].all()
    assert fit.predictors.shape == (1, 50, 2) and np.abs(fit.predictors - 11).max(axis=2).min() > 6
    assert fit.hyperparameters["lambda_l"] == 1e-4 and fit.hyperparameters["lambda_p"] == 2
    assert fit.weights["polynomial"].shape == (1, 12, 2)
    assert fit.evidence_grid(lambda_l=[1e-4, 1], lambda_p=[1, 2, 3]).shape == (1, 2, 3)
    assert (fit.period, fit.period_err) == (PERIOD, 0)
    assert_array_equal(fit.cadence_mask, mask)
    assert np.isfinite(fit.lightcurve.flux).all()


@pytest.mark.parametrize("signal", [None, ub.Aperiodic(), ub.QuasiPeriodic((1, 2))], ids=repr)
def test_a_signal_and_an_aperture_of_ones_own(simulation, cutout, signal):
    aperture = np.zeros(cutout.shape, bool)
    aperture[10:13, 10:14] = True
    fit = ub.detrend(cutout, aperture=aperture, signal=signal, sections="auto")
    assert_array_equal(fit.aperture, aperture)
    assert fit.settings["sections"] > 2 and np.isfinite(fit.lightcurve.flux).all()
    if signal is None:
        assert fit.period is None and not fit.total.signal.any()
    else:
        truth = simulation.truth(aperture)
        assert (fit.lightcurve.flux - truth).std() < 0.3 * truth.std()
    if isinstance(signal, ub.QuasiPeriodic):
        assert fit.period == pytest.approx(PERIOD, rel=0.03)
        assert fit.hyperparameters["rotation_period"] == fit.period

"""The marginal likelihood and all that is drawn from it, against dense matrices."""

import jax
import numpy as np
import pytest

import unpopular_bayes as ub
from tests import processes
from unpopular_bayes import constants
from unpopular_bayes.inference import hyperposterior
from unpopular_bayes.inference.linear_draws import linear_draws
from unpopular_bayes.inference.normalization import Normalization
from unpopular_bayes.inference.star_process import star_process

SIZE, WIDE = 120, 1e4  # cadences; and the width that stands for a flat prior
CURVE = processes.drawn(0, SIZE, star=2)[0]
MODEL = -2.0 * processes.in_box(CURVE.time)


class Case:
    """A process at fixed hyperparameters, and its covariances in time."""

    def __init__(self, signal):
        self.process = star_process(CURVE.time, CURVE.pieces(), CURVE.segment, signal)
        (self.block,) = self.process.blocks
        power = np.geomspace(30, 0.1, len(self.process.frequencies))
        self.values = {"lambda_l": 0.6, "lambda_p": 0.2, "jitter": 0.7}
        self.values |= {"star_power": power} if len(power) else {}
        self.flux, noise, self.columns = CURVE.linear_model()
        usual, days = np.median(noise), np.interp(CURVE.time, CURVE.time[[0, -1]], [-1, 1])
        cubic = usual * days[:, None] ** [1, 2, 3]
        self.star, self.flat = cubic @ cubic.T / 0.2, np.ones((SIZE, 1))
        self.white = np.diag(noise**2 + 0.7**2)
        if signal == "auto":
            modes = noise[:, None] * self.block.rotation.forward(np.eye(SIZE))
            frequency = np.arange(SIZE) / (2 * SIZE / 48)
            each = np.r_[power, 0][np.searchsorted(self.process.frequencies, frequency + 1e-9)]
            self.star += modes * each @ modes.T
            self.white = np.diag(noise**2 * (1 + (0.7 / usual) ** 2))
            self.flat = np.column_stack([self.flat, modes @ self.block.columns[-2:].T])
        self.star += WIDE**2 * self.flat @ self.flat.T
        self.covariance = self.white + self.star + self.columns @ self.columns.T / 0.6

    def log_density(self, model, extra=0.0):
        covariance, residual = self.covariance + extra, self.flux - 100 - model
        logs = np.linalg.slogdet(2 * np.pi * covariance)[1]
        flat = self.flat.shape[1] * np.log(2 * np.pi * WIDE**2)
        return -(residual @ np.linalg.solve(covariance, residual) + logs - flat) / 2


@pytest.fixture(params=["auto", ub.Polynomial(3)], ids=["spectrum", "cubic"])
def case(request):
    return Case(request.param)


def test_the_density_and_its_gradient_are_those_of_the_dense_gaussian(case):
    def density(values):
        bins, products = case.block.bins, case.block.products(MODEL)
        return hyperposterior._log_density(bins, case.process.rules, values, products)

    with jax.enable_x64(True):
        both = jax.jit(jax.value_and_grad(density))
        value, gradient = both(case.values)
        assert float(value) == pytest.approx(case.log_density(MODEL), abs=1e-3)
        for name, at in case.values.items():
            ahead, behind = (both(case.values | {name: at * (1 + x)})[0] for x in (1e-5, -1e-5))
            slope = float(np.sum(gradient[name] * at))
            assert slope == pytest.approx(float(ahead - behind) / 2e-5, rel=1e-4)


def test_an_uncertain_normalization_is_one_more_column_in_the_models_shape(case):
    held = case.block.held_at(case.block.bins.factor(case.process.rules, case.values))
    with jax.enable_x64(True):
        posterior, found = Normalization(1.1, 0.3**2).given([case.block], [held], MODEL)
    expected = case.log_density(1.1 * MODEL, 0.3**2 * np.outer(MODEL, MODEL)) - case.log_density(0)
    assert float(found) == pytest.approx(expected, abs=1e-3)
    weighted = np.linalg.solve(case.covariance, MODEL)
    variance = 1 / (weighted @ MODEL + 0.3**-2)
    mean = variance * (weighted @ (case.flux - 100) + 1.1 / 0.3**2)
    assert posterior == pytest.approx((mean, variance), rel=1e-4)


@pytest.mark.parametrize("stored", [0, 1e9])
def test_the_pointwise_terms_leave_one_cadence_out(case, stored, monkeypatch):
    monkeypatch.setattr(constants, "MOST_STORED_VALUES", stored)
    rng, residual = np.random.default_rng(0), case.flux - 100 - MODEL
    found = linear_draws(case.process, [case.values], MODEL[None], rng, lambda _: None).left_out[0]
    for i in (0, 17, 59, 60, SIZE - 1):
        rest = np.arange(SIZE) != i
        weights = np.linalg.solve(case.covariance[np.ix_(rest, rest)], case.covariance[rest, i])
        variance = case.covariance[i, i] - weights @ case.covariance[rest, i]
        misfit = (residual[i] - weights @ residual[rest]) ** 2 / variance
        assert found[i] == pytest.approx(-(misfit + np.log(2 * np.pi * variance)) / 2, abs=2e-3)


def test_the_bands_and_the_predictive_are_the_gaussian_conditionals(case):
    count, rng = 500, np.random.default_rng(0)
    models = np.tile(MODEL, (count, 1))
    found = linear_draws(case.process, [case.values] * count, models, rng, lambda _: None)
    inverse, prior = np.linalg.inv(case.covariance), case.columns.T / 0.6
    pull = inverse @ (case.flux - 100 - MODEL)
    np.testing.assert_allclose(found.means[0], prior @ pull, atol=1e-3)
    np.testing.assert_allclose(
        found.covariances[0], np.eye(8) / 0.6 - prior @ inverse @ prior.T, atol=1e-3
    )
    np.testing.assert_allclose(found.components["residuals"], case.white @ pull, atol=1e-3)

    others = case.covariance - case.star
    spread = np.sqrt(np.diag(others - others @ inverse @ others))
    np.testing.assert_allclose(found.components["star_err"], spread, rtol=0.16)
    spread = np.sqrt(np.diag(2 * case.white - case.white @ inverse @ case.white))
    scores = (found.predictive - case.flux + case.white @ pull) / spread
    assert np.abs(scores.mean(axis=0)).max() < 0.22 and scores.std() == pytest.approx(1, abs=0.02)

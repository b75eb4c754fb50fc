import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tests import sources
from unpopular_bayes import constants as const
from unpopular_bayes.inference.free_spectrum import bounded, posterior
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis

TIME = np.r_[np.arange(0, 12, 1 / 48), np.arange(14, 26, 1 / 48)]
NOISE = 1 + 2 * np.exp(-TIME)
BASIS = FrequencyBasis(TIME, NOISE)


def weigh(flux, columns, lossy=0.0):
    modes = BASIS.forward(np.vstack([flux, columns]))
    return posterior(BASIS, modes, np.full(len(columns), lossy))


def test_noise_has_unit_variance_in_the_modes_and_a_level_has_none():
    noise = NOISE * np.random.default_rng(0).standard_normal((400, len(TIME)))
    variance = BASIS.forward(noise + 1e3).var(axis=0)
    assert variance[:100].mean() == pytest.approx(1, abs=0.03)
    assert variance[150:].mean() == pytest.approx(1, abs=0.03)


def test_a_trend_is_one_mode_and_a_sinusoid_lies_at_its_frequency():
    trend = BASIS.forward(TIME) ** 2
    assert trend[0] > 0.99 * trend.sum()
    for frequency in (0.7, 9.0):
        wave = np.sin(2 * np.pi * frequency * TIME)
        assert np.argmax(BASIS.forward(wave) ** 2) == pytest.approx(48 * frequency, abs=4)
        assert np.std(BASIS.backward(BASIS.forward(wave)) - wave) < 0.02


@given(st.integers(0, 10**6))
def test_bounded_weights_are_the_best_within_the_box(seed):
    rng = np.random.default_rng(seed)
    root, pull = rng.standard_normal((4, 6)), 10 * rng.standard_normal(4)
    precision = root @ root.T + np.eye(4)
    best = minimize(
        lambda b: (b @ precision @ b / 2 - pull @ b, precision @ b - pull),
        np.zeros(4),
        jac=True,
        bounds=[(-3, 3)] * 4,
        tol=1e-14,
    )
    assert_allclose(bounded(precision, pull, 3), best.x, atol=1e-4)


def test_time_cannot_remove_a_signal_that_has_leaked_into_a_component():
    star = 100 * sources.random_signal("rotator 2-5 d", TIME, np.random.default_rng(0))[0]
    weights = weigh(star + NOISE * np.sin(1e4 * TIME), 0.01 * star[None])
    assert 0 < weights.mean[0] <= const.COEFFICIENT_BOUND + 1e-9


def test_a_coefficient_is_held_at_the_bound():
    rng = np.random.default_rng(0)
    column = rng.standard_normal((1, len(TIME)))
    weights = weigh(9 * column[0] + NOISE * rng.standard_normal(len(TIME)), column)
    assert weights.mean[0] == pytest.approx(const.COEFFICIENT_BOUND)


@pytest.mark.parametrize("rate", [0.01, 0.5])
def test_the_rate_at_which_light_is_lost_is_inferred(rate):
    rng = np.random.default_rng(0)
    columns = 10 * rng.standard_normal((12, len(TIME)))
    flux = rate * rng.standard_normal(12) @ columns + NOISE * rng.standard_normal(len(TIME))
    weights = weigh(flux, columns, lossy=1.0)
    assert weights.converged and 0.4 < np.median(weights.prior) / rate < 2.5


@pytest.mark.parametrize("kind", ["nothing", "random walk", "rotator 2-5 d"])
def test_the_weights_errors_are_true(kind):
    rng, z = np.random.default_rng(1), []
    columns = 5 * np.array([np.exp(-(TIME % 14)), TIME / 13, rng.standard_normal(len(TIME)) / 20])
    for _ in range(16):
        truth = rng.standard_normal(3)
        flux = 10 * sources.random_signal(kind, TIME, rng)[0] + truth @ columns
        weights = weigh(flux + NOISE * rng.standard_normal(len(TIME)), columns)
        z.append((weights.mean - truth) / np.sqrt(np.diag(weights.covariance)))
    assert 0.5 < np.sqrt(np.mean(np.square(z))) < 1.45  # 48 values give it to a tenth
    assert weights.covariance[2, 2] < 0.2**2

import jax
import numpy as np
import pytest

import unpopular_bayes as ub
from tests import processes

TIME = processes.times(1200)
BOXES = [np.abs(TIME - middle) < 0.075 for middle in TIME[10:-10:12]]


def granulated(seed, added=0.0):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(processes.matern(TIME, 1.5, 0.1) + np.eye(len(TIME)))
    return ub.LightCurve(TIME, root @ rng.standard_normal(len(TIME)) + added, np.ones(len(TIME)))


def spread(lc, **options):
    depth, error = np.transpose([processes.depth_and_error(lc, box, **options) for box in BOXES])
    return np.sqrt(np.mean((depth / error) ** 2))


def test_the_stars_process_makes_a_depths_error_true():
    lc = granulated(0)
    assert spread(lc) > 2.5 and 0.75 < spread(lc, signal="auto") < 1.25
    white = lc.residuals(np.zeros(len(lc)), signal="auto")
    assert 0.8 < white.std() < 1.05 and np.corrcoef(white[1:], white[:-1])[0, 1] < 0.1


def test_deep_transits_are_not_taken_for_the_stars_own_noise():
    shape = -1.0 * np.any(BOXES[3::15], axis=0)
    quiet = processes.depth_and_error(granulated(1), shape, signal="auto")
    depth, error = processes.depth_and_error(granulated(1, 30 * shape), shape, signal="auto")
    assert depth == pytest.approx(30 + quiet[0], abs=error)
    assert error == pytest.approx(quiet[1], rel=0.15)


def test_it_can_first_be_called_under_jit_and_keeps_its_digits_in_32_bits():
    lc, box = granulated(2, 1e5), 1.0 * BOXES[40]

    def likelihood(p):
        return lc.log_likelihood(p[0] * box, jitter=p[1], signal="auto")

    value, gradient = jax.jit(jax.value_and_grad(likelihood))(np.array([2, 0.5], "f4"))
    assert value.dtype == "f4" and value == pytest.approx(likelihood([2, 0.5]), abs=0.05)
    steps = 1e-4 * np.eye(2)
    slopes = [(likelihood(x + np.r_[2, 0.5]) - likelihood(np.r_[2, 0.5] - x)) / 2e-4 for x in steps]
    np.testing.assert_allclose(gradient, slopes, rtol=0.01, atol=0.01)
    assert likelihood([2, 0.0]) == pytest.approx(lc.log_likelihood(2 * box, signal="auto"))


def test_an_unknown_signal_is_refused():
    with pytest.raises(ValueError, match='signal must be "auto"'):
        granulated(0).log_likelihood(TIME, signal="matern")

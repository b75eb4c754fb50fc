"""Conditioning on time, given a linear model and nothing else."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests.curves.synthetic import times
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.inference.conditioning import TimeOptions, condition

TIME = times(1400, days=10)
EVERY = np.ones(len(TIME), bool)


def fast_systematics(rng):
    """Three columns that are far rougher than the star, and their true coefficients."""
    return 5 * rng.standard_normal((len(TIME), 3)), rng.uniform(-2, 2, 3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"free": False, "signal": ub.Aperiodic()}])
def test_it_finds_the_coefficients_under_a_slow_star(seed, options):
    rng = np.random.default_rng(seed)
    columns, truth = fast_systematics(rng)
    star = 30 * np.sin(TIME / 1.5)
    flux = 500 + star + columns @ truth + rng.standard_normal(len(TIME))
    flux[100:104] = np.nan
    found = condition(TIME, LinearModel(flux, EVERY * 1.0, columns), TimeOptions(EVERY, **options))
    error = np.sqrt(np.diag(found.covariance))
    assert (error < 0.02).all() and (np.abs(found.mean - truth) < 4 * error).all()
    assert not found.trained[100:104].any()
    assert np.std((found.flux - star)[found.trained]) == pytest.approx(1, abs=0.12)


def test_a_constant_star_gives_the_textbook_posterior():
    rng = np.random.default_rng(0)
    columns, truth = fast_systematics(rng)
    noise = rng.uniform(100, 200, len(TIME))
    flux = columns @ truth + noise * rng.standard_normal(len(TIME))
    options = TimeOptions(EVERY, free=False, mask_events=False)
    found = condition(TIME, LinearModel(flux, noise, columns), options)
    X = np.column_stack([columns, EVERY]) / noise[:, None]
    expected = np.linalg.solve(X.T @ X + np.diag([1, 1, 1, 0]), X.T @ (flux / noise))
    np.testing.assert_allclose(found.mean, expected[:3], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")
def test_the_evidences_of_two_signals_are_of_the_same_cadences():
    cutout = ub.simulate("flare", size=15, seed=1).cutout
    masks = [ub.detrend(cutout, signal=x).cadence_mask for x in ("auto", None, ub.Harmonics(1.0))]
    assert not masks[0].all() and (masks == masks[0]).all()

import numpy as np
import pytest

from tests.linear import LEVEL, draw


def dense_error_covariance(drawn, sections, lambda_l, lambda_p):
    """Of the sectioned systematics for unit σ, from each section's error as a map of the draws."""
    n, k = drawn.X.shape
    X = np.column_stack([drawn.X, drawn.powers, np.ones(n)])
    removed = X * np.r_[np.ones(k), 0, 0, 0, 1]
    penalty = np.diag(np.r_[np.full(k, lambda_l), np.full(3, lambda_p), 0])

    def weight_error(train):
        Xt = X * train[:, None]
        return np.linalg.solve(Xt.T @ Xt + penalty, np.hstack([Xt.T, np.sqrt(penalty)]))

    G = removed @ weight_error(np.ones(n))
    level = G.mean(axis=0)
    for rows in np.array_split(np.arange(n), sections) if sections else []:
        G[rows] = removed[rows] @ weight_error(~np.isin(np.arange(n), rows))
    return (G - level) @ (G - level).T


@pytest.mark.parametrize("sections", [None, 2, 5, 40])
def test_errors_and_draws_follow_the_dense_covariance(sections):
    drawn = draw(0, pixels=1, rows=10, n=90)
    fit = drawn.model().fit(lambda_l=0.003, lambda_p=0.5, sections=sections)
    scale = LEVEL * fit.hyperparameters["sigma"][0]
    expected = scale**2 * dense_error_covariance(drawn, sections, 0.003, 0.5)
    lc = fit.lightcurve
    np.testing.assert_allclose(lc.systematics_err**2, np.diag(expected), rtol=1e-4)
    np.testing.assert_allclose(lc.flux_err**2, scale**2 + np.diag(expected), rtol=1e-4)
    root = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(np.cov(lc.draws(20000).T) / root, expected / root, atol=0.05)


@pytest.mark.parametrize("shared", [0.0, 0.8])
def test_the_apertures_errors_take_in_the_covariance_of_its_pixels(shared):
    drawn = draw(1, pixels=9, rows=3, n=1500, shared_noise=shared, sigma=0.002)
    fit = drawn.model().fit(lambda_l=0.003, lambda_p=0.5)
    assert np.median(fit.lightcurve.noise) == pytest.approx(2 * np.sqrt(9 + 72 * shared), rel=0.05)
    pixels = fit.pixels.systematics_err
    ratio = fit.total.systematics_err / np.sqrt((pixels**2).sum(axis=0))
    np.testing.assert_allclose(ratio, np.sqrt(1 + 8 * shared), rtol=0.05)
    spread = fit.lightcurve.draws(2000).std(axis=0) / fit.total.systematics_err
    np.testing.assert_allclose(spread, 1, atol=0.08)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_noise_follows_flux_err(weighted):
    shape = np.where(np.arange(2000) % 1000 > 800, 3.0, 1.0)
    fit = draw(2, n=2000, noise_shape=shape, sigma=0.002).model(weighted=weighted).fit()
    np.testing.assert_allclose(fit.lightcurve.noise, 2 * np.sqrt(3) * shape, rtol=0.06)

import numpy as np
import pytest
from scipy import stats

from unpopular_bayes.inference.chain_frame import ChainFrame


@pytest.mark.parametrize("seed", range(3))
def test_a_refitted_frame_evens_out_a_parameter_that_lies_against_its_bound(seed):
    rng = np.random.default_rng(seed)
    logarithm = np.log(np.abs(rng.standard_normal(3000)))
    draws = np.column_stack([50 + 3 * logarithm + 4 * rng.standard_normal(3000), logarithm])
    frame = ChainFrame.gaussian(np.zeros(2), np.eye(2)).refitted(draws)
    v = np.array([frame.coordinates(u) for u in draws])
    np.testing.assert_allclose(frame.place(v), draws)
    np.testing.assert_allclose(np.cov(v.T), np.eye(2), atol=0.15)
    assert np.abs(stats.skew(v)).max() < 0.3 * abs(stats.skew(logarithm))

    def log_determinant(at):
        return np.linalg.slogdet(frame.place(at + 1e-6 * np.eye(2)) - frame.place(at))[1]

    change = log_determinant(v[0]) - log_determinant(v[1])
    assert frame.log_volume(v[0]) - frame.log_volume(v[1]) == pytest.approx(change, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_it_straightens_a_curved_ridge(seed):
    x, y = np.random.default_rng(seed).standard_normal((2, 3000))
    draws = np.column_stack([x, 2 * x + np.hypot(1, x) + 0.1 * y])
    frame = ChainFrame.gaussian(np.zeros(2), np.eye(2)).refitted(draws)
    v = np.array([frame.coordinates(u) for u in draws])
    np.testing.assert_allclose(frame.place(v), draws, atol=1e-9)
    assert abs(np.corrcoef(v[:, 1], y)[0, 1]) > 0.7  # a straight line leaves 0.25

import numpy as np
import pytest

from unpopular_bayes.numerics.residuals import outliers, redness


@pytest.mark.parametrize("per_day", [48, 432])
def test_redness_is_one_for_white_noise_and_large_with_a_signal(per_day):
    time = np.arange(27 * per_day) / per_day
    noise = np.random.default_rng(0).standard_normal(len(time)) * np.sqrt(per_day / 48)
    assert redness(time, noise) == pytest.approx(1, abs=0.2)
    for period in (0.4, 3, 14):
        assert redness(time, noise + 3 * np.sin(2 * np.pi * time / period)) > 2.5


@pytest.mark.parametrize("per_day", [48, 432])
def test_a_shallow_transit_is_found_whole_and_little_else(per_day):
    time = np.arange(27 * per_day) / per_day
    noise = np.random.default_rng(1).standard_normal(len(time)) * np.sqrt(per_day / 48)
    transit = np.abs(time % 5 - 2) < 0.08
    found = outliers(time, noise - 3.5 * transit, 4.0)
    assert found[transit].mean() > 0.95
    assert found[np.abs(time % 5 - 2) > 0.2].mean() < 0.01

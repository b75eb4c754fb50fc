import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unpopular_bayes as ub
from unpopular_bayes.cpm.predictors import ZONES
from unpopular_bayes.pixels.exclusion import exclusion_zone


@pytest.fixture(scope="module")
def cutout():
    return ub.simulate(size=(15, 19), duration=4).cutout


@given(st.integers(0, 999), st.integers(0, 4), st.sampled_from(ZONES))
def test_zones_hold_the_pixels_within_reach(seed, exclusion, zone):
    pixels = np.random.default_rng(seed).random((9, 14)) < 0.03
    expected = np.zeros_like(pixels)
    for row, column in np.argwhere(pixels):
        for r, c in np.ndindex(pixels.shape):
            rows, columns = abs(r - row) <= exclusion, abs(c - column) <= exclusion
            rule = {"square": rows and columns, "cross": rows or columns, "rows": rows}
            expected[r, c] |= rule.get(zone, columns)
    np.testing.assert_array_equal(exclusion_zone(pixels, exclusion, zone), expected)


@pytest.mark.parametrize("method", ["brightness", "cosine", "random"])
def test_predictors_are_distinct_and_outside_each_pixels_zone(cutout, method):
    fit = ub.CPM(cutout, n_predictors=40, exclusion=4, predictors=method).fit()
    for pixel, predictors in zip(np.argwhere(fit.aperture), fit.predictors, strict=True):
        assert np.abs(predictors - pixel).max(axis=1).min() > 4
        assert len(np.unique(predictors, axis=0)) == 40


def test_the_random_choice_follows_its_seed(cutout):
    first, again, other = (
        ub.CPM(cutout, n_predictors=20, predictors="random", seed=seed).fit().predictors
        for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any()


def test_too_many_predictors_are_refused_with_the_number_that_fits(cutout):
    with pytest.raises(ValueError, match=r"n_predictors=256, but only 164 .* n_predictors<=164"):
        ub.CPM(cutout)

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from unpopular_bayes.numerics.noise_nodes import noise_nodes, shared_products


@given(st.integers(0, 2**32), st.floats(0, 2), st.floats(0, 100))
def test_a_sum_over_the_nodes_is_that_over_the_cadences(seed, spread, jitter):
    rng = np.random.default_rng(seed)
    noise, columns = rng.lognormal(0, spread, 200), rng.standard_normal((3, 200))
    variances, shares = noise_nodes(noise)
    found = np.tensordot(1 / (1 + jitter**2 / variances), shared_products(shares, columns), 1)
    np.testing.assert_allclose(found, columns / (1 + (jitter / noise) ** 2) @ columns.T, atol=1e-7)

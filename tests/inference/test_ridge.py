from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from unpopular_bayes.inference.ridge import RidgeFactors, SectionedRidge
from unpopular_bayes.numerics.linalg import inverse_cholesky, whiten

CLOSE = {"rtol": 1e-7, "atol": 1e-9}


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    precision: np.ndarray
    n_removed: int
    sections: int | None

    def ridge(self):
        return SectionedRidge(self.X.T.copy(), *self[1:])

    def removed(self):
        """The design with the kept columns zeroed."""
        C = self.X.copy()
        C[:, self.n_removed : -1] = 0
        return C

    def inverse(self, weights):
        return np.linalg.inv(self.X.T @ (weights[:, None] * self.X) + np.diag(self.precision))

    def solve(self, weights):
        return self.inverse(weights) @ self.X.T @ (weights * np.nan_to_num(self.y))

    def training(self):
        """Each section's rows, and the weights of the cadences that it is trained on."""
        rows = np.arange(len(self.y))
        if self.sections is None:
            return [(rows, self.weights)]
        sections = np.array_split(rows, self.sections)
        return [(s, np.where(np.isin(rows, s), 0, self.weights)) for s in sections]

    def section_covariance(self):
        """Of the change that leaving out makes to the systematics, with the truth from the prior.

        An estimate's error is A⁻¹ (XᵀW e − Λ w), linear in the noise e and the true weights w.
        """

        def error(weights):
            sources = np.hstack(
                [self.X.T * np.sqrt(weights), -np.diag(np.sqrt(self.precision))],
            )
            return self.inverse(weights) @ sources

        C, whole = self.removed(), error(self.weights)
        change = np.vstack([C[rows] @ (error(w) - whole) for rows, w in self.training()])
        return change @ change.T


def make_problem(seed, N, n_removed, n_kept, sections, penalty, masked, weighted):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, n_removed + n_kept + 1)) + rng.normal(size=(N, 1))
    X[:, -1] = 1
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(size=N)
    weights = rng.uniform(0.2, 5, N) if weighted else np.ones(N)
    if masked:
        start = rng.integers(N - 4)
        weights[start : start + 4] = 0
        weights[rng.choice(N, 2)] = 0
        y[start] = np.nan
    precision = np.r_[penalty * rng.uniform(0.5, 2, n_removed + n_kept), 0.0]
    return Problem(X, y, weights, precision, n_removed, sections)


@st.composite
def problems(draw):
    N = draw(st.integers(44, 70))
    return make_problem(
        seed=draw(st.integers(0, 2**32)),
        N=N,
        n_removed=draw(st.integers(1, 8)),
        n_kept=draw(st.integers(0, 3)),
        sections=draw(st.sampled_from([None, 2, N]) | st.integers(2, 8) | st.integers(2, N)),
        penalty=draw(st.sampled_from([0.0, 0.01, 30.0])),
        masked=draw(st.booleans()),
        weighted=draw(st.booleans()),
    )


def on_all_problems(test):
    for corner in (
        make_problem(0, 61, 5, 2, 2, 0.0, True, True),  # long sections of two lengths
        make_problem(1, 50, 5, 2, 6, 0.01, True, True),  # one length on each side of K
        make_problem(2, 45, 3, 0, 45, 0.0, True, False),  # leave one out
        make_problem(3, 45, 3, 3, None, 0.01, False, True),
        make_problem(4, 60, 110, 2, 7, 3.0, True, False),  # more columns than cadences
    ):
        test = example(corner)(test)
    return given(problems())(test)


@on_all_problems
def test_each_section_equals_its_own_dense_solve(problem):
    ridge, m = problem.ridge(), problem.n_removed
    fit = ridge.predict()
    for (rows, weights), found in zip(problem.training(), ridge.weights(), strict=True):
        w, X = problem.solve(weights), problem.X[rows]
        assert_allclose(found, w, **CLOSE)
        assert_allclose(fit.systematics[rows], X[:, :m] @ w[:m] + w[-1], **CLOSE)
        assert_allclose(fit.trend[rows], X[:, m:-1] @ w[m:-1], **CLOSE)
        assert_allclose(fit.offset[rows], w[-1], **CLOSE)


@on_all_problems
def test_the_fit_to_all_the_data_equals_a_dense_solve(problem):
    ridge, X, C = problem.ridge(), problem.X, problem.removed()
    fit, w = ridge.predict(), problem.solve(problem.weights)
    hat = X @ problem.inverse(problem.weights) @ X.T * problem.weights
    assert_allclose(ridge.mean_weights(), w, **CLOSE)
    assert_allclose(fit.residual, problem.y - X @ w, **CLOSE)
    assert_allclose(fit.signal, (X - C) @ w, **CLOSE)
    assert_allclose(fit.leverage, np.diag(hat), **CLOSE)


@on_all_problems
def test_variances_equal_the_dense_posteriors(problem):
    ridge, C = problem.ridge(), problem.removed()
    fit, whole = ridge.predict(), problem.inverse(problem.weights)
    shape, signal = (part - part.mean(axis=0) for part in (C, problem.X - C))
    assert_allclose(ridge.shared_covariance_times(np.eye(len(C))), shape @ whole @ shape.T, **CLOSE)
    assert_allclose(fit.shared_variance, np.diag(shape @ whole @ shape.T), **CLOSE)
    assert_allclose(fit.signal_variance, np.diag(signal @ whole @ signal.T), **CLOSE)
    for rows, weights in problem.training():
        added = C[rows] @ (problem.inverse(weights) - whole) @ C[rows].T
        assert_allclose(fit.section_variance[rows], np.diag(added), **CLOSE)


@on_all_problems
def test_the_covariance_between_sections_equals_the_dense_one(problem):
    found = problem.ridge().section_covariance_times(np.eye(len(problem.y)))
    assert_allclose(found, problem.section_covariance(), **CLOSE)


@on_all_problems
def test_one_factorisation_serves_many_series(problem):
    Y = problem.y + np.random.default_rng(0).normal(size=(3, len(problem.y)))
    factors = RidgeFactors(problem.X.T.copy(), *problem[2:])
    C = problem.removed()
    for y, systematics, misfit in zip(Y, *factors.solve_many(Y), strict=True):
        one = problem._replace(y=y)
        expected = np.concatenate([C[rows] @ one.solve(w) for rows, w in one.training()])
        residual = np.nan_to_num(y - one.X @ one.solve(one.weights))
        assert_allclose(systematics, expected, **CLOSE)
        assert_allclose(misfit, one.weights @ residual**2, **CLOSE)


@pytest.mark.parametrize(("N", "K", "sections"), [(20, 30, None), (40, 25, 2), (30, 27, 5)])
def test_undetermined_weights_are_refused(N, K, sections):
    with pytest.raises(ValueError, match="do not determine the weights"):
        make_problem(0, N, K, 0, sections, 0.0, False, False).ridge()


@given(st.integers(1, 200))
def test_triangular_algebra_equals_numpys(K):
    X = np.random.default_rng(K).normal(size=(2 * K + 3, K))
    expected = np.linalg.inv(np.linalg.cholesky(X.T @ X))
    assert_allclose(inverse_cholesky(X.T @ X), expected, **CLOSE)
    assert_allclose(whiten(X.T.copy(), np.tril(expected)), X @ expected.T, **CLOSE)

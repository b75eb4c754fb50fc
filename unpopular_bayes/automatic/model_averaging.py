"""Fitting rival signal models to one series, and weighing them by their evidence."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.slow import unshrunk
from unpopular_bayes.inference.moments import Moments, average_over, blend
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.model.design import Design

_TOLERANCE = 0.05
_DRAWS = 12  # pairs of hyperparameter draws that a certain model is averaged over
_NEGLIGIBLE = 1e-3  # a probability too small to change the result


class Candidate(NamedTuple):
    """A signal model at the mode of its hyperparameters' posterior.

    Attributes:
        name: What it stands for, in words.
        likelihood: Of its design.
        values: The mode.
        axes: Columns of the Laplace approximation's root covariance, in the likelihood's x.
        log_weight: The log of its evidence, integrated over the hyperparameters, times its prior.
        log_prior: The log of that prior.
        log_evidence: At the mode.
        converged: Whether the mode was reached.
    """

    name: str
    likelihood: Likelihood
    values: Values
    axes: Array
    log_weight: float
    log_prior: float
    log_evidence: float
    converged: bool

    @property
    def design(self) -> Design:
        return self.likelihood.design

    @property
    def periods(self) -> list[float]:
        """Of its periodic terms, in days."""
        built_in = [term.period[0] for term in self.design.signals if term.period]
        return [*self.values.get("rotation_period", []), *built_in]


def fit_candidate(
    name: str,
    design: Design,
    pinned: Mapping[str, Array],
    *,
    start: Values | None = None,
    log_prior: float = 0.0,
) -> Candidate:
    """Find the mode and integrate around it."""
    likelihood = Likelihood(design, pinned, with_prior=True)
    optimum = likelihood.maximize(start, _TOLERANCE)
    x, stiffness = likelihood.pack(optimum.values), likelihood.prior_precision()
    axes = np.linalg.cholesky(np.linalg.inv(likelihood.curvature(x))) if len(x) else np.eye(0)
    log_evidence = float(optimum.log_evidence.sum())
    occam = np.log(np.diag(axes) * np.sqrt(stiffness)).sum() - stiffness @ x**2 / 2
    weight = log_evidence + float(occam) + log_prior
    return Candidate(
        name, likelihood, optimum.values, axes, weight, log_prior, log_evidence, optimum.converged
    )


def most_probable(candidates: list[Candidate]) -> Candidate:
    """The one with the highest posterior probability."""
    return max(candidates, key=lambda candidate: candidate.log_weight)


def probabilities(candidates: list[Candidate]) -> Array:
    """The posterior probability of each."""
    return _normalised(np.array([candidate.log_weight for candidate in candidates]))


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _integrate(candidate: Candidate, share: float) -> Moments:
    """Importance sampling from the Laplace approximation, with fixed draws so that it repeats."""
    likelihood = candidate.likelihood
    mode, bounds = likelihood.pack(candidate.values), likelihood.bounds()
    u = np.random.default_rng(0).standard_normal(
        (round(_DRAWS * share**0.5) if len(mode) else 0, len(mode))
    )
    u = np.vstack([np.zeros((1, len(mode))), u, -u])
    xs = np.clip(mode + u @ candidate.axes.T, *bounds.T)
    scored = [likelihood.score(likelihood.unpack(x)) for x in xs]
    log_posterior = np.array([value.sum() for value, _ in scored])
    log_posterior -= xs**2 @ likelihood.prior_precision() / 2
    # Capping the ratio keeps one far draw from taking all the weight.
    shares = _normalised(np.minimum(log_posterior - log_posterior[0] + (u**2).sum(axis=1) / 2, 2.0))
    return average_over(likelihood, [unshrunk(values) for _, values in scored], shares)


def average(candidates: list[Candidate]) -> Moments:
    """The posterior with the hyperparameters and the choice of model integrated out."""
    shares = probabilities(candidates)
    kept = np.flatnonzero(shares > _NEGLIGIBLE)
    return blend(
        [_integrate(candidates[i], shares[i]) for i in kept], shares[kept] / shares[kept].sum()
    )

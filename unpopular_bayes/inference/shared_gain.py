"""The change of gain that many stars share.

    flux = star(t) + level + light × g(t) + columns · z + noise

g is straight between knots at fixed times, so curves with other gaps or cadences can be combined.
Each star gives a Gaussian likelihood for g at the knots, with its columns and its own variability
integrated out. Those likelihoods add, so any number of stars take the memory of one, and a star is
left out by subtracting its own.

A star's variability is measured on its curve less an earlier estimate of g, or else it would hold g
itself. So the sum is made again until g has settled.

The prior on g is the settling after each gap that all stars have, plus a random walk. Each settling
and each step has a Student t prior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.curves.settling import gain_after_gaps
from unpopular_bayes.inference import free_spectrum
from unpopular_bayes.numerics import lowrank
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis


@dataclass(frozen=True, eq=False)
class GainLikelihood:
    """The log likelihood pull · g − gᵀ gram g / 2 of the gain g at some knots.

    Attributes:
        knots: (J,), increasing whole numbers: the times over `GAIN_KNOTS`.
        gram: (J, J).
        pull: (J,).
        stars: (J,), how many stars have cadences beside each knot.
    """

    knots: Array
    gram: Array
    pull: Array
    stars: Array

    def on(self, knots: Array) -> "GainLikelihood":
        """The same likelihood, with these knots as well."""
        knots = np.union1d(self.knots, knots)
        gram, (pull, stars) = np.zeros((len(knots), len(knots))), np.zeros((2, len(knots)))
        own = np.searchsorted(knots, self.knots)
        gram[np.ix_(own, own)], pull[own], stars[own] = self.gram, self.pull, self.stars
        return GainLikelihood(knots, gram, pull, stars)

    def stars_during(self, time: Array) -> int:
        """How many stars were seen at a usual one of these times."""
        whole = self.on(knots := _knots_around(time))
        return int(np.median(whole.stars[np.isin(whole.knots, knots)]))

    def __add__(self, other: "GainLikelihood") -> "GainLikelihood":
        a, b = self.on(other.knots), other.on(self.knots)
        return GainLikelihood(a.knots, a.gram + b.gram, a.pull + b.pull, a.stars + b.stars)

    def __sub__(self, other: "GainLikelihood") -> "GainLikelihood":
        return self + GainLikelihood(other.knots, -other.gram, -other.pull, -other.stars)


NO_EVIDENCE = GainLikelihood(np.zeros(0, int), np.zeros((0, 0)), np.zeros(0), np.zeros(0))


class Gain(NamedTuple):
    """g at a curve's cadences, about zero.

    Attributes:
        mean: (N,).
        settling: (N,), the part of it that has the usual shape after gaps.
        errors: (N, R), the modes of its error.
        converged: Whether the sizes of its steps have.
    """

    mean: Array
    settling: Array
    errors: Array
    converged: bool

    def columns(self, light: float, light_error: float, noise: float) -> Array:
        """(N, R), what is unsure once `light` × `mean` is taken from a curve with that noise."""
        own_share = _own_share(light, light_error)
        unsure = lowrank.truncate(np.hypot(light, own_share) * self.errors)
        seen = np.linalg.norm(unsure, axis=0) > const.LEAST_GAIN_MODE * noise
        return np.column_stack([own_share * self.mean, unsure[:, seen]])


def _own_share(light: float, light_error: float) -> float:
    """The error of the flux on which the shared gain acts."""
    return float(np.hypot(const.OWN_GAIN_SHARE * light, light_error))


def _knots_around(time: Array) -> Array:
    before = np.floor(time / const.GAIN_KNOTS).astype(int)
    return np.union1d(before, before + 1)


def _hats(time: Array, knots: Array) -> Array:
    """(J, N), the weight of each knot at each time."""
    return np.maximum(1 - np.abs(time / const.GAIN_KNOTS - knots[:, None]), 0)


def _steps(knots: Array) -> Array:
    """(J − 1, J), the steps of a random walk that changes by 1 in a day."""
    days = np.diff(knots) * const.GAIN_KNOTS
    return np.sqrt(days)[:, None] * (knots >= knots[1:, None])


def likelihood_of_gain(
    time: Array, model: LinearModel, light: float, light_error: float, before: GainLikelihood
) -> GainLikelihood:
    """What one star says of the gain.

    Args:
        time: (N,), increasing, in days.
        model: Its curve, without NaN, and without columns for the gain.
        light: The star's own flux in that curve.
        light_error: The error of that.
        before: What all stars said in the round before.
    """
    knots, scale = _knots_around(time), model.usual_noise
    basis, earlier = FrequencyBasis(time, model.noise / scale), gain_at(time, before)
    of_gain = earlier.columns(light, light_error, scale).T
    if not before.stars.any():  # the curves may all start just after a long gap
        of_gain = np.vstack([of_gain, light * gain_after_gaps(time, widest=True)])
    modes = basis.forward(np.vstack([model.flux - light * earlier.mean, model.columns.T, of_gain]))
    power = free_spectrum.posterior(basis, modes / scale, np.zeros(len(modes) - 1)).power

    hats = light * basis.forward(_hats(time, knots))
    # The star's own part of the gain has a fixed prior. One in proportion to g would let g shrink.
    settling = _own_share(light, light_error) * basis.forward(gain_after_gaps(time))
    wander = const.OWN_GAIN_WANDER * _steps(knots) @ hats
    own = np.vstack([modes[1 : 1 + model.columns.shape[1]], settling, wander])
    wanted = np.vstack([modes[0], basis.forward(light * earlier.mean), hats])
    wanted, own = (x / scale / np.sqrt(1 + power) for x in (wanted, own))
    # Woodbury's identity integrates out what is the star's own.
    root = np.linalg.cholesky(own @ own.T + np.eye(len(own)))
    explained = np.linalg.solve(root, own @ wanted.T)
    products = wanted @ wanted.T - explained.T @ explained
    gram, pull = products[2:, 2:], products[2:, 0] + products[2:, 1]
    # A star that is far from the others in its amount of g is an outlier of a Student t.
    chi2 = products[0, 1] ** 2 / max(products[1, 1], 1e-300)
    weight = min((const.OWN_GAIN_DOF + 1) / (const.OWN_GAIN_DOF + chi2), 1)
    return GainLikelihood(knots, weight * gram, weight * pull, np.ones(len(knots)))


def gain_at(time: Array, likelihood: GainLikelihood) -> Gain:
    """The posterior of g at increasing times, which need not be those of the other stars."""
    likelihood = likelihood.on(_knots_around(time))
    hats, steps = _hats(time, likelihood.knots), const.GAIN_WANDER * _steps(likelihood.knots)
    shapes = np.vstack([steps, gain_after_gaps(likelihood.knots * const.GAIN_KNOTS)])
    gram, pull = shapes @ likelihood.gram @ shapes.T, shapes @ likelihood.pull
    curves = shapes @ (hats - hats.mean(axis=1, keepdims=True))
    overlap = shapes @ shapes.T

    # Variational Bayes, for a Student t that is a Gaussian of unknown precision.
    precision, mean, dof = np.ones(len(shapes)), np.zeros(len(shapes)), const.GAIN_DOF
    for _ in range(const.GAIN_STEP_ROUNDS):
        covariance = np.linalg.inv(gram + np.diag(precision))
        move = covariance @ pull - mean
        mean += move
        allowed = const.CONVERGED_DRIFT**2 * np.sum(covariance * overlap)
        if converged := move @ overlap @ move <= allowed:
            break
        precision = (dof + 1) / (dof + mean**2 + np.diag(covariance))
    errors = curves.T @ np.linalg.cholesky(covariance)
    return Gain(mean @ curves, mean[len(steps) :] @ curves[len(steps) :], errors, bool(converged))


def has_settled(before: GainLikelihood, after: GainLikelihood) -> bool:
    """Whether a round has moved g by little beside its error."""
    if after.stars.max(initial=0) < const.FEWEST_COMPANIONS:
        return True
    old, new = (gain_at(after.knots * const.GAIN_KNOTS, x) for x in (before, after))
    return np.linalg.norm(new.mean - old.mean) <= const.GAIN_SETTLED * np.linalg.norm(new.errors)

"""The posterior of a curve's hyperparameters, given what a model leaves of it.

NUTS moves in unconstrained numbers u. For most parameters that is the logarithm. A variance v that
adds to the noise is bounded by the data from above alone, and in its logarithm that is a wall at
which trajectories diverge. So there log(1 + v) = s · softplus(u), where s is the error with which
the data measure it: this is the logarithm where v is negligible, and has unit error elsewhere.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions as dist  # see numpyro_model.py on this form of import

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import positive_number
from unpopular_bayes.inference.marginal import Bins, Products
from unpopular_bayes.inference.numpyro_model import is_positive
from unpopular_bayes.inference.star_process import StarProcess
from unpopular_bayes.inference.terms import Rule


class HyperLayout(NamedTuple):
    """What must be equal for two curves to share compiled code: the free parameters and laws."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]
    rules: tuple[Rule, ...]


class Hyperpriors(NamedTuple):
    """The numbers of the priors, as a JAX pytree.

    Attributes:
        priors: A distribution for each free parameter; None for the spectrum's default.
        pinned: The values of the others.
        errors: The s of the jitter and of each bin's power.
        noise: The usual noise.
    """

    priors: dict[str, Any]
    pinned: dict[str, Any]
    errors: dict[str, Any]
    noise: Any


def checked_prior(name: str, prior: Any) -> Any:
    """A distribution of one positive number, or the number at which a parameter is to be held."""
    if isinstance(prior, dist.Delta):
        prior = np.asarray(prior.v).item()
    if isinstance(prior, Real):
        return positive_number(name, prior, or_zero=name in ("jitter", "star_power"))
    if not isinstance(prior, dist.Distribution) or prior.shape() or not is_positive(prior):
        raise ValueError(
            f"the prior of {name} must be a NumPyro distribution of one positive number, such as "
            f"LogNormal(0, 1), or a number to hold it at; got {prior!r}"
        )
    return prior


def hyperpriors(
    process: StarProcess, given: Mapping[str, Any], others: Collection[str] = ()
) -> tuple[HyperLayout, Hyperpriors]:
    """The default priors, with any that are `given` in their place. `others` are not ours."""
    chosen: dict[str, Any] = {
        "lambda_l": dist.LogNormal(0.0, const.SYSTEMATICS_WIDTH),
        "jitter": dist.HalfCauchy(const.JITTER_SCALE * process.noise),
    }
    for p in process.parameters:
        chosen[p.name] = dist.LogNormal(np.log(p.median), p.width) if p.pinned is None else p.pinned
    errors = {"jitter": np.sqrt(2 / sum(len(block.points) for block in process.blocks))}
    if n_bins := len(process.frequencies):
        chosen["star_power"] = None
        counts = sum(x.bins.counts[:-1] for x in process.blocks if x.rotation is not None)
        errors["star_power"] = np.sqrt(2 / np.maximum(counts, 1))
    for name, prior in given.items():
        if name not in chosen and name not in others:
            known = ", ".join([*chosen, *others])
            raise ValueError(f"priors names {name!r}, but the priors here are those of {known}")
        if name in chosen:
            chosen[name] = checked_prior(name, prior)

    shapes = {name: (n_bins,) if name == "star_power" else () for name in chosen}
    pinned = {k: np.full(shapes[k], float(v)) for k, v in chosen.items() if isinstance(v, Real)}
    free = {name: prior for name, prior in chosen.items() if name not in pinned}
    layout = HyperLayout(tuple((name, shapes[name]) for name in free), process.rules)
    return layout, Hyperpriors(free, pinned, errors, np.float64(process.noise))


def _log_prior_of_power(power: Any) -> Any:
    """A random walk with heavy tails in the log power, from the fastest bin to the slowest."""
    log_power, dof = jnp.log(power), const.POWER_STEP_DOF
    first = dist.StudentT(dof, *const.TOP_LOG_POWER).log_prob(log_power[-1])
    steps = dist.StudentT(dof, *const.LOG_POWER_STEP).log_prob(-jnp.diff(log_power))
    return first + steps.sum() - log_power.sum()


def _is_stabilised(name: str, priors: Hyperpriors) -> bool:
    prior, unbounded = (
        priors.priors[name],
        (dist.constraints.positive, dist.constraints.nonnegative),
    )
    return name in priors.errors and (prior is None or any(prior.support is x for x in unbounded))


def constrained(layout: HyperLayout, priors: Hyperpriors, u: Any) -> tuple[dict[str, Any], Any]:
    """Every hyperparameter at u, and the log prior density of u."""
    values, log_prior, start = dict(priors.pinned), 0.0, 0
    for name, shape in layout.shapes:
        own, prior = u[start : start + math.prod(shape)].reshape(shape), priors.priors[name]
        start += own.size
        if _is_stabilised(name, priors):
            log_total = priors.errors[name] * jax.nn.softplus(own)
            value, log_slope = jnp.expm1(log_total), log_total + jax.nn.log_sigmoid(own)
            if name == "jitter":
                value, log_slope = priors.noise * jnp.sqrt(value), log_slope - jnp.log(value) / 2
        else:
            transform = dist.biject_to(prior.support)
            log_slope = transform.log_abs_det_jacobian(own, value := transform(own))
        density = _log_prior_of_power(value) if prior is None else prior.log_prob(value).sum()
        values[name], log_prior = value, log_prior + density + log_slope.sum()
    return values, log_prior


def first_guess(
    layout: HyperLayout, process: StarProcess, priors: Hyperpriors, products: Sequence[Products]
) -> Array:
    """A u at which the star holds all that a model leaves, and the terms are at their medians."""
    medians, parts = {p.name: p.median for p in process.parameters}, [np.zeros(0)]
    for name, shape in layout.shapes:
        u = np.zeros(shape)
        if name == "star_power" and _is_stabilised(name, priors):
            pairs = [x for x in zip(process.blocks, products, strict=True) if x[0].rotation]
            squares = sum(np.asarray(own.squares)[:-1] for _, own in pairs)
            error = np.asarray(priors.errors[name])
            u = np.log(np.maximum(squares * error**2 / 2, 1)) / error
        elif name in medians and priors.priors[name].support is dist.constraints.positive:
            u = np.log(medians[name])
        parts.append(np.ravel(u))
    return np.concatenate(parts)


def _log_density(bins: Bins, rules: Sequence[Rule], values: Any, products: Products) -> Any:
    """That of `marginal.py`. Its gradient is in closed form, and not through the factorisation."""
    held = bins.factor(rules, jax.lax.stop_gradient(values))
    inverse = held.root.T @ held.root
    explained = held.root @ (held.weights @ products.cross)
    density = held.log_norm - (held.weights @ products.squares - explained @ explained) / 2
    # With the best weights z and A⁻¹ held, this has the density's gradient (Fisher's identity).
    z, (weights, A, log_precisions) = explained @ held.root, bins.normal(rules, values)
    misfit = weights @ (products.squares - 2 * products.cross @ z)
    expected = (log_precisions - misfit - jnp.vdot(A, inverse + jnp.outer(z, z))) / 2
    return density + (expected - jax.lax.stop_gradient(expected))


@cache
def potential(layout: HyperLayout) -> Callable[[Any, Any], Any]:
    """The negative log posterior of u, given the priors and each block's bins and products."""

    def of(u: Any, data: tuple[Hyperpriors, Sequence[Bins], Sequence[Products]]) -> Any:
        priors, bins, products = data
        values, log_prior = constrained(layout, priors, u)
        pairs = zip(bins, products, strict=True)
        return -log_prior - sum(_log_density(x, layout.rules, values, own) for x, own in pairs)

    return of

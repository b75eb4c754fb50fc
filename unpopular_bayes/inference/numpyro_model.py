"""The causal pixel model in NumPyro."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

# ArviZ 1 loads NumPyro lazily, after which `import numpyro.distributions` would run it twice.
from numpyro import distributions as dist

from unpopular_bayes.inference import evidence, jax_evidence
from unpopular_bayes.inference.evidence import Statistics
from unpopular_bayes.inference.optimize import Likelihood
from unpopular_bayes.inference.terms import SIGMA, Rule, precisions


class Layout(NamedTuple):
    """The structure of a model: what must be equal for two models to share compiled code.

    Attributes:
        n_series: The size of the plate "pixel".
        sites: The name of each free hyperparameter, and whether it is in that plate.
        rules: Each term's rule for its prior precisions.
    """

    n_series: int
    sites: tuple[tuple[str, bool], ...]
    rules: tuple[Rule, ...]


class ModelArrays(NamedTuple):
    """The numbers of a model, as a JAX pytree."""

    stats: Statistics
    grids: tuple[Any, ...]
    priors: dict[str, Any]
    pinned: dict[str, Any]


def describe(
    likelihood: Likelihood, priors: Mapping[str, Any] | None
) -> tuple[Layout, ModelArrays]:
    """Split a likelihood and its priors into structure and numbers."""
    free = likelihood.free + ([] if "sigma" in likelihood.pinned else [SIGMA])
    chosen = {p.name: dist.LogNormal(np.log(p.median), np.float64(p.width)) for p in free}
    for name, prior in (priors or {}).items():
        if name not in chosen:
            raise ValueError(
                f"priors names {name!r}, but the free hyperparameters are {', '.join(chosen)}"
            )
        if not isinstance(prior, dist.Distribution) or prior.shape() or not is_positive(prior):
            raise ValueError(
                f"the prior of {name} must be a NumPyro distribution of one positive number, such "
                f"as LogNormal(-4, 2); got {prior!r}"
            )
        chosen[name] = prior
    terms = likelihood.regression.terms
    sites = tuple((p.name, p.per_pixel) for p in free)
    layout = Layout(likelihood.n_series, sites, tuple(term.rule for term in terms))
    pinned = {name: np.array(value, dtype=float) for name, value in likelihood.pinned.items()}
    return layout, ModelArrays(likelihood.stats, tuple(term.grid for term in terms), chosen, pinned)


def is_positive(prior: Any) -> bool:
    return not prior.support.is_discrete and getattr(prior.support, "lower_bound", -1) >= 0


def _hyperparameters(layout: Layout, inputs: ModelArrays) -> tuple[Any, Any, Any]:
    values = dict(inputs.pinned)
    pixel = numpyro.plate("pixel", layout.n_series)
    for name, per_pixel in layout.sites:
        if per_pixel:
            with pixel:
                values[name] = numpyro.sample(name, inputs.priors[name])
        else:
            values[name] = numpyro.sample(name, inputs.priors[name])
    return values["lambda_l"], precisions(layout.rules, inputs.grids, values, jnp), values["sigma"]


def marginal_model(layout: Layout, inputs: ModelArrays) -> None:
    """The hyperparameters alone, with the weights integrated out."""
    log_evidence = jax_evidence.log_evidence(inputs.stats, *_hyperparameters(layout, inputs))
    numpyro.factor("evidence", log_evidence.sum())


def public_model(
    likelihood: Likelihood, priors: Mapping[str, Any] | None, marginalize: bool
) -> Callable[..., None]:
    """The function that `CPM.numpyro_model` returns."""
    regression, k = likelihood.regression, likelihood.regression.n_predictors
    layout, inputs = describe(likelihood, priors)
    indices = range(layout.n_series)
    weights = np.array([regression.weights(p) for p in indices])
    y = np.where(weights > 0, regression.y, 0.0)
    if marginalize:
        columns = np.array([evidence.centred(regression, p)[0] for p in indices])
        columns[:, :k] = likelihood.vectors.mT @ columns[:, :k]
    else:
        columns = np.array([regression.columns(p)[:-1] for p in indices])

    def marginal(target: Any) -> None:
        mean = (weights * target).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        target = np.sqrt(weights) * (target - mean)
        dots = jnp.einsum("pkn,pn->pk", columns, target)
        stats = inputs.stats._replace(Xy=dots[:, :k], Ty=dots[:, k:], yy=(target**2).sum(axis=1))
        marginal_model(layout, inputs._replace(stats=stats))

    def explicit(target: Any) -> None:
        lambda_l, precision, sigma = _hyperparameters(layout, inputs)
        precision = jnp.hstack([jnp.outer(lambda_l, jnp.ones(k)), precision])
        w = numpyro.sample("weights", dist.Normal(0, sigma[:, None] / precision**0.5).to_event(2))
        flat = dist.ImproperUniform(dist.constraints.real, (), (layout.n_series,))
        mean = jnp.einsum("pkn,pk->pn", columns, w) + numpyro.sample("offset", flat)[:, None]
        noise = sigma[:, None] / np.sqrt(np.where(weights > 0, weights, 1.0))
        numpyro.sample("y", dist.Normal(mean, noise).mask(weights > 0).to_event(2), obs=target)

    def model(source: Any = None) -> None:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise RuntimeError(
                "this model needs float64; run it inside `with jax.enable_x64():`, "
                "or call numpyro.enable_x64() first"
            )
        if source is None:
            return marginal_model(layout, inputs) if marginalize else explicit(y)
        if jnp.shape(source) != y.shape and (len(y) > 1 or jnp.shape(source) != y.shape[1:]):
            raise ValueError(
                f"source must give each pixel's flux, shaped {y.shape}; got {jnp.shape(source)}"
            )
        return (marginal if marginalize else explicit)(y - source / regression.scale[:, None])

    return model

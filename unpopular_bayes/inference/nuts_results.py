"""From NUTS chains to weights, bands and ArviZ's containers."""

import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.errors import count
from unpopular_bayes.inference.moments import Moments, average_over, draw_weights
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.version import __version__

if TYPE_CHECKING:
    from unpopular_bayes.inference.nuts import Chains

FORMAT_VERSION = 1


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz
    return arviz


def file_attributes() -> dict[str, Any]:
    """What every group of a posterior records."""
    return {
        "inference_library": "numpyro",
        "unpopular_bayes_version": __version__,
        "format_version": FORMAT_VERSION,
    }


def in_arviz(groups: dict[str, Any]) -> Any:
    """xarray's datasets, in the container that the installed ArviZ takes."""
    import xarray

    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def points(likelihood: Likelihood, chains: "Chains") -> list[Values]:
    """Every draw, as a full set of hyperparameters."""
    size = chains.statistics["diverging"].size
    flat = {
        name: np.broadcast_to(draws.reshape(size, -1), (size, likelihood.n_series))
        for name, draws in chains.draws.items()
    }
    return [likelihood.pinned | {k: v[i] for k, v in flat.items()} for i in range(size)]


def moments(likelihood: Likelihood, draws: list[Values]) -> Moments:
    """The bands, from the exact conditionals of an even selection of the draws.

    That is far less noisy than the sampled weights. Wide signal models take fewer, for memory.
    """
    size = min(len(draws), 400 if likelihood.stats.TT.shape[-1] <= 16 else 32)
    chosen = np.linspace(0, len(draws) - 1, size).astype(int)
    return average_over(likelihood, [draws[i] for i in chosen], np.full(size, 1 / size))


def inference_data(
    likelihood: Likelihood, chains: "Chains", draws: list[Values], labels: list[str], seed: int
) -> Any:
    """The posterior, with an exact draw of the weights for each draw of the hyperparameters."""
    import xarray

    regression, shape = likelihood.regression, chains.statistics["diverging"].shape
    k, rng = regression.n_predictors, np.random.default_rng([seed, 1])
    weights = draw_weights(likelihood, draws, rng)
    for p, vectors in enumerate(likelihood.vectors):
        weights[:, p, :k] = weights[:, p, :k] @ vectors.T.astype("f4")
    weights = weights.reshape(*shape, *weights.shape[1:])

    dims = ("chain", "draw", "pixel")
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    attrs = file_attributes()

    def dataset(variables: dict[str, Array]) -> Any:
        named = {name: (dims[: values.ndim], values) for name, values in variables.items()}
        return xarray.Dataset(named, coords=coords, attrs=attrs)

    # The weights have a group of their own, so that summaries and plots show the hyperparameters.
    blocks, start = {"predictors": ((*dims, "predictor"), weights[..., :k])}, k
    for term in regression.terms:
        stop = start + len(term.columns)
        blocks[term.name] = ((*dims, f"{term.name}_column"), weights[..., start:stop])
        start = stop
    groups = {
        "posterior": dataset(chains.draws).assign_coords(pixel=labels),
        "sample_stats": dataset(chains.statistics),
        "weights": xarray.Dataset(blocks, coords=coords | {"pixel": labels}, attrs=attrs),
    }
    return in_arviz(groups)


class Diagnostics(NamedTuple):
    """The worst R-hat (None for one chain), the least bulk ESS, and the divergences."""

    rhat: float | None
    ess: float
    divergences: int

    @property
    def long_enough(self) -> bool:
        """Whether R-hat and the ESS pass, as far as they are known."""
        return self.ess >= const.ESS_LIMIT and (self.rhat is None or self.rhat <= const.RHAT_LIMIT)

    def faults(self) -> list[str]:
        """The checks that the chains fail."""
        faults = []
        if self.rhat is None:
            faults.append("R-hat needs two chains")
        elif not self.rhat <= const.RHAT_LIMIT:
            faults.append(f"R-hat is {self.rhat:.3f}, above {const.RHAT_LIMIT}")
        if not self.ess >= const.ESS_LIMIT:
            faults.append(f"the bulk ESS is {self.ess:.0f}, below {const.ESS_LIMIT}")
        if self.divergences:
            faults.append(count(self.divergences, "divergence"))
        return faults

    def __str__(self) -> str:
        rhat = "unknown" if self.rhat is None else f"at most {self.rhat:.3f}"
        lost = count(self.divergences, "divergence")
        return f"R-hat {rhat}, bulk ESS at least {self.ess:,.0f}, {lost}"


def diagnose(data: Any, names: Sequence[str] = ()) -> Diagnostics:
    """Over these parameters of a posterior, or over all."""
    arviz, names = _arviz(), list(names or data.posterior.data_vars)

    def values(statistic: Any) -> Array:
        found = statistic(data, var_names=names)
        return np.concatenate([np.ravel(found[name].values) for name in names])

    rhat = float(values(arviz.rhat).max()) if data.posterior.sizes["chain"] > 1 else None
    divergences = int(data.sample_stats["diverging"].sum())
    return Diagnostics(rhat, float(values(arviz.ess).min()), divergences)


def describe_prior(prior: Any) -> str:
    """A NumPyro distribution's name and parameters, or a number, for the record of a run."""
    if not hasattr(prior, "arg_constraints"):
        return str(prior)
    values = (f"{name}={getattr(prior, name, None)}" for name in prior.arg_constraints)
    return f"{type(prior).__name__}({', '.join(values)})"

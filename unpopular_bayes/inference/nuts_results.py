"""From NUTS chains to weights, bands and ArviZ's containers."""

import warnings
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.moments import Moments, average_over, draw_weights
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.version import __version__

if TYPE_CHECKING:
    from unpopular_bayes.inference.nuts import Chains

FORMAT_VERSION = 1
RHAT_LIMIT = 1.01
ESS_LIMIT = 400


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz
    return arviz


def points(likelihood: Likelihood, chains: "Chains") -> list[Values]:
    """Every draw, as a full set of hyperparameters."""
    count = chains.statistics["diverging"].size
    flat = {
        name: np.broadcast_to(draws.reshape(count, -1), (count, likelihood.n_series))
        for name, draws in chains.draws.items()
    }
    return [likelihood.pinned | {k: v[i] for k, v in flat.items()} for i in range(count)]


def moments(likelihood: Likelihood, draws: list[Values]) -> Moments:
    """The bands, from the exact conditionals of an even selection of the draws.

    That is far less noisy than the sampled weights. Wide signal models take fewer, for memory.
    """
    count = min(len(draws), 400 if likelihood.stats.TT.shape[-1] <= 16 else 32)
    chosen = np.linspace(0, len(draws) - 1, count).astype(int)
    return average_over(likelihood, [draws[i] for i in chosen], np.full(count, 1 / count))


def inference_data(
    likelihood: Likelihood, chains: "Chains", draws: list[Values], labels: list[str], seed: int
) -> Any:
    """The posterior, with an exact draw of the weights for each draw of the hyperparameters."""
    import xarray

    design, shape = likelihood.design, chains.statistics["diverging"].shape
    k, rng = design.n_predictors, np.random.default_rng([seed, 1])
    weights = np.array([draw_weights(likelihood, point, rng).astype("f4") for point in draws])
    for p, vectors in enumerate(likelihood.vectors):
        weights[:, p, :k] = weights[:, p, :k] @ vectors.T
    weights = weights.reshape(*shape, *weights.shape[1:])

    dims = ("chain", "draw", "pixel")
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    attrs = {
        "inference_library": "numpyro",
        "unpopular_bayes_version": __version__,
        "format_version": FORMAT_VERSION,
    }

    def dataset(variables: dict[str, Array]) -> Any:
        named = {name: (dims[: values.ndim], values) for name, values in variables.items()}
        return xarray.Dataset(named, coords=coords, attrs=attrs)

    # The weights have a group of their own, so that summaries and plots show the hyperparameters.
    blocks, start = {"predictors": ((*dims, "predictor"), weights[..., :k])}, k
    for term in design.terms:
        stop = start + len(term.columns)
        blocks[term.name] = ((*dims, f"{term.name}_column"), weights[..., start:stop])
        start = stop
    groups = {
        "posterior": dataset(chains.draws).assign_coords(pixel=labels),
        "sample_stats": dataset(chains.statistics),
        "weights": xarray.Dataset(blocks, coords=coords | {"pixel": labels}, attrs=attrs),
    }
    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def sampling_faults(data: Any) -> list[str]:
    """The checks on R-hat, effective sample size and divergences that the chains fail."""
    arviz, names = _arviz(), list(data.posterior.data_vars)
    faults = []
    if data.posterior.sizes["chain"] < 2:
        faults.append("R-hat needs two chains")
    else:
        rhat = arviz.rhat(data)
        if not (worst := np.max([rhat[name].values.max() for name in names])) <= RHAT_LIMIT:
            faults.append(f"R-hat is {worst:.3f}, above {RHAT_LIMIT}")
    ess = arviz.ess(data)
    if not (least := np.min([ess[name].values.min() for name in names])) >= ESS_LIMIT:
        faults.append(f"the bulk ESS is {least:.0f}, below {ESS_LIMIT}")
    if divergences := int(data.sample_stats["diverging"].sum()):
        faults.append(f"there were {divergences} divergences")
    return faults


def describe_prior(prior: Any) -> str:
    """A NumPyro distribution's name and parameters, for the record of a run."""
    values = (f"{name}={getattr(prior, name, None)}" for name in prior.arg_constraints)
    return f"{type(prior).__name__}({', '.join(values)})"

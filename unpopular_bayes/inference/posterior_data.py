"""A curve's posterior in ArviZ's containers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.inference.linear_draws import LinearDraws
from unpopular_bayes.inference.nuts_results import file_attributes, in_arviz


def _dims(name: str, draws: Array) -> tuple[str, ...]:
    if name == "star_power":
        return "chain", "draw", "frequency"
    return "chain", "draw", *(f"{name}_dim_{axis}" for axis in range(draws.ndim - 2))


def of_chains(draws: Mapping[str, Array], frequencies: Array | None = None) -> Any:
    """An xarray `Dataset` of arrays shaped (chain, draw, …)."""
    import xarray

    data = xarray.Dataset({name: (_dims(name, x), x) for name, x in draws.items()})
    data = data.assign_coords({dim: np.arange(size) for dim, size in data.sizes.items()})
    if frequencies is not None and "frequency" in data.dims:
        data = data.assign_coords(frequency=[float(f"{x:.3g}") for x in frequencies])
    return data


def curve_data(
    sampled: LightCurve,
    result: LightCurve,
    posterior: Any,
    statistics: Any,
    kept: Array,
    linear: LinearDraws,
) -> Any:
    """All the groups.

    Args:
        sampled: The curve that was sampled.
        result: That curve under the posterior.
        posterior: The parameters, as `of_chains` gives them.
        statistics: The sampler's statistics, likewise.
        kept: The numbers of the draws of each chain that `linear` is of.
        linear: What follows from those.
    """
    import xarray

    flux, noise = np.full((2, len(sampled)), np.nan)
    for points, model, _ in sampled.pieces():
        flux[points], noise[points] = model.flux, model.noise
    used = np.flatnonzero(np.isfinite(flux + noise))
    coords = {"chain": posterior["chain"].values, "draw": kept, "cadence": used}

    def series(**named: Array) -> Any:
        variables = {name: ("cadence", values[used]) for name, values in named.items()}
        return xarray.Dataset(variables, coords={"cadence": used})

    def of_each_draw(values: Array) -> Any:
        values = values[:, used].reshape(-1, len(kept), len(used))
        return xarray.Dataset({"flux": (tuple(coords), values)}, coords=coords)

    # The new curve kept its old level, which the star's component therefore gets too.
    parts = dict(linear.components)
    parts["star"] = result.flux - parts["model"] - parts["residuals"]
    groups = {
        "posterior": posterior,
        "sample_stats": statistics,
        "posterior_predictive": of_each_draw(linear.predictive),
        "log_likelihood": of_each_draw(linear.left_out),
        "observed_data": series(flux=flux),
        "constant_data": series(time=sampled.time),
        "components": series(
            flux=result.flux, noise=noise, systematics_err=result.systematics_err, **parts
        ),
    }
    attrs = file_attributes() | {"unit": sampled.unit}
    return in_arviz({name: group.assign_attrs(attrs) for name, group in groups.items()})

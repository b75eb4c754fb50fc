"""NUTS on the hyperparameters.

NumPyro's `MCMC` compiles again for every new data set. Its functional `hmc` is used instead, with
the data as arguments, so that one compilation serves every target of the same shape.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions, infer  # see numpyro_model.py on this form of import

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.numpyro_model import Layout, ModelArrays, describe, marginal_model
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.parallel import thread_map

STEPS_AT_ONCE = 50


class Chains(NamedTuple):
    """Draws, shaped (chain, draw) or (chain, draw, P), and the sampler's statistics."""

    draws: dict[str, Array]
    statistics: dict[str, Array]


class _Whitening(NamedTuple):
    """NUTS moves in u, and the unconstrained parameters are `centre + axes @ u`.

    The frame is the Laplace approximation, so warm-up starts with nearly the right metric.
    """

    centre: Any
    axes: Any


def _unconstrained(layout: Layout, frame: _Whitening, u: Any) -> dict[str, Any]:
    z, sites, start = frame.centre + frame.axes @ u, {}, 0
    for name, per_pixel in layout.sites:
        sites[name] = z[start : start + layout.n_series] if per_pixel else z[start]
        start += layout.n_series if per_pixel else 1
    return sites


@lru_cache(maxsize=16)
def _sampler(layout: Layout, warmup: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def potential(inputs: ModelArrays, frame: _Whitening) -> Callable[[Any], Any]:
        arguments = (layout, inputs)
        return lambda u: infer.util.potential_energy(
            marginal_model, arguments, {}, _unconstrained(layout, frame, u)
        )

    init, step = infer.hmc.hmc(potential_fn_gen=potential, algo="NUTS")

    def start(seed: Any, u: Any, inputs: ModelArrays, frame: _Whitening) -> Any:
        state = init(
            u,
            warmup,
            step_size=0.3,
            target_accept_prob=const.TARGET_ACCEPTANCE,
            model_args=(inputs, frame),
            rng_key=jax.random.PRNGKey(seed),
        )
        # Weakly typed scalars would make the first steps compile apart from the rest.
        return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)

    def advance(state: Any, inputs: ModelArrays, frame: _Whitening) -> Any:
        def one(state: Any, _: None) -> Any:
            state = step(state, (inputs, frame))
            sites = _unconstrained(layout, frame, state.z)
            draws = {
                k: distributions.biject_to(inputs.priors[k].support)(z) for k, z in sites.items()
            }
            statistics = {
                "diverging": state.diverging,
                "energy": state.energy,
                "lp": -state.potential_energy,
                "n_steps": state.num_steps,
                "acceptance_rate": state.accept_prob,
                "step_size": state.adapt_state.step_size,
            }
            return state, Chains(draws, statistics)

        return jax.lax.scan(one, state, length=STEPS_AT_ONCE)

    return jax.jit(start), jax.jit(advance)


def _laplace_frame(
    likelihood: Likelihood, mode: Values, layout: Layout, inputs: ModelArrays
) -> _Whitening:
    """Around the mode under the default priors, as far as the priors in use allow."""
    x = likelihood.pack(mode)
    size = sum(layout.n_series if per_pixel else 1 for _, per_pixel in layout.sites)
    axes = np.zeros((size, size))
    if len(x):
        root = np.linalg.cholesky(np.linalg.inv(likelihood.curvature(x)))
        axes[: len(x), : len(x)] = likelihood.units()[:, None] * root
    if size > len(x):
        axes[len(x) :, len(x) :] = np.diag((2 * likelihood.stats.dof) ** -0.5)  # log σ

    centre, stretch = [], []
    for name, per_pixel in layout.sites:
        value = mode[name][: None if per_pixel else 1]
        inverse = distributions.biject_to(inputs.priors[name].support).inv
        centre.append(np.asarray(inverse(value)))
        stretch.append((np.asarray(inverse(value * (1 + 1e-6))) - centre[-1]) / 1e-6)
    z, dz = np.concatenate(centre), np.concatenate(stretch)
    inside = np.isfinite(z + dz) & (dz > 0)
    axes = np.where(inside[:, None], dz[:, None] * axes, np.eye(size))
    return _Whitening(np.where(inside, z, 0.0), axes)


def run_chains(
    likelihood: Likelihood,
    priors: Mapping[str, Any] | None,
    *,
    seed: int,
    chains: int,
    warmup: int,
    draws: int,
    report: Callable[[float], None],
) -> Chains:
    """Sample, with the chains side by side on the cores. `report` is told of each share done."""
    with jax.enable_x64(True):
        layout, inputs = describe(likelihood, priors)
        if not layout.sites:
            raise ValueError("every hyperparameter is pinned, so there is nothing to sample")
        frame = _laplace_frame(likelihood, likelihood.maximize().values, layout, inputs)
        arguments = jax.device_put((inputs, frame))
        start, advance = _sampler(layout, warmup)
        rng = np.random.default_rng(seed)
        states = [
            start(rng.integers(2**31), rng.standard_normal(len(frame.centre)), *arguments)
            for _ in range(chains)
        ]
    rounds = -(-(warmup + draws) // STEPS_AT_ONCE)

    def run(state: Any) -> Chains:
        pieces = []
        with jax.enable_x64(True):
            for _ in range(rounds):
                state, piece = advance(state, *arguments)
                pieces.append(jax.device_get(piece))
                report(1 / (chains * rounds))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[warmup:][:draws], *pieces)

    return jax.tree.map(lambda *parts: np.stack(parts), *thread_map(run, states))

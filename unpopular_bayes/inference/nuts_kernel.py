"""NUTS on one group of parameters, whose potential changes with the others between its steps."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import infer  # see numpyro_model.py on this form of import

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.chain_frame import ChainFrame

Potential = Callable[[Any, Any], Any]
"""`potential(u, data)`, the negative log density of an unconstrained vector."""


class NutsKernel:
    """The compiled functions of one potential. Data are their arguments, so they serve any curve.

    NumPyro's `MCMC` would compile again for each, so its functional `hmc` is used. For `warmup`
    steps after each start it adapts the step size to that `acceptance`.
    The frame takes the place of a mass matrix.
    """

    def __init__(self, potential: Potential, warmup: int, acceptance: float) -> None:
        def whitened(frame: ChainFrame, data: Any) -> Callable[[Any], Any]:
            return lambda v: potential(frame.place(v), data) - frame.log_volume(v)

        init, step = infer.hmc.hmc(potential_fn_gen=whitened, algo="NUTS")

        def start(key: Any, v: Any) -> Any:
            state = init(
                infer.util.ParamInfo(v, jnp.zeros(()), jnp.zeros_like(v)),
                warmup,
                step_size=0.2,
                adapt_mass_matrix=False,
                target_accept_prob=acceptance,
                model_args=(None, None),
                rng_key=key,
            )
            # Weakly typed scalars would make the first step compile apart from the rest.
            return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)

        def advance(state: Any, slope: tuple[Any, Any], frame: ChainFrame, data: Any) -> Any:
            def tangent(v: Any) -> Any:
                return slope[1] @ frame.place(v) - frame.log_volume(v)

            energy = slope[0] - frame.log_volume(state.z)
            state = state._replace(potential_energy=energy, z_grad=jax.grad(tangent)(state.z))
            state = step(state, (frame, data))
            return state, frame.place(state.z)

        self.slope = jax.jit(jax.value_and_grad(potential))
        self._start, self._advance = jax.jit(start), jax.jit(advance)

    def start(self, frame: ChainFrame, u: Any, rng: np.random.Generator) -> Any:
        """The state of a chain that starts at u."""
        v = frame.coordinates(u)
        return self._start(jax.random.PRNGKey(rng.integers(2**31)), v)

    def step(self, state: Any, u: Any, frame: ChainFrame, data: Any) -> tuple[Any, Any]:
        """The next state and its u, under the potential that these data give."""
        return self._advance(state, self.slope(u, data), frame, data)

    def climb(self, u: Array, scales: Array, data: Any) -> tuple[float, Array]:
        """The potential at the nearest mode, and that mode. `scales` are the prior's widths."""
        from scipy.optimize import minimize

        def scaled(x: Array) -> tuple[float, Array]:
            value, gradient = map(np.asarray, self.slope(u + scales * x, data))
            if not np.isfinite(value + gradient.sum()):  # make the line search step back
                return np.inf, np.zeros(len(x))
            return float(value), scales * gradient

        with np.errstate(all="ignore"):
            found = minimize(scaled, np.zeros(len(u)), jac=True, options={"gtol": const.FLAT_SLOPE})
        return float(found.fun), u + scales * found.x

    def laplace(self, mode: Array, scales: Array, data: Any) -> ChainFrame:
        """The Gaussian at a mode, which is nowhere wider than `scales`.

        The curvature is measured twice: at the mode, and then across the width that this gives,
        which averages over the corners of a model such as a trapezoid.
        """
        axes, steps = np.diag(scales), 1e-5 * np.eye(len(mode))
        for _ in range(2):
            ahead, behind = (
                np.array([self.slope(mode + sign * scales * x, data)[1] for x in steps.T])
                for sign in (1, -1)
            )
            hessian = np.linalg.solve(steps.T, scales * (ahead - behind) / 2)
            if not np.isfinite(hessian).all():
                break
            values, vectors = np.linalg.eigh(hessian + hessian.T)
            steps = vectors / np.sqrt(np.maximum(values / 2, 1))
            axes, steps = scales[:, None] * steps, steps / 2
        return ChainFrame.gaussian(mode, axes)


def with_one_step(states: Sequence[Any]) -> Sequence[Any]:
    """Chains in one frame, with the geometric mean of their step sizes, each of which is noisy."""
    if states[0] is None:
        return states
    step = jax.device_put(np.exp(np.log([x.adapt_state.step_size for x in states]).mean()))
    return [x._replace(adapt_state=x.adapt_state._replace(step_size=step)) for x in states]

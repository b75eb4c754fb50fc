"""Sampling a curve's posterior, by NUTS on its hyperparameters and on the user's model in turn.

Everything linear is marginalised in both. A step of the hyperparameters needs only the products of
the residual, and a step of the model needs no factorisation, so each is far cheaper than a joint
step would be.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.inference import hyperposterior
from unpopular_bayes.inference.chain_frame import ChainFrame
from unpopular_bayes.inference.hyperposterior import HyperLayout, Hyperpriors
from unpopular_bayes.inference.marginal import Block, Held, Products
from unpopular_bayes.inference.normalization import NORMALIZATION, Normalization
from unpopular_bayes.inference.nuts import Chains
from unpopular_bayes.inference.nuts_kernel import NutsKernel, with_one_step
from unpopular_bayes.inference.star_process import StarProcess
from unpopular_bayes.inference.user_model import UserModel
from unpopular_bayes.parallel import single_threaded_blas, thread_map


@lru_cache(maxsize=16)
def _hyper_kernel(layout: HyperLayout, warmup: int, acceptance: float) -> NutsKernel:
    return NutsKernel(hyperposterior.potential(layout), warmup, acceptance)


@partial(jax.jit, static_argnums=0)
def _values_and_held(
    layout: HyperLayout, priors: Hyperpriors, blocks: Sequence[Block], u: Any
) -> tuple[dict[str, Any], list[Held]]:
    values = hyperposterior.constrained(layout, priors, u)[0]
    return values, [x.held_at(x.bins.factor(layout.rules, values)) for x in blocks]


@jax.jit
def _scale_and_products(given_u: Any, model: Any, deviate: float) -> tuple[Any, list[Products]]:
    """The normalization at so many standard deviations from its mean, and what the model leaves."""
    prior, blocks, held = given_u
    mean, variance = prior.given(blocks, held, model)[0]
    scale = mean + deviate * variance**0.5
    return scale, [block.products(scale * model) for block in blocks]


class _Walker(NamedTuple):
    """The NUTS states of the hyperparameters and of the model, or None, and their positions."""

    rng: np.random.Generator
    hyper: Any
    model: Any
    u: Any
    theta: Any


class CurveSampler:
    """The chains of one curve. It must be made and used in 64 bits.

    Args:
        process: The curve and its star's process.
        layout: The free hyperparameters.
        priors: Their priors.
        model: The user's model, if there is one.
        flux: (N,), what stands for the model if there is none.
        scale: The prior of the factor on the model.
        warmup: The steps of adaptation.
        acceptance: The rate to which the step sizes are adapted.
    """

    def __init__(
        self,
        process: StarProcess,
        layout: HyperLayout,
        priors: Hyperpriors,
        model: UserModel | None,
        flux: Array,
        scale: Normalization | None = None,
        warmup: int = 0,
        acceptance: float = const.TARGET_ACCEPTANCE,
    ) -> None:
        self._process, self._layout, self._model = process, layout, model
        self._priors, self._bins = jax.device_put((priors, [x.bins for x in process.blocks]))
        self._stage, self._repeats = -(-warmup // 2), const.HYPERPARAMETER_STEPS if model else 1
        self._hyper = _hyper_kernel(layout, self._stage * self._repeats, acceptance)
        self._theta = np.zeros(0) if model is None else np.median(model.trials, axis=0)
        self._kernel, self._scale = None, jax.device_put(scale)
        self._blocks = () if model is None else jax.device_put(process.blocks)
        self._chains: list[_Walker] = []
        if model is not None and len(self._theta):
            self._kernel = NutsKernel(model.potential, self._stage, acceptance)
        if model is not None:
            flux = np.asarray(model.evaluate(self._theta)[0])
        self._fixed = jax.device_put([block.products(flux) for block in process.blocks])
        self._u = hyperposterior.first_guess(layout, process, priors, self._fixed)

    def _given_theta(self, theta: Any, given_u: Any, deviate: float) -> tuple[Any, dict[str, Any]]:
        """The data of the hyperparameters' potential, and the model's sites with its factor."""
        if self._model is None:
            return (self._priors, self._bins, self._fixed), {}
        flux, sites = self._model.evaluate(theta)
        scale, products = _scale_and_products(given_u, flux, deviate)
        return (self._priors, self._bins, products), sites | {NORMALIZATION: scale}

    def _given_best_theta(self) -> Any:
        return self._given_theta(self._theta, self._given_u(self._u)[0], 0.0)[0]

    def _given_u(self, u: Any) -> tuple[Any, dict[str, Any]]:
        """The data of the model's potential, and the hyperparameters."""
        values, held = _values_and_held(self._layout, self._priors, self._blocks, u)
        return (self._scale, self._blocks, held), values

    def find_mode(self) -> dict[str, Array]:
        """Climb to the posterior's mode, and return the hyperparameters there."""
        self._climb_hyperparameters()
        if self._kernel is not None and self._model is not None:
            starts = [self._theta, *self._model.trials]
            for _ in range(const.MODE_ROUNDS):
                self._climb_model(self._kernel, self._model, starts)
                self._climb_hyperparameters()
                starts = [self._theta]
        return jax.device_get(self._given_u(self._u)[1])

    def _climb_hyperparameters(self) -> None:
        if len(self._u):
            scales = np.full(len(self._u), const.HYPERPRIOR_REACH)
            self._u = self._hyper.climb(self._u, scales, self._given_best_theta())[1]

    def _climb_model(self, kernel: NutsKernel, model: UserModel, starts: list[Array]) -> None:
        data, scales = self._given_u(self._u)[0], robust_std(model.trials, axis=0)
        slopes = [jax.device_get(kernel.slope(theta, data)) for theta in starts]
        costs = np.array([cost if np.isfinite(cost + g.sum()) else np.inf for cost, g in slopes])
        if np.isinf(costs).mean() > 0.5:
            where = model.describe(starts[int(np.argmax(costs))])
            raise ValueError(
                f"the model's gradient is NaN or infinite, as for {where}; under jnp.where, keep "
                "the argument of a root, a logarithm or a power positive in both branches"
            )
        best = np.argsort(costs)[: const.CLIMBED_TRIALS]
        found = [kernel.climb(starts[index], scales, data) for index in best]
        self._theta = min(found, key=lambda pair: pair[0])[1]

    def warm_up(
        self, count: int, rng: np.random.Generator, report: Callable[[float], None]
    ) -> None:
        """Scatter that many chains around the mode, and tune them in two stages.

        The first moves in the frame of the mode's curvature, and the second in that of all the
        chains' draws in the first.
        """
        if not len(self._u) and self._kernel is None:
            raise ValueError("every parameter is held at a number, so there is nothing to sample")
        with single_threaded_blas(scipy=True):
            self.find_mode()
            frames = self._frames_at_mode()
        starts = [x.place(rng.standard_normal((count, len(x.centre)))) for x in frames]
        self._start(frames, starts, rng)
        first = self.advance(self._stage, lambda share: report(share / 2)).statistics
        self.retune(first, rng, lambda share: report(share / 2))

    def retune(
        self,
        statistics: dict[str, Array],
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        """Fit the frames to the draws that had these statistics, and adapt the steps again."""
        visited = [statistics[name][:, self._stage // 5 :] for name in ("u", "theta")]
        before = jax.device_get([self._hyper_frame, self._model_frame])
        frames = [x.refitted(np.concatenate(y)) for x, y in zip(before, visited, strict=True)]
        self._start(frames, [places[:, -1] for places in visited], rng)
        self.advance(self._stage, report)
        rngs, hypers, models, *places = zip(*self._chains, strict=True)
        self._chains = list(
            map(_Walker, rngs, with_one_step(hypers), with_one_step(models), *places)
        )

    def _frames_at_mode(self) -> list[ChainFrame]:
        """Those of u and of θ."""
        frames = [ChainFrame.gaussian(np.zeros(0), np.eye(0))] * 2
        if len(self._u):
            scales = np.full(len(self._u), const.HYPERPRIOR_REACH)
            frames[0] = self._hyper.laplace(self._u, scales, self._given_best_theta())
        if self._kernel is not None and self._model is not None:
            scales = robust_std(self._model.trials, axis=0)
            frames[1] = self._kernel.laplace(self._theta, scales, self._given_u(self._u)[0])
        return frames

    def _start(
        self, frames: list[ChainFrame], places: list[Array], rng: np.random.Generator
    ) -> None:
        self._hyper_frame, self._model_frame = jax.device_put(frames)
        self._chains = []
        for u, theta in zip(*places, strict=True):
            hyper = self._hyper.start(frames[0], u, rng) if len(u) else None
            model = self._kernel.start(frames[1], theta, rng) if self._kernel else None
            self._chains.append(_Walker(rng.spawn(1)[0], hyper, model, u, theta))

    def _sweep(self, chain: _Walker, given_u: Any) -> tuple[_Walker, Any, Chains]:
        """One step of each kernel: the new chain, the model's data there, and the draw."""
        rng, hyper, model, u, theta = chain
        if self._kernel is not None:
            model, theta = self._kernel.step(model, theta, self._model_frame, given_u)
        given_theta, sites = self._given_theta(theta, given_u, rng.standard_normal())
        states = [] if model is None else [model]
        for _ in range(0 if hyper is None else self._repeats):
            hyper, u = self._hyper.step(hyper, u, self._hyper_frame, given_theta)
            states.append(hyper)
        given_u, values = self._given_u(u)
        statistics = {
            "diverging": any(bool(state.diverging) for state in states),
            "n_steps": sum(int(state.num_steps) for state in states),
            "acceptance_rate": states[0].accept_prob,
            "step_size": states[0].adapt_state.step_size,
            "energy": states[0].energy,
            "theta": theta,
            "u": u,
        }
        draw = jax.tree.map(np.asarray, Chains(sites | values, statistics))
        return _Walker(rng, hyper, model, u, theta), given_u, draw

    def advance(self, steps: int, report: Callable[[float], None]) -> Chains:
        """That many draws of each chain, side by side on the cores. `report` is told each share.

        Their statistics include `theta` and `u`, the unconstrained parameters.
        """

        def run(index: int) -> Chains:
            with jax.enable_x64(True):
                chain, draws = self._chains[index], []
                given_u = self._given_u(chain.u)[0]
                for _ in range(steps):
                    chain, given_u, draw = self._sweep(chain, given_u)
                    draws.append(draw)
                    report(1 / (steps * len(self._chains)))
            self._chains[index] = chain
            return jax.tree.map(lambda *parts: np.stack(parts), *draws)

        chains = thread_map(run, range(len(self._chains)))
        return jax.tree.map(lambda *parts: np.stack(parts), *chains)

"""A user's NumPyro model of the star, as functions of one unconstrained vector θ."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from numpyro import distributions as dist  # see numpyro_model.py on this form of import
from numpyro import handlers, infer

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.errors import count
from unpopular_bayes.inference.marginal import Block, Held
from unpopular_bayes.inference.normalization import Normalization

_FLUX = "the model's flux"


class UserModel:
    """`model(time)`, checked.

    Args:
        model: A NumPyro function that returns a flux.
        time: (N,), in BTJD.
        known: (N,), True where the curve has a flux.
        taken: The names that its sites may not have.
        rng: The source of the draws from its prior.

    Attributes:
        trials: (`PRIOR_TRIALS`, size), draws of θ from the prior.
        names: The sites that θ holds.
    """

    def __init__(
        self,
        model: Any,
        time: Array,
        known: Array,
        taken: Collection[str],
        rng: np.random.Generator,
    ) -> None:
        if not callable(model):
            raise ValueError(
                "model must be a function of time that draws its parameters with numpyro.sample "
                f"and returns a flux; got a {type(model).__name__}"
            )
        self._model, self._time, self._known = model, time, known
        keys = jax.random.split(jax.random.PRNGKey(rng.integers(2**31)), const.PRIOR_TRIALS)
        sites: dict[str, Any] = {}

        def draw(key: Any) -> Any:
            trace = _prior_trace(self._flux, key)
            if clash := sorted(set(trace) & set(taken)):
                raise ValueError(
                    f"the model has a site named {clash[0]!r}, which sample infers itself; rename "
                    "yours, or set that prior with priors="
                )
            sites.update(_unconstrained(trace))
            return ravel_pytree(sites)[0]

        self.trials = np.asarray(jax.jit(jax.vmap(draw))(keys), float)
        self.names = tuple(sites)
        self._unravel = ravel_pytree({k: np.zeros(v.shape) for k, v in sites.items()})[1]
        self._evaluate = jax.jit(self._sites)
        self._check()

    def _flux(self) -> Any:
        flux = self._model(self._time)
        if flux is None or np.shape(flux) != self._time.shape:
            got = "None" if flux is None else f"an array of shape {np.shape(flux)}"
            raise ValueError(
                f"model(time) must return one flux for each of the {len(self._time)} times, but it "
                f"returned {got}"
            )
        return numpyro.deterministic(_FLUX, jnp.asarray(flux, float))

    def _sites(self, theta: Any) -> dict[str, Any]:
        parameters = self._unravel(theta)
        return infer.util.constrain_fn(self._flux, (), {}, parameters, return_deterministic=True)

    def evaluate(self, theta: Any) -> tuple[Any, dict[str, Any]]:
        """The flux (N,), and the value of each site."""
        sites = self._evaluate(theta)
        return sites.pop(_FLUX), sites

    def potential(
        self, theta: Any, data: tuple[Normalization, Sequence[Block], Sequence[Held]]
    ) -> Any:
        """The negative log posterior of θ, with the blocks held at some hyperparameters."""
        scale, blocks, held = data

        def joint() -> None:
            numpyro.factor("the curve", scale.given(blocks, held, self._flux())[1])

        return infer.util.potential_energy(joint, (), {}, self._unravel(theta))

    def _check(self) -> None:
        """Refuse a model that has no finite flux in the middle of its prior, or in most of it."""
        thetas = [np.median(self.trials, axis=0), *self.trials]
        lost = [self._known & ~np.isfinite(self.evaluate(theta)[0]) for theta in thetas]
        failed = [index for index, points in enumerate(lost) if points.any()]
        if failed and (failed[0] == 0 or len(failed) > len(thetas) / 2):
            points = lost[failed[0]]
            raise ValueError(
                f"the model is NaN or infinite at {count(points.sum(), 'time')}, from BTJD "
                f"{self._time[points][0]:.3f}, for {self.describe(thetas[failed[0]])}; give it a "
                "value at every time, also outside a transit or before an explosion"
            )

    def describe(self, theta: Array) -> str:
        """The scalar sites at θ, for a message."""
        sites = self.evaluate(theta)[1]
        words = [f"{name}={float(x):.6g}" for name, x in sites.items() if not np.ndim(x)]
        return ", ".join(words) or "its parameters' usual values"


def _prior_trace(model: Callable[[], Any], key: Any) -> dict[str, Any]:
    """A draw from the prior. An improper one gives values near zero."""
    drawn = handlers.substitute(handlers.seed(model, key), substitute_fn=infer.init_to_sample)
    return handlers.trace(drawn).get_trace()


def _unconstrained(trace: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for name, site in trace.items():
        if site["type"] == "sample" and not site["is_observed"]:
            if site["fn"].support.is_discrete:
                raise ValueError(
                    f"the model's site {name!r} is discrete, which NUTS cannot sample; fit each of "
                    "its values as a model of its own"
                )
            values[name] = dist.biject_to(site["fn"].support).inv(site["value"])
    return values

"""The factor f by which a curve's amplitudes may be wrong: flux = f · model + …

It is Gaussian, and the flux is linear in it, so it is integrated out too. Otherwise NUTS would have
to follow the narrow, curved ridge on which f times a depth is constant.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpyro import distributions as dist  # see numpyro_model.py on this form of import

from unpopular_bayes.checks import positive_number
from unpopular_bayes.curves.levels import normalization_error
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.inference.marginal import Block, Held

NORMALIZATION = "normalization"


class Normalization(NamedTuple):
    """The mean and the variance of f."""

    mean: Any
    variance: Any

    @classmethod
    def of(cls, curve: LightCurve, given: Any) -> "Normalization":
        """The prior. By default it holds the errors of the star's level and of its PRF."""
        if given is None:
            modes = curve.contents.modes.get()
            of_prf = np.array([error.share for error in modes.amplitudes])[modes.piece].mean()
            return cls(1.0, normalization_error(curve.meta) ** 2 + of_prf**2)
        if not isinstance(given, dist.Distribution):
            return cls(positive_number(NORMALIZATION, given), 0.0)
        try:
            prior = cls(float(given.mean), float(given.variance))
        except (NotImplementedError, TypeError):
            prior = cls(math.nan, math.nan)
        if not (prior.mean > 0 and math.isfinite(sum(prior))):
            raise ValueError(
                f"the prior of {NORMALIZATION} must be of one number, with a positive mean and a "
                f"finite variance, such as Normal(1, 0.02); got {given!r}"
            )
        return prior

    def given(
        self, blocks: Sequence[Block], held: Sequence[Held], model: Any
    ) -> tuple["Normalization", Any]:
        """The posterior of f for a model's flux, and its log likelihood less a constant."""
        each = (block.overlaps(own, model) for block, own in zip(blocks, held, strict=True))
        with_flux, with_itself = map(sum, zip(*each, strict=True))
        slope, gain = with_flux - self.mean * with_itself, self.variance * with_itself
        variance = self.variance / (1 + gain)
        at_mean = self.mean * (with_flux + slope) / 2
        posterior = Normalization(self.mean + variance * slope, variance)
        return posterior, at_mean + (variance * slope**2 - jnp.log1p(gain)) / 2

"""Blocks of columns with a Gaussian prior: the one form that every part of the model takes.

A polynomial, a Gaussian process and the user's regressors differ only in their columns and in the
law that turns a few hyperparameters into one prior precision for each column. Precisions are in
units of the noise precision.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array

Law = Callable[..., Any]
"""`law(xp, grid, *values) -> precision`, for `xp` NumPy or JAX, and real or complex values."""


class Parameter(NamedTuple):
    """A positive hyperparameter.

    Attributes:
        name: Its name in results and in the NumPyro model.
        median: The median of its log-normal prior.
        width: The standard deviation of its logarithm under that prior.
        low: The smallest value that an optimiser tries.
        high: The largest.
        per_pixel: Whether each pixel has its own, or all share one.
        pinned: The value that the user gave, if any: one number, or one a pixel.
        off: The bound, if any, at which the term has no effect, so that reaching it is an answer
            and not a failure.
    """

    name: str
    median: float
    width: float
    low: float
    high: float
    per_pixel: bool = False
    pinned: float | Array | None = None
    off: float | None = None


class Term(NamedTuple):
    """Columns, shaped (m, N), and their prior. The last axis of `grid` runs over the columns."""

    name: str
    columns: Array
    law: Law
    grid: Array
    parameters: tuple[Parameter, ...]
    period: tuple[float, float] | None = None
    """The period built into the columns and its error, in days."""

    @property
    def rule(self) -> "Rule":
        return self.law, tuple(parameter.name for parameter in self.parameters)


Rule = tuple[Law, tuple[str, ...]]
"""The hashable part of a term: its law and the names of the law's arguments."""

LAMBDA_L = Parameter(
    "lambda_l",
    median=const.LAMBDA_L_MEDIAN,
    width=const.SCALE_WIDTH,
    low=1e-12,
    high=1e6,
    per_pixel=True,
)
SIGMA = Parameter(
    "sigma",
    median=const.SIGMA_MEDIAN,
    width=const.SCALE_WIDTH,
    low=0.0,
    high=np.inf,
    per_pixel=True,
)


def _same_precision(xp: Any, grid: Array, precision: Any) -> Any:
    return precision * grid


def ridge_term(name: str, columns: Array, parameter: str) -> Term:
    """Columns that share one λ."""
    strength = Parameter(
        parameter,
        median=const.LAMBDA_TERM_MEDIAN,
        width=const.SCALE_WIDTH,
        low=1e-12,
        high=1e8,
        per_pixel=True,
        off=1e8,
    )
    return Term(name, columns, _same_precision, np.ones(len(columns)), (strength,))


def precisions(
    rules: Sequence[Rule], grids: Sequence[Array], values: Mapping[str, Any], xp: Any = np
) -> Any:
    """The prior precision of every column of every term, shaped (P, M).

    Each value is a scalar or one number a pixel; `values["lambda_l"]` is the latter.
    """
    n_pixels = len(values["lambda_l"])
    blocks = [xp.zeros((n_pixels, 0))]
    for (law, names), grid in zip(rules, grids, strict=True):
        block = law(xp, grid, *(xp.asarray(values[name])[..., None] for name in names))
        blocks.append(xp.broadcast_to(block, (n_pixels, grid.shape[-1])))
    return xp.concatenate(blocks, axis=1)

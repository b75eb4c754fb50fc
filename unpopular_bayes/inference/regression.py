"""Linear regressions with Gaussian priors, which the ridge, the evidence and NUTS all solve.

    y = predictors · w + regressors · r + signal terms · s + offset + noise

Each weight w has the prior precision λ_L, and each term has a prior of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.errors import count
from unpopular_bayes.inference.terms import LAMBDA_L, Parameter, Term, precisions


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression(ABC):
    """P series to de-trend, each with its own K predictors, and the terms they have in common.

    Columns are always in the order: predictors, regressors, signal terms, offset.

    Attributes:
        time: (N,), in days.
        y: (P, N), normalised flux, NaN where it is missing.
        scale: (P,), the flux of one unit of y.
        noise: (P, N), how the noise varies with time, with a median of 1.
        weighted: Whether the fit weighs cadences by 1 / noise².
        trained: (N,), True where a cadence is trained on.
        regressors: The user's regressors, which are removed with the predictors.
        signals: The star's terms, which are not.
    """

    time: Array
    y: Array
    scale: Array
    noise: Array
    weighted: bool
    trained: Array
    regressors: tuple[Term, ...] = ()
    signals: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.regressors + self.signals

    @property
    @abstractmethod
    def n_predictors(self) -> int:
        """K."""

    @abstractmethod
    def write_predictors(self, series: int, out: Array) -> None:
        """Write the (K, N) normalised predictors of one series into `out`."""

    @property
    def n_removed(self) -> int:
        """The number of leading columns that are systematics."""
        return self.n_predictors + sum(len(term.columns) for term in self.regressors)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every hyperparameter but the noise level."""
        return (LAMBDA_L, *(parameter for term in self.terms for parameter in term.parameters))

    def columns(self, series: int) -> Array:
        """The transposed design matrix of one series, shaped (K + M + 1, N), in float64."""
        k = self.n_predictors
        width = k + sum(len(term.columns) for term in self.terms) + 1
        columns = np.empty((width, len(self.time)))
        self.write_predictors(series, columns[:k])
        if self.terms:
            np.concatenate([term.columns for term in self.terms], out=columns[k:-1])
        columns[-1] = 1.0
        return columns

    def weights(self, series: int) -> Array:
        """Each cadence's weight in the fit, shaped (N,): zero where it is not trained on."""
        used = self.trained & np.isfinite(self.y[series])
        return used / self.noise[series] ** 2 if self.weighted else used.astype(float)

    def term_precisions(self, values: Mapping[str, Any]) -> Array:
        """The prior precisions of the terms' columns at these hyperparameters, shaped (P, M)."""
        return precisions([t.rule for t in self.terms], [t.grid for t in self.terms], values)

    def with_signal(self, term: Term) -> Self:
        """This regression with one more signal term, renamed if its kind is already there."""
        repeats = sum(other.name.startswith(term.name) for other in self.signals)
        if repeats:
            suffix = f"_{repeats + 1}"
            parameters = tuple(p._replace(name=p.name + suffix) for p in term.parameters)
            term = term._replace(name=term.name + suffix, parameters=parameters)
        if term.name != "polynomial":
            # A process's mean is the offset's to fit; the paper leaves the polynomial uncentred.
            term = term._replace(columns=term.columns - term.columns.mean(axis=1, keepdims=True))
        return replace(self, signals=(*self.signals, term))

    def trained_on(self, trained: Array) -> Self:
        """This regression with another training set."""
        fewest = int((trained & np.isfinite(self.y)).sum(axis=1).min())
        check_training(fewest, masked=not trained.all())
        return replace(self, trained=trained)


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveRegression(Regression):
    """The flux of a linear model on its columns. The model's own prior is λ_L = 1 and σ = 1."""

    predictors: Array

    @classmethod
    def of(cls, time: Array, model: LinearModel, trained: Array) -> "CurveRegression":
        """The regression in units of the model's usual noise."""
        scale = model.usual_noise
        return cls(
            time=time,
            y=model.flux[None] / scale,
            scale=np.array([scale]),
            predictors=model.columns.T / scale,
            noise=model.noise[None] / scale,
            weighted=True,
            trained=trained,
        )

    @property
    def n_predictors(self) -> int:
        return len(self.predictors)

    def write_predictors(self, series: int, out: Array) -> None:
        out[:] = self.predictors


def check_training(n: int, *, masked: bool) -> None:
    """Refuse to fit too few cadences. `masked` is whether some were left out on purpose."""
    if n < const.FEWEST_TRAINED:
        advice = "cadence_mask is True where a cadence is trained on"
        raise ValueError(
            f"only {count(n, 'cadence is', 'cadences are')} left to train on, and a fit needs "
            f"{const.FEWEST_TRAINED}; "
            + (advice if masked else "the cutout has too few good frames")
        )

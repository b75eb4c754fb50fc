"""The regression problems of one aperture, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.errors import count
from unpopular_bayes.memory import take_rows
from unpopular_bayes.model import denoise
from unpopular_bayes.model.normalisation import fill_holes, pixel_scale, reported_noise
from unpopular_bayes.model.terms import LAMBDA_L, Parameter, Term, precisions
from unpopular_bayes.parallel import thread_map

FEWEST_CADENCES = 10


@dataclass(frozen=True, eq=False)
class Pool:
    """The curves, shaped (U, N), that predictors are taken from, and how to normalise them.

    `scatter` is each curve's white noise, and None once that has been taken out.
    """

    curves: Array
    level: Array
    scale: Array
    scatter: Array | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """P series to de-trend, each with its own K predictors, and the terms they have in common.

    Columns are always in the order: predictors, regressors, signal terms, offset.

    Attributes:
        time: (N,), in days.
        y: (P, N), normalised flux, NaN where it is missing.
        level: (P,), e-/s: flux = level + scale × y.
        scale: (P,), e-/s.
        pool: The predictors' curves.
        chosen: (P, K), each series' rows of the pool.
        noise: (P, N), how the noise varies with time, with a median of 1.
        weighted: Whether the fit weighs cadences by 1 / noise².
        trained: (N,), True where a cadence is trained on.
        regressors: The user's regressors, which are removed with the predictors.
        signals: The star's terms, which are not.
    """

    time: Array
    y: Array
    level: Array
    scale: Array
    pool: Pool
    chosen: Array
    noise: Array
    weighted: bool
    trained: Array
    regressors: tuple[Term, ...] = ()
    signals: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.regressors + self.signals

    @property
    def n_predictors(self) -> int:
        return int(self.chosen.shape[1])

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
        rows, k = self.chosen[series], self.n_predictors
        width = k + sum(len(term.columns) for term in self.terms) + 1
        columns = np.empty((width, len(self.time)))
        curves = fill_holes(self.time, take_rows(self.pool.curves, rows))
        np.subtract(curves, self.pool.level[rows, None], out=columns[:k])
        columns[:k] *= 1 / self.pool.scale[rows, None]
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

    def with_signal(self, term: Term) -> "Design":
        """This design with one more signal term, renamed if its kind is already there."""
        repeats = sum(other.name.startswith(term.name) for other in self.signals)
        if repeats:
            suffix = f"_{repeats + 1}"
            parameters = tuple(p._replace(name=p.name + suffix) for p in term.parameters)
            term = term._replace(name=term.name + suffix, parameters=parameters)
        if term.name != "polynomial":
            # A process's mean is the offset's to fit; the paper leaves the polynomial uncentred.
            term = term._replace(columns=term.columns - term.columns.mean(axis=1, keepdims=True))
        return replace(self, signals=(*self.signals, term))

    def trained_on(self, trained: Array) -> "Design":
        """This design with another training set."""
        fewest = int((trained & np.isfinite(self.y)).sum(axis=1).min())
        check_training(fewest, masked=not trained.all())
        return replace(self, trained=trained)


def check_training(n: int, *, masked: bool) -> None:
    """Refuse to fit too few cadences. `masked` is whether some were left out on purpose."""
    if n < FEWEST_CADENCES:
        advice = "cadence_mask is True where a cadence is trained on"
        raise ValueError(
            f"only {count(n, 'cadence is', 'cadences are')} left to train on, and a fit needs "
            f"{FEWEST_CADENCES}; " + (advice if masked else "the cutout has too few good frames")
        )


def denoised(design: Design) -> Design:
    """The design with each series' predictors reduced to what they share."""

    def one(series: int) -> Array:
        curves = design.columns(series)[: design.n_predictors]
        noise = denoise.own_noise(curves)[:, None]
        return (noise * denoise.shared_part(design.time, curves / noise)).astype(np.float32)

    curves = np.vstack(thread_map(one, range(len(design.chosen))))
    pool = Pool(curves, np.zeros(len(curves)), np.ones(len(curves)))
    return replace(design, pool=pool, chosen=np.arange(len(curves)).reshape(design.chosen.shape))


def pixel_design(cutout: Cutout, targets: Array, predictors: Array, *, weighted: bool) -> Design:
    """The paper's design: each target pixel on its own predictors, all given as flat indices."""
    median = cutout.median.ravel()
    scales = pixel_scale(cutout, np.arange(len(median)))
    level, scale = median[targets], scales[targets]
    y = (cutout.curves[targets] - level[:, None]) / scale[:, None]
    y[~np.isfinite(y)] = np.nan
    errors = reported_noise(cutout, targets)
    return Design(
        time=cutout.time,
        y=y,
        level=level,
        scale=scale,
        pool=Pool(cutout.curves, median, scales, cutout.scatter.ravel()),
        chosen=predictors,
        noise=np.ones_like(y) if errors is None else errors / np.median(errors, 1, keepdims=True),
        weighted=weighted,
        trained=np.ones(len(cutout.time), dtype=bool),
    )

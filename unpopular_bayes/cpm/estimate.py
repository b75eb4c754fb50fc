"""From a design and its hyperparameters to de-trended series with their errors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.cpm.design import Design
from unpopular_bayes.flags import Flag
from unpopular_bayes.inference.fit_flags import whiteness_flags
from unpopular_bayes.inference.moments import Moments
from unpopular_bayes.inference.optimize import Values
from unpopular_bayes.inference.ridge import SectionedRidge, series_ridge
from unpopular_bayes.memory import trim_heap
from unpopular_bayes.numerics import lowrank
from unpopular_bayes.numerics.linalg import row_norms2
from unpopular_bayes.parallel import thread_map
from unpopular_bayes.results.solution import Components, Solution

_HELD = 32_000_000  # bytes of factorisations that are kept at a time
_LONG = 5000  # cadences, from which a series' work space is worth giving back


class Detrended(NamedTuple):
    """A de-trended series in e-/s, shaped (N,), or a stack of them, shaped (P, N).

    `residual` is that of the fit to all the data, and `used` is True where it was trained on.
    `signal_shift` is what the signal owes to the shrinking of noisy predictors' weights.
    """

    raw: Array
    systematics: Array
    trend: Array
    offset: Array
    signal: Array
    signal_shift: Array
    residual: Array
    noise_variance: Array
    systematics_variance: Array
    signal_variance: Array
    used: Array

    def components(self) -> Components:
        """The parts that users see."""
        error = np.sqrt(self.noise_variance + self.systematics_variance)
        return Components(
            raw=self.raw,
            flux=self.raw - self.systematics,
            flux_err=np.where(np.isnan(self.raw), np.nan, error),
            systematics=self.systematics,
            systematics_err=np.sqrt(self.systematics_variance),
            offset=self.offset,
            trend=self.trend,
            signal=self.signal,
            signal_err=np.sqrt(self.signal_variance),
        )


def _stretch(design: Design, series: int | list[int]) -> tuple[Array, Array]:
    """What multiplies σ at each cadence, in e-/s: for the noise, and for the error of the model.

    An unweighted fit takes the noise as constant. Its errors are scaled to the local noise,
    because a cadence's prediction rests mostly on cadences with similar scattered light.
    """
    noise, scale = design.noise[series], design.scale[series, None]
    if design.weighted:
        return scale * noise, scale * np.ones_like(noise)
    weights = design.weights(np.ravel(series)[0])
    noise = scale * noise / np.sqrt(np.average(noise**2, -1, weights, keepdims=True))
    return noise, noise


def variances(
    design: Design, series: int | list[int], sigma: float | Array, model_variance: Array
) -> tuple[Array, Array]:
    """The variance of the noise and that of the systematics, in (e-/s)².

    Args:
        design: What was fitted.
        series: One index, or several whose series were trained on the same cadences.
        sigma: The noise at unit weight, in normalised flux: one number, or a column of them.
        model_variance: The variance of the prediction, in normalised flux.
    """
    noise, stretch = _stretch(design, series)
    return (sigma * noise) ** 2, stretch**2 * model_variance


@dataclass(frozen=True, eq=False)
class Estimate(Solution):
    """The solution for every series of a design.

    Attributes:
        design: What is fitted.
        values: The hyperparameters. Without a `sigma`, the noise comes from the residuals.
        sections: How many sections, or None.
        moments: The posterior over all hyperparameters, if it is known. It then replaces the fit
            to all the data, and `values` only set how leaving out a section changes that fit.
    """

    design: Design
    values: Values
    sections: int | None
    moments: Moments | None = None
    _roots: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    def ridge(self, index: int) -> SectionedRidge:
        """One series' factorisation. The part that grows with N is rebuilt when needed."""
        ridge = series_ridge(self.design, self.values, index, self.sections, self._roots.get(index))
        if ridge.Linv.nbytes * len(self.design.y) < _HELD:
            self._roots[index] = ridge.Linv
        return ridge

    @cached_property
    def _solved(self) -> tuple[Detrended, Array]:
        series, sigma = zip(*thread_map(self._solve, range(len(self.design.y))), strict=True)
        return Detrended(*map(np.array, zip(*series, strict=True))), np.array(sigma)

    @property
    def series(self) -> Detrended:
        return self._solved[0]

    @property
    def sigma(self) -> Array:
        return self._solved[1]

    @property
    def trained(self) -> Array:
        return self.design.trained

    @property
    def hyperparameters(self) -> Values:
        return self.values | {"sigma": self.sigma}

    def regression(self) -> Design:
        return self.design

    def _shrinkage(self, index: int) -> Array:
        """The precision that pulls each noisy predictor's weight to zero: λ, and its own noise."""
        pool, rows = self.design.pool, self.design.chosen[index]
        if pool.scatter is None:
            return np.zeros(len(rows))
        noise = self.design.weights(index).sum() * (pool.scatter[rows] / pool.scale[rows]) ** 2
        return self.values["lambda_l"][index] + noise

    def _removed_columns(self, index: int) -> Array:
        """(N, R), less their means over time."""
        columns = self.design.columns(index)[: self.design.n_removed].T
        columns -= columns.mean(axis=0)
        return columns

    def _solve(self, index: int) -> tuple[Detrended, float]:
        design, ridge = self.design, self.ridge(index)
        fit, weights = ridge.predict(), design.weights(index)
        used = weights > 0
        if "sigma" in self.values:
            sigma = float(self.values["sigma"][index])
        else:
            dof = ridge.residual_dof()
            sigma = float(np.sqrt(weights[used] @ fit.residual[used] ** 2 / dof))

        systematics, trend, signal = fit.systematics, fit.trend, fit.signal
        shared, signal_variance = sigma**2 * fit.shared_variance, sigma**2 * fit.signal_variance
        if self.moments is not None:
            X = self._removed_columns(index)
            systematics = systematics + X @ self._weight_shift(ridge, index)
            shared = np.vecdot(X @ self.moments.covariance[index], X)
            change = self.moments.signal[index] - signal
            signal, trend = signal + change - change.mean(), trend + change - change.mean()
            signal_variance = self.moments.signal_variance[index]

        noise, error = variances(design, index, sigma, shared + sigma**2 * fit.section_variance)
        scale = design.scale[index]
        series = Detrended(
            raw=design.level[index] + scale * design.y[index],
            systematics=scale * systematics,
            trend=scale * trend,
            offset=scale * fit.offset,
            signal=scale * signal,
            signal_shift=scale * ridge.signal_shift(self._shrinkage(index)),
            residual=scale * fit.residual,
            noise_variance=noise,
            systematics_variance=error,
            signal_variance=scale**2 * signal_variance,
            used=used,
        )
        return series, sigma

    def _weight_shift(self, ridge: SectionedRidge, index: int) -> Array:
        assert self.moments is not None
        return self.moments.weights[index] - ridge.mean_weights()[: self.design.n_removed]

    def weights(self) -> Array:
        def one(index: int) -> Array:
            ridge = self.ridge(index)
            weights = ridge.weights()
            if self.moments is not None:
                shift = self._weight_shift(ridge, index)
                weights[:, : len(shift)] += shift
                weights[:, -1] -= self.design.columns(index)[: len(shift)].mean(axis=1) @ shift
            return weights

        return np.array(thread_map(one, range(len(self.design.y))))

    def coherence(self, subset: Array) -> float:
        """The variance of a sum of series over the sum of their variances.

        Pixels share noise and predictors, so their errors do not add in quadrature. The factor is
        measured on the residuals and applied to every error of the sum. That is exact when the
        pixels have the same design, and when they are independent.
        """
        series = self.series
        used = series.used[subset].all(axis=0)
        if len(subset) == 1 or not used.any():
            return 1.0
        noise = np.sqrt(series.noise_variance[subset].sum(axis=0))
        residuals = (series.residual[subset] / noise)[:, used]
        return float(row_norms2(residuals.sum(axis=0)) / row_norms2(residuals).sum())

    def _summed(self, subset: Array) -> Detrended:
        total = Detrended(*(part[subset].sum(axis=0) for part in self.series))
        factor = self.coherence(subset)
        return total._replace(
            noise_variance=factor * total.noise_variance,
            systematics_variance=factor * total.systematics_variance,
            signal_variance=factor * total.signal_variance,
            used=total.used == len(subset),
        )

    def pixels(self) -> Components:
        return self.series.components()

    def total(self, subset: Array) -> Components:
        return self._summed(subset).components()

    def flags(self) -> list[Flag]:
        """Warnings about the residuals and the trend of the whole aperture."""
        total = self._summed(np.arange(len(self.design.y)))
        white = whiteness_flags(self.design.time, total.residual, total.noise_variance, total.used)
        return white + _trend_flags(total)

    def error_modes(self, subset: Array) -> Array:
        size = len(self.design.time)
        factor, at_once = np.zeros((size, 0)), max(_HELD // (8 * size * self.design.n_removed), 2)
        for start in range(0, len(subset), at_once):
            if size > _LONG:
                trim_heap()
            factor = self._with_series(factor, subset[start : start + at_once])
        factor[np.isnan(self.design.y[subset]).any(axis=0)] = 0.0
        return np.sqrt(self.coherence(subset)) * factor

    def _with_series(self, factor: Array, batch: Array) -> Array:
        """The leading modes of the sum of F Fᵀ and the covariances of some more series."""
        products = thread_map(self._covariance, batch)

        def times(V: Array) -> Array:
            parts = [*products, lambda V: factor @ (factor.T @ V)]
            return reduce(np.add, thread_map(lambda product: product(V), parts))

        return lowrank.leading_modes(times, len(factor))

    def _covariance(self, index: int) -> Callable[[Array], Array]:
        """What multiplies (N, R) arrays by the covariance of one series' systematics."""
        ridge, variance = self.ridge(index), self.sigma[index] ** 2
        stretch = _stretch(self.design, index)[1][:, None]
        X = None if self.moments is None else self._removed_columns(index)

        def times(V: Array) -> Array:
            V = stretch * V
            if X is None or self.moments is None:
                product = ridge.shared_covariance_times(V)
            else:
                product = X @ (self.moments.covariance[index] @ (X.T @ V)) / variance
            product += ridge.section_covariance_times(V)
            product *= variance * stretch
            return product

        return times


def _trend_flags(total: Detrended) -> list[Flag]:
    """Systematics that shrunken weights leave behind go into the signal, and stay in the curve."""
    shift, band = total.signal_shift.std(), np.sqrt(total.signal_variance.mean())
    noise = np.sqrt(np.median(total.noise_variance))
    if shift <= max(const.TREND_SHIFT_BANDS * band, const.TREND_SHIFT_NOISE * noise):
        return []
    return [
        Flag(
            "systematics_in_trend",
            f"the signal model may have absorbed at least {shift:.2g} e-/s of drift, which the "
            "error bars leave out; use ub.detrend, or optimize with CPM(denoise=True)",
        )
    ]

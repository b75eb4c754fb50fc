"""Narrowing the image's weights by time, under a free spectrum or the user's signal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.free_spectrum import BOUND, bounded, weigh
from unpopular_bayes.inference import lowrank
from unpopular_bayes.inference.estimate import Estimate, Series
from unpopular_bayes.inference.gain_modes import gain_modes
from unpopular_bayes.inference.optimize import Likelihood, Optimum, Values
from unpopular_bayes.inference.periodogram import add_signal
from unpopular_bayes.inference.residuals import find_events
from unpopular_bayes.inference.ridge import series_ridge
from unpopular_bayes.model.arguments import pinned_values
from unpopular_bayes.model.design import Design, Pool
from unpopular_bayes.model.frequency_basis import FrequencyBasis
from unpopular_bayes.model.signals import Signal
from unpopular_bayes.model.terms import Term
from unpopular_bayes.parallel import single_threaded_blas

_TAILS = 1.4  # fitted amplitudes of sources in real pixels scatter by this many errors of the gain
_FAINTEST = 1e-6  # of the noise's variance: the least that a mode of the star is given


@dataclass(frozen=True, eq=False)
class Narrowed:
    """The posterior of a design's weights and of its star, in the design's units.

    Attributes:
        design: With the signal's terms.
        values: Their hyperparameters, λ_L and σ.
        weights: (R,), by how many errors of the image each weight moves.
        covariance: (R, R), theirs.
        signal: (N,), the star about zero.
        signal_variance: (N,).
        search: The search for the hyperparameters of a given signal.
    """

    design: Design
    values: Values
    weights: Array
    covariance: Array
    signal: Array
    signal_variance: Array
    search: tuple[Likelihood, Optimum] | None = None

    @property
    def flux(self) -> Array:
        return self.design.y[0] - self.weights @ self.design.pool.curves

    @property
    def star(self) -> Array:
        """(N,), about zero: the signal, and the curve itself where that was not trained on."""
        trained = self.design.trained
        level = np.median((self.flux - self.signal)[trained])
        star = np.where(trained, self.signal, self.flux - level)
        return star - star.mean()

    @cached_property
    def events(self) -> Array:
        """(N,), True in flares and eclipses. A free spectrum follows them, so it is left in."""
        flux = self.flux - (self.signal if self.search else 0)
        return find_events(self.design.time, flux, self.design.noise[0])

    @property
    def modes(self) -> Array:
        """(N, R), a factor of the covariance of what was removed."""
        power, vectors = np.linalg.eigh(self.covariance)
        return self.design.pool.curves.T @ (vectors * np.sqrt(np.maximum(power, 0)))


def image_design(time: Array, flux: Array, columns: Array, noise: Array) -> Design:
    """The curve from the image as one series, in units of its usual noise, so that σ is about 1.

    The columns are scaled by their weights' errors, so the image's prior is λ_L = 1.
    """
    scale = float(np.median(noise))
    if not len(columns):
        columns = np.zeros((1, len(time)))
    return Design(
        time=time,
        y=flux[None] / scale,
        level=np.zeros(1),
        scale=np.array([scale]),
        pool=Pool(columns / scale, np.zeros(len(columns)), np.ones(len(columns))),
        chosen=np.arange(len(columns))[None],
        noise=noise[None] / scale,
        weighted=True,
        trained=np.ones(len(time), dtype=bool),
    )


def _as_given(xp: Any, grid: Array) -> Array:
    return grid


def by_free_spectrum(design: Design, given: Mapping[str, Any]) -> Narrowed:
    """For a star about which nothing is known. `given` holds the λ that are pinned."""
    values = pinned_values(design, **given)
    y, columns, noise = design.y[0], design.pool.curves, design.noise[0]
    basis = FrequencyBasis(design.time, noise, design.trained)
    weights, covariance, power = weigh(basis, y, columns, values["lambda_l"][0])
    gain, count = power / (1 + power), len(basis.slow)
    signal = basis.backward(gain * basis.forward(y - weights @ columns))
    carried = (gain * basis.forward(columns))[:, :count] @ basis.slow
    variance = gain[:count] @ basis.slow**2 + noise**2 * gain[count:].sum() / len(gain)
    variance += np.sum(covariance @ carried * carried, axis=0)
    variance += _wandering(design.time, signal, design.trained)
    term = Term("spectrum", basis.slow, _as_given, 1 / (power[:count] + _FAINTEST), ())
    values["sigma"] = np.ones(1)
    return Narrowed(design.with_signal(term), values, weights, covariance, signal, variance)


def _wandering(time: Array, signal: Array, trained: Array) -> Array:
    """How much the signal usually changes over each cadence's distance from the trained ones."""
    known, values = time[trained], signal[trained]
    after = np.searchsorted(known, time).clip(1, len(known) - 1)
    distance = np.minimum(np.abs(known[after] - time), np.abs(known[after - 1] - time))
    lags = np.linspace(0, 1, 9) ** 2 * distance.max()
    change = [np.mean((np.interp(known + lag, known, values) - values) ** 2) for lag in lags]
    return np.interp(distance, lags, change) / 2


def by_signal(design: Design, given: Mapping[str, Any], signal: Signal | None) -> Narrowed:
    """For a star that `signal` describes, or a constant one."""
    design = add_signal(design, signal)
    likelihood = Likelihood(design, pinned_values(design, **given), with_prior=True)
    optimum = likelihood.maximize(tolerance=0.05)
    ridge, count = series_ridge(design, optimum.values, 0, None), design.n_predictors
    root = optimum.values["sigma"][0] * ridge.Linv
    free, covariance = ridge.mean_weights(), root.T @ root[:, :count]
    precision = np.linalg.inv(covariance[:count])
    weights = bounded(precision, precision @ free[:count])
    others = free + covariance @ precision @ (weights - free[:count])
    return Narrowed(
        design,
        optimum.values,
        weights,
        covariance[:count],
        ridge.kept @ others[count:-1],
        optimum.values["sigma"][0] ** 2 * ridge.predict().signal_variance,
        (likelihood, optimum),
    )


def without(design: Design, events: Array) -> Design:
    """The design, trained without these cadences if that leaves enough."""
    trained = design.trained & ~events
    enough = trained.sum() > max(design.trained.sum() / 3, 10)
    return replace(design, trained=trained) if enough else design


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundedEstimate(Estimate):
    """An `Estimate` whose posterior is a `Narrowed`.

    The ridge only says how leaving out a section moves the weights, which stay within their bound.

    Attributes:
        narrowed: The posterior.
        raw: (N,), the aperture's sum in e-/s.
        noise: (N,), its white noise in e-/s.
        gain_error: That of the scale of the star's variation, as a share.
        image_gain_error: The same before time has narrowed the weights.
    """

    narrowed: Narrowed
    raw: Array
    noise: Array
    gain_error: float
    image_gain_error: float

    @cached_property
    def _modes(self) -> Array:
        """(N, R + 1), in e-/s."""
        result = self.narrowed
        return self.design.scale[0] * np.column_stack([result.modes, self.gain_error * result.star])

    @cached_property
    def _sectioned(self) -> tuple[Array, Array, Array]:
        """Each section's weights (sections, R); and the flux and its added variance, each (N,)."""
        weights, design = self.narrowed.weights, self.design
        if self.sections is None:
            return weights[None], self.narrowed.flux, np.zeros(len(design.time))
        ridge = self.ridge(0)
        moves = (ridge.weights() - ridge.mean_weights())[:, : len(weights)]
        each = np.clip(weights + moves, -BOUND, BOUND)
        flux = design.y[0] - np.vecdot(np.repeat(each, ridge.counts, axis=0), design.pool.curves.T)
        return each, flux, self.values["sigma"] ** 2 * ridge.section_variance

    @cached_property
    def _solved(self) -> tuple[Series, Array]:
        result, scale, trained = self.narrowed, self.design.scale[0], self.design.trained
        _, flux, section_variance = self._sectioned
        # Only the shape is measured. The level is that of the raw pixels in a usual frame.
        level = np.nanmedian(self.raw - scale * flux)
        systematics = self.raw - scale * flux - level
        known = np.isfinite(systematics)
        systematics = np.interp(self.design.time, self.design.time[known], systematics[known])
        signal, residual = scale * result.signal, scale * (result.flux - result.signal)
        series = Series(
            raw=self.raw,
            systematics=systematics,
            trend=signal - signal.mean(),
            offset=np.zeros_like(signal),
            signal=signal - signal.mean(),
            signal_shift=np.zeros_like(signal),
            residual=residual - np.median(residual[trained]),
            noise_variance=self.noise**2,
            systematics_variance=np.sum(self._modes**2, axis=1) + scale**2 * section_variance,
            signal_variance=scale**2 * result.signal_variance,
            used=trained,
        )
        return Series(*(part[None] for part in series)), self.values["sigma"]

    @property
    def image(self) -> Array:
        design = self.design
        known, undone = design.y[0] + 0 * self.raw, design.y[0] - self._sectioned[1]
        with single_threaded_blas(scipy=True):
            gain = gain_modes(design.time, known, design.noise[0], _TAILS * self.image_gain_error)
        columns = [undone - np.median(undone), design.pool.curves.T, gain]
        return design.scale[0] * np.column_stack(columns)

    def weights(self) -> Array:
        weights, each = self.ridge(0).weights(), self._sectioned[0]
        weights[:, : each.shape[1]], weights[:, -1] = each, 0.0
        return weights[None]

    def modes(self, subset: Array) -> Array:
        known = np.isfinite(self.raw)[:, None]
        return lowrank.truncate(self._modes * known)

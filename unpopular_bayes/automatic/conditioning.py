"""Conditioning the image's coefficients on time, under a free spectrum or the user's signal.

    curve from the image = star + Σ bₖ columnₖ + noise

is a regression of one series, whose prior on b is what the image measured.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic import free_spectrum
from unpopular_bayes.automatic.curve_noise import rescaled
from unpopular_bayes.automatic.photometry import Photometry
from unpopular_bayes.inference import lowrank
from unpopular_bayes.inference.gain_modes import gain_modes
from unpopular_bayes.inference.optimize import Likelihood, Optimum, Values
from unpopular_bayes.inference.periodogram import add_signal
from unpopular_bayes.inference.residuals import find_events
from unpopular_bayes.inference.ridge import SectionedRidge, series_ridge
from unpopular_bayes.inference.solution import Series, Solution
from unpopular_bayes.model.arguments import pinned_values
from unpopular_bayes.model.design import Design, Pool
from unpopular_bayes.model.frequency_basis import FrequencyBasis
from unpopular_bayes.model.signals import Signal
from unpopular_bayes.model.terms import Term
from unpopular_bayes.parallel import single_threaded_blas


class TimeOptions(NamedTuple):
    """The arguments of `detrend` that concern time. `pinned` holds each λ, or None."""

    free: bool
    signal: Signal | None
    pinned: dict[str, Any]
    sections: int | None
    allowed: Array
    mask_events: bool


@dataclass(frozen=True, eq=False)
class Conditioned(Solution):
    """The posterior of the coefficients and of the star. All curves are (N,), in e-/s.

    Attributes:
        design: The regression, in units of the usual noise.
        values: Its hyperparameters.
        sections: They only say how leaving out a section moves the coefficients.
        photometry: The curve from the image alone.
        raw: The aperture's sum.
        mean: (K,), the mean of the coefficients.
        covariance: (K, K), their covariance.
        prior: (K,), the standard deviations that the image alone leaves.
        signal: The star, about zero.
        signal_variance: The variance of the error of `signal`.
        converged: Whether the sampler or the optimiser converged.
        search: The search for the hyperparameters of a given signal.
    """

    design: Design
    values: Values
    sections: int | None
    photometry: Photometry
    raw: Array
    mean: Array
    covariance: Array
    prior: Array
    signal: Array
    signal_variance: Array
    converged: bool
    search: tuple[Likelihood, Optimum] | None = None

    @cached_property
    def columns(self) -> Array:
        """(K, N), what a unit of each coefficient removes."""
        return self.design.scale[0] * self.design.pool.curves

    @cached_property
    def flux(self) -> Array:
        """The flux about its mean, with the coefficients fitted to all the data."""
        return self.photometry.flux - self.mean @ self.columns

    @cached_property
    def star(self) -> Array:
        """The star about zero: the signal, or the curve itself in events and masked cadences."""
        trained = self.design.trained
        level = np.median((self.flux - self.signal)[trained])
        star = np.where(trained | self.photometry.bridged, self.signal, self.flux - level)
        return star - star.mean()

    @cached_property
    def measured(self) -> Array:
        """True where the flux is the source's own: not missing, wild or a moving source's."""
        return np.isfinite(self.raw) & ~self.photometry.intruded & ~self.photometry.wild

    @cached_property
    def events(self) -> Array:
        """True in flares and eclipses. A free spectrum follows them, so it is left in."""
        flux = self.flux - (self.signal if self.search else 0)
        found = find_events(self.design.time, flux, self.photometry.noise)
        return found & np.isfinite(self.raw) & ~self.photometry.intruded

    @cached_property
    def errors(self) -> Array:
        """(R, N), the modes of the error of what was removed."""
        power, vectors = np.linalg.eigh(self.covariance)
        return np.vstack(
            [(vectors * np.sqrt(np.maximum(power, 0))).T @ self.columns, self.photometry.red]
        )

    def _ridge(self) -> SectionedRidge:
        return series_ridge(self.design, self.values, 0, self.sections)

    @cached_property
    def _sectioned(self) -> tuple[Array, Array, Array]:
        """Each section's coefficients (sections, K); and the flux and its added variance."""
        if self.sections is None:
            return self.mean[None], self.flux, np.zeros(len(self.raw))
        ridge = self._ridge()
        moves = (ridge.weights() - ridge.mean_weights())[:, : len(self.mean)]
        each = np.clip(self.mean + moves, -free_spectrum.BOUND, free_spectrum.BOUND)
        removed = np.vecdot(np.repeat(each, ridge.counts, axis=0), self.columns.T)
        variance = (self.design.scale * self.sigma) ** 2 * ridge.section_variance
        return each, self.photometry.flux - removed, variance

    def _factor(self) -> Array:
        return np.vstack([self.errors, self.photometry.amplitude_error * self.star]).T

    @cached_property
    def series(self) -> Series:
        time, trained, (_, flux, added) = self.design.time, self.design.trained, self._sectioned
        # Only the shape is measured. The level is that of the raw pixels in a usual frame.
        systematics = self.raw - flux - np.nanmedian(self.raw - flux)
        known, residual = np.isfinite(systematics), self.flux - self.signal
        series = Series(
            raw=self.raw,
            systematics=np.interp(time, time[known], systematics[known]),
            trend=self.signal - self.signal.mean(),
            offset=np.zeros(len(time)),
            signal=self.signal - self.signal.mean(),
            signal_shift=np.zeros(len(time)),
            residual=residual - np.median(residual[trained]),
            noise_variance=rescaled(self.photometry.noise, self.flux) ** 2,
            systematics_variance=np.sum(self._factor() ** 2, axis=1) + added,
            signal_variance=self.signal_variance,
            used=trained,
        )
        return Series(*(part[None] for part in series))

    @property
    def sigma(self) -> Array:
        return self.values["sigma"]

    def total(self, subset: Array) -> Series:
        return Series(*(part[0] for part in self.series))

    def modes(self, subset: Array) -> Array:
        return lowrank.truncate(self._factor() * np.isfinite(self.raw)[:, None])

    def weights(self) -> Array:
        weights, each = self._ridge().weights(), self._sectioned[0]
        weights[:, : each.shape[1]], weights[:, -1] = each, 0.0
        return weights[None]

    def image_only_modes(self) -> Array:
        curve, undone = self.photometry, self.photometry.flux - self._sectioned[1]
        modes = np.vstack([self.columns * self.prior[:, None], curve.red]).T
        flux = self.flux + 0 * self.raw  # NaN where the aperture is
        with single_threaded_blas(scipy=True):
            scaling = gain_modes(self.design.time, flux, curve.noise, curve.amplitude_error, modes)
        return np.column_stack([undone - np.median(undone), modes, scaling])


def _design(time: Array, curve: Photometry, errors: Array | float) -> Design:
    """The regression on the columns times their `errors`, so that the image's prior is λ_L = 1."""
    scale = np.median(curve.noise, keepdims=True)
    columns = curve.columns * np.reshape(errors, (-1, 1)) / scale
    return Design(
        time=time,
        y=curve.flux[None] / scale,
        level=np.zeros(1),
        scale=scale,
        pool=Pool(columns, np.zeros(len(columns)), np.ones(len(columns))),
        chosen=np.arange(len(columns))[None],
        noise=curve.noise[None] / scale,
        weighted=True,
        trained=np.ones(len(time), dtype=bool),
    )


def _without(design: Design, cadences: Array) -> Design:
    """The design, trained without these cadences if that leaves enough."""
    trained = design.trained & ~cadences
    enough = trained.sum() > max(design.trained.sum() / 3, 10)
    return replace(design, trained=trained) if enough else design


def _as_given(xp: Any, grid: Array) -> Array:
    return grid


def _interpolation_variance(time: Array, signal: Array, trained: Array) -> Array:
    """How much the signal usually changes over each cadence's distance from the trained ones."""
    known, values = time[trained], signal[trained]
    after = np.searchsorted(known, time).clip(1, len(known) - 1)
    distance = np.minimum(np.abs(known[after] - time), np.abs(known[after - 1] - time))
    lags = np.linspace(0, 1, 9) ** 2 * distance.max()
    change = [np.mean((np.interp(known + lag, known, values) - values) ** 2) for lag in lags]
    return np.interp(distance, lags, change) / 2


def _by_free_spectrum(
    design: Design, curve: Photometry, raw: Array, options: TimeOptions, usual: FrequencyBasis
) -> Conditioned:
    time, noise, scale = design.time, design.noise[0], design.scale[0]
    curves = np.vstack([design.y, design.pool.curves])
    if options.mask_events:
        rough = np.r_[1, -free_spectrum.rough_coefficients(usual, usual.forward(curves))]
        design = _without(design, find_events(time, rough @ curves, noise))
    values = pinned_values(design, **options.pinned) | {"sigma": np.ones(1)}
    basis = FrequencyBasis(time, noise, design.trained)
    modes = basis.forward(curves)
    found = free_spectrum.posterior(basis, modes, curve.lossy, values["lambda_l"][0])

    wiener, count = found.power / (1 + found.power), len(basis.slow)
    signal = basis.backward(wiener * (modes[0] - found.mean @ modes[1:]))
    carried = (wiener * modes[1:])[:, :count] @ basis.slow
    variance = wiener[:count] @ basis.slow**2 + noise**2 * wiener[count:].sum() / len(wiener)
    variance += np.sum(found.covariance @ carried * carried, axis=0)
    variance += _interpolation_variance(time, signal, design.trained)
    term = Term("spectrum", basis.slow, _as_given, 1 / (found.power[:count] + 1e-6), ())
    posterior = *found[:3], scale * signal, scale**2 * variance, found.converged
    return Conditioned(design.with_signal(term), values, options.sections, curve, raw, *posterior)


def _by_signal(design: Design, curve: Photometry, raw: Array, options: TimeOptions) -> Conditioned:
    design = add_signal(design, options.signal)
    likelihood = Likelihood(design, pinned_values(design, **options.pinned), with_prior=True)
    optimum = likelihood.maximize(tolerance=0.05)
    ridge, count = series_ridge(design, optimum.values, 0, None), design.n_predictors
    sigma, scale = optimum.values["sigma"][0], design.scale[0]
    free, covariance = ridge.mean_weights(), sigma**2 * ridge.Linv.T @ ridge.Linv[:, :count]
    precision = np.linalg.inv(covariance[:count])
    mean = free_spectrum.bounded(precision, precision @ free[:count])
    others = free + covariance @ precision @ (mean - free[:count])
    return Conditioned(
        *(design, optimum.values, options.sections, curve, raw),
        *(
            mean,
            covariance[:count] + free_spectrum.beyond_bound(covariance[:count], mean[None]),
            np.ones(count),
        ),
        signal=scale * ridge.kept @ others[count:-1],
        signal_variance=(scale * sigma) ** 2 * ridge.predict().signal_variance,
        converged=optimum.converged,
        search=(likelihood, optimum),
    )


def condition(
    time: Array, curve: Photometry, raw: Array, options: TimeOptions, usual: FrequencyBasis
) -> Conditioned:
    """The solution once time is used. `usual` is a basis for all frames, at their usual noise."""
    design = _design(time, curve, 1.0 if options.free else free_spectrum.usual_prior(curve.lossy))
    design = _without(design.trained_on(options.allowed & np.isfinite(raw)), curve.bridged)
    if options.free:
        return _by_free_spectrum(design, curve, raw, options, usual)
    first = _by_signal(design, curve, raw, options)
    if options.mask_events and first.events.any():
        return _by_signal(_without(design, first.events), curve, raw, options)
    return first

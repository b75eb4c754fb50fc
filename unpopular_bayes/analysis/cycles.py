"""The evidence for one periodic signal, against the red noise of the curve itself.

The signal is a set of harmonics whose amplitudes and phases may drift, on top of a continuum that
is free but for never rising with frequency. Its rival is such a continuum alone.
"""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis


class Cycle(NamedTuple):
    """A periodic signal.

    Attributes:
        frequency: The fundamental's frequency, per day.
        error: The standard deviation of that frequency.
        harmonics: How many the model has.
        curve: (N,), the model.
        share: The share of the curve's variance that it explains.
        modulation: The share of its variance that lies in changes of amplitude and phase.
        log_bayes_factor: The evidence for it, over that for the continuum alone.
        support: (N,), what each cadence adds to the match of the whitened curve and model.
    """

    frequency: float
    error: float
    harmonics: int
    curve: Array
    share: float
    modulation: float
    log_bayes_factor: float
    support: Array


class _HarmonicFit(NamedTuple):
    """The weights' posterior and twice the log evidence under `continuum`, and a `better` one."""

    weights: Array
    covariance: Array
    residual: Array
    continuum: Array
    evidence: float
    better: Array


def _falling(squares: Array, weights: Array | None = None) -> Array:
    """The most likely variances that never rise, for Gaussians with these squares."""
    from scipy.optimize import isotonic_regression

    return isotonic_regression(squares, weights=weights, increasing=False).x


def _solve(X: Array, y: Array, prior: Array, continuum: Array) -> _HarmonicFit:
    white = X * (root := continuum**-0.5)
    covariance = np.linalg.inv(white @ white.T + np.diag(1 / prior))
    weights = covariance @ (white @ (y * root))
    residual = y - weights @ X
    evidence = np.linalg.slogdet(covariance / prior)[1] - weights @ (weights / prior)
    evidence -= np.sum(residual**2 / continuum + np.log(continuum))
    # Each variance is a sum of squares over the degrees of freedom that it has.
    free = np.maximum(1 - np.einsum("kn,kn->n", covariance @ white, white), 1e-3)
    better = np.maximum(_falling(residual**2 / free, free), 1)
    return _HarmonicFit(weights, covariance, residual, continuum, float(evidence), better)


class Spectrum:
    """A curve's errors by frequency. `modes` (N, R) are those of its systematics.

    Its `limits` are the frequencies that can be searched: from 1.6 cycles in the data to Nyquist's.
    """

    def __init__(self, time: Array, noise: Array, modes: Array) -> None:
        self.time, self.noise, self.span = time, noise, float(np.ptp(time))
        self.limits = const.FEWEST_CYCLES / self.span, 0.5 / cadence(time)
        self.basis, self._modes = FrequencyBasis(time, noise), modes
        band = self.basis.forward(modes.T)
        self._band = band[np.vecdot(band, band) > 1]
        self._rival: tuple[Array, _HarmonicFit] | None = None
        self._from_middle = time - (time[0] + time[-1]) / 2

    def only(self, kept: Array) -> "Spectrum":
        """The spectrum of the cadences where `kept` is True."""
        return Spectrum(self.time[kept], self.noise[kept], self._modes[kept])

    def _alone(self, y: Array) -> _HarmonicFit:
        """The rival of any periodic signal. Several proposals in a row meet the same."""
        if self._rival and np.array_equal(self._rival[0], y):
            return self._rival[1]
        continuum = np.maximum(_falling(y**2), 1)
        for _ in range(const.CONTINUUM_ROUNDS):
            fit = _solve(self._band, y, np.full(len(self._band), const.BAND_MARGIN), continuum)
            continuum = fit.better
        self._rival = y, fit
        return fit

    def whitened(self, flux: Array) -> Array:
        """The curve with its continuum made flat."""
        modes = self.basis.forward(flux)
        return self.basis.backward(modes / np.sqrt(np.maximum(_falling(modes**2), 1)))

    def redness(self, flux: Array) -> float:
        """The log likelihood that a continuum gains over the errors, with half again to spare."""
        squares = self.basis.forward(flux) ** 2
        allowed = const.WHITE_MARGIN + np.sum(self._band**2, axis=0)
        power = np.maximum(_falling(squares), allowed)
        return float(np.sum(squares / allowed - squares / power - np.log(power / allowed)) / 2)

    def _waves(self, frequency: float, harmonics: int) -> Array:
        """Complex columns: the harmonics, then the first few times a line, then a parabola."""
        phasor = np.exp(2j * np.pi * frequency * self._from_middle)
        waves = np.cumprod(np.tile(phasor, (harmonics, 1)), axis=0)
        u, few = 2 * self._from_middle / self.span, waves[: const.MODULATED_HARMONICS]
        return np.vstack([waves, few * u, few * (1.5 * u**2 - 0.5)])

    def fit(self, flux: Array, frequency: float, harmonics: int) -> Cycle:
        """The signal nearest to this frequency. Its prior and the continuum are fitted in turn."""
        y, few = self.basis.forward(flux), min(const.MODULATED_HARMONICS, harmonics)
        order = np.r_[np.arange(harmonics), np.arange(few), np.arange(few)]
        degree = np.repeat([0, 1, 2], [harmonics, few, few])
        alone, band = self._alone(y), np.full(len(self._band), const.BAND_MARGIN)
        continuum, own = alone.continuum, slice(2 * len(order))
        strength = np.var(flux) / np.arange(1, harmonics + 1) ** 2 + 1e-30
        depth = const.FIRST_MODULATION
        for _ in range(const.FREQUENCY_STEPS):
            waves = self._waves(frequency, harmonics)
            X = np.vstack([self.basis.forward(np.vstack([waves.real, waves.imag])), self._band])
            for _ in range(const.CONTINUUM_ROUNDS):
                prior = np.tile(strength[order] * depth**degree, 2)
                fit = _solve(X, y, np.r_[prior, band], continuum)
                continuum, weights = fit.better, fit.weights[own]
                squares = np.sum(weights.reshape(2, -1) ** 2, axis=0)
                used = (
                    np.maximum(1 - np.diag(fit.covariance)[own] / prior, 1e-6).reshape(2, -1).sum(0)
                )
                each = np.bincount(order, used)
                strength = _falling(np.bincount(order, squares / depth**degree) / each, each)
                strength = np.maximum(strength, 1e-4 * self.noise.min() ** 2 / len(y))
                drift = (squares / strength[order])[degree == 1].sum() / used[degree == 1].sum()
                depth = float(np.clip(drift, *const.MODULATION_RANGE))
            amplitudes = weights[: len(waves)] - 1j * weights[len(waves) :]
            turning = (amplitudes * (order + 1))[:harmonics] @ waves[:harmonics]
            slope = (2j * np.pi * self._from_middle * turning).real
            step, error = self._newton(slope, X, fit)
            frequency += step
            if fit.evidence < alone.evidence + const.HOPELESS_EVIDENCE:
                break
        curve, changes = (amplitudes @ waves).real, amplitudes[harmonics:] @ waves[harmonics:]
        modulation = float(changes.real.var() / max(curve.var(), 1e-300))
        # A phase that drifts as much as the pattern changes cannot be told from another period,
        # and in few cycles the continuum can hide such changes. Sharp features are timed better.
        cycles = max(frequency * self.span, 1)
        hidden = (const.HIDDEN_DRIFT_CYCLES / cycles) ** 3
        drift = (modulation + hidden) * curve.var() / max(turning.var() / 2, 1e-300)
        error = np.hypot(error, const.DRIFT_ERROR * np.sqrt(drift) / self.span)
        error = float(error * (1 + (const.FEW_CYCLES_INFLATION / cycles) ** 2))
        gain = (fit.evidence - alone.evidence) / 2
        model = weights @ X[own]
        white = [self.basis.backward(x / np.sqrt(continuum)) for x in (model + fit.residual, model)]
        support = white[0] * white[1] / self.noise**2
        share = float(curve.var() / max(flux.var(), 1e-300))
        return Cycle(frequency, error, harmonics, curve, share, modulation, float(gain), support)

    def _newton(self, slope: Array, X: Array, fit: _HarmonicFit) -> tuple[float, float]:
        """The step in frequency and its error, given the model's derivative (N,) by frequency."""
        modes = self.basis.forward(slope)
        overlap = X @ (modes / fit.continuum)
        curvature = modes @ (modes / fit.continuum) - overlap @ fit.covariance @ overlap
        curvature = np.maximum(curvature, self.span**2)
        step = modes @ (fit.residual / fit.continuum) / curvature * self.span
        step = np.clip(step, -const.LARGEST_FREQUENCY_STEP, const.LARGEST_FREQUENCY_STEP)
        # An eclipse is timed by its edges, which is where too few harmonics miss the most.
        misses = (self.basis.backward(fit.residual / np.sqrt(fit.continuum)) / self.noise) ** 2
        worse = np.average(misses, weights=slope**2 + 1e-300) / max(misses.mean(), 1e-300)
        return float(step / self.span), float(np.sqrt(max(worse, 1) / curvature))

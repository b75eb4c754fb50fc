"""Maximising the marginal likelihood, or the posterior, over the hyperparameters."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.inference import evidence
from unpopular_bayes.inference.evidence import Slopes, Statistics
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.inference.terms import Parameter
from unpopular_bayes.parallel import single_threaded_blas

Values = dict[str, Array]
"""Hyperparameters by name, each shaped (P,)."""

Evaluator = Callable[[Statistics, Array, Array], Slopes]

_COMPLEX_STEP = 1e-30  # imaginary: a complex step differentiates the precision laws exactly


def numpy_kernel(stats: Statistics, lambda_l: Array, precision: Array) -> Slopes:
    """The kernel that needs no compilation, for models whose shapes change from star to star."""
    return evidence.slopes(evidence.solve(stats, lambda_l, precision), lambda_l, precision)


class Optimum(NamedTuple):
    """Where a search ended.

    Attributes:
        values: Every hyperparameter, `sigma` included.
        log_evidence: (P,), without the prior.
        converged: Whether the slope there is negligible.
        at_bound: For each parameter that ended on a bound, (P,) the bound or NaN.
    """

    values: Values
    log_evidence: Array
    converged: bool
    at_bound: Values


class Likelihood:
    """A regression's marginal likelihood, as a function of its free hyperparameters.

    σ is maximised in closed form. The others form a vector x of logarithms, each measured from its
    prior median in a unit that makes their curvatures comparable.

    Args:
        regression: What is fitted.
        pinned: Values to hold fixed, besides those that the signals pin.
        kernel: Evaluates the linear algebra.
        with_prior: Whether `maximize` includes the hyperparameters' log-normal priors.
    """

    def __init__(
        self,
        regression: Regression,
        pinned: Mapping[str, float | Array] | None = None,
        *,
        kernel: Evaluator = numpy_kernel,
        with_prior: bool = False,
    ) -> None:
        self.regression, self.kernel, self.with_prior = regression, kernel, with_prior
        self.stats, self.vectors = evidence.compress(regression)
        self.n_series = n = len(regression.y)
        given = {p.name: p.pinned for p in regression.parameters} | dict(pinned or {})
        self.pinned = {k: np.broadcast_to(v, n) for k, v in given.items() if v is not None}
        self.free = [p for p in regression.parameters if p.name not in self.pinned]

    def _spread(self, field: Callable[[Parameter], float]) -> Array:
        """One number a parameter, repeated to one an element of x."""
        sizes = [self.n_series if p.per_pixel else 1 for p in self.free]
        return np.repeat(np.array([field(p) for p in self.free], dtype=float), sizes)

    def pack(self, values: Mapping[str, Array]) -> Array:
        """The x of these values."""
        parts = [
            np.log(values[p.name][: None if p.per_pixel else 1] / p.median) / _unit(p)
            for p in self.free
        ]
        return np.concatenate([np.zeros(0), *parts])

    def unpack(self, x: Array) -> Values:
        """The values at x, with the pinned ones."""
        values, start = dict(self.pinned), 0
        for p in self.free:
            stop = start + (self.n_series if p.per_pixel else 1)
            values[p.name] = p.median * np.exp(_unit(p) * x[start:stop]) * np.ones(self.n_series)
            start = stop
        return values

    def _evaluate(self, values: Values) -> tuple[Array, Array, Slopes, Array]:
        precision = self.regression.term_precisions(values)
        slopes = self.kernel(self.stats, values["lambda_l"], precision)
        sigma = values.get("sigma", np.sqrt(slopes.misfit / self.stats.dof))
        log_evidence = evidence.log_evidence(self.stats, slopes.log_det, slopes.misfit, sigma)
        return log_evidence, sigma, slopes, precision

    def log_evidence(self, values: Values) -> Array:
        """The log evidence of each series, (P,), at its best σ unless `values` holds one."""
        return self._evaluate(values)[0]

    def score(self, values: Values) -> tuple[Array, Values]:
        """`log_evidence`, and the values with the σ that it was taken at."""
        log_evidence, sigma, *_ = self._evaluate(values)
        return log_evidence, values | {"sigma": sigma}

    def cost(self, x: Array) -> tuple[float, Array]:
        """The negative log evidence, or log posterior, and its gradient."""
        values = self.unpack(x)
        log_evidence, sigma, slopes, precision = self._evaluate(values)
        pull = (slopes.d_log_det + slopes.d_misfit / sigma[:, None] ** 2) / 2
        slope, start = {"lambda_l": pull[:, 0]}, 0
        for term in self.regression.terms:
            (law, names), block = term.rule, slice(start, start + len(term.columns))
            # Row i of the nudges moves the law's argument i alone.
            nudges = 1 + 1j * _COMPLEX_STEP * np.eye(len(names))[..., None, None]
            arguments = (values[name][:, None] * n for name, n in zip(names, nudges, strict=True))
            response = law(np, term.grid, *arguments).imag / (_COMPLEX_STEP * precision[:, block])
            slope.update(zip(names, np.vecdot(response, pull[:, 1:][:, block]), strict=True))
            start = block.stop
        parts = [
            _unit(p) * (slope[p.name] if p.per_pixel else slope[p.name].sum(keepdims=True))
            for p in self.free
        ]
        value, gradient = -float(log_evidence.sum()), np.concatenate(parts)
        if self.with_prior:
            stiffness = self.prior_precision()
            value, gradient = value + float(stiffness @ x**2) / 2, gradient + stiffness * x
        return value, gradient

    def units(self) -> Array:
        """The change in a parameter's logarithm for a unit change of each element of x."""
        return self._spread(_unit)

    def prior_precision(self) -> Array:
        """The prior precision of each element of x."""
        return self._spread(lambda p: (_unit(p) / p.width) ** 2)

    def bounds(self) -> Array:
        """The limits of x, shaped (len(x), 2)."""
        low = self._spread(lambda p: np.log(p.low / p.median) / _unit(p))
        high = self._spread(lambda p: np.log(p.high / p.median) / _unit(p))
        return np.column_stack([low, high])

    def curvature(self, x: Array) -> Array:
        """The Hessian of `cost`, raised to the prior's where the data add nothing."""
        step = 1e-3
        here = self.cost(x)[1]
        hessian = np.array([self.cost(x + step * e)[1] - here for e in np.eye(len(x))]) / step
        root = np.sqrt(np.outer(self.prior_precision(), self.prior_precision()))
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 / root)
        return (vectors * np.maximum(values, 1.0)) @ vectors.T * root

    def log_errors(self, values: Values) -> Values:
        """The standard deviation of each free parameter's logarithm, by Laplace's approximation."""
        x = self.pack(values)
        high = self.unpack(x + np.sqrt(np.diag(np.linalg.inv(self.curvature(x)))))
        return {p.name: np.log(high[p.name] / values[p.name]) for p in self.free}

    def _starting_values(self, start: Mapping[str, Array]) -> Values:
        """A start for `maximize`: each strength not in `start` is scanned over its range."""
        values = self.unpack(np.zeros(len(self.bounds())))
        values |= {p.name: start[p.name].clip(p.low, p.high) for p in self.free if p.name in start}
        z = np.linspace(-3, 3, 7)[:, None]
        # The signal first: with too little of it, λ_L falls until the predictors fit the star.
        for p in self.free[::-1]:
            if p.per_pixel and p.name not in start:
                trials = (
                    (p.median * np.exp(p.width * z)).clip(p.low, p.high).repeat(self.n_series, 1)
                )
                scores = np.array([self._try(values | {p.name: trial}) for trial in trials])
                # The prior breaks ties on plateaus, where a gradient would give no lead.
                values[p.name] = trials[np.argmax(scores - z**2 / 2, axis=0), 0]
        return values

    def _try(self, values: Values) -> Array:
        """`log_evidence`, or −∞ where the values are too extreme to factorise."""
        try:
            return np.nan_to_num(self.log_evidence(values), nan=-np.inf)
        except np.linalg.LinAlgError:
            return np.full(self.n_series, -np.inf)

    def maximize(
        self, start: Mapping[str, Array] | None = None, tolerance: float = 1e-3
    ) -> Optimum:
        """Climb by L-BFGS-B until no slope exceeds `tolerance`."""
        with single_threaded_blas(scipy=True):
            values, converged = self._starting_values(start or {}), True
            if self.free:
                x, converged = _descend(self.cost, self.pack(values), self.bounds(), tolerance)
                values = self.unpack(x)
            at_bound = {} if self.with_prior else self._settle_on_bounds(values)
            log_evidence, values = self.score(values)
        return Optimum(values, log_evidence, converged, at_bound)

    def _settle_on_bounds(self, values: Values) -> Values:
        """Move, in place, what has drifted onto a plateau to the bound that ends it."""
        at_bound = {}
        for p in self.free:
            bound = np.where(values[p.name] > p.median, p.high, p.low)
            loss = self.log_evidence(values) - self._try(values | {p.name: bound})
            loss = loss if p.per_pixel else np.full_like(loss, loss.sum())
            settled = loss < const.SAME_EVIDENCE
            # A shape is undetermined, not on a bound, once its amplitude has switched it off.
            if not p.per_pixel:
                settled &= np.isclose(values[p.name], bound)
            if settled.any():
                values[p.name] = np.where(settled, bound, values[p.name])
                at_bound[p.name] = np.where(settled, bound, np.nan)
        return at_bound


def fit_signal(
    regression: Regression, lambdas: Mapping[str, Array]
) -> tuple[Values, Likelihood | None, Optimum | None]:
    """Every hyperparameter but σ at the given λ, and the search for those left open, if any."""
    n = len(regression.y)
    values = {
        p.name: np.broadcast_to(p.pinned, n) for p in regression.parameters if p.pinned is not None
    }
    values |= lambdas
    if all(p.name in values for p in regression.parameters):
        return values, None, None
    # The evidence vanishes at λ = 0, but the best signal parameters have a limit there.
    likelihood = Likelihood(regression, {k: np.maximum(v, 1e-12) for k, v in lambdas.items()})
    optimum = likelihood.maximize()
    return {k: v for k, v in optimum.values.items() if k != "sigma"} | values, likelihood, optimum


def _unit(parameter: Parameter) -> float:
    return min(parameter.width, 1.0)


def _descend(
    cost: Callable[[Array], tuple[float, Array]], x: Array, bounds: Array, tolerance: float
) -> tuple[Array, bool]:
    """Minimise within the bounds, and say whether the slope at the end is negligible."""
    from scipy.optimize import minimize

    first, slope = cost(x)
    # L-BFGS-B's first step is the gradient itself, which unscaled would leap to a corner.
    scale = max(1.0, np.abs(slope).max())

    def scaled(x: Array) -> tuple[float, Array]:
        try:
            value, gradient = cost(x)
        except np.linalg.LinAlgError:
            value = np.nan
        if not np.isfinite(value):  # too extreme to factorise: make the line search step back
            return 1.0, np.zeros_like(x)
        return (value - first) / scale, gradient / scale

    options = {
        "maxiter": const.OPTIMISER_STEPS,
        "gtol": tolerance / scale,
        "ftol": 1e-14,
        "maxcor": 30,
    }
    result = minimize(scaled, x, jac=True, bounds=bounds, options=options)
    step = np.clip(result.x - scale * result.jac, *bounds.T) - result.x
    return result.x, bool(np.abs(step).max() < max(const.FLAT_SLOPE, 2 * tolerance))

"""Turning a solution into a `Fit`: its settings, its period and its warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.flags import Flag, announce, flags_in
from unpopular_bayes.inference import residuals
from unpopular_bayes.inference.optimize import Likelihood, Optimum, Values
from unpopular_bayes.inference.solution import Series, Solution
from unpopular_bayes.metadata import freeze
from unpopular_bayes.model.arguments import training_flags
from unpopular_bayes.model.design import Design
from unpopular_bayes.results.fit import Fit, Periods

NOT_REACHED = Flag(
    "not_converged",
    "the marginal likelihood's maximum was not reached; "
    "fix some hyperparameters or use a simpler signal",
)


@dataclass(frozen=True, eq=False)
class Setup:
    """The pixels that a fit uses.

    Attributes:
        cutout: All the pixels.
        aperture: Boolean image.
        excluded: Boolean image of the exclusion zones.
        predictors: (P, K) flat indices.
        settings: The options that led to these.
        warnings: The warnings about these pixels, which have been raised already.
    """

    cutout: Cutout
    aperture: Array
    excluded: Array
    predictors: Array
    settings: Mapping[str, Any]
    warnings: tuple[Flag, ...]

    def report(
        self, solution: Solution, settings: Mapping[str, Any], late: Sequence[Flag], **fields: Any
    ) -> Fit:
        """The fit, after raising `late` and any about the residuals."""
        cutout, meta = self.cutout, self.cutout.meta
        total = solution.total(np.arange(len(solution.design.y)))
        if self.settings["signal"] != "auto":  # a free spectrum leaves no signal unmodelled
            late = [*late, *_whiteness_flags(cutout.time, total), *_trend_flags(total)]
        untrained = settings.get("untrained", np.flatnonzero(~solution.design.trained))
        late = [*training_flags(~np.isin(np.arange(len(cutout.time)), untrained)), *late]
        announce(late)
        record = {
            **self.settings,
            "sections": solution.sections,
            "aperture": np.argwhere(self.aperture),
            "untrained": untrained,
            "quality_mask": meta["quality_mask"],
            "background": meta["background"],
            **settings,
        }
        flags = [*flags_in(meta), *self.warnings, *late]
        return Fit(
            cutout=cutout,
            aperture=self.aperture,
            excluded=frozen(self.excluded),
            predictors=frozen(np.stack(np.unravel_index(self.predictors, cutout.shape), axis=-1)),
            settings=freeze(record, "settings"),
            warnings=tuple(flag.message for flag in flags),
            flags=tuple(flag.code for flag in flags),
            _solution=solution,
            **fields,
        )


def _trend_flags(total: Series) -> list[Flag]:
    """Systematics that shrunken weights leave behind go into the signal, and stay in the curve."""
    shift, band = total.signal_shift.std(), np.sqrt(total.signal_variance.mean())
    if shift <= max(2 * band, 0.5 * np.sqrt(np.median(total.noise_variance))):
        return []
    return [
        Flag(
            "systematics_in_trend",
            f"the signal model may have absorbed at least {shift:.2g} e-/s of drift, which the "
            "error bars leave out; use ub.detrend, or optimize with CPM(denoise=True)",
        )
    ]


def _whiteness_flags(time: Array, total: Series) -> list[Flag]:
    if not total.noise_variance.all():
        return []
    residual = (total.residual / np.sqrt(total.noise_variance))[total.used]
    redness = residuals.redness(time, residual)
    if redness <= residuals.REDNESS_LIMIT:
        return []
    return [
        Flag(
            "correlated_residuals",
            f"the residuals are far from white ({redness:.1f} times the scatter of white noise "
            "over hours): a signal model is missing or too simple, so λ and the errors cannot be "
            "trusted; add a signal, mask events with cadence_mask, or use ub.detrend with its "
            "defaults",
        )
    ]


def unused_lambdas(
    design: Design, given: Mapping[str, Any], default: float | None = None
) -> list[Flag]:
    """A warning for each λ that was given for columns that the model lacks."""
    lacking = {"lambda_p": "a Polynomial as signal", "lambda_r": "regressors"}
    return [
        Flag("unused_argument", f"{name} changes nothing without {what}; leave it out")
        for name, what in lacking.items()
        if np.any(np.not_equal(given.get(name, default), np.array(default)))
        and all(parameter.name != name for parameter in design.parameters)
    ]


def optimum_flags(design: Design, optimum: Optimum) -> list[Flag]:
    """Warnings for an optimum that was not reached, or that a bound cut short."""
    late = [] if optimum.converged else [NOT_REACHED]
    for parameter in design.parameters:
        bounds = optimum.at_bound.get(parameter.name, np.zeros(0))
        if len(cut := bounds[np.isfinite(bounds) & (bounds != parameter.off)]):
            late.append(
                Flag(
                    "parameter_at_bound",
                    f"{parameter.name} ended on its bound {cut[0]:.3g} for {len(cut)} of "
                    f"{len(bounds)} series, so the data do not determine it; fix it, or use sample",
                )
            )
    return late


def stiffness_flags(design: Design, values: Values) -> list[Flag]:
    """A warning if λ_L was pinned so high that an inferred signal has taken over systematics."""
    likelihood = Likelihood(design)
    free = likelihood.maximize(values, tolerance=0.1)
    gain = free.log_evidence - likelihood.log_evidence(values)
    if not (stiff := (free.values["lambda_l"] < values["lambda_l"]) & (gain > 10)).any():
        return []
    return [
        Flag(
            "lambda_too_large",
            f"lambda_l is too large for {stiff.sum()} of {len(stiff)} series, whose evidence asks "
            f"for about {np.median(free.values['lambda_l'][stiff]):.1g}: the signal model may "
            "hold systematics that the errors do not cover; lower it, or let it be inferred",
        )
    ]


def signal_periods(design: Design, values: Values, log_errors: Mapping[str, float]) -> Periods:
    """`Fit.periods`, given the errors of the free parameters' logarithms."""
    periods = []
    for term in design.signals:
        if term.period is not None:
            periods.append(term.period)
        for name in (p.name for p in term.parameters if p.name.startswith("rotation_period")):
            period = float(values[name][0])
            periods.append((period, period * log_errors.get(name, 0.0)))
    return tuple(periods)


def periods_at(likelihood: Likelihood, values: Values) -> Periods:
    """`signal_periods` at an optimum, with the errors from the curvature there."""
    log_errors = {}
    if any(parameter.name.startswith("rotation_period") for parameter in likelihood.free):
        log_errors = {k: float(v[0]) for k, v in likelihood.log_errors(values).items()}
    return signal_periods(likelihood.design, values, log_errors)

"""Warnings about a regression: its residuals, its optimum and its arguments."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.flags import Flag
from unpopular_bayes.inference.optimize import Likelihood, Optimum, Values
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.numerics import residuals

NOT_REACHED = Flag(
    "not_converged",
    "the marginal likelihood's maximum was not reached; "
    "fix some hyperparameters or use a simpler signal",
)
STILL_MOVING = Flag(
    "not_converged",
    "the fit was still moving when its iterations ran out; treat slow changes of the size of "
    "systematics_err with care",
)


def whiteness_flags(time: Array, residual: Array, variance: Array, used: Array) -> list[Flag]:
    """A warning if the `used` residuals, whose noise has this `variance`, are correlated."""
    if not variance.all():
        return []
    redness = residuals.redness(time, (residual / np.sqrt(variance))[used])
    if redness <= const.REDNESS_LIMIT:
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
    names: Collection[str], given: Mapping[str, Any], default: float | None = None
) -> list[Flag]:
    """A warning for each λ that was given and is not among the `names` that the model has."""
    lacking = {"lambda_p": "a Polynomial as signal", "lambda_r": "regressors"}
    return [
        Flag("unused_argument", f"{name} changes nothing without {what}; leave it out")
        for name, what in lacking.items()
        if np.any(np.not_equal(given.get(name, default), np.array(default))) and name not in names
    ]


def optimum_flags(regression: Regression, optimum: Optimum) -> list[Flag]:
    """Warnings for an optimum that was not reached, or that a bound cut short."""
    late = [] if optimum.converged else [NOT_REACHED]
    for parameter in regression.parameters:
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


def stiffness_flags(regression: Regression, values: Values) -> list[Flag]:
    """A warning if λ_L was pinned so high that an inferred signal has taken over systematics."""
    likelihood = Likelihood(regression)
    free = likelihood.maximize(values, tolerance=const.ROUGH_SLOPE)
    gain = free.log_evidence - likelihood.log_evidence(values)
    stiff = (free.values["lambda_l"] < values["lambda_l"]) & (gain > const.STIFF_EVIDENCE)
    if not stiff.any():
        return []
    return [
        Flag(
            "lambda_too_large",
            f"lambda_l is too large for {stiff.sum()} of {len(stiff)} series, whose evidence asks "
            f"for about {np.median(free.values['lambda_l'][stiff]):.1g}: the signal model may "
            "hold systematics that the errors do not cover; lower it, or let it be inferred",
        )
    ]

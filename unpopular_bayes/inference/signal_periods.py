"""The periods that a user's signal was given, or was found to have."""

from collections.abc import Mapping

from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.inference.regression import Regression

Periods = tuple[tuple[float, float], ...]
"""Pairs of a period and its error, in days."""


def signal_periods(
    regression: Regression, values: Values, log_errors: Mapping[str, float]
) -> Periods:
    """The periods of the signal terms, given the errors of the free parameters' logarithms."""
    periods = []
    for term in regression.signals:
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
    return signal_periods(likelihood.regression, values, log_errors)

"""The warnings that a curve's posterior can have."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.flags import Flag
from unpopular_bayes.inference.free_spectrum import bounded
from unpopular_bayes.inference.linear_draws import LinearDraws
from unpopular_bayes.inference.nuts_results import Diagnostics
from unpopular_bayes.inference.star_process import StarProcess
from unpopular_bayes.numerics.residuals import redness


def about_chains(checks: Diagnostics) -> list[Flag]:
    """A warning, with its remedy, if the chains fail a check."""
    if not (faults := checks.faults()):
        return []
    remedies = []
    if checks.rhat is None:
        remedies.append("run more chains")
    if not checks.long_enough:
        remedies.append(
            "take more draws, and if the chains still disagree in a trace plot, narrow your priors "
            "to one solution"
        )
    if checks.divergences:
        remedies.append(
            "raise target_accept to 0.99, or give your model parameters that the data measure one "
            "by one, such as a transit's duration in place of a/R★"
        )
    message = f"the posterior cannot be trusted yet: {', '.join(faults)}; {'; '.join(remedies)}"
    return [Flag("not_converged", message)]


def about_bound(process: StarProcess, linear: LinearDraws) -> list[Flag]:
    """A warning if the curve would move by over its band under the bound that `detrend` keeps."""
    worst = 0.0
    for block, mean, covariance in zip(
        process.blocks, linear.means, linear.covariances, strict=True
    ):
        if np.abs(mean).max(initial=0) > const.COEFFICIENT_BOUND:
            precision, columns = np.linalg.inv(covariance), block.columns[: len(mean)]
            move = bounded(precision, precision @ mean, const.COEFFICIENT_BOUND) - mean
            gram = columns @ columns.T
            if move @ gram @ move > np.sum(covariance * gram):
                worst = max(worst, np.abs(mean).max())
    if not worst:
        return []
    message = (
        f"a systematic was removed at {worst:.0f} times its stated error, where detrend allows "
        f"{const.COEFFICIENT_BOUND:.0f}: either those errors are too small, or part of the star "
        "was removed with it; compare lightcurve with the curve that you sampled, put sharp events "
        'in your model or mask them, or hold priors={"lambda_l": 1}'
    )
    return [Flag("beyond_bound", message)]


def about_residuals(curve: LightCurve, process: StarProcess, linear: LinearDraws) -> list[Flag]:
    """A warning if what is left is correlated, as it is where the star's process is too simple."""
    left = linear.components["residuals"]
    worst = max(
        redness(curve.time[x.points], left[x.points] / x.noise)
        if len(x.points) >= const.FEWEST_TRAINED
        else 1.0
        for x in process.blocks
    )
    if worst <= const.REDNESS_LIMIT:
        return []
    message = (
        f"the residuals are far from white ({worst:.1f} times the scatter of white noise over "
        'hours), so the errors are too small; use signal="auto", or add what your model lacks'
    )
    return [Flag("correlated_residuals", message)]

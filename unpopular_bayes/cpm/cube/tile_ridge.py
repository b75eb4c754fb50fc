"""De-trending many series that have the same predictors, from one factorisation."""

from collections.abc import Mapping

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.cpm.design import Design
from unpopular_bayes.cpm.estimate import variances
from unpopular_bayes.inference.ridge import RidgeFactors, column_precisions


def detrend_tile(
    design: Design, values: Mapping[str, Array], sections: int | None, eventful: Array
) -> tuple[Array, Array]:
    """The de-trended flux and its error in e-/s, each shaped (P, N), as `Estimate` gives them.

    The design is unweighted, and all its series take the first one's predictors and `values`.
    Series that lack different cadences are trained on different rows, so each pattern of missing
    values costs a factorisation of its own.

    The series that are True in `eventful`, shaped (P,), are fitted with Huber's loss instead. In
    least squares a bright event would echo through its pixel's other sections, and count as noise.
    """
    precision = column_precisions(design, values, 0)
    patterns: dict[bytes, list[int]] = {}
    for index, missing in enumerate(np.isnan(design.y)):
        patterns.setdefault((missing & design.trained).tobytes(), []).append(index)

    flux, error = np.empty_like(design.y), np.empty_like(design.y)
    for members in patterns.values():
        weights, y = design.weights(members[0]), design.y[members]
        ridge = RidgeFactors(design.columns(0), weights, precision, design.n_removed, sections)
        dof = ridge.residual_dof()
        scale, noise = design.scale[members, None], design.noise[members]
        training, robust = y.copy(), eventful[members]
        if robust.any():
            training[robust] = _clipped(ridge, y[robust], noise[robust])
        systematics, misfit = ridge.solve_many(training)
        flux[members] = design.level[members, None] + scale * (y - systematics)
        sigma = np.sqrt(misfit / dof)[:, None]
        predicted = sigma**2 * (ridge.shared_variance() + ridge.section_variance)
        error[members] = np.sqrt(np.add(*variances(design, members, sigma, predicted)))
    error[np.isnan(flux)] = np.nan
    return flux, error


def _clipped(ridge: RidgeFactors, Y: Array, noise: Array) -> Array:
    """Y with its outliers drawn in, so that least squares on it minimises Huber's loss on Y."""
    used, clipped = ridge.root > 0, Y
    for _ in range(const.HUBER_ROUNDS):
        fitted = ridge.full_fit(clipped)[1]
        residual = Y - fitted
        scatter = robust_std((residual / noise)[:, used], axis=1)[:, None]
        limit = const.HUBER_SIGMAS * noise * scatter
        clipped = fitted + np.clip(residual, -limit, limit)
    return clipped

"""The paper's algorithm, written plainly: one ridge solve for each pixel and section."""

import numpy as np


def paper_detrend(
    cutout,
    aperture_mask,
    *,
    n_predictors=256,
    exclusion=5,
    degree=3,
    lambda_l=0.01,
    lambda_p=0.01,
    sections=126,
    cadence_mask=None,
):
    """The de-trended flux of each aperture pixel, shaped (P, N)."""
    time, median = cutout.time, cutout.median.ravel()
    rows, columns = np.indices(cutout.shape).reshape(2, -1)
    t = 2 * (time - time[0]) / np.ptp(time) - 1
    powers = t[:, None] ** np.arange(1, degree + 1)
    penalty = np.diag([lambda_l] * n_predictors + [lambda_p] * degree + [0.0])
    trained = np.ones(len(time), dtype=bool) if cadence_mask is None else cadence_mask

    fluxes = []
    for pixel in np.flatnonzero(aperture_mask):
        distance = np.maximum(np.abs(rows - rows[pixel]), np.abs(columns - columns[pixel]))
        outside = np.flatnonzero(distance > exclusion)
        order = np.argsort(np.abs(median[outside] - median[pixel]), kind="stable")
        chosen = outside[order[:n_predictors]]
        y = cutout.curves[pixel] / median[pixel] - 1
        X = np.column_stack([cutout.curves[chosen].T / median[chosen] - 1, powers, np.ones_like(t)])
        flux = np.empty(len(time))
        for section in np.array_split(np.arange(len(time)), sections):
            train = trained.copy()
            train[section] = False
            Xs = X[train]
            w = np.linalg.solve(Xs.T @ Xs + penalty, Xs.T @ y[train])
            removed = X[section, :n_predictors] @ w[:n_predictors] + w[-1]
            flux[section] = median[pixel] * (y[section] - removed + 1)
        fluxes.append(flux)
    return np.array(fluxes)

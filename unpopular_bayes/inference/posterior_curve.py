"""A light curve whose systematics have a new mean and covariance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.curves.metrics import finite_median
from unpopular_bayes.deferred import Deferred


def _root(covariance: Array) -> Array:
    power, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(power, 0))


def with_coefficients(
    curve: LightCurve,
    found: Mapping[int, tuple[Array, Array]],
    signal: Array,
    meta: Mapping[str, Any],
) -> LightCurve:
    """The curve if z has this mean and covariance in each numbered piece.

    Any z beyond a piece's columns is ignored. The curve keeps its linear model, each piece's level,
    and the errors of the offsets between pieces. The error of the amplitude acts on `signal` (N,).
    """
    before, flux, noise = curve.contents.modes.get(), curve.flux.copy(), np.empty(len(curve))
    blocks, images = list(before.blocks), list(before.images)
    for number, piece in enumerate(curve.pieces()):
        points, model = piece.points, piece.systematics
        noise[points] = model.noise
        if number in found and piece.model.columns.size:
            own = slice(model.columns.shape[1])
            mean, covariance = found[number][0][own], found[number][1][own, own]
            change = model.flux - model.columns @ mean - flux[points]
            flux[points] += np.nan_to_num(change - finite_median(change))
            scaling = piece.amplitude.share * np.nan_to_num(
                signal[points] - np.nanmean(signal[points])
            )
            errors = np.column_stack([model.columns @ _root(covariance), scaling])
            blocks[number] = errors.astype(np.float32)
            undone = np.nan_to_num(model.flux - flux[points])
            images[number] = np.column_stack([undone, piece.model.columns]).astype(np.float32)
    unshared = np.zeros((len(blocks), sum(block.shape[1] for block in blocks)))
    # The first piece of a stitched curve has no offset, so one column fewer holds them all.
    offsets = _root(before.shifts @ before.shifts.T)[:, 1:]
    shifts = np.hstack([unshared, offsets])
    modes = replace(before, blocks=tuple(blocks), shifts=shifts, images=tuple(images))
    variance = modes.variance()
    return curve.amended(
        flux=flux,
        flux_err=np.sqrt(noise**2 + variance),
        systematics=curve.systematics - np.nan_to_num(flux - curve.flux),
        systematics_err=np.sqrt(variance),
        trained=np.isfinite(flux + noise),
        modes=Deferred.known(modes),
        meta=meta,
    )

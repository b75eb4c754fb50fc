"""The zone around a target from which no predictor is taken."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.errors import count
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.limits import or_larger


def exclusion_zone(pixels: Array, exclusion: int, zone: str = "square") -> Array:
    """The boolean image of everything within `exclusion` of the True pixels of an image."""
    return _zone(pixels.shape, np.argwhere(pixels).T, exclusion, zone)


def _zone(shape: tuple[int, ...], coordinates: Array, exclusion: int, zone: str) -> Array:
    near_row, near_column = (
        np.abs(np.arange(size)[:, None] - where) <= exclusion
        for size, where in zip(shape, coordinates, strict=True)
    )
    if zone == "square":
        return np.dot(near_row.astype(np.float32), near_column.T.astype(np.float32)) > 0
    rows: Array = near_row.any(axis=1, keepdims=True) & (zone != "columns")
    columns = near_column.any(axis=1) & (zone != "rows")
    return rows | columns


def allowed_pixels(cutout: Cutout, aperture: Array, exclusion: int, zone: str) -> list[Array]:
    """For each aperture pixel, the flat indices of the usable pixels outside its zone."""
    zones = (
        _zone(cutout.shape, pixel[:, None], exclusion, zone) for pixel in np.argwhere(aperture)
    )
    return [np.flatnonzero(cutout.usable & ~excluded) for excluded in zones]


def check_supply(n_predictors: int, n_allowed: int, shape: tuple[int, int]) -> None:
    """Refuse to choose more predictors than there are."""
    if n_allowed == 0:
        raise ValueError(
            "no usable pixel lies outside the exclusion zone; "
            f"use a smaller exclusion{or_larger(shape)}"
        )
    if n_predictors > n_allowed:
        few = count(n_allowed, "usable pixel lies", "usable pixels lie")
        raise ValueError(
            f"n_predictors={n_predictors}, but only {few} outside the exclusion zone; "
            f"use n_predictors<={n_allowed}, or a smaller exclusion{or_larger(shape)}"
        )

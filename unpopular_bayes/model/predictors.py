"""Which pixels may predict a target, and which of them do."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.limits import or_larger
from unpopular_bayes.errors import count
from unpopular_bayes.model.normalisation import normalised_curves

ZONES = ("square", "cross", "rows", "columns")
METHODS = ("brightness", "cosine", "random")

_CHUNK = 512  # pixels normalised at a time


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


def choose_predictors(
    cutout: Cutout, targets: Array, allowed: list[Array], n_predictors: int, method: str, seed: int
) -> Array:
    """The flat indices, shaped (P, K), of each target pixel's predictors, best first."""
    check_supply(n_predictors, min(map(len, allowed)), cutout.shape)
    if method == "brightness":
        median = cutout.median.ravel()
        distance = np.abs(median - median[targets, None])
    elif method == "cosine":
        distance = -_cosine_similarity(cutout, targets)
    else:
        # Seeded by position, so that a pixel's predictors do not depend on the aperture.
        generators = (np.random.default_rng([seed, int(target)]) for target in targets)
        distance = np.array([rng.random(cutout.usable.size) for rng in generators])
    return np.array(
        [
            pixels[_smallest(row[pixels], n_predictors)]
            for row, pixels in zip(distance, allowed, strict=True)
        ]
    )


def _smallest(values: Array, size: int) -> Array:
    """The head of a stable argsort, without sorting the rest."""
    head = np.flatnonzero(values <= np.partition(values, size - 1)[size - 1])
    return head[np.argsort(values[head], kind="stable")[:size]]


def _cosine_similarity(cutout: Cutout, targets: Array) -> Array:
    """Up to each target's own norm, which does not change the ranking."""
    y = normalised_curves(cutout, targets)
    usable = np.flatnonzero(cutout.usable)
    similarity = np.zeros((len(targets), cutout.usable.size))
    for start in range(0, len(usable), _CHUNK):
        pixels = usable[start : start + _CHUNK]
        x = normalised_curves(cutout, pixels)
        similarity[:, pixels] = y @ x.T / np.sqrt(np.einsum("ij,ij->i", x, x))
    return similarity

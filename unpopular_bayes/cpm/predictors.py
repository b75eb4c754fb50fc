"""Which pixels may predict a target, and which of them do."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.exclusion import check_supply
from unpopular_bayes.pixels.normalisation import normalised_curves

ZONES = ("square", "cross", "rows", "columns")
PREDICTOR_RULES = ("brightness", "cosine", "random")

_CHUNK = 512  # pixels normalised at a time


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

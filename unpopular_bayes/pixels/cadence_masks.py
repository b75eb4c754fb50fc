"""Arrays with a row for each cadence, as users give them for a cutout."""

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.flags import Flag
from unpopular_bayes.pixels.cutout import Cutout


def per_cadence(name: str, values: ArrayLike, cutout: Cutout) -> Array:
    """Rows for the cutout's cadences, from those or from rows for every frame of its source."""
    array = np.asarray(values)
    kept, given = len(cutout.time), cutout.meta["n_frames"]
    if array.ndim == 0 or len(array) not in (kept, given):
        either = f"{kept}" if kept == given else f"{kept}, or {given} with the dropped frames"
        raise ValueError(
            f"{name} must have one row for each cadence ({either}); got shape {array.shape}"
        )
    return array if len(array) == kept else array[cutout.source_index]


def training_mask(cadence_mask: ArrayLike | None, cutout: Cutout) -> Array:
    """A checked copy of a `cadence_mask`, shaped (N,)."""
    if cadence_mask is None:
        return np.ones(len(cutout.time), dtype=bool)
    mask = per_cadence("cadence_mask", cadence_mask, cutout)
    if mask.ndim != 1 or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            "cadence_mask must be boolean, and True where a cadence is trained on; "
            f"got {mask.dtype} of shape {mask.shape}"
        )
    return mask.astype(bool)


def training_flags(mask: Array) -> list[Flag]:
    """A warning if a `cadence_mask` is so sparse that it may be the wrong way round."""
    if mask.mean() >= const.LEAST_TRAINED_SHARE:
        return []
    return [
        Flag(
            "few_trained_cadences",
            f"cadence_mask trains on only {mask.sum()} of {len(mask)} cadences; it is True where "
            "a cadence is trained on, so pass ~mask for one that marks transits, as lightkurve's "
            "does",
        )
    ]

"""The options that every way of fitting shares, checked."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import positive_number, whole_number
from unpopular_bayes.data.cadences import cadence
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.flags import Flag
from unpopular_bayes.model.design import Design
from unpopular_bayes.model.signals import Signal

Sections = int | Literal["auto"] | None

SECTION_HOURS = 5.0


def check_signal(signal: Any) -> Signal | None:
    """`signal`, if it is one or None."""
    if not isinstance(signal, Signal | None):
        raise ValueError(
            f"signal must be None or a model such as ub.Polynomial(3) or ub.Aperiodic(); "
            f"got {signal!r}"
        )
    return signal


def count_sections(sections: Sections, time: Array) -> int | None:
    """The number of sections, with "auto" for about five hours of data in each."""
    if sections is None:
        return None
    if isinstance(sections, str) and sections == "auto":
        hours = 24 * cadence(time) * len(time)
        return int(np.clip(round(hours / SECTION_HOURS), 2, len(time)))
    if whole_number("sections", sections) < 2 or sections > len(time):
        raise ValueError(
            f"sections={sections}, but it must be from 2 to the {len(time)} cadences, "
            "or None to train on everything"
        )
    return int(sections)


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
    if mask.mean() >= 0.25:
        return []
    return [
        Flag(
            "few_trained_cadences",
            f"cadence_mask trains on only {mask.sum()} of {len(mask)} cadences; it is True where "
            "a cadence is trained on, so pass ~mask for one that marks transits, as lightkurve's "
            "does",
        )
    ]


def pinned_values(design: Design, *, or_zero: bool = False, **given: Any) -> dict[str, Array]:
    """The given hyperparameters that are set and that the design has, each shaped (P,)."""
    names = {"sigma", *(parameter.name for parameter in design.parameters)}
    count, pinned = len(design.y), {}
    for name, value in given.items():
        if value is None:
            continue
        if np.shape(value) not in ((), (count,)):
            each = f", or one for each of the {count} pixels" * (count > 1)
            raise ValueError(f"{name} must be one number{each}; got shape {np.shape(value)}")
        numbers = np.broadcast_to(value, count).tolist()
        checked = np.array([positive_number(name, x, or_zero=or_zero) for x in numbers])
        if name in names:
            pinned[name] = checked
    return pinned

"""The options that every way of fitting shares, checked."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import positive_number, whole_number
from unpopular_bayes.inference.signals import Signal
from unpopular_bayes.inference.terms import Parameter
from unpopular_bayes.numerics.cadences import cadence

Sections = int | Literal["auto"] | None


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
        return int(np.clip(round(hours / const.SECTION_HOURS), 2, len(time)))
    if whole_number("sections", sections) < 2 or sections > len(time):
        raise ValueError(
            f"sections={sections}, but it must be from 2 to the {len(time)} cadences, "
            "or None to train on everything"
        )
    return int(sections)


def pinned_values(
    parameters: Iterable[Parameter], count: int, *, or_zero: bool = False, **given: Any
) -> dict[str, Array]:
    """The given values that are set and are σ or among `parameters`, for `count` series each."""
    names, pinned = {"sigma", *(parameter.name for parameter in parameters)}, {}
    for name, value in given.items():
        if value is None:
            continue
        if np.shape(value) not in ((), (count,)):
            each = f", or one for each of the {count} pixels" if count > 1 else ""
            raise ValueError(f"{name} must be one number{each}; got shape {np.shape(value)}")
        numbers = np.broadcast_to(value, count).tolist()
        checked = np.array([positive_number(name, x, or_zero=or_zero) for x in numbers])
        if name in names:
            pinned[name] = checked
    return pinned

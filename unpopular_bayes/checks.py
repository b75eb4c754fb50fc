"""Checks on the numbers that users pass, with one wording for their errors."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, *, least: int = 0) -> int:
    """`value` as an int, if it is an integer no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a float, if it is finite and positive."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or float(value) < 0 or (value == 0 and not or_zero):
        kind = "zero or a positive number" if or_zero else "a positive number"
        raise ValueError(f"{name} must be {kind}, got {value!r}")
    return float(value)


def duration(name: str, value: Any, unit: str = "day") -> Any:
    """A quantity or a `TimeDelta` as numbers in `unit`. Anything else is returned as it is."""
    if not hasattr(value, "to_value"):
        return value
    try:
        return np.asarray(value.to(unit).value).tolist()
    except (ValueError, TypeError, AttributeError):
        raise ValueError(f"{name} must be a length of time, got {value!r}") from None


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is among `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; got {value!r}")
    return value

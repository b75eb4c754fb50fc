"""TESS magnitudes."""

from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array

ZERO_POINT = 20.44  # the magnitude of 1 e-/s
MAGNITUDES = (-3.0, 30.0)  # beyond these a value is no star's


def flux_of(magnitude: float | Array) -> Any:
    """The e-/s of a magnitude."""
    return 10 ** (0.4 * (ZERO_POINT - magnitude))


def is_magnitude(value: Any) -> bool:
    """Whether this is a number that a star's magnitude can be."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return is_number and MAGNITUDES[0] <= value <= MAGNITUDES[1]


def check_magnitude(magnitude: Any) -> float | None:
    """A number or a quantity in magnitudes as a float, or None."""
    if magnitude is None:
        return None
    if not is_magnitude(number := getattr(magnitude, "value", magnitude)):
        raise ValueError(
            f"magnitude must be a TESS magnitude from {MAGNITUDES[0]:g} to {MAGNITUDES[1]:g}, "
            f"got {magnitude!r}; leave it out if it is not known"
        )
    return float(number)

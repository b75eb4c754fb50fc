"""TESS magnitudes."""

from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array

ZERO_POINT = 20.44  # the magnitude of 1 e-/s


def flux_of(magnitude: float | Array) -> Any:
    """The e-/s of a magnitude."""
    return 10 ** (0.4 * (ZERO_POINT - magnitude))


def check_magnitude(magnitude: Any) -> float | None:
    """A TESS magnitude as a float, or None."""
    if magnitude is None:
        return None
    number = getattr(magnitude, "value", magnitude)
    if (
        isinstance(number, bool)
        or not isinstance(number, int | float | np.number)
        or not -2 < number < 30
    ):
        raise ValueError(f"magnitude must be a TESS magnitude from -2 to 30, got {magnitude!r}")
    return float(number)

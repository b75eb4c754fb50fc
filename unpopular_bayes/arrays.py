"""Array types, and the read-only views that keep results immutable."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]

SIGMA_PER_MAD = 1.4826  # for a Gaussian: its standard deviation over its median absolute deviation
MAD_PER_SIGMA = 0.6745


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """A read-only copy of `values`."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def robust_std(values: ArrayLike, axis: int | None = None) -> Any:
    """The standard deviation of a Gaussian with the same median absolute deviation. Skips NaN."""
    array = np.asarray(values)
    median = np.nanmedian if np.isnan(array).any() else np.median
    return SIGMA_PER_MAD * median(
        np.abs(array - median(array, axis=axis, keepdims=True)), axis=axis
    )


def namespace(*arrays: Any) -> Any:
    """JAX's NumPy if any of these is its array, and otherwise NumPy."""
    spaces = (x.__array_namespace__() for x in arrays if hasattr(x, "__array_namespace__"))
    return next((space for space in spaces if space is not np), np)


def scipy_for(xp: Any, name: str) -> Any:
    """A module of SciPy, or JAX's form of it, for arrays of that namespace."""
    return import_module(f"scipy.{name}" if xp is np else f"jax.scipy.{name}")

"""Turning what users pass (lists, masked arrays, quantities, times) into plain arrays."""

from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.units import electrons_per_second, plain_numbers
from unpopular_bayes.checks import whole_number
from unpopular_bayes.pixels.stack import FrameStack


def as_quality(quality: Any, n_frames: int) -> Array:
    """(N,) integer flags. A missing value becomes -1, which marks a bad frame."""
    if quality is None:
        return np.zeros(n_frames, np.int64)
    flags = plain_numbers(quality, "quality")
    if flags.shape != (n_frames,):
        raise ValueError(
            f"quality must have one value for each of the {n_frames} times, "
            f"but its shape is {flags.shape}"
        )
    if flags.dtype.kind == "f":
        flags = np.where(np.isfinite(flags), flags, -1)
        if np.any(flags != np.round(flags)):
            raise ValueError("quality must hold integer flags, but it holds fractions")
    return flags.astype(np.int64)


def as_integer(value: Any, name: str) -> int | None:
    """A plain non-negative integer, or None."""
    return None if value is None else whole_number(name, value)


def as_pair(value: Any, name: str) -> tuple[float, float] | None:
    """A finite (row, column), or None."""
    if value is None:
        return None
    pair = np.asarray(value)
    if pair.shape != (2,) or pair.dtype.kind not in "iuf" or not np.isfinite(pair).all():
        message = f"{name} must be two numbers, (row, column), not {value!r}"
        if name == "target":
            message += "; detrend also takes a SkyCoord or a row of Field.stars"
        raise ValueError(message)
    return float(pair[0]), float(pair[1])


def as_stack(flux: Any, flux_err: Any, n_frames: int) -> FrameStack:
    """Copy (time, row, column) cubes into a stack, without a temporary of their size."""
    if not isinstance(flux, np.ndarray):
        flux = _from_sequence(flux, "flux")
    if flux.ndim != 3 or len(flux) != n_frames:
        hint = "; move the time axis first" if flux.ndim == 3 and n_frames in flux.shape else ""
        raise ValueError(
            f"flux must be (time, row, column) with {n_frames} frames, one for each time, "
            f"but its shape is {flux.shape}{hint}"
        )
    if flux_err is not None:
        if not isinstance(flux_err, np.ndarray):
            flux_err = _from_sequence(flux_err, "flux_err")
        if flux_err.shape != flux.shape:
            raise ValueError(
                f"flux_err must have the shape of flux, {flux.shape}, not {flux_err.shape}"
            )

    def block(cube: Any, frames: slice, name: str) -> Array:
        values, factor = plain_numbers(cube[frames], name), electrons_per_second(cube, name)
        return values if factor == 1 else values * factor

    stack = FrameStack(*flux.shape)
    for frames in stack.blocks():
        stack.put_flux(frames, block(flux, frames, "flux"))
        if flux_err is not None:
            stack.append_errors(block(flux_err, frames, "flux_err"))
    return stack


def _from_sequence(frames: Any, name: str) -> Array:
    """A cube from a list of frames, which may each have a mask or a unit."""
    if isinstance(frames, list | tuple):
        frames = [
            plain_numbers(frame, name) * electrons_per_second(frame, name) for frame in frames
        ]
    return plain_numbers(frames, name)

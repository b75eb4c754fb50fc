"""Keeping a process small when its cutout is large."""

import ctypes
import mmap
import os
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from unpopular_bayes.arrays import Array

CUBE_IN_MEMORY = 256_000_000  # bytes; a larger cube lives in a temporary file
_ROWS_AT_ONCE = 32
_CACHED_VALUES = 65_536


def allocate_cube(n_pixels: int, n_frames: int) -> Array:
    """An empty float32 array. A large one maps a nameless temporary file, if there is room for it.

    A fit reads a fifth of a large cutout's pixels at most, so the rest need not stay in memory.
    """
    size = 4 * n_pixels * n_frames
    if size > CUBE_IN_MEMORY and sys.platform == "linux":
        try:
            with tempfile.TemporaryFile() as file:
                os.posix_fallocate(file.fileno(), 0, size)  # a full disk must fail here, not later
                return np.ndarray((n_pixels, n_frames), np.float32, mmap.mmap(file.fileno(), size))
        except OSError:
            pass
    return np.empty((n_pixels, n_frames), np.float32)


def _mapping(cube: Array) -> mmap.mmap | None:
    owner: object = cube
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner if isinstance(owner, mmap.mmap) else None


def page_out(cube: Array) -> None:
    """Drop a cube from `allocate_cube` out of memory, if a file holds it. Its values stay."""
    if (mapping := _mapping(cube)) is not None:
        mapping.madvise(mmap.MADV_DONTNEED)


def take_rows(cube: Array, rows: Array) -> Array:
    """`cube[rows]`. Touching a row of a file maps megabytes around it, so few are read at once."""
    if _mapping(cube) is None:
        return cube[rows]
    taken = np.empty((len(rows), cube.shape[1]), cube.dtype)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        taken[start : start + _ROWS_AT_ONCE] = cube[rows[start : start + _ROWS_AT_ONCE]]
        page_out(cube)
    return taken


def trim_heap() -> None:
    """Return freed memory to the system. After JAX has compiled, glibc holds hundreds of MB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def spans(count: int, width: int, budget: int = _CACHED_VALUES) -> Iterator[slice]:
    """Split `count` rows of `width` values into slices of about `budget` values."""
    step = max(1, budget // max(1, width))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))

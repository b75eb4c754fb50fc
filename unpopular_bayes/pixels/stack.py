"""Gathering frames, a few at a time, into one light curve per pixel."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.memory import allocate_cube, spans
from unpopular_bayes.pixels.limits import check_cube

ERRORS_IN_MEMORY = 64_000_000  # bytes; more than this go to a temporary file
_BLOCK_VALUES = 1_300_000


def _transpose(block: Array, out: Array) -> None:
    """Copy `block.T` into `out`, in tiles that stay in the processor's cache."""
    with np.errstate(over="ignore", invalid="ignore"):
        for pixels in spans(block.shape[1], block.shape[0]):
            out[pixels] = block[:, pixels].astype(np.float32).T


class ErrorStore:
    """The FLUX_ERR cube, in memory if it is small and otherwise in a nameless temporary file.

    Few pixels' errors are ever asked for. They are copied, not left in the file they came from,
    because that file may be compressed, or be replaced while the cutout is in use.
    """

    def __init__(self, n_frames: int, n_pixels: int) -> None:
        self._n_frames, self._n_pixels = n_frames, n_pixels
        self._blocks: list[Array] = []  # each (frames, pixels)
        self._lengths: list[int] = []  # of the blocks on disk, each (pixels, frames)
        self._file: IO[bytes] | None = None

    def append(self, block: Array) -> None:
        """Add the next (frames, pixels) errors."""
        if 4 * self._n_frames * self._n_pixels <= ERRORS_IN_MEMORY:
            with np.errstate(over="ignore", invalid="ignore"):
                self._blocks.append(block.astype(np.float32))
            return
        by_pixel = np.empty(block.shape[::-1], np.float32)
        _transpose(block, by_pixel)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.write(by_pixel.data)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"cannot keep FLUX_ERR in {tempfile.gettempdir()} ({error.strerror}); "
                "free some space there or set TMPDIR to another folder"
            ) from error
        self._lengths.append(len(block))

    def _stored(self) -> Iterator[Array]:
        """Each block as (pixels, frames). Blocks are mapped singly, so that few pages stay in."""
        yield from (block.T for block in self._blocks)
        offset = 0
        for length in self._lengths:
            assert self._file is not None
            yield np.memmap(self._file, np.float32, "r", offset, (self._n_pixels, length))
            offset += 4 * self._n_pixels * length

    def take(self, pixels: Array, frames: Array, dtype: type) -> Array | None:
        """The (pixels, frames) errors, NaN where invalid; None if none of them is valid."""
        errors: Array = np.empty((len(pixels), len(frames)), dtype)
        start, any_valid = 0, False
        for block in self._stored():
            (wanted,) = np.nonzero((frames >= start) & (frames < start + block.shape[1]))
            values = np.asarray(block[pixels])[:, frames[wanted] - start]
            valid = np.isfinite(values) & (values > 0)
            errors[:, wanted] = np.where(valid, values, np.nan)
            any_valid = any_valid or bool(valid.any())
            start += block.shape[1]
        return errors if any_valid else None

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle hands the items of the iterator back to `append`.
        blocks = (np.asarray(block).T for block in self._stored())
        return ErrorStore, (self._n_frames, self._n_pixels), None, blocks


class FrameStack:
    """A cube under construction. The `Cutout` that is given it takes over its memory."""

    def __init__(self, n_frames: int, rows: int, columns: int) -> None:
        check_cube(n_frames, rows, columns)
        self.shape = (n_frames, rows, columns)
        try:
            self.curves: Array = allocate_cube(rows * columns, n_frames)
        except MemoryError:
            raise ValueError(
                f"the pixels need {4e-9 * n_frames * rows * columns:.1f} GB, more memory than "
                "is free; use a smaller cutout"
            ) from None
        self.errors: ErrorStore | None = None

    def blocks(self) -> Iterator[slice]:
        """The runs of frames in which to fill the stack."""
        return spans(self.shape[0], len(self.curves), _BLOCK_VALUES)

    def put_flux(self, frames: slice, block: Array) -> None:
        """Set the flux of these frames."""
        _transpose(block.reshape(len(block), -1), self.curves[:, frames])

    def append_errors(self, block: Array) -> None:
        """Add the errors of the next frames."""
        if self.errors is None:
            self.errors = ErrorStore(self.shape[0], len(self.curves))
        self.errors.append(block.reshape(len(block), -1))

    def placed_in(self, shape: Sequence[int], row: int, column: int) -> "FrameStack":
        """A larger stack of NaN, with this one at that row and column."""
        larger = FrameStack(self.shape[0], *shape)
        box = np.s_[:, row : row + self.shape[1], column : column + self.shape[2]]
        for run in larger.blocks():
            frames = np.arange(run.start, run.stop)
            block = np.full((len(frames), *shape), np.nan, np.float32)
            block[box] = self.curves[:, run].T.reshape(-1, *self.shape[1:])
            larger.put_flux(run, block)
            if self.errors is not None:
                errors = self.errors.take(np.arange(len(self.curves)), frames, np.float32)
                block[box] = np.nan if errors is None else errors.T.reshape(-1, *self.shape[1:])
                larger.append_errors(block)
        return larger

    def keep(self, frames: Array) -> Array:
        """The (pixels, frames) curves, packed into the stack's own memory, which this uses up."""
        n_pixels, n_frames = self.curves.shape
        if np.array_equal(frames, np.arange(n_frames)):
            return self.curves
        packed = self.curves.reshape(-1)[: n_pixels * len(frames)].reshape(n_pixels, -1)
        # No row moves forwards, so none is overwritten before it has been read.
        for pixels in spans(n_pixels, n_frames):
            packed[pixels] = self.curves[pixels].take(frames, axis=1)
        return packed

"""Cutouts saved by `numpy.savez`: time and flux, and optionally flux_err and quality."""

import io
import math
import tokenize
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.pixels.limits import MAX_COMPRESSION, check_cube
from unpopular_bayes.pixels.stack import FrameStack
from unpopular_bayes.readers import headers
from unpopular_bayes.readers.fits_layouts import RawPixels
from unpopular_bayes.readers.fits_stream import read_array

_MAX_HEADER = 10_000


def capacity(member: zipfile.ZipInfo, archive_size: int) -> int:
    """The most bytes that a member of a zip can unpack to, whatever its entry claims."""
    ratios = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: MAX_COMPRESSION}
    if member.compress_type not in ratios:
        return member.file_size
    packed = min(member.compress_size, archive_size)
    return min(member.file_size, packed * ratios[member.compress_type])


class _Saved:
    """One array of the archive. Its header is checked before any of it is read."""

    def __init__(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, size: int) -> None:
        self._archive, self._member = archive, member
        self._name = member.filename.removesuffix(".npy")
        with archive.open(member) as stream:
            self.shape, self._fortran, self._dtype = self._header(stream)
        if self._dtype.kind not in "biuf":
            raise ValueError(f"{self._name} must hold real numbers, not {self._dtype} values")
        if math.prod(self.shape) * self._dtype.itemsize > capacity(member, size):
            raise ValueError(
                f"the file is truncated: {self._name} claims the shape {self.shape}, "
                "which is more than it holds; save or copy it again"
            )

    @staticmethod
    def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
        # NumPy reads as long a header as the file claims, so it is shown only a sane amount.
        start = io.BytesIO(stream.read(_MAX_HEADER))
        try:
            if np.lib.format.read_magic(start) == (1, 0):
                header = np.lib.format.read_array_header_1_0(start)
            else:
                header = np.lib.format.read_array_header_2_0(start)
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
            raise ValueError("an array's header is damaged; save or copy the file again") from None
        stream.seek(start.tell())
        return header

    def expect(self, shape: tuple[int, ...]) -> "_Saved":
        if self.shape != shape:
            raise ValueError(f"{self._name} must have the shape {shape}, not {self.shape}")
        return self

    def whole(self) -> Array:
        with self._archive.open(self._member) as stream:
            self._header(stream)
            if self._fortran:
                return read_array(stream, self.shape[::-1], self._dtype).T
            return read_array(stream, self.shape, self._dtype)

    def blocks(self, stack: FrameStack) -> Iterator[tuple[slice, Array]]:
        if self._fortran:
            cube = self.whole()
            yield from ((run, cube[run]) for run in stack.blocks())
            return
        with self._archive.open(self._member) as stream:
            self._header(stream)
            for run in stack.blocks():
                yield run, read_array(stream, (run.stop - run.start, *self.shape[1:]), self._dtype)


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    return {member.filename.removesuffix(".npy").lower(): member for member in archive.infolist()}


def is_npz(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is one of NumPy's."""
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


def peek_place(archive: zipfile.ZipFile, size: int, name: str) -> headers.Detector:
    """Sector, camera and CCD from scalars of these names, or else from the file's name."""
    header = {}
    for key, member in _members(archive).items():
        if key in ("sector", "camera", "ccd"):
            saved = _Saved(archive, member, size)
            if math.prod(saved.shape) == 1:
                header[key.upper()] = saved.whole().item()
    return headers.find_place(header, [name])


def read_npz(archive: zipfile.ZipFile, size: int, name: str) -> RawPixels:
    """Read an npz file of `size` bytes. Nothing in it is unpickled."""
    members = _members(archive)
    if not {"time", "flux"} <= set(members):
        raise ValueError(
            f"expected arrays named time and flux, but it has {', '.join(list(members)[:8])}"
        )
    keys = {"time", "flux", "flux_err", "quality"} & set(members)
    saved = {key: _Saved(archive, members[key], size) for key in sorted(keys)}
    shape = saved["flux"].shape
    if len(shape) != 3 or saved["time"].shape != shape[:1]:
        raise ValueError(
            "flux must be pixels, (time, row, column), with a frame for each time, "
            f"but flux has the shape {shape} and time {saved['time'].shape}"
        )
    check_cube(*shape)
    time = saved["time"].whole()
    quality = saved["quality"].expect(shape[:1]).whole() if "quality" in saved else None
    stack = FrameStack(*shape)
    for run, block in saved["flux"].blocks(stack):
        stack.put_flux(run, block)
    if "flux_err" in saved:
        for _, block in saved["flux_err"].expect(shape).blocks(stack):
            stack.append_errors(block)
    return RawPixels(time, stack, quality, peek_place(archive, size, name), {"format": "npz"})

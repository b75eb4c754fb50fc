"""Reading FITS in a single forward pass.

astropy either maps a table, so that every page touched stays resident, or unpacks a compressed
one whole; a pixel table is five times the size of its flux. This reads only what pixel files
use (headers, fixed-width binary tables and images) a piece at a time, from any stream.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.memory import spans
from unpopular_bayes.pixels.limits import MAX_FILE_BYTES

Header = dict[str, Any]

RECORD = 2880
_PIECE = 1 << 20
_MAX_HEADER_RECORDS = 500
_MAX_HDUS = 100
_MAX_TRAILER = 1 << 26
_STRING = re.compile(r"\s*'((?:[^']|'')*)'")
_FORM = re.compile(r"\s*(\d*)([LXBIJKAEDCMPQ])")
_COLUMN_TYPES = {
    **{"L": "u1", "X": "u1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "A": "S1"},
    **{"E": ">f4", "D": ">f8", "C": ">c8", "M": ">c16", "P": "V8", "Q": "V16"},
}
_IMAGE_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
TRUNCATED = "the file is truncated; download or copy it again"


def _value(text: str) -> Any:
    if quoted := _STRING.match(text):
        return quoted[1].replace("''", "'").rstrip()
    text = text.partition("/")[0].strip()
    if text in ("T", "F"):
        return text == "T"
    for number in (int, float):
        try:
            return number(text.replace("D", "E"))
        except ValueError:
            continue
    return None


def _count(header: Header, key: str, default: int | None = None) -> int:
    value = header.get(key, default)
    if type(value) is not int or value < 0:
        raise ValueError(f"the header is damaged: {key} should be a count, but is {value!r}")
    return value


def _scaled(values: Array, scale: Any, zero: Any) -> Array:
    scale = scale if isinstance(scale, int | float) else 1
    zero = zero if isinstance(zero, int | float) else 0
    return values if (scale, zero) == (1, 0) else values * np.float64(scale) + zero


def image_shape(header: Header) -> tuple[int, ...]:
    """The shape of an HDU's data, slowest axis first."""
    return tuple(_count(header, f"NAXIS{i}") for i in range(_count(header, "NAXIS"), 0, -1))


@dataclass(frozen=True)
class Column:
    """Where a column lies in a table's rows, and the shape of one cell."""

    number: int
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


def table_columns(header: Header) -> dict[str, Column]:
    """A binary table's columns by upper-case name; empty for any other HDU."""
    if header.get("XTENSION") != "BINTABLE":
        return {}
    columns, offset = {}, 0
    for i in range(1, _count(header, "TFIELDS") + 1):
        form = _FORM.match(str(header.get(f"TFORM{i}")))
        if form is None:
            raise ValueError(f"the header is damaged: TFORM{i} is {header.get(f'TFORM{i}')!r}")
        repeat, dtype = int(form[1] or 1), np.dtype(_COLUMN_TYPES[form[2]])
        repeat = math.ceil(repeat / 8) if form[2] == "X" else repeat
        shape = tuple(int(n) for n in re.findall(r"\d+", str(header.get(f"TDIM{i}", ""))))[::-1]
        if not shape or math.prod(shape) != repeat:
            shape = () if repeat == 1 else (repeat,)
        columns[str(header.get(f"TTYPE{i}")).upper()] = Column(i, offset, dtype, shape)
        offset += repeat * dtype.itemsize
    if offset != _count(header, "NAXIS1"):
        raise ValueError(
            f"the header is damaged: its columns fill {offset} bytes of a row of {header['NAXIS1']}"
        )
    return columns


def read_array(stream: IO[bytes], shape: tuple[int, ...], dtype: Any) -> Array:
    """The next array in a stream, read in pieces so that unpacking needs no second copy."""
    array = np.empty(shape, dtype)
    buffer = array.reshape(-1).view(np.uint8).data
    done = 0
    while done < len(buffer):
        count = stream.readinto(buffer[done : done + _PIECE])  # type: ignore[attr-defined]
        if not count:
            raise ValueError(TRUNCATED)
        done += count
    return array


class FitsStream:
    """The HDUs of a FITS stream, in order.

    Args:
        stream: Positioned at the start of the file.
        capacity: The most bytes that the stream can hold. A header that claims more is refused.
        limit: The most bytes that a file of this kind may have.
        hdus_before: How many were skipped, if the stream starts at a later one.
    """

    def __init__(
        self, stream: IO[bytes], capacity: int, limit: float = MAX_FILE_BYTES, hdus_before: int = 0
    ) -> None:
        self._stream, self._capacity, self._limit = stream, capacity, limit
        self._position, self._data_end, self._n_hdus = 0, 0, hdus_before
        self._header: Header = {}

    def _read(self, shape: tuple[int, ...], dtype: Any) -> Array:
        array = read_array(self._stream, shape, dtype)
        self._position += array.nbytes
        return array

    def next_header(self) -> Header | None:
        """Skip what is left of this HDU and return the next one's header; None at the end."""
        while self._position < self._data_end:
            self._read((min(_PIECE, self._data_end - self._position),), np.uint8)
        self._position += len(self._stream.read(-self._position % RECORD))

        record = self._stream.read(RECORD)
        if self._n_hdus == 0 and not record.startswith(b"SIMPLE  ="):
            found = f"it starts with {record[:16]!r}" if record else "it is empty"
            raise ValueError(f"expected a FITS, zip or npz file, but this is not FITS: {found}")
        if self._n_hdus and not (record and b"XTENSION".startswith(record[:8])):
            return None
        self._n_hdus += 1
        if self._n_hdus > _MAX_HDUS:
            raise ValueError(f"expected a pixel file, but this has over {_MAX_HDUS} extensions")
        self._header = header = self._parse(record)

        if header.get("BITPIX") not in _IMAGE_TYPES:
            raise ValueError(f"the header is damaged: BITPIX is {header.get('BITPIX')!r}")
        shape = image_shape(header)
        values = math.prod(shape) + _count(header, "PCOUNT", 0) if shape else 0
        self._data_end = self._position + values * abs(int(header["BITPIX"])) // 8
        if self._data_end > self._limit:
            raise ValueError(
                f"the header claims {self._data_end / 1e9:,.0f} GB, beyond the limit of "
                f"{self._limit / 1e9:.0f} GB; use a smaller cutout"
            )
        if self._data_end > self._capacity:
            raise ValueError(
                f"the file is truncated: its header claims {self._data_end:,} bytes, but it holds "
                f"at most {self._capacity:,}; download or copy it again"
            )
        return header

    def _parse(self, record: bytes) -> Header:
        header: Header = {}
        for _ in range(_MAX_HEADER_RECORDS):
            if len(record) < RECORD:
                raise ValueError(TRUNCATED)
            self._position += RECORD
            text = record.decode("latin-1")
            for start in range(0, RECORD, 80):
                key = text[start : start + 8].rstrip()
                if key == "END":
                    return header
                if text[start + 8] == "=":
                    header.setdefault(key, _value(text[start + 9 : start + 80]))
            record = self._stream.read(RECORD)
        raise ValueError("the header is damaged: it has no END")

    def finish(self) -> None:
        """Read to the end, which shows truncation and makes gzip and zip verify their checksums."""
        while self.next_header() is not None:
            pass
        for _ in range(_MAX_TRAILER // _PIECE):
            if not self._stream.read(_PIECE):
                return
        raise ValueError("the file is damaged: it goes on long after its last extension")

    def image(self, shape: tuple[int, ...]) -> Array:
        """The next values of this image HDU."""
        values = self._read(shape, _IMAGE_TYPES[self._header["BITPIX"]])
        return _scaled(values, self._header.get("BSCALE"), self._header.get("BZERO"))

    def rows(self, names: Iterable[str], runs: Iterable[slice]) -> Iterator[dict[str, Array]]:
        """The named columns that this table has, for each consecutive run of rows."""
        header, columns = self._header, table_columns(self._header)
        wanted = {name: columns[name] for name in names if name in columns}
        width = header["NAXIS1"]
        for run in runs:
            count = run.stop - run.start
            cells = {name: np.empty((count, *c.shape), c.dtype) for name, c in wanted.items()}
            for piece in spans(count, width, _PIECE):
                raw = self._read((piece.stop - piece.start, width), np.uint8)
                for name, column in wanted.items():
                    target = cells[name][piece].reshape(len(raw), -1).view(np.uint8)
                    target[:] = raw[:, column.offset : column.offset + target.shape[1]]
            yield {
                name: _scaled(
                    cells[name], header.get(f"TSCAL{c.number}"), header.get(f"TZERO{c.number}")
                )
                for name, c in wanted.items()
            }

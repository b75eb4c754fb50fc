"""A cube of full-frame images, as astrocut's `CubeFactory` makes it."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from unpopular_bayes.memory import allocate_cube, page_out
from unpopular_bayes.pixels.astrometry import wcs_keywords
from unpopular_bayes.pixels.footprint import Box
from unpopular_bayes.pixels.stack import FrameStack
from unpopular_bayes.readers import headers
from unpopular_bayes.readers.fits_stream import (
    RECORD,
    TRUNCATED,
    FitsStream,
    image_shape,
    read_array,
    table_columns,
)
from unpopular_bayes.readers.frame_headers import KEYWORDS, Series, describe_frame, reference_frame

_EXPECTED_FRAMES = "expected a folder of full-frame images or an astrocut cube"


def _fill(
    path: Path, start: int, shape: tuple[int, ...], has_errors: bool, stack: FrameStack, box: Box
) -> list[str]:
    """Each row of the rectangle is one run of the file."""
    (rows, columns), (_, width, count, planes) = box, shape
    errors = allocate_cube(*stack.curves.shape) if has_errors else None
    with path.open("rb") as file:
        for index, row in enumerate(range(rows.start, rows.stop)):
            file.seek(start + 4 * (row * width + columns.start) * count * planes)
            values = read_array(file, (stack.shape[2], count, planes), ">f4")
            pixels = slice(index * len(values), (index + 1) * len(values))
            stack.curves[pixels] = values[..., 0]
            if errors is not None:
                errors[pixels] = values[..., 1]
    if errors is not None:
        for run in stack.blocks():
            stack.append_errors(errors[:, run].T)
            page_out(errors)
    return []


def _layout(path: Path) -> tuple[dict[str, Any], tuple[int, ...], int]:
    """The primary header, and the cube's shape and start. It is far beyond a pixel file's size."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            raise ValueError(f"{_EXPECTED_FRAMES} that is not gzipped; unpack it first")
        file.seek(0)
        fits = FitsStream(file, path.stat().st_size, limit=math.inf)
        primary, image = fits.next_header() or {}, fits.next_header() or {}
        shape = image_shape(image) if image.get("XTENSION") == "IMAGE" else ()
        if len(shape) != 4 or image["BITPIX"] != -32 or shape[3] > 2 or not min(shape):
            raise ValueError(
                f"{_EXPECTED_FRAMES}, but this file is neither; ub.read opens a cutout"
            )
        return primary, shape, file.tell()


def _table(path: Path, start: int) -> dict[str, Any]:
    """The columns of the table of the frames' keywords, which begins at `start`."""
    with path.open("rb") as file:
        file.seek(start)
        stream = FitsStream(file, path.stat().st_size - start, hdus_before=2)
        if (header := stream.next_header()) is None:
            raise ValueError(TRUNCATED)
        if not (columns := table_columns(header)) or not header["NAXIS1"]:
            return {}
        return next(stream.rows(columns, [slice(0, image_shape(header)[0])]))


def read_cube(path: Path) -> Series:
    """The one series that a cube holds."""
    primary, shape, start = _layout(path)
    size = 4 * math.prod(shape)
    table = _table(path, start + size + -size % RECORD)
    if any(len(column) != shape[2] for column in table.values()) or not table:
        raise ValueError(f"it is damaged: its table does not list its {shape[2]} frames")
    place = {key: primary[key] for key in ("SECTOR", "CAMERA", "CCD") if key in primary}

    def keywords(row: int, names: Any) -> dict[str, Any]:
        return headers.merged(place, {k: _value(table[k][row]) for k in names if k in table})

    rows = (keywords(row, ("FFI_FILE", *KEYWORDS)) for row in range(shape[2]))
    frames = tuple(describe_frame(row, str(row.get("FFI_FILE", path.name))) for row in rows)
    middle, stat = reference_frame(frames), path.stat()
    wcs = None if middle is None else wcs_keywords(keywords(middle, table))
    fill = partial(_fill, path, start, shape, shape[3] == 2 and frames[0].exposure is None)
    state = f"{stat.st_size} {stat.st_mtime_ns}"
    return Series(path.name, frames, (shape[0], shape[1]), wcs, fill, state)


def _value(cell: Any) -> Any:
    """A cell as a header would hold it. What a frame lacked is NaN or empty, and becomes None."""
    if cell.dtype.kind == "S":
        return cell.tobytes().decode("latin-1").strip("\0 ")
    return cell.item() if not cell.ndim and cell.dtype.kind in "iuf" and cell == cell else None

"""A table of targets, read as spreadsheets and people save it. Every cell stays text."""

import csv
import difflib
import io
import re
from collections.abc import Sequence
from dataclasses import fields
from itertools import chain, repeat
from operator import eq
from pathlib import Path
from typing import NamedTuple

from unpopular_bayes.archive.targets import Star
from unpopular_bayes.errors import warn
from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.readers.text import EMPTY, TITLE_LINES, letters

SETTINGS = tuple(setting.name for setting in fields(Settings))
IDENTIFIERS = ("target", "file", "tic", "ra", "dec", "name")

_HEADING_SPELLINGS = {
    "target": "targets?",
    "file": "files?|filename|path|filepath|cutout",
    "tic": "tic(id|number)?",
    "ra": "(ra|rightascension)(j2000|icrs|obj)?(deg|degrees)?",
    "dec": "(de|dec|decl|declination)(j2000|icrs|obj)?(deg|degrees)?",
    "name": "(object|target|star)?name|object",
    "sectors": "sectors?",
    "normalize": "normali[sz]e",
    "pixel_column": "pixelcol(umn)?",
}
# The names that catalogues and `Field.stars` have for settings, the preferred one first.
_ALSO = {
    "pixel_row": ("row",),
    "pixel_column": ("column", "col"),
    "tess_magnitude": ("tmag", "tessmag", "magnitude", "mag"),
}
_OTHER_POSITIONS = re.compile(r"(pixel|pix)?[xy](pixel|pix|pos|position|image)?")
# Catalogues have columns such as v_magnitude, which are no slips for these.
_LIKE_CATALOGUES = ("pixel_row", "pixel_column", "tess_magnitude")
_DELIMITERS = ",;\t|"
_EXPECTED_HEADER = "expected a header with a column named target, file, tic, name, or ra and dec"
_PROSE = re.compile(r"#+(\s|$)")


class Row(NamedTuple):
    """The filled cells of a row by column, where it was found, and what is wrong with it.

    `star` is the motion of a `SkyCoord` in a list, which its text cannot hold. `own` has the
    headings and the cells of the user's other columns.
    """

    cells: dict[str, str]
    place: str
    fault: str | None = None
    star: Star | None = None
    own: tuple[tuple[str, str], ...] = ()


def column_name(heading: str) -> str | None:
    """The column that a heading means, whatever its case, spaces and dashes."""
    word = letters(heading)
    for name in (*IDENTIFIERS, *SETTINGS):
        if re.fullmatch(_HEADING_SPELLINGS.get(name, letters(name)), word):
            return name
    return None


def read_table(text: str, path: Path) -> list[Row]:
    """The rows below the header. A faulty row is returned with its fault; a faulty table raises."""
    lines = io.StringIO(text, newline=None).readlines()
    start, delimiter, headings = _find_header(lines)
    columns = known_columns(headings)
    rows, skipped = [], []
    for number, cells in _records(lines, start + 1, delimiter):
        if not any(cells) or (len(cells) > 1 and cells == [text.strip() for text in headings]):
            continue  # the header comes again where tables were joined
        if not _is_comment(cells, columns, quoted=lines[number - 1].lstrip().startswith('"')):
            row = _row(cells, columns, delimiter, f"line {number}")
            rows.append(row._replace(own=own_cells(headings, cells)))
        elif len(cells) > 1 or len(columns) == 1 or not _PROSE.match(cells[0]):
            skipped.append(str(number))
    if any("\ufffd" in heading + text for row in rows for heading, text in row.own):
        warn(f"{path}: some letters of your own columns are lost; save the table as CSV UTF-8")
    if skipped:
        more = " and more" if len(skipped) > 20 else ""
        warn(
            f"{path}: skipped as a comment or a header: line {', '.join(skipped[:20])}"
            f"{more}; a name that starts with # needs quotes, and a "
            "file or a position beside it"
        )
    return rows


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's index, delimiter and cells.

    A title can hold a column's name too, so the line that names the most columns wins. A line
    that is no wider than a header above it is one of that header's rows.
    """
    best, found = (0, False, 0), None
    for index, line in enumerate(lines[:TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            names = set(map(column_name, cells)) - {None}
            score = len(names), not line.startswith("#"), sum(map(bool, cells))
            is_row = found is not None and best[1] and score[2] <= best[2] and delimiter == found[1]
            if names & set(IDENTIFIERS) and score > best and not is_row:
                best, found = score, (index, delimiter, cells)
    if found is None:
        first = next((line.strip() for line in lines if line.strip()), None)
        raise ValueError(
            f"{_EXPECTED_HEADER}, separated by commas, semicolons or tabs, but "
            + (f"the table starts with {first[:60]!r}" if first else "the file is empty")
        )
    return found


def known_columns(headings: list[str], *, located: bool = False) -> list[str | None]:
    """What each heading means, or None. A table that is `located` has positions of its own."""
    columns = [column_name(heading) for heading in headings]
    if not (located or set(columns) & set(IDENTIFIERS)):
        raise ValueError(
            f"{_EXPECTED_HEADER}, but its columns are {', '.join(headings[:12]) or 'none'}"
        )
    words = list(map(letters, headings))
    for name, others in _ALSO.items():
        if name not in columns and (word := next((x for x in others if x in words), None)):
            columns[words.index(word)] = name
            if name != "tess_magnitude" and not {"file", "target"} & set(columns):
                raise ValueError(
                    f"the column {headings[words.index(word)]!r} is a place in a file's pixels, "
                    "but the table names no file; add a column file, or rename that one"
                )
    ignored = [h.strip() for h, name in zip(headings, columns, strict=True) if h and not name]
    places = [heading for heading in ignored if _OTHER_POSITIONS.fullmatch(letters(heading))]
    if len(places) > 1 and not (located or {"ra", "pixel_row", "tic"} & set(columns)):
        raise ValueError(
            f"the columns {' and '.join(places)} look like a position; name them row and column, "
            "counted from 0, or else give them other names"
        )
    distinctive = [name for name in SETTINGS if name not in _LIKE_CATALOGUES]
    for heading in ignored:
        if close := difflib.get_close_matches(heading.lower(), distinctive, 1, 0.8):
            raise ValueError(
                f"unknown column {heading!r}; rename it, to {close[0]} if that is meant"
            )
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise ValueError(f"{columns.count(name)} columns give the {name}; keep one")
    if ("ra" in columns) != ("dec" in columns):
        raise ValueError("expected the columns ra and dec together, but found only one of them")
    return columns


def own_cells(headings: Sequence[str], cells: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """The user's own columns of a row, as they are. A TIC number is one, since a name hides it."""
    pairs = zip(headings, chain(cells, repeat("")), strict=False)
    return tuple((h.strip(), x) for h, x in pairs if h.strip() and column_name(h) in (None, "tic"))


def filled_cells(columns: Sequence[str | None], cells: Sequence[str]) -> dict[str, str]:
    """The cells that hold something, by column. What names a row is kept, even "NA" or "null"."""
    given = {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
    label = "name" if "name" in given else "target"
    return {k: cell for k, cell in given.items() if k == label or cell.lower() not in EMPTY}


def _is_comment(cells: list[str], columns: list[str | None], *, quoted: bool) -> bool:
    """A first cell such as "#3" names a row, so long as another says where its pixels are."""
    if len(cells) == len(columns) and all(map(eq, map(column_name, cells), columns)):
        return True  # the header in other words
    if not cells[0].startswith("#") or cells[0].lower() in EMPTY:
        return False
    sourced = filled_cells(columns[1:], cells[1:]).keys() & {"target", "file", "tic", "ra"}
    labels = columns[0] in ("name", "target", None) and (quoted or not _PROSE.match(cells[0]))
    return not (sourced and labels)


def _row(cells: list[str], columns: list[str | None], delimiter: str, place: str) -> Row:
    if columns == ["target"] and re.fullmatch(r"\d+[.:][\d.:]+ [-+]?[\d.:]+", " ".join(cells)):
        cells = [" ".join(cells)]  # coordinates with a comma between them
    filled, fault = filled_cells(columns, cells), None
    if any(cells[len(columns) :]):
        fault = (
            f"it has {len(cells)} cells but the header {len(columns)}; put quotes around a "
            f"cell that holds {delimiter!r}, and write decimals with a point"
        )
    elif any("\ufffd" in text for text in filled.values()):
        fault = "it is not in UTF-8; save the table as CSV UTF-8"
    return Row(filled, place, fault)


def _records(lines: list[str], start: int, delimiter: str) -> list[tuple[int, list[str]]]:
    """Each record's stripped cells, with the number of its first line."""
    padded = re.compile(rf'" +(?=[{delimiter}\n]|$)')  # spaces after a closing quote
    for body in lines[start:], [padded.sub('"', line) for line in lines[start:]]:
        # Strictness keeps an unclosed quote from swallowing the rows below it.
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
        records, number = [], start + 1
        try:
            for texts in reader:
                records.append((number, [text.strip() for text in texts]))
                number = start + reader.line_num + 1
        except csv.Error as error:
            fault = f"cannot read line {number} ({error}); check its quotes"
        else:
            return records
    raise ValueError(fault)

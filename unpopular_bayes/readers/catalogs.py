"""A catalogue of stars from a table or a file, with our column names, the TIC's or Gaia's."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.magnitudes import MAGNITUDES
from unpopular_bayes.pixels.catalog import NOT_STARS, Columns
from unpopular_bayes.pixels.limits import MOST_STARS
from unpopular_bayes.readers.fits_stream import FitsStream, table_columns
from unpopular_bayes.readers.text import EMPTY, TITLE_LINES, decode, letters

# Each column's spellings, the preferred one first, and its unit.
_CATALOG_COLUMNS = {
    "row": ("row pixelrow", ""),
    "column": ("column col pixelcolumn", ""),
    "ra": ("ra radeg raicrs raj2000", "deg"),
    "dec": ("dec decdeg deicrs decicrs dej2000 decj2000", "deg"),
    "pmra": ("pmra pmracosdec", "mas/yr"),
    "pmdec": ("pmdec pmde", "mas/yr"),
    "epoch": ("refepoch epoch", ""),
    "magnitude": ("magnitude tmag tessmag tessmagnitude mag", ""),
    "g": ("photgmeanmag gaiamag gmag", ""),
    "bp": ("photbpmeanmag bpmag gaiabp", ""),
    "rp": ("photrpmeanmag rpmag gaiarp", ""),
    "colour": ("bprp", ""),
    "tic": ("tic ticid id", ""),
    "disposition": ("disposition disp", None),
    "kind": ("objtype sg", None),
}
_RANGES = {"dec": (-90, 90), "magnitude": MAGNITUDES, "epoch": (1900, 2100)}
_EXPECTED_COLUMNS = (
    "expected columns named ra and dec, or row and column; and magnitude, Tmag or Gaia's G"
)
_ASTROPY = {b"SIMPLE  =": "fits", b"<?xml": "votable", b"# %ECSV": "ascii.ecsv"}
_GAIA_DR3 = 2016.0  # the epoch of its positions
# T − G as a polynomial in BP − RP from −1 to 6, and without a colour, as version 8 of the TIC has.
_T_MINUS_G, _WITHOUT_COLOUR = (-0.00522555, 0.0891337, -0.633923, 0.0324473), -0.430


def read_catalog(source: Any) -> Columns:
    """Read an Astropy table, a DataFrame, a dictionary of columns, or a file with a table."""
    if isinstance(source, str | os.PathLike):
        try:
            return read_catalog(_open(Path(source).expanduser()))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
    names = getattr(getattr(source, "dtype", None), "names", None)
    if names is None and not hasattr(source, "keys"):
        raise ValueError(
            f"catalog must be a table, a dict of columns or a file, not a {type(source).__name__}"
        )
    headings = list(names or source.keys())
    if not _is_catalog(found := _recognised(headings)):
        raise ValueError(
            f"{_EXPECTED_COLUMNS}; the catalog has {', '.join(map(str, headings[:12]))}"
        )
    spelled = {name: letters(str(heading)) for name, heading in found.items()}
    if spelled.get("tic") == "id" and spelled.get("magnitude") != "tmag":
        del found["tic"]  # only in the TIC's own tables is that its number
    if np.size(source[next(iter(found.values()))]) > MOST_STARS:
        raise ValueError(f"the catalog has over {MOST_STARS:,} rows; give those near the cutout")
    columns = {name: _values(source[heading], name, heading) for name, heading in found.items()}
    if len({len(values) for values in columns.values()}) > 1:
        raise ValueError("the catalog's columns differ in length")
    # Gaia's own tables are of its epoch, unless their names say otherwise.
    if "magnitude" not in found and "2000" not in spelled.get("ra", ""):
        columns.setdefault("epoch", np.full(len(columns["g"]), _GAIA_DR3))
    return _cleaned(columns)


def _recognised(headings: Iterable[Any]) -> dict[str, Any]:
    """The heading of each column that is there. Half of a position counts as none."""
    # Gmag is Gaia's magnitude, and gmag is Sloan's.
    known = {letters(str(heading)): heading for heading in headings if heading != "gmag"}
    found = {
        name: next(known[word] for word in words.split() if word in known)
        for name, (words, _) in _CATALOG_COLUMNS.items()
        if not known.keys().isdisjoint(words.split())
    }
    for pair in {"row", "column"}, {"ra", "dec"}:
        found = found if pair <= found.keys() else {k: v for k, v in found.items() if k not in pair}
    return found


def _is_catalog(found: Mapping[str, Any]) -> bool:
    return ("row" in found or "ra" in found) and ("magnitude" in found or "g" in found)


def _values(column: Any, name: str, heading: Any) -> Array:
    """A column as numbers in our unit with NaN where it is empty, or as words in capitals."""
    unit, given = _CATALOG_COLUMNS[name][1], getattr(column, "unit", None)
    cells = np.ma.atleast_1d(np.ma.asanyarray(getattr(column, "value", column)))
    if cells.ndim != 1:
        raise ValueError(f"the catalog's column {heading} must hold one value for each star")
    if cells.dtype.kind in "iuf" and unit is not None:
        values = np.ma.filled(cells.astype(float), np.nan)
    else:
        plain = cells.astype(object) if cells.dtype.kind == "T" else cells  # text of any length
        words = np.char.strip(np.ma.filled(plain.astype(str), ""))
        if unit is None:
            return np.char.upper(words)
        values = np.array([_number(word, name, heading) for word in words.tolist()], float)
    if unit and given is not None and given.is_equivalent(unit):
        values = values * given.to(unit)
    values[np.isinf(values)] = np.nan
    low, high = _RANGES.get(name, (-np.inf, np.inf))
    if len(wrong := values[(values < low) | (values > high)]):
        raise ValueError(
            f"the catalog's column {heading} must lie from {low:g} to {high:g}, but holds "
            f"{wrong[0]:g}; leave a value empty if it is not known"
        )
    return values


def _number(word: str, name: str, heading: Any) -> float:
    if word.lower() in (*EMPTY, "none", "<na>"):
        return np.nan
    text = re.sub(r"^TIC\s*", "", word, flags=re.IGNORECASE) if name == "tic" else word
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        what = "decimal degrees" if _CATALOG_COLUMNS[name][1] == "deg" else "numbers"
        raise ValueError(
            f"the catalog's column {heading} must hold {what}, but holds {word[:40]!r}"
        ) from None


def _cleaned(columns: dict[str, Array]) -> Columns:
    """The columns with TESS magnitudes, which are NaN where the TIC says there is no star."""
    missing = np.full(len(next(iter(columns.values()))), np.nan)
    g, bp, rp, colour, magnitude = (
        columns.pop(name, missing) for name in ("g", "bp", "rp", "colour", "magnitude")
    )
    colour = np.where(np.isnan(colour), bp - rp, colour)
    offset = np.where((colour > -1) & (colour < 6), np.polyval(_T_MINUS_G, colour), _WITHOUT_COLOUR)
    columns["magnitude"] = np.where(np.isnan(magnitude), g + offset, magnitude)
    for name in columns.keys() & {"disposition", "kind"}:
        columns["magnitude"][np.isin(columns.pop(name), NOT_STARS)] = np.nan
    return columns


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(16)
        if start.startswith(b"SIMPLE  ="):  # Astropy can loop forever on a negative size
            file.seek(0)
            stream = FitsStream(file, path.stat().st_size)
            while (header := stream.next_header()) is not None:
                if table_columns(header) and header.get("GCOUNT", 1) != 1:
                    raise ValueError(f"the header is damaged: GCOUNT is {header['GCOUNT']!r}")
    for mark, kind in _ASTROPY.items():
        if start.startswith(mark):
            from astropy.table import Table

            try:
                return dict(Table.read(path, format=kind).columns)
            except Exception as error:  # Astropy's readers raise many kinds
                raise ValueError(f"it holds no table that can be read ({error})") from None
    return _text_table(decode(path).splitlines())


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"\s+", " ", line.strip()) if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error as error:
        raise ValueError(f"it is not a text table ({error})") from None


def _text_table(lines: list[str]) -> dict[str, list[str]]:
    """The columns below the first line that names those of a catalogue."""
    headers = (
        (start, delimiter, headings)
        for start, line in enumerate(lines[:TITLE_LINES])
        for delimiter in ",;\t| "
        if _is_catalog(_recognised(headings := _cells(line.lstrip("# "), delimiter)))
    )
    if (header := next(headers, None)) is None:
        raise ValueError(_EXPECTED_COLUMNS)
    (start, delimiter, headings), rows = header, []
    width = max(i for i, heading in enumerate(headings) if heading.strip()) + 1
    for number, line in enumerate(lines[start + 1 :], start + 2):
        # A line without a digit is empty, a rule or the units.
        if line.lstrip().startswith("#") or line == lines[start] or not re.search(r"\d", line):
            continue
        cells = _cells(line, delimiter)
        if "".join(cells[width:]).strip() or (len(cells) < width and delimiter == " "):
            raise ValueError(f"line {number} has {len(cells)} cells, and the header has {width}")
        rows.append(cells + [""] * width)
    return {heading: [row[i] for row in rows] for i, heading in enumerate(headings[:width])}

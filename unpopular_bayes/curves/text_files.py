"""Light curves as ECSV and CSV, which hold everything but the correlations of the errors."""

import codecs
import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from unpopular_bayes.astro.units import BTJD_ZERO
from unpopular_bayes.curves import schema
from unpopular_bayes.metadata import thaw
from unpopular_bayes.version import __version__

_TIME = f"BTJD = BJD - {BTJD_ZERO} (TDB)"
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')


def _header(curve: schema.Contents) -> dict[str, Any]:
    return {
        "content": schema.CONTENT,
        "format_version": schema.FORMAT_VERSION,
        "creator": f"unpopular_bayes {__version__}",
        "rows": len(curve.columns["time"]),
        "time_unit": f"days of {_TIME}",
        "flux_unit": curve.unit,
        "draw_key": f"key {curve.draw_key}",  # a spreadsheet would round a bare number
        # No text may hold a separator: a spreadsheet would start a cell there, perhaps a formula.
        "meta": _JSON_STRING.sub(
            lambda text: text[0].replace(",", r"\u002c").replace(";", r"\u003b"),
            json.dumps(curve.meta),
        ),
    }


def _columns(curve: schema.Contents) -> dict[str, Any]:
    # The last column has one digit, so a file that is cut within it cannot read as another number.
    columns = curve.columns
    return {
        **{name: columns[name] for name in schema.FIRST_COLUMNS},
        "raw_flux": columns["flux"] + columns["systematics"],
        **{name: columns[name] for name in schema.LATER_COLUMNS},
        "trained": columns["trained"].astype(int),
    }


def write_csv(curve: schema.Contents, path: Path) -> None:
    """Write `curve` as comment lines, a row of names and rows of numbers."""
    columns = _columns(curve)
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(f"# {key}: {value}\n" for key, value in _header(curve).items())
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))


def write_ecsv(curve: schema.Contents, path: Path) -> None:
    """Write `curve` as an astropy table with units."""
    from astropy.table import Table

    meta = {**_header(curve), "settings": thaw(curve.meta).get("settings")}
    table = Table(_columns(curve), meta=meta)
    for name in ("time", "file_time"):
        table[name].unit, table[name].description = "d", _TIME
    for name in (*schema.FLUX_COLUMNS, "raw_flux"):
        table[name].unit = None if curve.unit == "relative" else "electron / s"
    table.write(path, format="ascii.ecsv")


def read_text(path: Path) -> dict[str, Any]:
    """The arguments of the `LightCurve` in an ECSV or CSV file, and its `draw_key`."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # What we write is ASCII, so bytes of an unknown code page are never part of it.
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    lines = [line.strip() for line in text.splitlines() if line.strip(' \t,;"\x1a')]
    parse = _parse_ecsv if lines and lines[0].startswith("# %ECSV") else _parse_csv
    header, columns = parse(lines)
    rows = len(columns["time"])
    if str(header.get("rows", rows)) != str(rows):
        raise ValueError(
            f"it is truncated or edited: its header announces {header['rows']} rows, but it has "
            f"{rows}; copy it again, or correct the header if the change was meant"
        )
    key = re.fullmatch(r"key (\d+)", str(header.get("draw_key")))
    try:
        meta = dict(json.loads(header["meta"]))
        return {**columns, "meta": meta, "draw_key": key and int(key[1])}
    except (KeyError, TypeError, ValueError) as error:
        raise schema.damaged("the meta line of its header is not valid JSON") from error


def _parse_ecsv(lines: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    from astropy.table import Table

    try:
        table = Table.read(lines, format="ascii.ecsv")
    except (LookupError, TypeError, ValueError) as error:
        raise schema.damaged(error) from error
    wanted = schema.stored_columns(table.meta.get("content"), table.meta.get("format_version"))
    _check_names(table.colnames, wanted)
    return table.meta, {name: table[name].data for name in wanted}


def _parse_csv(lines: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    comments = [i for i, line in enumerate(lines) if line.startswith(("#", '"#'))]
    header = dict(_comment(lines[i]) for i in comments)
    wanted = schema.stored_columns(header.get("content"), header.get("format_version"))
    body = [line for line in lines[comments[0] :] if not line.startswith(("#", '"#'))]
    if not body:
        raise schema.damaged("it has no table")
    delimiter = max(",;\t|", key=body[0].count)
    try:
        names, *rows = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise schema.damaged(error) from error
    names = [name.strip().lower() for name in names]
    _check_names(names, wanted)
    places = [names.index(name) for name in wanted]
    values = np.empty((len(rows), len(places)))
    for number, row in enumerate(rows):
        if len(row) < len([name for name in names if name]) or any(row[len(names) :]):
            raise schema.damaged(f"row {number + 1} has {len(row)} values, not {len(names)}")
        try:
            values[number] = [float(row[place].strip() or "nan") for place in places]
        except ValueError as error:
            raise ValueError(
                f"row {number + 1} must hold plain numbers with decimal points ({error}); "
                "mend it, or read the file as it was written"
            ) from error
    return header, dict(zip(wanted, values.T, strict=True))


def _comment(line: str) -> tuple[str, str]:
    """The key and value of a comment line, which a spreadsheet may have quoted and padded."""
    if line.startswith('"'):
        line = re.sub(r'"((?:[^"]|"")*)"', lambda cell: cell[1].replace('""', '"'), line)
    key, _, value = re.sub("[;\t]", ",", line).strip("#, ").partition(":")
    return key.strip().lower(), value.strip()


def _check_names(names: list[str], wanted: tuple[str, ...]) -> None:
    if wrong := [name for name in wanted if names.count(name) != 1]:
        raise schema.damaged(f"it needs exactly one column each of {', '.join(wrong)}")

"""What a download adds to a cutout: its star in the primary header, and a table of the others."""

import io
import re
from collections.abc import Iterable, Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from unpopular_bayes.archive.targets import Star
from unpopular_bayes.archive.tic import as_star, is_star
from unpopular_bayes.readers.fits_layouts import STARS, STARS_FORMAT

_CARD, _HEADER_BLOCK = 80, 2880
_MAX_CARDS = 18_000


def copy_header(source: IO[bytes], copy: IO[bytes], star: Star) -> None:
    """Copy a FITS file's first header with the star in it, and leave both streams at its end."""
    values = {
        "RA_OBJ": (star.track.ra, "[deg] at epoch J2000"),
        "DEC_OBJ": (star.track.dec, "[deg] at epoch J2000"),
        "PMRA": (star.track.pm_ra, "[mas/yr] times the cosine of DEC_OBJ"),
        "PMDEC": (star.track.pm_dec, "[mas/yr]"),
        "TESSMAG": (star.magnitude, "[mag] from the TIC"),
        "TICID": (star.tic, "TESS Input Catalog number"),
    }
    new = {
        key.encode(): f"{key:8}= {str(value).upper():>20} / {comment}".ljust(_CARD)[:_CARD].encode()
        for key, (value, comment) in values.items()
        if value is not None
    }
    cards: list[bytes] = []
    for count in range(1, _MAX_CARDS):
        card = source.read(_CARD)
        keyword = card[:8].rstrip()
        if keyword == b"END":
            source.read(-count * _CARD % _HEADER_BLOCK)
            header = b"".join([*cards, *new.values(), card])
            copy.write(header + b" " * (-len(header) % _HEADER_BLOCK))
            return
        if keyword not in new and keyword != b"CHECKSUM":  # the sum would no longer hold
            cards.append(card)
    raise ValueError("its first header is truncated, or is not FITS")


class StarTable(NamedTuple):
    """A FITS extension with the TIC's stars, or one that says why the query `failed`."""

    extension: bytes = b""
    failed: bool = False


def star_table(rows: Iterable[Mapping[str, Any]], failure: str = "") -> StarTable:
    """The extension for some rows of the TIC. It is empty without a star or a failure."""
    from astropy.io import fits

    stars = [star for row in rows if is_star(row) and (star := as_star(dict(row)))]
    values = [(s.tic, *s.track, s.magnitude) for s in stars if s.magnitude is not None]
    if not (values or failure):
        return StarTable()
    kinds = [("TIC", "i8"), *((name, "f8") for name in ("RA", "DEC", "PMRA", "PMDEC", "TMAG"))]
    table = fits.BinTableHDU(np.array(values, kinds), name=STARS)
    table.header["FMTVERS"] = STARS_FORMAT
    table.header["COMMENT"] = "TESS Input Catalog: degrees at epoch J2000, and mas a year"
    if failure:
        table.header["FAILURE"] = re.sub(r"[^ -&(-~]", "?", failure)[:68]
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(stream := io.BytesIO())
    return StarTable(stream.getvalue()[_HEADER_BLOCK:], bool(failure))

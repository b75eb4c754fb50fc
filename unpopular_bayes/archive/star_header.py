"""Writing a star into a cutout's primary header, as the mission's own pixel files have it."""

from typing import IO

from unpopular_bayes.archive.targets import Star

_CARD, _RECORD = 80, 2880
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
            source.read(-count * _CARD % _RECORD)
            header = b"".join([*cards, *new.values(), card])
            copy.write(header + b" " * (-len(header) % _RECORD))
            return
        if keyword not in new and keyword != b"CHECKSUM":  # the sum would no longer hold
            cards.append(card)
    raise ValueError("its first header is truncated, or is not FITS")

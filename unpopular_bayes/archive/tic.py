"""Which star of the TESS Input Catalog a name means, if it plainly means one."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from unpopular_bayes.archive.targets import Position, Star
from unpopular_bayes.astro.motion import Track, separation
from unpopular_bayes.pixels.catalog import NOT_STARS
from unpopular_bayes.readers.headers import number, tess_magnitude

SEARCH_RADIUS = 20.0  # arcseconds
_SAME_STAR = 1.0  # arcseconds; the resolver and the TIC both give positions at J2000

# SIMBAD's and NED's types. Most stars' have an asterisk, and so do those of some other things.
_STAR_TYPE = re.compile(
    r"\*|star|bin|dwarf|giant|cep|tauri|^(rrlyr|mira|yso|planet(_|$)|pl\??$|hotsubd|bluestrag)"
    r"|^(wolfrayet|variable|ellipvar|catacl)",
    re.I,
)
_OTHER_TYPE = re.compile(r"^(sn|no|cl|as|st)\*|^\*(cl|ass)|nova|cluster|burst|form|gal", re.I)
_STAR_RESOLVERS = ("TIC", "KEPLER", "K2")  # they give no type


def tic_number(position: Position) -> int | None:
    """The number in a position's name, if that is a TIC number."""
    match = re.fullmatch(r"TIC (\d+)", position.name or "")
    return int(match[1]) if match else None


def is_stellar(answer: Mapping[str, Any]) -> bool:
    """Whether the resolver's answer says that a name is a star's. In doubt it is not."""
    if kind := str(answer.get("objectType") or ""):
        return bool(_STAR_TYPE.search(kind)) and not _OTHER_TYPE.search(kind)
    return answer.get("resolver") in _STAR_RESOLVERS


def find_star(position: Position, rows: Iterable[Mapping[str, Any]]) -> Star | None:
    """The row with the position's TIC number, or else the only one at the position, if a star."""
    stars = [(row, star) for row in rows if (star := as_star(dict(row)))]
    if wanted := tic_number(position):
        meant = [(row, star) for row, star in stars if star.tic == wanted][:1]
    else:
        meant = [
            (row, star)
            for row, star in stars
            if row.get("disposition") not in NOT_STARS
            and separation(star.track[:2], (position.ra, position.dec)) <= _SAME_STAR
        ]
    sure = len(meant) == 1 and is_star(meant[0][0]) and meant[0][0].get("objType") == "STAR"
    return meant[0][1] if sure else None


def is_star(row: Mapping[str, Any]) -> bool:
    """Whether the TIC takes a row for a real point source."""
    return row.get("disposition") not in NOT_STARS and row.get("objType") not in NOT_STARS


def as_star(row: dict[str, Any]) -> Star | None:
    """A row's star, if it has a number and a position."""
    tic, ra, dec, pm_ra, pm_dec = (number(row, k) for k in ("ID", "ra", "dec", "pmRA", "pmDEC"))
    if tic is None or ra is None or dec is None or abs(dec) > 90:
        return None
    motion = (0.0, 0.0) if pm_ra is None or pm_dec is None else (pm_ra, pm_dec)
    return Star(Track(ra, dec, *motion), tess_magnitude(row, "Tmag"), int(tic))

"""The cutout's world coordinates. astropy is imported only once they are asked for."""

import re
import warnings
from typing import Any

import numpy as np

from unpopular_bayes.data.motion import local_axes

_WCS_KEYWORD = re.compile(
    r"(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA)[12]|(PC|CD|PV)[12]_\d+|(A|B|AP|BP)_(ORDER|\d+_\d+)"
    r"|RADESYS|EQUINOX|LONPOLE|LATPOLE"
)


def wcs_keywords(header: Any) -> dict[str, Any] | None:
    """The keywords of a header's celestial WCS, or None if it has none."""
    if not str(header.get("CTYPE1")).startswith(("RA--", "DEC-")):
        return None
    cards = {key: header[key] for key in header if _WCS_KEYWORD.fullmatch(key)}
    cards = {key: value for key, value in cards.items() if isinstance(value, str | int | float)}
    return cards if {"CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"} <= set(cards) else None


def build_wcs(source: Any) -> Any:
    """A new two-axis astropy WCS from another or from keywords; None if they make none."""
    if source is None:
        return None
    if not isinstance(source, dict):
        return source.deepcopy()
    from astropy.io.fits import Header
    from astropy.wcs import WCS, FITSFixedWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FITSFixedWarning)
            wcs = WCS(Header(source))
        wcs.wcs.set()
    except (ValueError, KeyError, MemoryError):  # wcslib's ways to reject a header
        return None
    return wcs


def locate(wcs: Any, ra: float, dec: float) -> tuple[float, float]:
    """The zero-based (row, column) of a sky position in degrees; NaN if it has none."""
    if wcs is None or not wcs.has_celestial:
        return np.nan, np.nan
    wcs = wcs.celestial
    world = (ra, dec) if wcs.wcs.lng == 0 else (dec, ra)
    column, row = wcs.all_world2pix(*world, 0, quiet=True)
    return float(row), float(column)


def locate_plainly(source: Any, ra: float, dec: float) -> tuple[float, float]:
    """`locate` without astropy, for the keywords of a plain tangent plane; NaN for any other."""
    if not isinstance(source, dict) or source.get("CTYPE1") != "RA---TAN":
        return np.nan, np.nan
    if source.get("LONPOLE", 180) != 180 or any(
        key.startswith(("CROTA", "PV", "A_")) for key in source
    ):
        return np.nan, np.nan
    axes = (1, 2)
    try:
        if any(key.startswith("PC") for key in source) or "CD1_1" not in source:
            turn = [[float(source.get(f"PC{i}_{j}", i == j)) for j in axes] for i in axes]
            matrix = np.array([[float(source.get(f"CDELT{i}", 1))] for i in axes]) * turn
        else:
            matrix = np.array([[float(source.get(f"CD{i}_{j}", 0)) for j in axes] for i in axes])
        centre = local_axes(float(source["CRVAL1"]), float(source["CRVAL2"]))
        ahead, *plane = centre @ local_axes(ra, dec)[0]
        if not ahead > 0:
            return np.nan, np.nan
        column, row = np.linalg.solve(matrix, np.degrees(plane) / ahead)
        return float(row + source["CRPIX2"] - 1), float(column + source["CRPIX1"] - 1)
    except (ValueError, TypeError):  # text for a number, or a singular matrix
        return np.nan, np.nan


def sky_position(wcs: Any, row: float, column: float) -> tuple[float, float] | None:
    """The right ascension and declination of a position in the cutout, in degrees, if known."""
    if wcs is None or not wcs.has_celestial:
        return None
    wcs = wcs.celestial
    world = wcs.all_pix2world(column, row, 0)
    return float(world[wcs.wcs.lng]), float(world[wcs.wcs.lat])

"""The cutout's world coordinates. astropy is imported only once they are asked for."""

import re
import warnings
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.motion import local_axes, separation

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
    if not all(value in range(21) for key, value in cards.items() if key.endswith("_ORDER")):
        return None  # Astropy takes memory for every term of the polynomial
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
    except (ValueError, KeyError, TypeError, AttributeError, MemoryError):  # a damaged header
        return None
    return wcs


def locate(source: Any, ra: float, dec: float) -> tuple[float, float]:
    """The zero-based (row, column) of a sky position in degrees; NaN if it has none."""
    row, column = locate_all(source, np.array([ra]), np.array([dec]))[:, 0].tolist()
    return row, column


def locate_all(source: Any, ra: Array, dec: Array) -> Array:
    """(2, S), the same for S positions, by a `WCS` or its keywords."""
    if (places := locate_plainly(source, ra, dec)) is not None:
        return places
    places, wcs = np.full((2, len(ra)), np.nan), build_wcs(source)
    if wcs is not None and wcs.has_celestial and (known := np.isfinite(ra + dec)).any():
        wcs = wcs.celestial
        world = (ra[known], dec[known]) if wcs.wcs.lng == 0 else (dec[known], ra[known])
        places[::-1, known] = wcs.all_world2pix(*world, 0, quiet=True)
    return places


def locate_plainly(source: Any, ra: Array, dec: Array) -> Array | None:
    """`locate_all` without astropy, for the keywords of a plain tangent plane; None for others."""
    if not isinstance(source, dict) or source.get("CTYPE1") != "RA---TAN":
        return None
    if source.get("LONPOLE", 180) != 180 or any(
        key.startswith(("CROTA", "PV", "A_")) for key in source
    ):
        return None
    axes = (1, 2)
    try:
        if any(key.startswith("PC") for key in source) or "CD1_1" not in source:
            turn = [[float(source.get(f"PC{i}_{j}", i == j)) for j in axes] for i in axes]
            matrix = np.array([[float(source.get(f"CDELT{i}", 1))] for i in axes]) * turn
        else:
            matrix = np.array([[float(source.get(f"CD{i}_{j}", 0)) for j in axes] for i in axes])
        centre = local_axes(float(source["CRVAL1"]), float(source["CRVAL2"]))
        ahead, *plane = centre @ local_axes(ra, dec)[0]
        ahead = np.where(ahead > 0, ahead, np.nan)
        column, row = np.linalg.inv(matrix) @ (np.degrees(plane) / ahead)
        return np.array([row + source["CRPIX2"] - 1, column + source["CRPIX1"] - 1])
    except (ValueError, TypeError):  # text for a number, or a singular matrix
        return None


def sky_position(wcs: Any, row: float, column: float) -> tuple[float, float] | None:
    """The right ascension and declination of a position in the cutout, in degrees, if known."""
    if wcs is None or not wcs.has_celestial:
        return None
    ra, dec = sky_positions(wcs, row, column)
    return float(ra), float(dec)


def off_image(wcs: Any, shape: tuple[int, int], ra: float, dec: float) -> str:
    """The message for a target that lies outside the pixels."""
    words = (
        f"the target at RA {ra:.5f}°, Dec {dec:+.5f}° lies outside the {shape[0]}×{shape[1]} pixels"
    )
    if (middle := sky_position(wcs, (shape[0] - 1) / 2, (shape[1] - 1) / 2)) is None:
        return f"{words}, whose WCS has no celestial axes; give a (row, column)"
    minutes = separation(middle, (ra, dec)) / 60
    distance = f"{minutes:.1f} arcminutes" if minutes < 120 else f"{minutes / 60:.1f} degrees"
    return (
        f"{words}, {distance} from their middle at RA {middle[0]:.5f}°, Dec {middle[1]:+.5f}°; "
        "check the coordinates and their units, or get a cutout of that position"
    )


def sky_positions(wcs: Any, rows: Any, columns: Any) -> tuple[Array, Array]:
    """The sky coordinates of many positions, from a WCS that has celestial axes."""
    wcs = wcs if wcs.is_celestial else wcs.celestial
    world = wcs.all_pix2world(columns, rows, 0)
    return world[wcs.wcs.lng], world[wcs.wcs.lat]

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from unpopular_bayes.archive.targets import parse_target


@pytest.mark.parametrize(
    "target",
    [
        "64.525 -0.5",
        " 64.525,  −0.5 ",
        "(64.525, -.5)",
        "64.525deg -0.5deg",
        "RA=64.525 Dec=-0.5",
        "04:18:06 -00:30:00",
        "04 18 06 -00 30 00",
        "04 18.1 -00 30",
        "04H18M06S -00D30M00S",
        "4h 18m 06s −0° 30′ 00″",
        "64d31m30s -0d30m00s",
        (64.525, -0.5),
        np.array([64.525, -0.5]),
        ("04:18:06", "-00:30:00"),
        (64.525 * u.deg, -30 * u.arcmin),
        SkyCoord(64.525, -0.5, unit="deg").galactic,
    ],
)
def test_every_spelling_gives_the_same_position(target):
    position = parse_target(target)
    assert (position.ra, position.dec) == pytest.approx((64.525, -0.5), abs=1e-9)


@given(st.floats(0, 359.99), st.floats(-90, 90), st.sampled_from([":", " ", "fromunit"]))
def test_reads_what_astropy_writes(ra, dec, separator):
    position = parse_target(SkyCoord(ra, dec, unit="deg").to_string("hmsdms", sep=separator))
    assert (position.ra, position.dec) == pytest.approx((ra, dec), abs=1e-6)


@pytest.mark.parametrize("target", [25155310, np.int64(25155310), "25155310", "tic-0025155310"])
def test_tic_numbers(target):
    assert parse_target(target) == "TIC 25155310"


@pytest.mark.parametrize(
    "name",
    ["3C 273", "47 Tuc", "1H 0707-495", "2MASS J04180598-6336523", "2018fhw", "M31", "π Men"],
)
def test_names_stay_names(name):
    assert parse_target(name) == name


@pytest.mark.parametrize(
    "target",
    [
        *("", "64.525", "400 10", "10 95", "-5 10", "10,5 20,3", "10,5 -20", "10 20 30", "nan nan"),
        *("25:00:00 +10:00:00", "04:61:00 +10:00:00", "04:18:O6 -63:36:57", "64.5 south"),
        *("04:18:06", "TIC", "TIC 12x", "TIC 0", "star.fits", 0, -3, 1.5, True, None),
        *((np.nan, 0), (1, 2, 3), ("M", "31"), (1 * u.m, 2 * u.m)),
        SkyCoord([1, 2], [3, 4], unit="deg"),
    ],
)
def test_faulty_targets_never_become_names(target):
    with pytest.raises(ValueError, match=r"^(expected|cannot read|'star)[^\n]*$"):
        parse_target(target)

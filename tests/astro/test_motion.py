import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import WCS

import unpopular_bayes as ub
from tests.readers.pixel_files import pixels, tangent_plane, tesscut
from unpopular_bayes.astro.motion import track_of
from unpopular_bayes.pixels.astrometry import locate_plainly, wcs_keywords

pytestmark = pytest.mark.filterwarnings("error::unpopular_bayes.ReliabilityWarning")

RATE = u.mas / u.yr


def moving(ra, dec, pm_ra, pm_dec, **more):
    motion = {"pm_ra_cosdec": pm_ra * RATE, "pm_dec": pm_dec * RATE}
    return SkyCoord(ra * u.deg, dec * u.deg, **motion, **more)


def at(btjd, ra, dec, pm_ra, pm_dec, epoch="J2000"):
    """Where astropy puts a star."""
    star = moving(ra, dec, pm_ra, pm_dec, distance=10 * u.pc, obstime=Time(epoch, scale="tdb"))
    later = star.apply_space_motion(Time(2457000 + btjd, format="jd", scale="tdb"))
    return SkyCoord(later.ra, later.dec)


@pytest.mark.parametrize("epoch", [None, "J2016"])
@pytest.mark.parametrize("frame", ["icrs", "galactic", "fk5"])
@pytest.mark.parametrize(
    "star", [(269.45, 4.69, -802, 10362), (359.999, -62.7, 3781, 770), (10, 89.995, 500, 3000)]
)
def test_a_track_agrees_with_astropy(star, frame, epoch):
    given = moving(*star, obstime=epoch).transform_to(frame)
    found = SkyCoord(*track_of(given).at(3000), unit="deg")
    assert found.separation(at(3000, *star, epoch or "J2000")).arcsec < 0.01


@pytest.mark.parametrize(
    "still",
    [
        SkyCoord(30, -40, unit="deg", obstime="J2016"),
        SkyCoord(30, -40, unit="deg", radial_velocity=50 * u.km / u.s),
        moving(30, -40, np.nan, np.nan),
        moving([30], [-40], [0], [0]),
    ],
)
def test_a_coordinate_without_a_motion_stays(still):
    assert track_of(still).at(3000) == pytest.approx((30, -40), abs=1e-12)


def test_a_moving_target_is_placed_at_the_time_of_the_frames():
    star = (30, -40, 2500, 3000)
    expected = np.flip(tangent_plane().world_to_pixel(at(1400.6, *star)))
    meta = {"ra": 30, "dec": -40, "proper_motion": star[2:]}
    cutout = ub.Cutout(*pixels(), wcs=tangent_plane(), meta=meta)
    assert cutout.target == pytest.approx(expected, abs=1e-3)
    assert cutout.footprint.place_of(moving(*star)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("motion", [12.5, "high", [1, None], [np.nan, 1e4]])
def test_other_things_called_proper_motion_are_only_kept(motion):
    meta = {"ra": 30, "dec": -40, "proper_motion": motion}
    assert ub.Cutout(*pixels(), wcs=tangent_plane(), meta=meta).target == pytest.approx((1, 4))


@pytest.mark.parametrize("name", ["other/tic273589987*", "other/tess25155310*"])
def test_a_pipeline_files_star_is_at_its_reference_pixel(real_data, name):
    (path,) = real_data.glob(name)
    cutout, header = ub.read(path), fits.getheader(path, 2)
    assert cutout.target == pytest.approx((header["CRPIX2"] - 1, header["CRPIX1"] - 1), abs=0.005)
    assert cutout.meta["magnitude"] == fits.getval(path, "TESSMAG")


@pytest.mark.parametrize("value", [9.5, -1.2, 0.0, "", None, 99.0, -999, "nan"])
def test_only_a_real_magnitude_is_taken(tmp_path, value):
    (tmp_path / "a.fits").write_bytes(tesscut(*pixels(), TESSMAG=value))
    meta = ub.read(tmp_path / "a.fits").meta
    assert meta.get("magnitude", "absent") == (value if value in (9.5, -1.2) else "absent")


@pytest.mark.parametrize("matrix", ["PC", "CD"])
def test_the_plain_tangent_plane_agrees_with_astropy(matrix):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 0.01, "CRVAL2": -80.0}
    cards |= {"CRPIX1": 3.0, "CRPIX2": 8.0}
    values = zip(("1_1", "1_2", "2_1", "2_2"), (0.004, 0.003, -0.002, 0.005), strict=True)
    cards |= {matrix + key: value for key, value in values}
    cards |= {"CDELT1": -1.1, "CDELT2": 0.9} if matrix == "PC" else {}
    expected = np.flip(WCS(cards).world_to_pixel_values(359.5, -80.1))
    assert locate_plainly(wcs_keywords(cards), [359.5], [-80.1])[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("position", [(30.1, -40), (210, 40)])
def test_a_position_off_the_pixels_gives_a_warning(tmp_path, position):
    path = tmp_path / "a.fits"
    path.write_bytes(tesscut(*pixels(), RA_OBJ=position[0], DEC_OBJ=position[1]))
    with pytest.warns(ub.ReliabilityWarning, match="outside the 5×7.*central pixel.*target="):
        cutout = ub.read(path)
    assert cutout.target == (2, 3) and len(cutout.meta["warnings"]) == 1


def test_the_real_file_with_a_wrong_position_warns_in_its_fit(real_data):
    with pytest.warns(ub.ReliabilityWarning):
        cutout = ub.read(real_data / "ic2391/tic144759807.fits")
        fit = ub.CPM(cutout, exclusion=1, n_predictors=8).fit()
    assert "row 15.3, column 15.1, outside" in fit.warnings[0]


def test_an_ordinary_file_is_read_without_astropys_wcs(tmp_path):
    (tmp_path / "a.fits").write_bytes(tesscut(*pixels(), PMRA=100.0, PMDEC=50.0))
    script = "import sys, unpopular_bayes as ub; ub.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.fits"], text=True)
    assert "astropy.wcs" not in loaded.split()

"""Compares a cube that a release wrote with one made now."""

import json

from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal


def assert_same_cube(recorded, path, *, version):
    """Cubes are opened with Astropy, so a program that reads the old must read the new."""
    with fits.open(recorded, checksum=True) as old, fits.open(path) as new:
        assert old[0].header["FMTVERS"] == version and set(old[0].header) <= set(new[0].header)
        for name in ("FLUX", "FLUX_ERR", "MEDIAN"):
            assert_allclose(new[name].data, old[name].data, rtol=1e-5)
        for name in old["TIME"].columns.names:
            assert_array_equal(new["TIME"].data[name], old["TIME"].data[name])
        was, now = (json.loads(hdus["META"].data.tobytes()) for hdus in (old, new))
        assert was["settings"].items() <= now["settings"].items()

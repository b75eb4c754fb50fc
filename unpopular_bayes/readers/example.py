"""The real pixels that ship with the package."""

from importlib import resources

from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.readers.reading import read


def example() -> Cutout:
    """Real TESS pixels, offline: 11×11 around TOI-813 in sector 5, binned to 30 minutes.

    They hold one transit of TOI-813 b, at BTJD 1454.66, 13.3 hours long and about 1,200 ppm deep.
    The sky is already subtracted. The data are from NASA's TESS mission, as calibrated by its
    Science Processing Operations Center and distributed by MAST.
    """
    with resources.as_file(resources.files(__package__) / "toi813_s5.fits.gz") as path:
        return read(path)

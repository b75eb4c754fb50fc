"""The real pixels that ship with the package."""

from importlib import resources

from unpopular_bayes.checks import one_of
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.readers.reading import read

EXAMPLES = {"TOI-813": "toi813_s5", "WASP-126": "wasp126_s1"}


def example(name: str = "TOI-813") -> Cutout:
    """Real TESS pixels, offline: 11×11 around a planet's host, binned to 30 minutes.

    The sky is already subtracted. The data are from NASA's TESS mission, as calibrated by its
    Science Processing Operations Center and distributed by MAST.

    Args:
        name: "TOI-813" is sector 5, with one transit at BTJD 1454.66, 13.3 hours long and about
            1,200 ppm deep. "WASP-126" is sector 1, with a transit every 3.2888 days from 1327.5207.
    """
    file = f"{EXAMPLES[one_of('name', name, EXAMPLES)]}.fits.gz"
    with resources.as_file(resources.files(__package__) / file) as path:
        return read(path)

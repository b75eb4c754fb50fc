"""`FullFrames` against astrocut, which TESScut runs, on images of the true size with real headers.

    python -m benchmarks.astrocut_check PYTHON

PYTHON is an interpreter that has astrocut. It needs UNPOPULAR_BAYES_DATA and 1 GB of disk.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

import unpopular_bayes as ub
from tests import frames
from tests.stamps import data

PLACES = (1000.3, 700.8), (30.6, 2080.4), (2044.2, 50.5)
CUT = """
import glob, sys
from astrocut import CubeFactory, TessCubeCutout
CubeFactory().make_cube(sorted(glob.glob("ffi/*")), "cube.fits", sector=2, verbose=False)
for index, target in enumerate(sys.argv[1:]):
    cut = TessCubeCutout("cube.fits", target, [15, 12])
    cut.write_as_tpf(output_dir=".", output_file=f"cut{index}.fits")
"""


def main(python):
    warnings.simplefilter("ignore")
    cards, rng = frames.real_cards(data(), 6), np.random.default_rng(0)
    flux, error = rng.uniform(90, 110, (2, len(cards), 2078, 2136)).astype("f4")
    targets = [WCS(fits.Header(cards[0])).pixel_to_world(*place[::-1]) for place in PLACES]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in frames.write_spoc(
            folder / "ffi", flux[:, 0, 0], flux, error, None, 2, 1, cards
        ):
            for key in "CAMERA", "CCD", "TSTART", "TSTOP", "DATE-OBS", "DATE-END", "FFIINDEX":
                fits.setval(path, key, value=fits.getval(path, key, 1))
        words = [target.to_string(precision=9) for target in targets]
        subprocess.run([python, "-c", CUT, *words], cwd=folder, check=True)
        for source in "ffi", "cube.fits":
            for index, target in enumerate(targets):
                theirs = ub.read(folder / f"cut{index}.fits", quality_mask="none")
                ours = ub.FullFrames(folder / source).cutout(target, (12, 15), quality_mask="none")
                for part in "flux", "flux_err", "quality":
                    np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part))
                seconds = 86400 * np.abs(ours.time - theirs.time).max()
                pixels = np.hypot(*np.subtract(ours.target, theirs.target))
                print(f"{source}, {PLACES[index]}: the same values; times within {seconds:.2g} s,")
                print(f"  the target within {pixels:.2g} pixel")


if __name__ == "__main__":
    main(sys.argv[1])

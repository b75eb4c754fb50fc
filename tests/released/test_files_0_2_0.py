"""The files in `v0_2_0` are of format version 2, and were written by 0.2.0 from simulated pixels.

`expected.npz` holds what it had in memory when it wrote them.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.released.test_files_0_1_0 import COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

FOLDER = Path(__file__).with_name("v0_2_0")
ARRAYS = np.load(FOLDER / "expected.npz")


@pytest.mark.parametrize("name", ["curve.fits", "curve.ecsv", "curve.csv", "stitched.fits"])
def test_a_light_curve_opens_whole(name):
    curve, kind = ub.LightCurve.read(FOLDER / name), name.split(".")[0]
    for column in (*COLUMNS, "file_time", "quality", "trained"):
        assert_array_equal(getattr(curve, column), ARRAYS[f"{kind}_{column}"])
    if name.endswith("fits"):
        assert_allclose(curve.draws(2, seed=1), ARRAYS[f"{kind}_draws"])
        assert_allclose(curve.log_likelihood(np.sin(curve.time)), ARRAYS[f"{kind}_log_likelihood"])

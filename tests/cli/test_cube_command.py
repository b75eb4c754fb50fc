import numpy as np
import pytest
from astropy.io import fits

import unpopular_bayes as ub


def test_the_options_reach_the_cube(run, sectors):
    options = (
        "--region 3:5,20: --mode exact --n-predictors 12 --exclusion 2 --degree 1 --sections 9"
    )
    result = run("cube", 42, "--sectors", 2, *options.split(), "--lambda-l", 0)
    assert result.status == 0 and "2×3 pixels" in result.out[-1]
    aperture = np.zeros((23, 23), bool)
    aperture[4, 22] = True
    model = {"aperture": aperture, "n_predictors": 12, "exclusion": 2, "signal": ub.Polynomial(1)}
    expected = ub.CPM(ub.read(sectors[2]), **model).fit(sections=9, lambda_l=0).lightcurve.flux
    flux = fits.getdata("TIC_42_cube.fits", "FLUX")
    np.testing.assert_allclose(flux[:, 1, 2], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "pick one sector"),
        ("--region 3-5", "like 40:60,30:70"),
        ("--mode slow", "fast, exact"),
        ("--aperture 3", "No such option"),
        ("--lambda-p 1", "no effect"),
        ("-o a.csv", ".fits"),
    ],
)
def test_bad_input_is_refused_before_downloading(run, mast, options, message):
    result = run("cube", 42, *options.split())
    assert result.status and len(result.err) == 1 and message in result.err[0]
    assert not mast.count("astrocut")

"""The real stamps, their quiet apertures, and sources to inject into them."""

import csv
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from astropy.table import Table
from scipy.ndimage import binary_dilation, map_coordinates
from scipy.special import erf

import unpopular_bayes as ub

FILES = {
    "s2": "tesscut/tess-s0002-*.fits",
    "s7": "stamps/tic131422074_s7.npz",
    "s8": "stamps/tic131422074_s8.npz",
    "s1": "stamps/tic139456051_s1.npz",
}
SMALL = {"n_predictors": 64, "exclusion": 3}


def data():
    """The folder of real pixels."""
    return Path(os.environ["UNPOPULAR_BAYES_DATA"])


def read_stamp(folder, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ub.ReliabilityWarning)
        return ub.read(next(folder.glob(FILES[name])))


def square(cutout, centre):
    mask = np.zeros(cutout.shape, dtype=bool)
    mask[centre[0] - 1 : centre[0] + 2, centre[1] - 1 : centre[1] + 2] = True
    return mask


def paper_flux(cutout, centre, signal=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ub.ReliabilityWarning)
        model = ub.CPM(cutout, aperture=square(cutout, centre), signal=signal, **(options or SMALL))
        return model.fit().lightcurve.flux


def quiet_centres(cutout):
    """The half of the 3×3 apertures in which the paper's method leaves the least scatter.

    A stamp's own variable stars would count as errors of any method. The choice does not involve
    the methods under test, other than by favouring the paper's.
    """
    rows, columns = cutout.shape
    centres = [(r, c) for r in range(1, rows - 1) for c in range(1, columns - 1)]
    scatter = np.array([paper_flux(cutout, centre).std() for centre in centres])
    return [c for c, s in zip(centres, scatter, strict=True) if s <= np.median(scatter)]


def inject(cutout, centre, flux, rng=None):
    """A cutout with a point source added, whose 3×3 aperture receives `flux`.

    The source has a core and a halo, so some of its light reaches the predictors.
    """
    position = centre + (np.zeros(2) if rng is None else rng.uniform(-0.4, 0.4, 2))
    image = np.zeros(cutout.shape)
    for share, width in ((0.9, 0.7), (0.1, 1.8)):
        rows, columns = (
            np.diff(erf((np.arange(size + 1) - 0.5 - x) / (np.sqrt(2) * width))) / 2
            for size, x in zip(cutout.shape, position, strict=True)
        )
        image += share * np.outer(rows, columns)
    image /= image[square(cutout, centre)].sum()
    cube = cutout.flux + flux[:, None, None] * image
    return ub.Cutout(cutout.time, cube, cutout.flux_err, sector=cutout.sector, target=centre)


@cache
def mission_prfs(folder):
    return np.load(folder / "prf/mission_prfs.npz")["prf"].astype(float)


def mission_image(folder, shape, position, index):
    """The share of a star's light in each pixel, by one of the mission's 100 PRFs."""
    offsets = np.indices(shape) - np.reshape(position, (2, 1, 1))
    return map_coordinates(mission_prfs(folder)[index], 58 + 9 * offsets, order=3)


def inject_prf(folder, cutout, centre, flux, rng):
    """As `inject`, but anywhere in the pixel, through a mission PRF, and known to 0.1 pixel."""
    position = centre + rng.uniform(-0.5, 0.5, 2)
    image = mission_image(folder, cutout.shape, position, rng.integers(100))
    cube = cutout.flux + flux[:, None, None] * image / image[square(cutout, centre)].sum()
    target = tuple(position + rng.normal(0, 0.1, 2))
    known = {"sector": cutout.sector, "target": target, "meta": {"injected": position}}
    return ub.Cutout(cutout.time, cube, cutout.flux_err, **known)


def plain_sum(cutout, aperture):
    """The aperture's sum, less the median of the faintest fifth of the pixels in each frame."""
    usable = np.flatnonzero(cutout.usable)
    faint = usable[np.argsort(cutout.median.ravel()[usable])[: max(len(usable) // 5, 1)]]
    sky = np.nanmedian(cutout.curves[faint] - cutout.median.ravel()[faint, None], axis=0)
    return cutout.flux[:, aperture].sum(axis=1, dtype=float) - aperture.sum() * (sky + cutout.sky)


def wide_aperture(cutout):
    """The 9×9 pixels around the target, and all within two pixels of a saturated one."""
    rows, columns = np.indices(cutout.shape) - np.rint(cutout.target)[:, None, None]
    saturated = binary_dilation(cutout.flux.max(axis=0) > 9e4, np.ones((5, 5)))
    return (np.maximum(np.abs(rows), np.abs(columns)) <= 4) | saturated


def errors_beside_wide_sum(fit, truth, wide_truth):
    """Ours and the wide sum's, as shares of the star; and the spread of error / flux_err."""
    lc = fit.lightcurve
    ours = lc.flux - truth
    plain = plain_sum(fit.cutout, wide_aperture(fit.cutout)) - wide_truth
    spread = np.std((ours - np.average(ours, weights=lc.flux_err**-2)) / lc.flux_err)
    return ours.std() / truth.mean(), plain.std() / wide_truth.mean(), spread


def slow_errors(lc, truth, count=8):
    """The curve's error on each of the slowest cosines, over the spread that `draws` gives it."""
    known = np.isfinite(lc.flux)
    time = lc.time[known]
    cosines = np.cos(np.pi * np.arange(1, count + 1)[:, None] * (time - time[0]) / np.ptp(time))
    cosines -= cosines.mean(axis=1, keepdims=True)
    spread = np.std(lc.draws(400, noise=True)[:, known] @ cosines.T, axis=0)
    return cosines @ (lc.flux - truth)[known] / spread


@cache
def _cluster(folder):
    with (folder / "ic2391/stars.csv").open() as file:
        rows = csv.DictReader(file)
        published = {int(row["tic"]): row for row in rows}
    return dict(np.load(folder / "ic2391/stamps.npz")), published


def cluster_values(folder, column):
    """The published "period" or "tmag" of the stars of IC 2391 that have one, by their index."""
    stars, published = _cluster(folder)
    tics = stars["tic"].tolist()
    return {tics.index(tic): float(row[column]) for tic, row in published.items() if row[column]}


def cluster_star(folder, index):
    """One of the 115 stamps of IC 2391, each 8×8 pixels of sector 8."""
    stars = _cluster(folder)[0]
    return ub.Cutout(
        stars["time"],
        stars["flux"][index],
        quality=stars["quality"],
        sector=8,
        target=tuple(stars["target"][index]),
        meta={"object": f"TIC {stars['tic'][index]}"},
    )


def cluster_mosaic(folder):
    """The stamps that have a magnitude as one cutout, with NaN between them; and their stars."""
    stars, magnitudes, rows = _cluster(folder)[0], cluster_values(folder, "tmag"), []
    flux = np.full((len(stars["time"]), 8 * 14 - 6, 8 * 14 - 6), np.nan, np.float32)
    for slot, (index, magnitude) in enumerate(magnitudes.items()):
        row, column = 14 * np.array(divmod(slot, 8))
        flux[:, row : row + 8, column : column + 8] = stars["flux"][index]
        rows.append((*(stars["target"][index] + (row, column)), magnitude, stars["tic"][index]))
    cutout = ub.Cutout(stars["time"], flux, quality=stars["quality"], sector=8)
    return cutout, Table(rows=rows, names=["row", "column", "magnitude", "tic"])

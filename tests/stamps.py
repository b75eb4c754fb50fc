"""The real stamps, their quiet apertures, and signals to inject into them."""

import warnings

import numpy as np
from scipy.special import erf

import unpopular_bayes as ub
from unpopular_bayes.simulator import shapes

FILES = {
    "s2": "tesscut/tess-s0002-*.fits",
    "s7": "stamps/tic131422074_s7.npz",
    "s8": "stamps/tic131422074_s8.npz",
    "s1": "stamps/tic139456051_s1.npz",
}
SMALL = {"n_predictors": 64, "exclusion": 3}
ROTATORS = {"rotator 0.3-0.8 d": (0.3, 0.8), "rotator 2-5 d": (2, 5), "rotator 8-14 d": (8, 14)}
KINDS = ("nothing", *ROTATORS, "supernova", "supernova in gap", "transits", "binary", "flare")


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


def random_signal(kind, time, rng):
    """A signal whose semi-amplitude, peak or depth is 1."""
    start, span = time[0], np.ptp(time)
    epoch = start + rng.uniform(0, 40)
    if kind == "nothing":
        return np.zeros_like(time)
    if kind in ROTATORS:
        return shapes.rotator(
            time,
            period=rng.uniform(*ROTATORS[kind]),
            amplitude=1,
            epoch=epoch,
            harmonic=rng.uniform(0.2, 0.6),
            evolution_time=rng.uniform(20, 60),
        )
    if kind == "supernova":
        when, rise = start + rng.uniform(0.05, 0.5) * span, rng.uniform(10, 20)
        return shapes.supernova(time, explosion_time=when, amplitude=1, rise_time=rise)
    if kind == "supernova in gap":
        when, rise = time[np.argmax(np.diff(time))] - rng.uniform(0, 2), rng.uniform(5, 12)
        return shapes.supernova(time, explosion_time=when, amplitude=1, rise_time=rise)
    if kind == "transits":
        period, width = rng.uniform(2, 8), rng.uniform(0.1, 0.22)
        return shapes.transit(time, period=period, depth=1, epoch=epoch, width=width)
    if kind == "binary":
        period, width = rng.uniform(1, 5), rng.uniform(0.12, 0.3)
        return shapes.eclipsing_binary(time, period=period, depth=1, epoch=epoch, width=width)
    when = rng.choice(time[:-20])
    return shapes.flare(time, peak_time=when, amplitude=1, width=rng.uniform(0.03, 0.12))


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

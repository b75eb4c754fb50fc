"""The inputs of `reproduce.py`. They use public names alone, so that they run on any commit."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits

import unpopular_bayes as ub
from tests import known_stars, sources, stamps

CASES = {}


def cases(*arguments):
    """Add a function of the data's folder to `CASES`: once, or once for each argument."""

    def add(function):
        for argument in arguments:
            CASES[f"{function.__name__} {argument}"] = partial(function, argument)
        if not arguments:
            CASES[function.__name__] = function

    return add


def or_refusal(function):
    try:
        return function()
    except ValueError as error:
        return str(error)


def of_curve(lc):
    model = np.nanstd(lc.flux) * np.sin(lc.time)
    names = "time", "flux", "flux_err", "systematics", "systematics_err", "sector", "trained"
    return {name: getattr(lc, name) for name in names} | {
        "meta": {key: value for key, value in lc.meta.items() if key != "version"},
        "draws": lc.draws(2, noise=True),
        "log_likelihood": [lc.log_likelihood(model), lc.log_likelihood(model, jitter=1.0)],
        "residuals": lc.residuals(model),
        "relative": or_refusal(lambda: lc.relative().flux),
        "magnitudes": or_refusal(lc.magnitudes),
        "words": repr(lc),
    }


def of_fit(fit):
    names = "periods", "period_significances", "flags", "warnings", "settings", "converged"
    names += "aperture", "excluded", "predictors", "cadence_mask", "log_evidence", "hyperparameters"
    return {name: getattr(fit, name) for name in names} | {
        "curve": of_curve(fit.lightcurve),
        "total": vars(fit.total),
        "choices": {name: choice.reason for name, choice in fit.choices.items()},
        "words": repr(fit),
    }


def of_whole_fit(fit):
    """With all that a fit and its curve can be asked for afterwards."""
    lc, place = fit.lightcurve, fit.locate()
    with tempfile.TemporaryDirectory() as folder:
        lc.write(Path(folder, "curve.fits"))
        saved = ub.LightCurve.read(Path(folder, "curve.fits"))
    return of_fit(fit) | {
        "pixels": vars(fit.pixels),
        "weights": fit.weights,
        "evidence": fit.evidence_grid(lambda_l=[0.1, 1.0]),
        "outliers": fit.outliers(),
        "place": [place.row, place.column, place.error, str(place)],
        "place of a wave": str(fit.locate(np.sin(fit.time))),
        "flat": of_curve(fit.extract(remove_trend=True)),
        "saved": of_curve(saved),
        "sliced": of_curve(lc[100:400]),
        "binned": of_curve(lc.bin(0.2)),
        "cdpp": lc.cdpp(1.0),
        "table": of_table(lc.magnitude_table((lc.time[0], lc.time[50]))),
    }


def of_table(table):
    return {name: np.asarray(table[name]) for name in table.colnames} | {"meta": table.meta}


def with_star(folder, cutout, flux, place, prf=7):
    """The cutout with one more star, which is its target if it had none."""
    light = np.reshape(flux, (-1, 1, 1)) * stamps.mission_image(folder, cutout.shape, place, prf)
    target = cutout.meta.get("planted") or place
    known = {"sector": cutout.sector, "target": tuple(target), "meta": {"planted": target}}
    return ub.Cutout(cutout.time, cutout.flux + light, **known)


@cases("toi813", "wasp126", "toi5807")
def bright_star(name, folder):
    return of_whole_fit(ub.detrend(known_stars.whole(folder, name)[0]))


@cases("fit", "optimize", "sample")
def cpm(method, folder):
    cutout = stamps.read_stamp(folder, "s2")
    model = ub.CPM(
        cutout, aperture=stamps.square(cutout, (10, 6)), signal=ub.Polynomial(3), **stamps.SMALL
    )
    options = {"chains": 2, "warmup": 40, "draws": 40} if method == "sample" else {}
    fit = getattr(model, method)(**options)
    some = fit.aperture & (np.arange(cutout.shape[1]) > 5)
    return of_whole_fit(fit) | {"some pixels": of_curve(fit.extract(pixels=some))}


CPM_OPTIONS = {
    "plain": {},
    "cosine": {"predictors": "cosine", "zone": "cross", "exclusion": 1, "weighted": True},
    "random": {"predictors": "random", "regressors": np.linspace(0, 1, 1245) ** 2},
    "process": {"signal": ub.Aperiodic(), "target": (7.2, 5.1)},
    "harmonics": {"signal": ub.Harmonics() + ub.Polynomial(1)},
    "rotator": {"signal": ub.QuasiPeriodic((1, 5)), "aperture": 1},
}


@cases(*CPM_OPTIONS)
def cpm_with(name, folder):
    model = ub.CPM(stamps.read_stamp(folder, "s2"), **(stamps.SMALL | CPM_OPTIONS[name]))
    return of_fit(model.fit()) | {"periodogram": model.periodogram(period=(1, 5))}


@cases("pipeline", 3)
def cpm_of_toi813_in(aperture, folder):
    return of_fit(ub.CPM(ub.example(), aperture=aperture, n_predictors=40, exclusion=2).fit())


@cases()
def cube(folder):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "cube.fits")
        ub.detrend_cube(stamps.read_stamp(folder, "s2"), path, **stamps.SMALL)
        with fits.open(path, memmap=False) as hdus:
            return {hdu.name: hdu.data for hdu in hdus if hdu.is_image and hdu.name != "META"}


@cases("s1", "s2", "s7", "s8")
def search_of(name, folder):
    field = ub.Field(stamps.read_stamp(folder, name))
    return {"stars": of_table(field.stars), "found": of_table(field.search())}


@cases()
def search_of_a_simulation(folder):
    cutout = ub.simulate("supernova", size=41, seed=3, magnitude=6).cutout
    light = np.zeros(cutout.flux.shape)
    for frame in np.flatnonzero(np.abs(cutout.time - cutout.time[300]) < 1):
        place = np.array([12, 20]) + np.array([5, 22]) * (cutout.time[frame] - cutout.time[300])
        light[frame] = 300 * stamps.mission_image(folder, cutout.shape, place, 3)
    return of_table(ub.Field(ub.Cutout(cutout.time, cutout.flux + light, wcs=cutout.wcs)).search())


@cases()
def cluster_with_its_catalogue(folder):
    field = ub.Field(*stamps.cluster_mosaic(folder))
    stars = field.stars
    listed = stars[~stars["tic"].mask][::6]
    return {"stars": of_table(stars), "fits": [of_fit(field.detrend(row)) for row in listed]}


@cases(0, 0.6, 1.2, 2.2)
def catalogue_off_by(shift, folder):
    cutout = ub.simulate("rotator", size=31, seed=5).cutout
    stars = ub.Field(cutout).stars["row", "column", "magnitude"]
    stars["tic"] = np.arange(len(stars)) + 100
    stars["row"] += shift
    field = ub.Field(cutout, stars)
    targets = None, stars[1], (round(stars[2]["row"]), round(stars[2]["column"]))
    return [or_refusal(lambda target=x: of_fit(field.detrend(target))) for x in targets]


REAL_FILES = {
    "ry_tau": "tesscut/tess-s0019*",
    "few_frames": "tesscut/tess-s0001*",
    "spoc": "other/tic273589987*",
    "cluster": "ic2391/tic144752281.fits",
    "misplaced": "ic2391/tic144759807.fits",
}


@cases(*REAL_FILES)
def real_file(name, folder):
    return or_refusal(lambda: of_fit(ub.detrend(next(folder.glob(REAL_FILES[name])))))


@cases("s1", "s2", "s7", "s8")
def stamp(name, folder):
    cutout = stamps.read_stamp(folder, name)
    others = [of_fit(ub.detrend(cutout, target=place)) for place in ((3, 1), (9.3, 7.6))]
    return {"middle": of_whole_fit(ub.detrend(cutout)), "others": others}


@cases(*sources.KINDS)
def injected(kind, folder):
    rng = np.random.default_rng(sources.KINDS.index(kind))
    cutout = stamps.read_stamp(folder, rng.choice(list(stamps.FILES)))
    flux = 300 + 60 * sources.random_signal(kind, cutout.time, rng)[0]
    return of_fit(ub.detrend(stamps.inject_prf(folder, cutout, (7, 6), flux, rng)))


DETREND_OPTIONS = {
    "constant": {"signal": None},
    "cubic": {"signal": ub.Polynomial(3), "lambda_p": 0.1},
    "process": {"signal": ub.Aperiodic(), "sections": 20},
    "harmonics": {"signal": ub.Harmonics(), "mask_events": False},
    "rotator": {"signal": ub.QuasiPeriodic()},
    "sections": {"sections": "auto", "lambda_l": 9.0, "lambda_p": 1.0},
    "magnitude": {"magnitude": 9.0, "aperture": 5},
    "far pixels": {"exclusion": 3},
    "no far pixels": {"exclusion": 2, "n_predictors": 50},
    "masked": {"cadence_mask": np.arange(600) % 5 == 0},
}


@cases(*DETREND_OPTIONS)
def detrend_with(name, folder):
    whole = ub.simulate("rotator", size=25, seed=1, focus=0.02).cutout
    flux = whole.flux[:600].copy()
    flux[40:43, 12, 12] = np.nan
    cutout = ub.Cutout(whole.time[:600], flux, whole.flux_err[:600], wcs=whole.wcs)
    return of_whole_fit(ub.detrend(cutout, **DETREND_OPTIONS[name]))


@cases(4.5, 6.0, 8.0, 17.0)
def simulated_magnitude(magnitude, folder):
    return of_fit(ub.detrend(ub.simulate("transit", size=41, magnitude=magnitude).cutout))


@cases(0.7, 1.2, 2.0, 3.5)
def blend_at(distance, folder):
    cutout = stamps.read_stamp(folder, "s2")
    wave = np.sin(2 * np.pi * cutout.time / 1.7)
    results = []
    for own, other in (600, 2000 + 100 * wave), (600 + 60 * wave, 2000), (0, 200 + 100 * wave):
        both = with_star(folder, with_star(folder, cutout, own, (9, 6)), other, (9 - distance, 6.2))
        listed = {"row": [9, 9 - distance], "column": [6, 6.2], "magnitude": [13.5, 12.2]}
        for options in {}, {"catalog": listed}, {"aperture": stamps.square(cutout, (6, 6))}:
            results.append(of_fit(ub.detrend(both, **options)))
    return results


@cases()
def source_named_in_every_way(folder):
    cutout = ub.example()
    names = cutout.wcs.pixel_to_world(5.3, 5.1), (5, 5), (4.6, 5.4), (2.2, 7.1)
    mask = stamps.square(cutout, (2, 8))
    results = [of_fit(ub.detrend(cutout, target=target)) for target in names]
    small = {"n_predictors": 30, "exclusion": 2}
    results.append(of_fit(ub.CPM(cutout, aperture=mask, **small).fit()))
    return [*results, of_fit(ub.detrend(cutout, aperture=mask))]


@cases()
def outburst_of_a_faint_star(folder):
    cutout = stamps.read_stamp(folder, "s2")
    both = with_star(folder, cutout, 300 * (cutout.time > cutout.time[300]), (9, 6))
    return of_fit(ub.detrend(both, magnitude=16.5))


@cases("hot pixel", "asteroid", "wild frame", "cosmic ray")
def trouble(name, folder):
    cutout = with_star(folder, stamps.read_stamp(folder, "s2"), 500, (9.2, 5.9))
    time, flux = cutout.time, cutout.flux.copy()
    if name == "hot pixel":
        flux[300:420, 9, 7] += 60
    elif name == "asteroid":
        for frame in np.flatnonzero(np.abs(time - time[400]) < 1):
            place = np.array([9.5, 6]) + np.array([20, 9]) * (time[frame] - time[400])
            flux[frame] += 400 * stamps.mission_image(folder, cutout.shape, place, 3)
    elif name == "wild frame":
        flux[500] += 1e5
    else:
        flux[500, 9, 6] += 1e4
    return of_fit(ub.detrend(ub.Cutout(time, flux, target=cutout.target)))


@cases("supernova", "rotator", "transit")
def stitched(source, folder):
    cutouts = [ub.simulate(source, size=21, sector=n, seed=4).cutout for n in (1, 2, 6)]
    parts = [ub.detrend(cutout) for cutout in cutouts[:2]]
    parts.append(ub.CPM(cutouts[2], n_predictors=64).fit())
    lc = ub.stitch(parts)
    return {
        "whole": of_curve(lc),
        "binned": of_curve(lc.bin(0.5)),
        "again": of_curve(ub.stitch([lc[200:], parts[0]])),
        "normalized": or_refusal(lambda: of_curve(ub.stitch(parts, normalize=True))),
    }


@cases()
def stitched_real_sectors(folder):
    cutouts = [stamps.read_stamp(folder, name) for name in ("s7", "s8")]
    return of_curve(ub.stitch(ub.detrend(cutout, target=(5, 8)) for cutout in cutouts))


@cases()
def stitched_with_an_overlap(folder):
    rng, time = np.random.default_rng(0), 1400 + np.arange(900) / 48
    flux = 1000 + 30 * np.sin(time) + rng.normal(0, 2, (2, 900)) + [[0], [40]]
    spans = slice(0, 500), slice(400, 900)
    parts = (ub.LightCurve(time[s], y[s], 2.0) for s, y in zip(spans, flux, strict=True))
    return of_curve(ub.stitch(parts))


@cases("v0_1_0", "v0_2_0", "v0_3_0")
def released_files(version, folder):
    files = Path(__file__).parents[1] / "tests/released" / version
    names = "curve.fits", "stitched.fits"
    return {name: of_curve(ub.LightCurve.read(files / name)) for name in names}


@cases(*range(115))
def cluster(index, folder):
    return of_fit(ub.detrend(stamps.cluster_star(folder, index)))

"""The search of a field: a scan gives leads, and the steps of `detrend` confirm or refute each."""

import math
from collections.abc import Callable

import numpy as np

from unpopular_bayes.automatic.conditioning import Conditioned
from unpopular_bayes.automatic.variability import variation_of
from unpopular_bayes.data.catalog import Catalog
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.magnitudes import ZERO_POINT
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.scene.cell_curves import FrameNoise
from unpopular_bayes.scene.glitches import remove_flashes
from unpopular_bayes.scene.level import flux_fraction
from unpopular_bayes.scene.location import CLEARLY, Centroid, centroid_of, centroid_of_curve
from unpopular_bayes.scene.source import PixelPosition, identify, nearest_pixel
from unpopular_bayes.scene.stars import CLOSEST
from unpopular_bayes.scene.surroundings import Surroundings
from unpopular_bayes.scene.window import FEWEST_CELLS, SIDE, Window
from unpopular_bayes.search.candidate import Candidate, Star
from unpopular_bayes.search.movers import distance_from, moving_sources
from unpopular_bayes.search.point_sources import REACH
from unpopular_bayes.search.scan import Lead, scan

_SIDE = 9  # pixels of a lead's window, which is measured in 0.4 of the time of a whole one
_LEAD_ERROR = 0.25  # pixels: the RMS miss of the scan's places

Measure = Callable[[PixelPosition, int], tuple[Surroundings, Conditioned]]


def _on_usable_pixel(cutout: Cutout, place: tuple[float, float]) -> tuple[float, float] | None:
    row, column = np.clip(place, -0.49, np.subtract(cutout.shape, 0.51)).tolist()
    return (row, column) if cutout.usable[nearest_pixel((row, column))] else None


def _centroid(around: Surroundings, solution: Conditioned) -> Centroid | None:
    """The centroid of a clear point source at the lead. One frame alone may be a cosmic ray."""
    noise, time, good = solution.photometry.noise, solution.design.time, solution.measured
    usual = float(np.median(noise))
    both = np.array([solution.flux, solution.star])[:, good]
    remove_flashes(both, np.full(2, 0.6 * usual))  # from 3σ, since no pixel's own noise is in it
    flux, star = (np.interp(time, time[good], curve) for curve in both)

    def if_clear(found: Centroid | None, least: float) -> Centroid | None:
        clear = found and found.significance >= least and found.agrees_with(around.position)
        return found if clear else None

    found = centroid_of_curve(around, flux, usual, solution.errors, solution.events)
    # That uses only the frequencies that stand well above the band, and a slow source may have
    # none. The whole curve is a second try, which takes more for as few false alarms.
    return if_clear(found, CLEARLY) or if_clear(centroid_of(around, star, in_curve=True), 10)


def _nearest_star(
    place: tuple[float, float], catalog: Catalog, image: tuple[Surroundings, Conditioned] | None
) -> Star | None:
    """The nearest star of the catalogue, or else of the mean image. A transient is not one."""
    position, magnitude, tic = catalog[:3]
    if image and not len(magnitude):
        around, solution = image
        scene, (light, error, prf) = around.scene, around.own
        faintest = light + float(np.percentile(solution.star, 10))
        flux = np.r_[faintest / flux_fraction(around, *prf)[0], scene.flux[1:]]
        shown = flux * scene.images.max(axis=1) > 2.5 * scene.confusion
        shown[0] = faintest > 3 * error
        position, magnitude = scene.position[:, shown], ZERO_POINT - 2.5 * np.log10(flux[shown])
        tic = np.zeros(len(magnitude), int)
    if not len(magnitude):
        return None
    star = np.argmin(np.hypot(*(position.T - place).T))
    row, column = position[:, star].tolist()
    return Star(row, column, float(magnitude[star]), int(tic[star]))


def _confirmed(
    cutout: Cutout, lead: Lead, catalog: Catalog, measure: Measure, known: list[Candidate]
) -> Candidate | None:
    """The lead as a candidate, if its curve comes clearly from a new point source at its place."""
    side, place = SIDE if lead.saturated else _SIDE, _on_usable_pixel(cutout, lead.place)
    window = place and Window.around(cutout, place, side)
    if not place or not window or window.spills or len(window.sizes) < FEWEST_CELLS:
        return None
    position = identify(cutout, PixelPosition(place, _LEAD_ERROR, "a lead"), catalog)
    around, solution = measure(position, side)
    if not (found := _centroid(around, solution)):
        return None
    if (place := _on_usable_pixel(cutout, tuple(found.place))) != tuple(found.place) or not place:
        return None  # it lies beyond the edge
    if any(math.dist(place, other.place) < CLOSEST for other in known):
        return None
    fraction = flux_fraction(around, *solution.photometry.prf)[0]
    variation, good = variation_of(solution, around.own.amount), solution.measured
    if not variation:
        return None
    series = solution.total(np.arange(1))
    errors = np.sqrt(series.noise_variance + series.systematics_variance)
    curve = np.array([solution.flux - np.median(solution.flux), errors]) / fraction
    return Candidate(
        place=place,
        error=found.error,
        significance=found.significance,
        variation=variation._replace(amplitude=variation.amplitude / fraction),
        curve=np.vstack([cutout.time, curve])[:, good],
        image=np.where(window.cell >= 0, window.spread(found.image.values), np.nan),
        box=window.box,
        star=_nearest_star(place, catalog, (around, solution)),
    )


def discover(
    cutout: Cutout,
    noise: FrameNoise,
    catalog: Catalog,
    measure: Measure,
    advance: Callable[[float], None],
) -> list[Candidate]:
    """All that varies or moves, by significance. `advance` is told each share of the work done."""
    leads, tracks = scan(cutout, noise, lambda share: advance(share / 3))
    movers = [
        mover._replace(star=_nearest_star(mover.place, catalog, None))
        for mover in moving_sources(cutout, tracks)
    ]
    found: list[Candidate] = []
    tried: list[tuple[float, float]] = []
    for lead in leads:
        advance(2 / 3 / len(leads))
        if any(math.dist(lead.place, place) < CLOSEST for place in tried):
            continue
        tried.append(lead.place)
        with single_threaded_blas(scipy=True):
            new = _confirmed(cutout, lead, catalog, measure, found)
        if new:
            tried.append(new.place)
            when, brief = new.variation.peak_time, new.variation.kind in ("flare", "dip")
            if not (brief and any(distance_from(x, new.place, when) < 2 * REACH for x in movers)):
                found.append(new)
    return sorted(found + movers, key=lambda one: -one.significance)

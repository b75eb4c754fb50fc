"""Simulated fields with stars added beside the target."""

import numpy as np

import unpopular_bayes as ub
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.simulator.exposures import _SKY
from unpopular_bayes.simulator.field_stars import field_stars
from unpopular_bayes.simulator.optics import interpolation


def with_stars(simulation, *stars):
    """Its cutout with more stars, which move and blur with the field and bring their own noise.

    Each is (offset from the target in pixels, magnitude, fractional change at each cadence).
    """
    observation, cutout = simulation._observation, simulation.cutout
    grid, weights = interpolation(observation.timeline.state)
    weights, added = weights[cutout.source_index], np.zeros(cutout.flux.shape)
    for offset, magnitude, change in stars:
        place = np.add(cutout.target, offset)[None]
        images = observation.placement.psf.render(place, np.ones(1), cutout.shape, grid)
        flux = flux_of(magnitude) * (1 + change) * np.ones(len(weights))
        added += np.tensordot(weights * flux[:, None], images, 1)
    variance = np.abs(added) / (0.792 * observation.cadence)
    flux = cutout.flux + added + np.random.default_rng(0).normal(0, np.sqrt(variance))
    error = np.sqrt(cutout.flux_err**2 + variance)
    return ub.Cutout(
        cutout.time, flux, error, wcs=cutout.wcs, sector=cutout.sector, target=cutout.target
    )


def share(simulation, offset, aperture):
    """Of such a star's light in an aperture."""
    place = np.add(simulation.cutout.target, offset)[None]
    return simulation._observation.placement.psf.render(place, np.ones(1), aperture.shape)[0][
        aperture
    ].sum()


def crowd(rng, count=25, nearest=1.5, reach=7.0):
    """Constant stars of magnitude 12 to 17, most of them faint."""
    distance, angle = np.sqrt(rng.uniform(nearest**2, reach**2, count)), rng.uniform(0, 7, count)
    offsets = distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    magnitudes = 17 + np.log10(rng.uniform(10**-1.5, 1, count)) / 0.3
    return [(offset, magnitude, 0.0) for offset, magnitude in zip(offsets, magnitudes, strict=True)]


def catalogue(simulation, *stars):
    """The target, the stars given to `with_stars` and the simulation's own, as columns."""
    observation, target = simulation._observation, np.array(simulation.cutout.target)
    seed = np.random.SeedSequence(observation.seed, spawn_key=(_SKY,))
    field = field_stars(seed, np.hypot(*observation.shape) / 2 + 4)
    offsets = [(0, 0), *(star[0] for star in stars)]
    offsets += list(field.position @ observation.placement.rotation.T)
    fluxes = [np.median(observation.flux), *(flux_of(star[1]) for star in stars), *field.flux]
    rows, columns = (target + offsets).T
    return {"row": rows, "column": columns, "magnitude": 20.44 - 2.5 * np.log10(fluxes)}

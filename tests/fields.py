"""Simulated fields with known variable sources, to be searched."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy.io import fits

import unpopular_bayes as ub
from tests import stamps, troubles
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.simulator import shapes
from unpopular_bayes.simulator.field_stars import field_stars, variation
from unpopular_bayes.simulator.optics import interpolation

KINDS = {"supernova": "transient", "hosted supernova": "transient"}
KINDS |= {"flare": "flare", "rotator": "periodic"}


class Source(NamedTuple):
    """What varies: its kind, its row and column, and its change (N,) in e-/s over all pixels."""

    kind: str
    place: np.ndarray
    change: np.ndarray


def stars_of(simulation):
    """The places (S, 2), fluxes and seeds of variability of the simulator's own stars."""
    seen = simulation._observation
    stars = field_stars(np.random.SeedSequence(seen.seed, spawn_key=(0,)), max(seen.shape) + 10)
    places = seen.placement.position + stars.position @ seen.placement.rotation.T
    near = np.all((places > -4) & (places < np.add(seen.shape, 3)), axis=1)
    return places[near], stars.flux[near], stars.variability[near]


def variables_of(simulation):
    time = simulation.cutout.time
    return [
        Source("field star", place, flux * variation(seed, time))
        for place, flux, seed in zip(*stars_of(simulation), strict=True)
        if seed
    ]


def with_real_pointing(simulation, folder, rng):
    """The simulation with the pointing of TOI-813's sector, turned by a random angle."""
    table = fits.getdata(folder / "spoc/toi813_s5_tp.fits.gz")
    table = table[(table["QUALITY"] == 0) & np.isfinite(table["POS_CORR1"] + table["TIME"])]
    seen, angle = simulation._observation, rng.uniform(0, 2 * np.pi)
    time = seen.timeline.time
    frame = np.rint((table["TIME"] - table["TIME"][0]) / (time[1] - time[0])).astype(int)
    count = np.bincount(frame)
    moves = [
        np.bincount(frame, table[f"POS_CORR{i}"])[count > 0] / count[count > 0] for i in (1, 2)
    ]
    shift = (moves[0] + 1j * moves[1]) * np.exp(1j * angle)
    shift = np.interp(np.linspace(0, len(shift) - 1, len(time)).round(), range(len(shift)), shift)
    state = seen.timeline.state.copy()
    state[:, 0], state[:, 1] = (shift - shift.mean()).real, (shift - shift.mean()).imag
    timeline = replace(seen.timeline, state=state)
    return replace(simulation, _observation=replace(seen, timeline=timeline))


def change_of(kind, time, peak, rng):
    """A signal that spans `peak` e-/s."""
    if kind == "flare":
        when, width = rng.choice(time[:-20]), rng.uniform(0.03, 0.12)
        curve = shapes.flare(time, peak_time=when, amplitude=1, width=width)
    elif kind == "rotator":
        curve = shapes.rotator(
            time, period=0.3 * 25 ** rng.random(), amplitude=1, epoch=rng.random()
        )
    else:
        start, rise = time[0] + np.ptp(time) * rng.uniform(0.05, 0.6), rng.uniform(10, 20)
        curve = shapes.supernova(time, explosion_time=start, rise_time=rise, amplitude=1)
    return peak * curve / np.ptp(curve)


def with_sources(simulation, sources):
    """The cutout with more light, which follows the pointing and the focus, and its photon noise.

    Each of `sources` is a place and a flux (N,).
    """
    seen, cutout = simulation._observation, simulation.cutout
    grid, weights = interpolation(seen.timeline.state)
    light, weights = np.zeros(cutout.flux.shape, np.float32), weights[cutout.source_index]
    for place, flux in sources:
        images = seen.placement.psf.render(np.array([place]), np.ones(1), seen.shape, grid)
        light += np.tensordot((weights * flux[:, None]).astype(np.float32), images, 1)
    rng, variance = np.random.default_rng(seen.seed), np.abs(light) / (0.792 * seen.cadence)
    light += np.sqrt(variance) * rng.standard_normal(light.shape, np.float32)
    error = np.sqrt(cutout.flux_err**2 + variance)
    return ub.Cutout(cutout.time, cutout.flux + light, error, wcs=cutout.wcs)


def field(folder, seed, count=8, size=41, magnitudes=(14, 20.5), **options):
    """A cutout with a mission PRF, real pointing and a change of focus; and all that varies in it.

    Rotators and flares are on stars, and hosts are of T = 13 to 17. Sources lie four pixels or more
    from any other that varies, and anywhere among the constant stars.
    """
    rng = np.random.default_rng([seed, 22])
    prf, focus = stamps.mission_prfs(folder)[rng.integers(100)], 0.06 * rng.random()
    simulation = ub.simulate(size=size, seed=seed, prf=prf, focus=focus, **options)
    simulation = with_real_pointing(simulation, folder, rng)
    sources, lights, time = variables_of(simulation), [], simulation.cutout.time
    while len(lights) < count:
        place, kind = rng.uniform(1, size - 2, 2), list(KINDS)[len(lights) % 4]
        if all(np.hypot(*(place - other.place)) > 4 for other in sources):
            magnitude = rng.uniform(*magnitudes)
            change = change_of(kind, time, flux_of(magnitude), rng)
            host = rng.uniform(13, 17) if kind in list(KINDS)[:2] else magnitude - rng.uniform(1, 6)
            sources.append(Source(kind, place, change))
            lights.append((place, change + flux_of(host) * (kind != "supernova")))
    return with_sources(simulation, lights), sources


def with_supernova(folder, clean, rng):
    """Real pixels with a supernova that peaks at T = 16, away from the edge; and its place."""
    place = rng.uniform(1.5, np.subtract(clean.shape, 2.5))
    image = stamps.mission_image(folder, clean.shape, place, rng.integers(100))
    light = change_of("supernova", clean.time, flux_of(16), rng)[:, None, None] * image
    return ub.Cutout(clean.time, troubles.with_light(clean.flux, light, rng)), place


def rows_at(found, place, reach=0.7):
    """The rows of a search for the sources that stay at a place."""
    near = np.hypot(found["row"] - place[0], found["column"] - place[1]) < reach
    return found[near & (found["kind"] != "moving")]


def signal_to_noise(field, source):
    """In all, of the source's `detrend` curve: its true change over the curve's `flux_err`."""
    fit = field.detrend(tuple(np.clip(source.place, -0.4, np.subtract(field.cutout.shape, 0.6))))
    change = (source.change - source.change.mean()) * fit.choices["level"].value["fraction"]
    return np.sqrt(np.nansum((change / fit.lightcurve.flux_err) ** 2))

"""Real pixels with a known signal in them, and one thing that makes it hard to measure."""

from typing import NamedTuple

import numpy as np

import unpopular_bayes as ub
from tests import sources, stamps
from unpopular_bayes.astro.magnitudes import flux_of

EXPOSURE = 1425  # seconds in a 30-minute frame
TROUBLES = ("none", "mask alone", "position off", "magnitude off", "hot pixel", "asteroid")
TROUBLES += ("wild values", "bright", "brighter neighbour")


class Case(NamedTuple):
    """The arguments of `detrend`, and the source: its whole flux (N,) and its image."""

    cutout: ub.Cutout
    options: dict
    flux: np.ndarray
    image: np.ndarray


def direction(rng):
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.sin(angle), np.cos(angle)])


def with_light(cube, light, rng):
    """The cube with more light and the photon noise of that."""
    return cube + light + np.sqrt(np.abs(light) / EXPOSURE) * rng.standard_normal(cube.shape)


def moving_images(folder, time, shape, place, rng):
    """(N, rows, columns), a star that drifts and jitters while its focus relaxes in each orbit."""
    gap = time[np.argmax(np.diff(time)) + 1]
    age = time - np.where(time >= gap, gap, time[0])
    focus = rng.uniform(0, 0.04) * (np.exp(-age / 0.7) + 1 - age / 13)
    motion = 0.002 * rng.standard_normal((2, len(time))) + 0.003 * np.outer(direction(rng), age)
    index, other = rng.integers(100, size=2)
    sharp = stamps.mission_image(folder, shape, place, index)
    moved = [stamps.mission_image(folder, shape, place + 0.01 * e, index) for e in np.eye(2)]
    soft = sum(
        stamps.mission_image(folder, shape, place + d, other)
        for d in direction(rng) * [[0.5], [-0.5]]
    )
    changes = [*(100 * (image - sharp) for image in moved), soft * sharp.sum() / soft.sum() - sharp]
    return sharp + np.tensordot(np.vstack([motion, focus]).T, changes, 1)


def case(folder, trouble, clean, centre, rng):
    """A star in the pixel `centre` of a `clean` stamp. It varies by 10 to 300 noises."""
    time, shape, kind = clean.time, clean.shape, str(rng.choice(sources.KINDS[1:]))
    magnitude = rng.uniform(7, 10) if trouble == "bright" else rng.uniform(11, 15)
    place, level = centre + rng.uniform(-0.5, 0.5, 2), flux_of(magnitude)
    if trouble == "mask alone":
        place = centre + rng.uniform(0, 1.1) * direction(rng)
    noise = np.sqrt((level + 4000) / EXPOSURE)
    size = min(10 * noise * 30 ** rng.random(), 0.3 * level)
    signal = size * sources.random_signal(kind, time, rng)[0]
    # Half of these are transients, of which the mean image shows next to nothing.
    unseen = trouble in ("mask alone", "position off") and rng.random() < 0.5
    flux, images = signal + level * (not unseen), moving_images(folder, time, shape, place, rng)
    cube = with_light(clean.flux, flux[:, None, None] * images, rng)
    options = {"target": tuple(place + rng.normal(0, 0.1, 2))}

    if trouble == "mask alone":
        options = {"aperture": stamps.square(clean, centre)}
    elif trouble == "position off":
        options["target"] = tuple(place + rng.uniform(0.3, 1.5) * direction(rng))
    elif trouble == "magnitude off":
        options["magnitude"] = magnitude + rng.choice([-1, 1]) * rng.uniform(0.7, 4)
    elif trouble == "hot pixel":
        spans = np.abs(time - rng.choice(time, (2, 1))) < 0.1 * 30 ** rng.random((2, 1))
        row, column = centre + rng.integers(-1, 2, 2)
        cube[spans.any(axis=0), row, column] += rng.choice([-1, 1]) * 3 * noise * 30 ** rng.random()
    elif trouble == "asteroid":
        when, velocity = rng.choice(time), rng.uniform(15, 50) * direction(rng)
        passing, light = place + rng.uniform(-1, 1, 2), flux_of(rng.uniform(12, 16))
        for frame in np.flatnonzero(np.abs(time - when) < 1):
            there = passing + velocity * (time[frame] - when)
            cube[frame] += light * stamps.mission_image(folder, shape, there, 3)
    elif trouble == "wild values":
        pixel = tuple(centre + rng.integers(-1, 2, 2)) * int(rng.random() < 0.5)
        cube[rng.integers(len(time)), *pixel] = 10 ** rng.uniform(4, 6)
    elif trouble == "brighter neighbour":
        there, light = (
            place + rng.uniform(1.5, 3.5) * direction(rng),
            level * 10 ** rng.uniform(0.5, 2),
        )
        cube = with_light(
            cube, min(light, 2e5) * moving_images(folder, time, shape, there, rng), rng
        )
    if "target" in options:
        options["target"] = tuple(np.clip(options["target"], -0.4, np.subtract(shape, 0.6)))
    return Case(ub.Cutout(time, cube, sector=clean.sector), options, flux, images.mean(axis=0))


def verdict(case, fit):
    """The amplitude over the true one, its stated error, and the spread of error / flux_err.

    Where a magnitude was given, the amplitude is that of `relative`.
    """
    lc, truth = fit.lightcurve, case.flux * case.image[fit.aperture].sum()
    signal, weights = truth - np.average(truth, weights=lc.noise**-2), lc.noise**-2
    reader = weights * signal / (weights @ signal**2)
    amplitude, error = lc.flux @ reader, np.std(lc.draws(200, noise=True) @ reader)
    miss = lc.flux - truth
    spread = np.std((miss - np.average(miss, weights=lc.flux_err**-2)) / lc.flux_err)
    if "magnitude" in case.options:
        level = fit.choices["level"].value
        amplitude = lc.relative().flux @ reader * np.median(truth)
        error = np.hypot(error, level["flux_err"] / level["flux"])
    return amplitude, error, spread


def is_right(amplitude, error, spread):
    return abs(amplitude - 1) < max(0.1, 2 * error) and spread < 2

"""Learning the source's image φ from the way it varies.

With a φ that is slightly wrong, a strong signal leaks into the components, where it could be
removed. Two things show the error: a map that is almost φ, and components that follow the curve.
"""

from dataclasses import replace

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.free_spectrum import Weights, weigh
from unpopular_bayes.automatic.photometry import Photometer, Photometry
from unpopular_bayes.inference.linalg import inverse
from unpopular_bayes.model.frequency_basis import FrequencyBasis
from unpopular_bayes.scene.cell_curves import Frames
from unpopular_bayes.scene.maps import fit_maps
from unpopular_bayes.scene.source import Sighting, SourceImage

_CERTAIN = 5.0  # errors by which a map must hold the source, since noise teaches nothing
_WIDENINGS = (1e5, 1e5, 1e3, 100, 10, 1)
_NOTICEABLE = 25.0  # the χ² of a change of φ that is worth measuring again for


def measure_source(
    photometer: Photometer, expected: SourceImage
) -> tuple[Photometry, SourceImage, Array]:
    """The photometry with the φ that the data give, the final belief about φ, and rough weights.

    For a constant source φ stays as expected.
    """
    frames = photometer.frames

    def measured(result: Photometry, source: SourceImage) -> Photometry:
        change = np.sum((source.mean - result.source.mean) ** 2 / frames.cell_variance)
        noticeable = change * np.sum((result.flux / frames.frame_noise) ** 2) > _NOTICEABLE
        return photometer.measure(source) if noticeable else result

    first = photometer.measure(expected)
    first = measured(first, _from_maps(photometer, first, expected))
    weights = _weigh(frames, first)
    result = measured(first, _from_time(frames, first, weights, expected))
    if result is not first:
        gain = result.source.overfit(frames.cell_variance, result.patterns)
        result = replace(result, flux=result.flux / gain, cell_weights=result.cell_weights / gain)
        weights = _weigh(frames, result)
    return result, _from_time(frames, result, weights, expected, settled=True), weights.mean


def _weigh(frames: Frames, result: Photometry) -> Weights:
    level = np.sqrt(np.mean((result.noise / frames.frame_noise) ** 2))
    return weigh(frames.basis, result.flux / level, result.columns / level, rough=True)


def _from_maps(photometer: Photometer, result: Photometry, expected: SourceImage) -> SourceImage:
    """From the maps that plainly hold the source. It works for signals as slow as the drift.

    No neighbour has a kernel of its own here. The scene fits the flare of an odd PSF as faint
    stars, which would then seem to vary in step with the source, and take a part of its signal.
    """
    kernels = np.array(list(photometer.kernels.values()))
    maps = result.maps[np.abs(result.fit.amount) > 3 * result.fit.error]
    if not len(maps):
        return expected
    variance, areas = photometer.frames.cell_variance, photometer.scene.window.sizes
    fit = fit_maps(maps, kernels, variance, areas, expected.mean, image_error=expected.covariance)
    trust = 1 - (_CERTAIN * fit.error / fit.amount) ** 2
    sightings = [
        Sighting(values, weight * inverse(covariance))
        for values, covariance, weight in zip(maps, fit.covariance, trust, strict=True)
        if weight > 0
    ]
    return expected.seen_in(sightings) if sightings else expected


def _from_time(
    frames: Frames,
    result: Photometry,
    weights: Weights,
    expected: SourceImage,
    *,
    settled: bool = False,
) -> SourceImage:
    """By regressing the cells on the curve, most at frequencies where the systematics are weak.

    Once φ is `settled`, no component is a leak. The part of the curve that looks like one then says
    nothing of φ, whose error could hide in that component's map.
    """
    basis, image = frames.basis, result.source.mean
    curve, columns = basis.forward(result.flux), basis.forward(result.columns)
    curve -= weights.mean @ columns
    # Only the modes in which the star stands above the noise and the band can teach.
    doubt = basis.band_sums(np.sum(weights.covariance @ columns * columns, axis=0))
    sure = np.repeat(np.clip(1 - 4 * doubt / basis.band_sums(curve**2), 0, 1), basis.counts)
    share = sure * weights.power / (1 + weights.power)
    # The cells follow the star, not the curve's noise: a slope on the curve would be too small.
    teacher = curve * share
    if not teacher.any():
        return expected

    noise = np.sqrt(frames.cell_variance)
    cells, patterns = frames.modes, result.patterns / noise
    own = curve
    if settled:
        components = columns[: len(result.maps)].T
        own = curve - components @ np.linalg.lstsq(components, curve)[0]
    precision, pull = _outside_patterns(basis, cells, own * share, result, noise)
    series = patterns @ cells
    strength, overlap = basis.band_sums(teacher**2), basis.band_sums(teacher * series)
    reader = result.reader(weights.mean)

    def likelihood(image: Array) -> tuple[Array, Array]:
        gain = np.clip(reader @ image, 0.5, 2)
        inverses = basis.local_precisions(series - np.outer(patterns @ image / gain, curve))
        return (
            (precision + patterns.T @ np.tensordot(strength, inverses, 1) @ patterns) / gain**2,
            (pull + np.einsum("bkl,lb->k", inverses, overlap) @ patterns) / gain,
        )

    # A leak looks like a strong component until it is taken out, so the prior starts wide.
    for widening in _WIDENINGS:
        image = expected.mean_given(*likelihood(image), widening)
    return expected.given(*likelihood(image))


def _outside_patterns(
    basis: FrequencyBasis,
    cells: Array,
    teacher: Array,
    result: Photometry,
    noise: Array,
) -> tuple[Array, Array]:
    """The precision of φ, and the pull on it, in the directions that hold only noise."""
    own = result.source.mean / noise
    taken = np.vstack([result.patterns, own / np.linalg.norm(own)])
    projector = (np.eye(len(noise)) - taken.T @ taken) / np.outer(noise, noise)
    rest = projector @ cells
    power = basis.band_sums(np.sum(rest * cells, axis=0)) / max(len(noise) - len(taken), 1)
    weights = teacher / np.repeat(np.maximum(power / basis.counts, 1), basis.counts)
    return projector * (weights @ teacher), rest @ weights

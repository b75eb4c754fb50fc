"""How much of an aperture's light is the source's, and how much of the source it holds.

The pixels, a catalogue's magnitude and the mission pipeline's CROWDSAP each give the source's flux.
They are averaged with the weights of their errors, unless they disagree.
"""

import math

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro import psf
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.curves.levels import CATALOGUE_ERROR, UNCALIBRATED, Level, Sensitivity
from unpopular_bayes.errors import figure
from unpopular_bayes.flags import Flag
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.pixels.catalog import Catalog
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.scene.source import Source
from unpopular_bayes.scene.surroundings import Surroundings
from unpopular_bayes.scene.window import FEWEST_CELLS, Window

_MODEL_ERROR = 0.02  # the scatter of lone stars' fitted fluxes, with the mission's PRFs


def flux_fraction(around: Surroundings, prf: Array, covariance: Array) -> tuple[float, float]:
    """The aperture's share of the source, and the error of that over it."""
    # The wings are taken from the mission's PRFs, since an image cannot tell them from the sky.
    window, place = around.window, around.scene.position[:, :1]
    near = window.join(1 * (np.abs(window.pixels - np.rint(place)).max(axis=0) <= 3))
    near = near + around.shares > 0
    enclosed = float(window.join(psf.images(psf.TYPICAL, window.offsets(place))[0]) @ near)
    enclosed = min(enclosed, 1 if around.shares.sum() > 49 else psf.ENCLOSED[-1])
    seen = max(float(prf @ near), 1)
    error = math.hypot(math.sqrt(abs(near @ covariance @ near)) / seen, psf.ENCLOSED_SPREAD[1])
    return enclosed / seen, error


def _by_crowdsap(around: Surroundings) -> tuple[float, float] | None:
    """The source's light in the aperture and its error, by a SPOC file's share of its own."""
    cutout, mask = around.cutout, around.cutout.pipeline_aperture
    share = cutout.meta.get("crowdsap")
    if not share or mask is None or not around.source.is_target:
        return None
    ratio = float(around.own.prf.mean @ around.window.shares(cutout, mask & cutout.usable))
    total = float(np.sum(cutout.median[mask & cutout.usable] - cutout.sky))
    # The smaller share, which comes from a catalogue and a model of the PRF, may be a third off.
    errors = (
        min(share, 1 - share) * total / 3,
        cutout.meta["sky_spread"] * mask.sum(),
        _MODEL_ERROR * total,
    )
    return (share * total / ratio, math.hypot(*errors) / ratio) if min(ratio, total) > 0 else None


def can_be_contradicted(cutout: Cutout, source: Source) -> bool:
    """Whether any flux is listed for a source, so that `measure_level` may have a warning."""
    return source.magnitude is not None or bool(source.is_target and cutout.meta.get("crowdsap"))


def _positive(mean: float, error: float) -> tuple[float, float]:
    """The mean and the standard deviation of a Gaussian's positive part."""
    z = max(mean / error, -5.0)
    hazard = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
    return error * (z + hazard), error * math.sqrt(1 - hazard * (hazard + z))


def _weighed(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float, float]:
    """The mean of two values with errors, its error, and the second's weight."""
    weight = first[1] ** 2 / (first[1] ** 2 + second[1] ** 2)
    return first[0] + weight * (second[0] - first[0]), second[1] * math.sqrt(weight), weight


def _mismatch(around: Surroundings, seen: tuple[float, float], listing: str, flux: float) -> Flag:
    scene, advice = around.scene, "check the magnitude, the position and the proper motion"
    apart = scene.distances(around.source.place)
    # A near star can have moved five pixels since 2000.
    if seen[0] < flux and (like := (apart < 5) & (scene.flux > flux / 2))[1:].any():
        row, column = scene.position[:, np.argmin(np.where(like, apart, np.inf))]
        advice += f", or pass target=({row:.1f}, {column:.1f}) for the star there"
    return Flag(
        "magnitude_mismatch",
        f"the pixels show {figure(seen[0])} ± {figure(seen[1])} e-/s at the target, where "
        f"{listing} gives {figure(flux)}; {advice}",
    )


def _too_deep(upper: Array, usual: float, listed: float, fraction: float) -> list[Flag]:
    """A source cannot lose more light than it has. `upper` is the most that its curve can be."""
    depth = usual - np.maximum(upper[1:], upper[:-1]).min()
    if depth < 1.5 * listed:
        return []
    message = (
        f"the source falls {figure(depth / fraction)} e-/s below its usual level, where its "
        f"magnitude gives it only {figure(listed / fraction)}; check the magnitude, or if the "
        "source is in outburst, give relative() a quiet time"
    )
    return [Flag("magnitude_mismatch", message)]


def measure_level(
    around: Surroundings,
    curve: Array,
    errors: Array,
    prf: tuple[Array, Array],
    sensitivity: Sensitivity = UNCALIBRATED,
) -> tuple[Level, list[Flag]]:
    """The level, and a warning for each listed value that the pixels contradict.

    Args:
        around: The pixels.
        curve: (N,), the aperture's de-trended flux in e-/s.
        errors: (N,), its standard deviation.
        prf: The source's PRF and its covariance.
        sensitivity: The CCD's sensitivity, as other stars measure it.
    """
    known, magnitude = np.isfinite(curve) & ~around.noise.wild, around.source.magnitude
    usual = float(np.median(curve[known]))
    fraction, fraction_err = flux_fraction(around, *prf)
    mean = float(np.average(curve[known], weights=around.noise.scale[known] ** -2))
    light = around.own.amount + usual - mean
    light, error = seen = light, math.hypot(around.own.error, _MODEL_ERROR * light)
    shown, flags, weight = (seen[0] / fraction, seen[1] / fraction), [], 0.0
    others = around.scene.flux[1:] @ around.scene.images[1:] @ around.shares

    if pipeline := _by_crowdsap(around):
        if abs(pipeline[0] - light) < 3 * math.hypot(pipeline[1], error):
            light, error, _ = _weighed(seen, pipeline)
            others += max(seen[0] - light, 0)  # stars too close or faint for the image to show
        else:
            flags.append(_mismatch(around, shown, "the file's CROWDSAP", pipeline[0] / fraction))
    if magnitude is not None:
        listed = fraction * flux_of(magnitude) * sensitivity.ratio
        spread, widest = np.hypot(CATALOGUE_ERROR, [sensitivity.error, UNCALIBRATED.error])
        # The catalogue may have seen a variable source at any of the levels that it takes.
        low, high = seen[0] + np.percentile(curve[known], [5, 95]) - usual
        miss = listed - np.clip(listed, low, high)
        allowed = math.hypot(listed * math.expm1(-2 * widest * np.sign(miss)), 2 * seen[1])
        if contradicted := abs(miss) > allowed:
            flags.append(_mismatch(around, shown, "its magnitude", listed / fraction))
        # Pixels that show no star at all give no flux to divide by.
        if not contradicted or seen[0] < 3 * seen[1]:
            stated = listed, listed * math.hypot(spread, fraction_err)
            light, error, weight = (
                (*stated, 1) if contradicted else _weighed((light, error), stated)
            )
        else:
            magnitude = None
        if not flags and weight > 0.5:
            flags += _too_deep((curve + 3 * errors)[known], usual, light, fraction)
    light, error = _positive(light, error)
    flux_err = math.hypot(error, (1 - weight) * fraction_err * light) / fraction
    numbers = light / fraction, flux_err, fraction, fraction_err * fraction, usual - light, error
    origin = "scene" if magnitude is None else "catalogue"
    rest = origin, magnitude, float(weight), float(others / (others + light))
    calibration = (None, UNCALIBRATED.error) if sensitivity == UNCALIBRATED else sensitivity
    return Level._make([*map(float, numbers), *rest, *calibration]), flags


def aperture_level(
    cutout: Cutout, source: Source, catalog: Catalog, aperture: Array, curve: Array, errors: Array
) -> tuple[Level | None, list[Flag]]:
    """`measure_level` for any aperture's curve; None if the pixels are too few to fit a scene."""
    window = Window.around(cutout, source.place)
    if len(window.sizes) < FEWEST_CELLS or not window.shares(cutout, aperture).any():
        return None, []
    with single_threaded_blas(scipy=True):
        around = Surroundings.alone(cutout, source, aperture, catalog)
        return measure_level(around, curve, errors, around.own.prf)

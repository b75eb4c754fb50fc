"""How much of an aperture's light is the source's, and how much of the source it holds."""

import math
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cadences import cadence
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.magnitudes import flux_of, is_magnitude
from unpopular_bayes.scene import psf
from unpopular_bayes.scene.cell_curves import Frames, read_frames
from unpopular_bayes.scene.source import PixelPosition, SourceImage, expected_image
from unpopular_bayes.scene.stars import Scene, fit_scene
from unpopular_bayes.scene.window import FEWEST_CELLS, Window

BLENDED = 0.6  # pixels
_CATALOGUE_ERROR, _MODEL_ERROR, _WING_ERROR = 0.07, 0.03, 0.01  # as shares of the flux
_FLARE_REACH, _FLARE = 2.5, 0.4  # pixels; the most that a flare holds, over the rest of the image


class Level(NamedTuple):
    """The source in a usual frame. The aperture then holds `background + fraction × flux`.

    Attributes:
        flux: The source's, over all pixels, in e-/s.
        flux_err: Its error.
        fraction: The share of it in the aperture.
        fraction_err: Its error.
        background: The sky, straps and other stars in the aperture, in e-/s.
        background_err: Its error.
        origin: "catalogue" or "scene".
    """

    flux: float
    flux_err: float
    fraction: float
    fraction_err: float
    background: float
    background_err: float
    origin: str


def catalogue_magnitude(
    cutout: Cutout, position: PixelPosition, given: float | None
) -> float | None:
    """The given magnitude, or else the cutout's if the source is the cutout's target."""
    known = cutout.meta.get("magnitude")
    if given is None and is_magnitude(known):
        return known if cutout._is_target(position.place) else None
    return given


def read_scene(cutout: Cutout, window: Window, position: PixelPosition) -> tuple[Frames, Scene]:
    """A window's curves, and the stars of their mean image."""
    frames = read_frames(cutout, window)
    noise = np.sqrt(np.median(frames.cell_variance) * 48 * cadence(cutout.time))
    return frames, fit_scene(window, frames.mean, noise, position.place, position.error)


def measure_level(
    frames: Frames,
    scene: Scene,
    shares: Array,
    source: SourceImage,
    curve: Array,
    magnitude: float | None,
) -> Level:
    """The level, from a catalogue's magnitude if there is one and otherwise from the scene.

    Args:
        frames: The window's curves.
        scene: Of their mean image.
        shares: (C,), of each cell in the aperture.
        source: The source's image.
        curve: (N,), the aperture's de-trended flux in e-/s.
        magnitude: The catalogue's.
    """
    known = np.isfinite(curve)
    usual = float(np.median(curve[known]))
    # The wings are taken from the mission's PSF, since an image cannot tell them from the sky.
    window, centre = scene.window, np.reshape(np.rint(scene.position[:, 0]), (2, 1))
    near = window.join(1 * (np.abs(window.pixels - centre).max(axis=0) <= 3)) + shares > 0
    offsets = window.pixels[:, None] - scene.position[:, :1, None]
    wide = shares.sum() > 49
    enclosed = np.minimum(
        window.join(psf.images(psf.TYPICAL, offsets)[0]) @ near, 1 if wide else psf.ENCLOSED[-1]
    )
    seen = max(source.mean @ near, 1)
    fraction = enclosed / seen
    doubt = math.hypot(np.sqrt(abs(near @ source.covariance @ near)) / seen, _WING_ERROR)
    if magnitude is None:
        # What lies this close is no star of its own, but what the PSF misses of the source.
        apart = np.hypot(*(scene.position - scene.position[:, :1]))
        own = apart < BLENDED
        light = scene.flux[own] @ scene.images[own] @ shares
        light += usual - np.average(curve[known], weights=frames.frame_noise[known] ** -2)
        # A fainter star just beyond may be the flare of the source's own image.
        flare = min(scene.flux[~own & (apart < _FLARE_REACH)].sum(), _FLARE * scene.flux[0])
        error = math.hypot(scene.flux_error, flare / 2) * (scene.images[0] @ shares)
        light, error = _positive(light, error)
        error = math.hypot(error, _MODEL_ERROR * light)
        flux, flux_err = light / fraction, math.hypot(error, doubt * light) / fraction
    else:
        flux = flux_of(magnitude)
        light, flux_err = fraction * flux, _CATALOGUE_ERROR * flux
        error = light * math.hypot(_CATALOGUE_ERROR, doubt)
    origin = "scene" if magnitude is None else "catalogue"
    numbers = np.array([flux, flux_err, fraction, doubt * fraction, usual - light, error]).tolist()
    return Level._make([*numbers, origin])


def aperture_level(
    cutout: Cutout, position: PixelPosition, aperture: Array, curve: Array, magnitude: float | None
) -> Level | None:
    """`measure_level` from the mean image alone; None if that cannot show a PSF there."""
    window = Window.around(cutout, position.place)
    shares = window.shares(cutout, aperture)
    if len(window.sizes) < FEWEST_CELLS or not shares.any():
        return None
    frames, scene = read_scene(cutout, window, position)
    source = expected_image(scene, position, shares)
    return measure_level(frames, scene, shares, source, curve, magnitude)


def _positive(mean: float, error: float) -> tuple[float, float]:
    """The mean and the standard deviation of a Gaussian's positive part."""
    z = max(mean / error, -5.0)
    hazard = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
    return error * (z + hazard), error * math.sqrt(1 - hazard * (hazard + z))

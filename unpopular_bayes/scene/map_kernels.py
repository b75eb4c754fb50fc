"""The ways in which an image can change while its source does not, as covariances over cells."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene.stars import Scene
from unpopular_bayes.scene.window import Window


class Kernels(NamedTuple):
    """J covariances, each with a mean variance of 1.

    Attributes:
        matrices: J of shape (C, C).
        moving: (J,), True for those that move light about without making any.
        light: (J,), the RMS in e-/s of the starlight that each acts on; infinite for the sky.
    """

    matrices: list[Array]
    moving: Array
    light: Array


def _slopes(image: Array) -> Array:
    """(2, pixels), the derivatives of the image's cubic spline along rows and along columns."""
    from scipy.ndimage import spline_filter1d

    slopes = np.zeros((2, *image.shape))
    for axis in (0, 1):
        if image.shape[axis] > 2:
            slopes[axis] = np.gradient(spline_filter1d(image, axis=axis, mode="reflect"), axis=axis)
    return slopes.reshape(2, -1)


def _blurs(image: Array) -> Array:
    """What each tap of a 5×5 filter of zero sum adds to the image, the nearer taps the more."""
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(image, 2, "edge"), image.shape)
    taps = np.exp(-np.sum((np.indices((5, 5)) - 2) ** 2, axis=0) / 4)
    return (shifted - image).reshape(25, -1) * taps.reshape(25, 1)


def unit(kernel: Array) -> Array:
    """The kernel with a mean variance of 1."""
    return kernel / max(np.diag(kernel).mean(), 1e-30)


def _spanned_by(images: Array) -> Array:
    return unit(images.T @ images)


def _conserving(window: Window, light: Array, outside: float) -> Array:
    """Any change of a star's light (C,), smooth or rough, that keeps its sum.

    That sum includes the share that falls `outside` the window, as at the edge of a cutout.
    """
    shape = 3 * window.smooth_kernel(2.0) + np.eye(len(light))
    kernel = np.outer(light, light) * shape
    total = kernel.sum(axis=1)
    return unit(
        kernel - np.outer(total, total) / (total.sum() + 4 * (outside * light.sum()) ** 2 + 1e-300)
    )


def field_kernels(scene: Scene, prf: Array) -> Kernels:
    """The kernels of a scene whose source has this PRF (C,)."""
    window, prf = scene.window, np.maximum(prf, 0)
    areas, light = np.outer(window.sizes, window.sizes), window.collect(scene.light.ravel())
    own, others = scene.flux[0] * scene.images[0], scene.flux[1:] @ scene.images[1:]
    others = others + scene.confusion
    motion = scene.shifts.sum(axis=1) - window.collect(_slopes(window.spread(scene.residual)))
    flow, image = unit(window.flow_kernel(scene.light)), window.spread(prf)
    # No model of the PSF says how a bright source's light moves, only that it is conserved. So
    # each model comes with that freedom, as far as the source dominates the window.
    conserving = _conserving(window, prf, 1 / scene.images[0].sum() - 1)
    free = own @ own / (light @ light + 1e-300) * conserving
    slopes = window.collect(_slopes(image))
    sky = {
        "sky": window.smooth_kernel(12.0) * areas,
        "patches": window.smooth_kernel(3.0) * areas,
        "columns": window.line_kernel(1),  # straps and smear
        "rows": window.line_kernel(0),  # bands of the electronics
    }
    changing = {
        "flat field": (np.diag(1.0 * window.sizes), 0.1 * light),
        "other stars": (window.smooth_kernel(1.0) * np.outer(others, others), others),
    }
    moving = {
        "pointing": (_spanned_by(motion) + 0.1 * free, light),
        "focus": (_spanned_by(scene.reshaping) + free, light),
        "blur": (_spanned_by(window.collect(_blurs(scene.light))) + free, light),
        "flow": (flow + free, light),  # what the three above miss of an undersampled image
        # A source that varies moves by other amounts than the field.
        "own shape": (unit(window.flow_kernel(image) + 3 * slopes.T @ slopes) + conserving, own),
    }
    matrices, lights = zip(*changing.values(), *moving.values(), strict=True)
    return Kernels(
        [unit(kernel) for kernel in (*sky.values(), *matrices)],
        np.repeat([False, True], [len(sky) + len(changing), len(moving)]),
        np.r_[np.full(len(sky), np.inf), np.sqrt(np.mean(np.square(lights), axis=1))],
    )

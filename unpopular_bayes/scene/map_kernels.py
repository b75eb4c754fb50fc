"""The ways in which an image can change while its source does not, as covariances over cells."""

from weakref import WeakKeyDictionary

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene.stars import Scene
from unpopular_bayes.scene.window import Window

MOVING = ("pointing", "focus", "blur", "flow", "own shape")
"""The kernels that move light about without making any."""

_FIELDS: WeakKeyDictionary[Scene, dict[str, Array]] = WeakKeyDictionary()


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
    padded, (rows, columns) = np.pad(image, 2, "edge"), image.shape
    return np.array(
        [
            (padded[i : i + rows, j : j + columns] - image).ravel()
            * np.exp(-((i - 2) ** 2 + (j - 2) ** 2) / 4)
            for i, j in np.ndindex(5, 5)
        ]
    )


def _spanned_by(images: Array) -> Array:
    return images.T @ images


def _unit(kernel: Array) -> Array:
    return kernel / max(np.diag(kernel).mean(), 1e-30)


def field_kernels(scene: Scene) -> dict[str, Array]:
    """Those that do not depend on the source's image, each (C, C) with a mean variance of 1."""
    if scene not in _FIELDS:
        _FIELDS[scene] = _field_kernels(scene)
    return _FIELDS[scene]


def _field_kernels(scene: Scene) -> dict[str, Array]:
    window = scene.window
    row, column = window.pixels
    motion = scene.shifts.sum(axis=1) - window.collect(_slopes(window.spread(scene.residual)))
    others = (scene.flux[1:] @ scene.images[1:] + scene.confusion) / window.sizes
    nearby = window.covariance(window.smooth_kernel(0.9))
    kernels = {
        "sky": window.covariance(window.smooth_kernel(12.0)),
        "patches": window.covariance(window.smooth_kernel(3.0)),
        "columns": window.covariance(1.0 * (column[:, None] == column)),  # straps and smear
        "rows": window.covariance(1.0 * (row[:, None] == row)),  # bands of the electronics
        "flat field": np.diag(1.0 * window.sizes),
        "other stars": nearby * np.outer(others, others),
        "pointing": _spanned_by(motion),
        "focus": _spanned_by(scene.reshaping),
        "blur": _spanned_by(window.collect(_blurs(scene.light))),  # of stars too faint to fit
        "flow": window.flow_kernel(scene.light),  # what the three above miss, being undersampled
    }
    return {name: _unit(kernel) for name, kernel in kernels.items()}


def own_shape_kernel(scene: Scene, image: Array) -> Array:
    """Changes of the source's own image: a varying source moves by other amounts than the field."""
    window, light = scene.window, scene.window.spread(np.maximum(image, 0))
    return _unit(window.flow_kernel(light) + 3 * _spanned_by(window.collect(_slopes(light))))


def star_kernel(window: Window, image: Array, errors: Array) -> Array:
    """Another star varying. The rows of `errors` span the doubt about its place and its PSF."""
    flow = window.flow_kernel(window.spread(image))
    return _unit(np.outer(image, image) + _spanned_by(errors) + 0.03**2 * flow)

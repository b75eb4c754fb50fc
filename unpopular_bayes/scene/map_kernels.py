"""The ways in which an image can change while its source does not, as covariances over cells."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.scene.stars import Scene
from unpopular_bayes.scene.window import Window


class Kernel(NamedTuple):
    """One kind of systematic.

    Attributes:
        name: What causes it.
        matrix: (C, C), its covariance over the cells. Its scale is fitted to each map.
        starlight: (C,), the light in e-/s that it acts on, which bounds it in a difference image.
            It is None for light that is added, such as the sky's.
        moving: Whether it moves light about without making any. Some of that light may be lost.
    """

    name: str
    matrix: Array
    starlight: Array | None = None
    moving: bool = False

    @property
    def strength(self) -> float:
        """The RMS of `starlight` in e-/s; infinite without any."""
        return np.inf if self.starlight is None else float(np.sqrt(np.mean(self.starlight**2)))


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
    taps = np.exp(-np.sum((np.indices((5, 5)) - 2) ** 2, axis=0) / const.BLUR_TAPER)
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
    smooth = const.CONSERVING_SMOOTHNESS * window.smooth_kernel(const.CONSERVING_LENGTH)
    shape = smooth + np.eye(len(light))
    kernel = np.outer(light, light) * shape
    total = kernel.sum(axis=1)
    spilled = const.SPILLED_LIGHT_VARIANCE * (outside * light.sum()) ** 2
    return unit(kernel - np.outer(total, total) / (total.sum() + spilled + 1e-300))


def field_kernels(scene: Scene, prf: Array) -> list[Kernel]:
    """The kernels of a scene whose source has this PRF (C,), each with a mean variance of 1."""
    kernels = [*_added_light(scene.window), *_changed_light(scene), *_moved_light(scene, prf)]
    return [kernel._replace(matrix=unit(kernel.matrix)) for kernel in kernels]


def _added_light(window: Window) -> list[Kernel]:
    """Light that falls on the pixels whatever stars they hold."""
    areas = np.outer(window.areas, window.areas)
    return [
        Kernel("sky", window.smooth_kernel(const.SKY_LENGTH) * areas),
        Kernel("patches of scattered light", window.smooth_kernel(const.PATCH_LENGTH) * areas),
        Kernel("straps and smear", window.line_kernel(axis=1)),
        Kernel("bands of the electronics", window.line_kernel(axis=0)),
    ]


def _changed_light(scene: Scene) -> list[Kernel]:
    """Starlight that grows or fades where it is."""
    window, light = scene.window, scene.window.collect(scene.light.ravel())
    others = scene.flux[1:] @ scene.images[1:] + scene.confusion
    varying = window.smooth_kernel(const.STAR_LENGTH) * np.outer(others, others)
    return [
        Kernel("flat field", np.diag(window.areas.astype(float)), const.FLAT_FIELD_LIGHT * light),
        Kernel("other stars", varying, others),
    ]


def _moved_light(scene: Scene, prf: Array) -> list[Kernel]:
    """Starlight that goes from one pixel to another."""
    window, prf = scene.window, np.maximum(prf, 0)
    light, own = window.collect(scene.light.ravel()), scene.flux[0] * scene.images[0]
    # No model of the PSF says how a bright source's light moves, only that it is conserved. So
    # each model comes with that freedom, as far as the source dominates the window.
    conserving = _conserving(window, prf, 1 / scene.images[0].sum() - 1)
    free = own @ own / (light @ light + 1e-300) * conserving

    shifts = scene.shifts.sum(axis=1) - window.collect(_slopes(window.spread(scene.residual)))
    pointing = _spanned_by(shifts) + const.POINTING_FREEDOM * free
    focus = _spanned_by(scene.reshaping) + free
    blur = _spanned_by(window.collect(_blurs(scene.light))) + free
    flow = unit(window.flow_kernel(scene.light)) + free  # for what those miss of a sharp image
    # A source that varies moves by other amounts than the field.
    image = window.spread(prf)
    slopes = window.collect(_slopes(image))
    own_shape = window.flow_kernel(image) + const.OWN_MOTION_WEIGHT * slopes.T @ slopes
    kernels = [
        Kernel("pointing", pointing, light),
        Kernel("focus", focus, light),
        Kernel("blur", blur, light),
        Kernel("flow", flow, light),
        Kernel("the source's own shape", unit(own_shape) + conserving, own),
    ]
    return [kernel._replace(moving=True) for kernel in kernels]

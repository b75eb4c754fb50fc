"""Pixel response functions that are tables of values, and not sums of Gaussians."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.simulator.optics import REACH

SAMPLES = 9  # a pixel, as in the mission's PRF files
_HALF = SAMPLES * (REACH + 1)  # samples from a table's middle to its edge
_RAYS = 20_000
_SOFTENING = 2.5  # the share of the light that goes out of focus, over the change of width


def _radius() -> Array:
    """Each sample's distance from the middle of a table, in pixels."""
    return np.hypot(*(np.indices((2 * _HALF + 1,) * 2) - _HALF)) / SAMPLES


def _traced(rng: np.random.Generator, aberration: float) -> Array:
    """A lens's spot diagram, spread by the diffusion of charge and summed over a pixel.

    The sizes put 25 to 42% of a centred star in one pixel, and 82 to 89% in 3×3, as do the sharper
    half of the mission's PRFs.
    """
    from scipy.ndimage import gaussian_filter, uniform_filter

    pupil = np.sqrt(rng.random(_RAYS)) * np.exp(2j * np.pi * rng.random(_RAYS))
    height, turn = np.abs(pupil) ** 2, np.exp(2j * np.pi * rng.random())
    spherical = rng.uniform(1.8, 3.2) * (height**2 - 0.25) * pupil
    coma = (0.2 + 0.8 * aberration) * height * (2 * height + pupil**2)
    astigmatism = (0.2 + 0.6 * aberration) * rng.uniform(-1, 1) * pupil.conj()
    spot = turn * (spherical + coma + astigmatism)
    spot -= (spot.mean() + np.median(spot.real) + 1j * np.median(spot.imag)) / 2
    edges = (np.arange(2 * _HALF + 2) - _HALF - 0.5) / SAMPLES
    core = np.histogram2d(spot.real, spot.imag, (edges, edges))[0] / _RAYS
    wings = (1 + (_radius() / 1.5) ** 2) ** -1.75 * np.clip((REACH - 1 - _radius()) / 3, 0, 1)
    light = 0.86 * gaussian_filter(core, 0.38 * SAMPLES) + 0.14 * wings / wings.sum()
    return SAMPLES**2 * uniform_filter(light, SAMPLES)


def _given(prf: Any) -> Array:
    """A user's table, about the middle of a whole one, for a star of unit flux."""
    table = np.asarray(prf)
    if table.dtype.kind not in "iuf" or table.ndim != 2:
        arrived = f"{table.dtype} values of shape {table.shape}" if table.ndim else repr(prf)
        raise ValueError(f'prf must be None, "optical" or an image, got {arrived}')
    if any(side % 2 == 0 or not SAMPLES <= side <= 2 * _HALF for side in table.shape):
        raise ValueError(
            f"prf must have an odd number of samples a side, from {SAMPLES} to {2 * _HALF}, at "
            f"{SAMPLES} a pixel; got the shape {table.shape}"
        )
    if not (np.isfinite(table).all() and table.sum() > 0):
        raise ValueError("prf must hold finite values with a positive sum")
    padded = np.pad(table.astype(float), [(_HALF - side // 2,) * 2 for side in table.shape])
    return SAMPLES**2 * padded / padded.sum()


@dataclass(frozen=True, eq=False)
class SampledPRF:
    """The share of a star's light in a pixel, at every ninth of a pixel from the star.

    Attributes:
        sharp: The table for the usual focus.
        soft: The table for light that is out of focus, which has another shape.
    """

    sharp: Array
    soft: Array

    @classmethod
    def of(cls, prf: Any, rng: np.random.Generator, aberration: float) -> "SampledPRF":
        """The tables for the argument `prf` of `simulate`."""
        from scipy.signal import fftconvolve

        optical = isinstance(prf, str) and prf == "optical"
        sharp = _traced(rng, aberration) if optical else _given(prf)
        ring = np.exp(-(((_radius() - 1) / 0.2) ** 2))
        return cls(sharp, fftconvolve(np.rot90(sharp), ring / ring.sum(), "same"))

    def render(
        self,
        position: Array,
        flux: Array,
        shape: tuple[int, int],
        grid: tuple[Array, Array, Array] | None = None,
    ) -> Array:
        """As `PSF.render`. The tables are interpolated by a quadratic B-spline."""
        *shifts, scales = grid or (np.zeros(1), np.zeros(1), np.ones(1))
        tables = np.array([self.sharp, self.soft - self.sharp])
        images = np.zeros((2, len(shifts[0]), shape[0], len(shifts[1]), shape[1]))
        for place, light in zip(position, flux, strict=True):
            spans, taps = [], []
            for centre, size, shift in zip(place, shape, shifts, strict=True):
                low, high = np.clip([round(centre) - REACH, round(centre) + REACH + 1], 0, size)
                wanted = _HALF + SAMPLES * (np.arange(low, high) - centre - shift[:, None])
                x = np.abs(wanted[..., None] - np.arange(2 * _HALF + 1))
                taps.append(np.where(x < 0.5, 0.75 - x**2, np.maximum(1.5 - x, 0) ** 2 / 2))
                spans.append(slice(low, high))
            across = np.tensordot(tables, taps[0], (1, 2))
            images[:, :, spans[0], :, spans[1]] += light * np.tensordot(across, taps[1], (1, 2))
        mix = np.column_stack([np.ones(len(scales)), _SOFTENING * (scales - 1)])
        return np.einsum("wf,faibj->abwij", mix, images).reshape(-1, *shape).astype(np.float32)

"""Where on the image a signal comes from.

Every cell is regressed on the signal, most at the frequencies where the systematics are weak. That
gives a map, to which one point source is fitted.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.astrometry import build_wcs, sky_position
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.scene.cell_curves import Frames
from unpopular_bayes.scene.map_kernels import field_kernels
from unpopular_bayes.scene.point_source import SignalMap, Spot
from unpopular_bayes.scene.source import PixelPosition
from unpopular_bayes.scene.stars import Scene

DETECTED = 5.0  # the signal-to-noise from which a signal has a place
_SAME_PLACE = 3.5  # standard deviations, which a source at the target exceeds once in 500
_PATTERNS = 20
_LEAST_SHARE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Location:
    """Where a signal comes from. If the pixels do not show it, the position is NaN.

    Attributes:
        row: Zero-based, in the cutout.
        column: Likewise.
        error: The standard deviation of either, in pixels.
        on_target: Whether that agrees with the target's position, given the errors of both. None if
            the pixels do not show the signal.
    """

    row: float
    column: float
    error: float
    on_target: bool | None
    _distance: float
    _significance: float
    _map: Array
    _box: tuple[slice, slice]
    _wcs: Any

    @property
    def coord(self) -> Any:
        """The position as a `SkyCoord`; None without one, or without a WCS."""
        from astropy.coordinates import SkyCoord

        place = self.on_target is not None and sky_position(
            build_wcs(self._wcs), self.row, self.column
        )
        return SkyCoord(*place, unit="deg") if place else None

    def __str__(self) -> str:
        if self.on_target is None:
            return "not seen in the pixels"
        verdict = "on target" if self.on_target else f"{self._distance:.1f} pixels from the target"
        return f"row {self.row:.2f}, column {self.column:.2f} ± {self.error:.2f}, {verdict}"

    def __repr__(self) -> str:
        return f"<Location: {self}>"


class Locator:
    """Locates signals in one window."""

    def __init__(self, cutout: Cutout, frames: Frames, scene: Scene, target: PixelPosition) -> None:
        self._scene, self._target, self._wcs = scene, target, cutout._wcs
        self._frames, self._basis = frames, frames.basis
        self._noise = np.sqrt(frames.cell_variance)

    @cached_property
    def _cells(self) -> Array:
        return self._frames.modes / self._noise[:, None]

    @cached_property
    def _gram(self) -> Array:
        return self._cells @ self._cells.T

    def evident(self, flux: Array, noise: Array, modes: Array, events: Array) -> Array:
        """The part of a curve that stands well above its noise, and its band of `modes` (N, R).

        The rest is mostly the noise of the target's own pixels, which would be located there.
        """
        basis, level = self._basis, np.sqrt(np.nanmedian(noise**2))
        time = np.arange(len(flux))
        calm = np.isfinite(flux) & ~events
        between = np.interp(time, time[calm], flux[calm])
        curve = basis.forward(between)
        squares = curve**2 / (level**2 + 4 * np.sum(basis.forward(modes.T) ** 2, axis=0))
        strong = (squares > 16) | np.repeat(
            basis.band_sums(squares) > 6 * basis.counts + 6, basis.counts
        )
        # The two would not be weighed alike, and a stray glitch would outvote a slow signal.
        brief = np.nan_to_num(flux - between)
        if brief @ brief > max(curve[strong] @ curve[strong], 64 * level**2):
            return brief
        return basis.backward(curve * strong)

    def _regress(self, signal: Array) -> tuple[Array, Array, Array]:
        """The map (C,), the covariance that the systematics give it, and its white variance."""
        basis, curve = self._basis, self._basis.forward(signal)
        # The systematics are what a plain regression leaves, so they cannot hold the source.
        plain = self._cells @ curve / np.linalg.norm(curve)
        count = min(_PATTERNS, len(plain) // 3, len(curve) // 4)
        patterns = np.linalg.eigh(self._gram - np.outer(plain, plain))[1].T[::-1][:count]
        series = patterns @ self._cells
        rest = self._cells - patterns.T @ series
        strength, overlap = basis.band_sums(curve**2), basis.band_sums(curve * series)
        slope = overlap.sum(axis=1) / strength.sum()
        for _ in range(4):
            inverses = basis.local_precisions(series - np.outer(slope, curve))
            covariance = np.linalg.inv(np.tensordot(strength, inverses, 1))
            slope = covariance @ np.einsum("bkl,lb->k", inverses, overlap)
        power = basis.band_sums(np.mean(rest**2, axis=0)) / basis.counts
        weights = curve / np.repeat(np.maximum(power, 1), basis.counts)
        values = slope @ patterns + rest @ weights / (weights @ curve)
        scaled = patterns * self._noise
        return (
            values * self._noise,
            scaled.T @ covariance @ scaled,
            self._noise**2 / (weights @ curve),
        )

    def locate(self, signal: Array, *, in_curve: bool = False) -> Location:
        """Of a signal (N,) of any shape and scale.

        With `in_curve` it is a part of the target's curve in e-/s, and so can only come from a
        source that puts about that much light on the target.
        """
        window = self._scene.window
        values, spot = np.zeros(len(window.sizes)), Spot(np.full(2, np.nan), np.inf, 0.0)
        if np.ptp(signal) > 0:
            values, *noise = self._regress(signal / np.ptp(signal))
            least = _LEAST_SHARE * np.ptp(signal) if in_curve else 0.0
            kernels = np.array(list(field_kernels(self._scene).values()))
            found = SignalMap(self._scene, kernels, values, *noise).source(
                self._target.place, least
            )
            spot = found if found and found.significance >= DETECTED else spot
        distance, verdict = math.dist(spot.place, self._target.place), None
        if spot.significance:
            verdict = bool(distance < _SAME_PLACE * math.hypot(spot.error, self._target.error))
        image = np.where(window.cell >= 0, window.spread(values), np.nan)
        row, column = spot.place.tolist()
        private = distance, spot.significance, image, window.box, self._wcs
        return Location(row, column, spot.error, verdict, *private)

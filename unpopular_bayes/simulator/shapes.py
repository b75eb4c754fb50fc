"""Light-curve shapes, as plain functions of time in days.

Each returns the change in flux from the quiet level, in the unit of its `amplitude` or `depth`.
"""

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array

_LIMB_DARKENING = 0.5


def rotator(
    time: ArrayLike,
    *,
    period: float,
    amplitude: float,
    epoch: float = 0.0,
    harmonic: float = 0.35,
    evolution_time: float = 40.0,
) -> Array:
    """A spotted star: three harmonics whose strengths and relative phases are modulated.

    Args:
        time: Days, any shape.
        period: The rotation period in days.
        amplitude: The fundamental's mean semi-amplitude, about which it varies by up to 40%.
        epoch: A time of the fundamental's minimum. It also sets the phase of the evolution.
        harmonic: Each harmonic's amplitude over that of the one below; 0 leaves the fundamental.
        evolution_time: The days in which the spots grow and decay; `inf` freezes them.
    """
    elapsed = np.asarray(time, dtype=float) - epoch
    spin, age = 2 * np.pi * elapsed / period, 2 * np.pi * elapsed / evolution_time
    first = (1 + 0.28 * np.sin(age) + 0.12 * np.sin(1.618 * age)) * np.cos(spin)
    second = (1 + 0.4 * np.sin(0.73 * age)) * np.cos(2 * spin + 1.1 + 0.6 * np.sin(0.41 * age))
    third = np.cos(3 * spin + 2.6 + 0.8 * np.sin(0.57 * age))
    return -amplitude * (first + harmonic * second + harmonic**2 * third)


def supernova(
    time: ArrayLike,
    *,
    explosion_time: float,
    amplitude: float,
    rise_time: float = 16.0,
    index: float = 2.0,
) -> Array:
    """A rise as t^`index` that peaks at `amplitude` after `rise_time`, then a decline."""
    return amplitude * _outburst(time, explosion_time, rise_time, rise=index, fall=2.2)


def tde(
    time: ArrayLike,
    *,
    start_time: float,
    amplitude: float,
    rise_time: float = 40.0,
    index: float = 2.0,
) -> Array:
    """A tidal disruption: t^`index` up to `amplitude` after `rise_time`, then down as t^(-5/3)."""
    return amplitude * _outburst(time, start_time, rise_time, rise=index, fall=5 / 3)


def transit(
    time: ArrayLike,
    *,
    period: float,
    depth: float,
    epoch: float = 0.0,
    width: float = 0.15,
    ingress: float = 0.1,
) -> Array:
    """A small planet that crosses the middle of a limb-darkened star.

    Args:
        time: Days, any shape.
        period: The orbital period in days.
        depth: The depth at mid-transit.
        epoch: A time of mid-transit.
        width: Days from first to last contact.
        ingress: The fraction of `width` between first and second contact, below 0.5.
    """
    if ingress >= 0.5:
        raise ValueError(f"ingress is a fraction of the width and must be below 0.5, got {ingress}")
    separation = _from_conjunction(time, period, epoch, width)
    entered = np.clip((1 - separation) / (2 * ingress), 0, 1)
    covered = entered**2 * (3 - 2 * entered)
    mu = np.sqrt(np.clip(1 - separation**2, 0, None))
    return -depth * covered * (1 - _LIMB_DARKENING * (1 - mu))


def eclipsing_binary(
    time: ArrayLike,
    *,
    period: float,
    depth: float,
    epoch: float = 0.0,
    width: float = 0.2,
    secondary: float = 0.4,
    ellipsoidal: float = 0.05,
) -> Array:
    """Two V-shaped eclipses an orbit, on an ellipsoidal variation that peaks between them.

    Args:
        time: Days, any shape.
        period: The orbital period in days.
        depth: The depth of the primary eclipse.
        epoch: The middle of a primary eclipse.
        width: Days from first to last contact.
        secondary: The secondary eclipse's depth, as a fraction of `depth`.
        ellipsoidal: The ellipsoidal semi-amplitude, as a fraction of `depth`.
    """

    def eclipse(middle: float) -> Array:
        return np.clip(1 - _from_conjunction(time, period, middle, width) ** 2, 0, None) ** 2

    tide = np.cos(4 * np.pi * (np.asarray(time, dtype=float) - epoch) / period)
    return -depth * (eclipse(epoch) + secondary * eclipse(epoch + period / 2) + ellipsoidal * tide)


def flare(time: ArrayLike, *, peak_time: float, amplitude: float, width: float = 0.06) -> Array:
    """A fast rise and a decay on two time scales, about `width` days wide at half maximum."""
    x = (np.asarray(time, dtype=float) - peak_time) / width
    before, after = np.minimum(x, 0), np.maximum(x, 0)
    decay = 0.7 * np.exp(-1.4 * after) + 0.3 * np.exp(-0.25 * after)
    return amplitude * np.exp(-((before / 0.35) ** 2)) * decay


def _outburst(time: ArrayLike, start: float, rise_time: float, rise: float, fall: float) -> Array:
    """Two power laws, joined smoothly so that the maximum is 1 at `start + rise_time`."""
    x = np.maximum(np.asarray(time, dtype=float) - start, 0) / rise_time
    return (rise + fall) * x**rise / (fall + rise * x ** (rise + fall))


def _from_conjunction(time: ArrayLike, period: float, epoch: float, width: float) -> Array:
    """The time to the nearest conjunction, in half widths."""
    if width > period / 2:
        raise ValueError(f"width={width} days is over half of period={period}; use a smaller width")
    elapsed = np.asarray(time, dtype=float) - epoch
    return np.abs((elapsed + period / 2) % period - period / 2) / (width / 2)

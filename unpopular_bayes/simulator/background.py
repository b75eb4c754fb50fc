"""Zodiacal light, and light of the Earth and Moon that is scattered into the camera."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.simulator.spacecraft import ORBIT_DAYS, Timeline, wander

_GHOSTS = 5
_STRAP_SPACING = 41  # columns


class Background:
    """The diffuse light of one sector, in e-/s per pixel.

    Its patterns travel across the pixels, so no fixed set of images adds up to it.
    """

    def __init__(self, rng: np.random.Generator, timeline: Timeline, shape: tuple[int, int]):
        orbit, phase = timeline.orbit, timeline.phase
        day = phase * ORBIT_DAYS
        clock, left = day + orbit * ORBIT_DAYS, ORBIT_DAYS - day
        self._y, self._x = (np.arange(n, dtype=np.float32) - n // 2 for n in shape)
        self._zodiacal = rng.uniform(90, 170) * (1 + 0.02 * wander(rng, clock, 40, 120))

        # The Earth rises over the sunshade late in each orbit, and its clouds turn once a day.
        def each_orbit(low: float, high: float) -> Array:
            return low * (high / low) ** rng.random(2)[orbit]

        earth = each_orbit(50, 350) * np.exp(-left / each_orbit(0.35, 1.1))
        earth += each_orbit(4, 40) * np.exp(-day / each_orbit(0.4, 1.5))
        earth += each_orbit(5, 30) * (1 + np.tanh((each_orbit(0.6, 2.5) - left) / 0.06)) / 2
        earth *= 1 + 0.08 * np.sin(2 * np.pi * (clock + rng.random()))
        earth *= 1 + 0.025 * wander(rng, clock, 0.15, 1)
        moon = each_orbit(3, 25) * np.exp(-0.5 * ((day - each_orbit(3, 9)) / 1.5) ** 2)
        self._scattered = earth + moon

        # A gradient that turns, the edge of a shadow that crosses the field, and drifting ghosts.
        turn = rng.uniform(0, 2 * np.pi) + rng.uniform(1, 3) * phase + 0.5 * orbit
        self._direction = np.column_stack([np.sin(turn), np.cos(turn)])
        self._edge = each_orbit(40, 90) * (left - each_orbit(0.4, 1.5))
        passing = rng.uniform(0, 3, (2, _GHOSTS))[orbit]
        velocity = rng.normal(0, 18, (2, 1, _GHOSTS))
        self._ghosts = rng.normal(0, 30, (2, 1, _GHOSTS)) + velocity * (left[:, None] - passing)
        self._ghost_size = rng.uniform(10, 35, _GHOSTS)
        self._ghost_strength = rng.uniform(0.04, 0.2, _GHOSTS)

        # Metal straps behind some columns send red light back through the silicon.
        place = (self._x.astype(int) + rng.integers(_STRAP_SPACING)) % _STRAP_SPACING
        profile = np.zeros(_STRAP_SPACING, dtype=np.float32)
        profile[[0, 1, 2, 3, 9, 10, 11]] = rng.uniform(0.5, 1, 7)
        self._straps = profile[place]
        self._flat = rng.normal(1, 0.004, shape).astype(np.float32)

    def frames(self, span: slice) -> Array:
        """(n, rows, columns) float32."""

        def per_frame(values: Array) -> Array:
            return values[span, None, None].astype(np.float32)

        def ghosts(pixels: Array, centre: Array) -> Array:
            z = (pixels[:, None] - centre[span, None]) / self._ghost_size
            return np.exp(-0.5 * np.minimum(z**2, 60)).astype(np.float32)

        sine, cosine = map(per_frame, self._direction.T)
        along = sine * self._y[:, None] + cosine * self._x
        light = 1 + 0.3 * np.tanh(along / 150)
        light += 0.12 * np.tanh((along - per_frame(self._edge)) / 12)
        rows = ghosts(self._y, self._ghosts[0]) * self._ghost_strength.astype(np.float32)
        light += rows @ ghosts(self._x, self._ghosts[1]).swapaxes(1, 2)
        light *= per_frame(self._scattered) * (1 + 0.12 * self._straps)
        light += per_frame(self._zodiacal) * (1 + 0.04 * self._straps)
        light *= self._flat
        return light

"""Tiles: nearby pixels of like brightness that share one set of predictors."""

from collections.abc import Callable, Iterator

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.cpm.cube.pixel_events import event_strength
from unpopular_bayes.cpm.predictors import choose_predictors
from unpopular_bayes.parallel import thread_map
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.exclusion import exclusion_zone


def outside_zones(cutout: Cutout, pixels: Array, exclusion: int) -> Array:
    """The flat indices of the usable pixels outside the exclusion squares of all of `pixels`."""
    image = np.zeros(cutout.shape, dtype=bool)
    image.flat[pixels] = True
    return np.flatnonzero(cutout.usable & ~exclusion_zone(image, exclusion))


def supply(cutout: Cutout, exclusion: int) -> Array:
    """The image of how many usable pixels lie outside each pixel's exclusion square."""
    near_row, near_column = (
        np.abs(np.arange(size)[:, None] - np.arange(size)) <= exclusion for size in cutout.shape
    )
    inside = near_row @ cutout.usable.astype(float) @ near_column
    return cutout.usable.sum() - inside.astype(int)


class Tiling:
    """The tiles of a cutout and their predictors. Neither depends on which pixels are wanted.

    Attributes:
        events: For each flat index, the strength of the pixel's event, or zero if it has none.
    """

    def __init__(self, cutout: Cutout, n_predictors: int, exclusion: int) -> None:
        self._cutout, self._n_predictors, self._exclusion = cutout, n_predictors, exclusion
        usable = np.flatnonzero(cutout.usable)
        self._faint_first = usable[np.argsort(cutout.median.ravel()[usable], kind="stable")]
        edges = np.ceil(np.multiply(const.BRIGHTNESS_CLASSES, len(usable))).astype(int)
        self._classes = np.split(self._faint_first, edges)

        groups: list[Array] = []
        for pixels in filter(len, self._classes):
            groups += self._halve(pixels, lambda group: len(group) <= const.LARGEST_TILE)
        strength = np.concatenate(thread_map(lambda group: event_strength(cutout, group), groups))
        limit = max(const.PIXEL_EVENT_SIGMAS, np.quantile(strength, 1 - const.MOST_AVOIDED))
        self.events = np.zeros(cutout.usable.size)
        self.events[np.concatenate(groups)] = np.where(strength > limit, strength, 0.0)

    def _halve(self, pixels: Array, is_small: Callable[[Array], bool]) -> Iterator[Array]:
        """Cut `pixels` across their longer side, and the halves again, until they are small."""
        if len(pixels) == 1 or is_small(pixels):
            yield pixels
            return
        along = max(np.unravel_index(pixels, self._cutout.shape), key=np.ptp)
        first = along <= (along.min() + along.max()) // 2
        yield from self._halve(pixels[first], is_small)
        yield from self._halve(pixels[~first], is_small)

    def tiles(self, wanted: Array) -> list[Array]:
        """The flat indices of each tile that holds a pixel of the boolean image `wanted`.

        Tiles shrink, down to single pixels, where their zones would take up much of the cutout.
        """
        cutout, wanted = self._cutout, wanted.ravel()
        alone = supply(cutout, self._exclusion).ravel()
        largest = const.LARGEST_TILE if len(self._faint_first) > const.LARGEST_UNTILED else 1

        def is_small(tile: Array) -> bool:
            if not wanted[tile].any():
                return True
            needed = max(self._n_predictors, const.LEAST_SUPPLY * alone[tile].min())
            left = len(outside_zones(cutout, tile, self._exclusion))
            return len(tile) <= largest and left >= needed

        found: list[Array] = []
        size = np.array(cutout.shape)[:, None]
        for pixels, side in zip(self._classes, const.TILE_SIDES, strict=True):
            row, column = np.unravel_index(pixels, cutout.shape) * -(-size // side) // size
            label = row * cutout.shape[1] + column
            for block in np.unique(label[wanted[pixels]]):
                found += self._halve(pixels[label == block], is_small)
        return [tile for tile in found if wanted[tile].any()]

    def predictors(self, tile: Array) -> Array:
        """The flat indices, shaped (K,), of predictors outside all of a tile's exclusion squares.

        Some are spread around the tile, to follow its scattered light. Some are among the
        brightest, which measure the pointing best. The rest match the tile in brightness, as in the
        paper, whose rule alone serves a single pixel. Pixels with an event are left out as far as
        there are others, the worst first.
        """
        cutout, count = self._cutout, self._n_predictors
        free = np.zeros(cutout.usable.size, dtype=bool)
        free[outside_zones(cutout, tile, self._exclusion)] = True
        eventful = np.flatnonzero(free & (self.events > 0))
        free[eventful[np.argsort(-self.events[eventful])[: free.sum() - count]]] = False
        if len(tile) == 1:
            allowed = [np.flatnonzero(free)]
            return choose_predictors(cutout, tile, allowed, count, "brightness", 0)[0]
        n_near, n_bright = int(const.NEAR_PREDICTORS * count), int(const.BRIGHT_PREDICTORS * count)

        def candidates() -> Array:
            return self._faint_first[free[self._faint_first]]

        around = candidates()
        rows, columns = np.unravel_index(around, cutout.shape)
        row, column = np.mean(np.unravel_index(tile, cutout.shape), axis=1)
        nearest = np.argsort((rows - row) ** 2 + (columns - column) ** 2, kind="stable")
        near = self._matching(tile, around[np.sort(nearest[: const.NEAR_POOL * n_near])], n_near)
        free[near] = False

        brightest = candidates()[::-1][: const.BRIGHT_POOL * n_bright]
        bright = brightest[np.linspace(0, len(brightest), n_bright, endpoint=False).astype(int)]
        free[bright] = False

        alike = self._matching(tile, candidates(), count - n_near - n_bright)
        return np.concatenate([near, bright, alike])

    def _matching(self, tile: Array, candidates: Array, count: int) -> Array:
        """`count` of the candidates, given faint first, with medians spread like the tile's."""
        median, step = self._cutout.median.ravel(), np.arange(count)
        levels = np.sort(median[tile])[(2 * step + 1) * len(tile) // (2 * count)]
        # Places that coincide are pushed apart, as much upwards as downwards.
        slack = np.searchsorted(median[candidates], levels) - step
        slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) // 2
        return candidates[np.clip(slack, 0, len(candidates) - count) + step]

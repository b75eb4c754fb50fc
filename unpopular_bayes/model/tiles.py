"""Tiles: nearby pixels of like brightness that share one set of predictors."""

from collections.abc import Iterator

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model.predictors import exclusion_zone

# From which quantile of brightness a pixel belongs to a class, and the side of that class's tiles.
# Sky pixels follow the scattered light, which is local. Stars follow the pointing, which is not.
_CLASSES = ((0.0, 10), (0.8, 13), (0.96, 20))
_LARGEST_TILE = 128  # pixels, which bounds the memory of a fit
_LEAST_SUPPLY = 0.8  # of the pixels that one pixel could choose from
_NEAR, _BRIGHT = 3 / 8, 1 / 8  # shares of the predictors
_NEAR_POOL, _BRIGHT_POOL = 6, 3  # candidates for each predictor of those kinds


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


def make_tiles(cutout: Cutout, wanted: Array, n_predictors: int, exclusion: int) -> list[Array]:
    """The flat indices of each tile that holds a pixel of the boolean image `wanted`.

    The tiles themselves do not depend on `wanted`. They shrink, down to single pixels, where their
    exclusion zones would take up much of the cutout.
    """
    usable = np.flatnonzero(cutout.usable)
    position = np.array(np.unravel_index(usable, cutout.shape))
    starts, sides = np.array(_CLASSES).T
    rank = np.argsort(np.argsort(cutout.median.ravel()[usable], kind="stable"))
    kind = np.searchsorted(starts, rank / len(usable), side="right") - 1
    size = np.array(cutout.shape)[:, None]
    row, column = position * np.ceil(size / sides[kind]).astype(int) // size
    label = np.ravel_multi_index((row, column, kind), (*cutout.shape, len(starts)))
    order = np.argsort(label, kind="stable")
    alone = supply(cutout, exclusion).ravel()

    def split(tile: Array) -> Iterator[Array]:
        if not wanted.ravel()[tile].any():
            return
        needed = max(n_predictors, _LEAST_SUPPLY * alone[tile].min())
        if len(tile) == 1 or (
            len(tile) <= _LARGEST_TILE and len(outside_zones(cutout, tile, exclusion)) >= needed
        ):
            yield tile
            return
        along = max(np.unravel_index(tile, cutout.shape), key=np.ptp)
        first = along <= (along.min() + along.max()) // 2
        yield from split(tile[first])
        yield from split(tile[~first])

    blocks = np.split(usable[order], np.flatnonzero(np.diff(label[order])) + 1)
    return [tile for block in blocks for tile in split(block)]


def tile_predictors(cutout: Cutout, tile: Array, n_predictors: int, exclusion: int) -> Array:
    """The flat indices, shaped (K,), of predictors outside all of a tile's exclusion squares.

    Some are spread around the tile, to follow its scattered light. Some are among the brightest,
    which measure the pointing best. The rest match the tile in brightness, as in the paper.
    """
    median = cutout.median.ravel()
    free = outside_zones(cutout, tile, exclusion)
    n_near, n_bright = int(_NEAR * n_predictors), int(_BRIGHT * n_predictors)

    rows, columns = np.unravel_index(free, cutout.shape)
    centre = np.mean(np.unravel_index(tile, cutout.shape), axis=1)
    distance = np.hypot(rows - centre[0], columns - centre[1])
    around = free[np.argsort(distance, kind="stable")[: _NEAR_POOL * n_near]]
    near = _matching(median, tile, around, n_near)
    free = np.setdiff1d(free, near, assume_unique=True)

    brightest = free[np.argsort(-median[free], kind="stable")[: _BRIGHT_POOL * n_bright]]
    bright = brightest[np.linspace(0, len(brightest), n_bright, endpoint=False).astype(int)]
    free = np.setdiff1d(free, bright, assume_unique=True)

    alike = _matching(median, tile, free, n_predictors - n_near - n_bright)
    return np.concatenate([near, bright, alike])


def _matching(median: Array, tile: Array, candidates: Array, count: int) -> Array:
    """`count` different candidates whose medians are distributed like the tile's."""
    candidates = candidates[np.argsort(median[candidates], kind="stable")]
    step = np.arange(count)
    levels = np.sort(median[tile])[(2 * step + 1) * len(tile) // (2 * count)]
    # Places that coincide are pushed apart, as much upwards as downwards.
    slack = np.searchsorted(median[candidates], levels) - step
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) // 2
    return candidates[np.clip(slack, 0, len(candidates) - count) + step]

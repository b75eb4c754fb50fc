"""The pixels around a source, with each bleed column joined into one cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout

SIDE = 13  # pixels: 98% of a star's light, and enough sky to tell from it
FEWEST_CELLS = 16  # that can show a PSF
SATURATED = 7e4  # e-/s: below the full well of every CCD
_SPILL = 2  # pixels beyond a saturated run that its charge may reach


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangle of a cutout, divided into C cells that each respond linearly to light.

    A cell is one pixel, or a run of saturated ones along a column: charge bleeds along the run, but
    its sum is kept.

    Attributes:
        box: The rectangle's rows and columns in the cutout.
        cell: (rows, columns), each pixel's cell, or −1 if it is not used.
        spills: Whether a cell's charge runs off the cutout.
    """

    box: tuple[slice, slice]
    cell: Array
    spills: bool

    @classmethod
    def around(cls, cutout: Cutout, position: tuple[float, float]) -> "Window":
        """`SIDE` pixels a side, as far as the cutout allows, and any bleed columns whole."""
        rows, columns = (
            slice(low := int(np.clip(round(x) - SIDE // 2, 0, max(n - SIDE, 0))), low + SIDE)
            for x, n in zip(position, cutout.shape, strict=True)
        )
        usable = cutout.usable[:, columns]
        label = np.full(usable.shape, -1)
        label[rows] = np.arange(label[rows].size).reshape(label[rows].shape)
        spills = False
        for column, run in _bleeds(cutout, rows, columns):
            own = abs(columns.start + column - position[1]) <= 1.5
            own &= run.start - 1 <= position[0] <= run.stop
            whole = run.start + _SPILL > 0 and run.stop - _SPILL < len(label)
            centred = rows.start <= (run.start + run.stop) / 2 <= rows.stop
            reach = slice(max(run.start, 0), run.stop)
            label[reach, column] = label.max() + 1 if own or (whole and centred) else -1
            spills |= own and not whole
        label[~usable] = -1
        used = np.flatnonzero((label >= 0).any(axis=1))
        box = slice(used[0], used[-1] + 1), slice(columns.start, min(columns.stop, cutout.shape[1]))
        label = label[box[0]]
        label[label >= 0] = np.unique(label[label >= 0], return_inverse=True)[1]
        return cls(box, label, bool(spills))

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        """The rectangle's used pixels in the order of their cells, and where each cell starts."""
        order = np.argsort(self.cell, axis=None, kind="stable")[np.count_nonzero(self.cell < 0) :]
        return order, np.flatnonzero(np.diff(self.cell.ravel()[order], prepend=-1))

    @cached_property
    def grid(self) -> Array:
        """(2, rows × columns), the row and column in the cutout of the rectangle's pixels."""
        return np.mgrid[self.box].reshape(2, -1)

    @property
    def pixels(self) -> Array:
        """(2, used), the row and column of the used pixels, in the order that `join` takes."""
        return self.grid[:, self._members[0]]

    @cached_property
    def sizes(self) -> Array:
        """(C,), the number of pixels in each cell."""
        return np.bincount(self.cell[self.cell >= 0])

    def join(self, values: Array, axis: int = -1) -> Array:
        """Sum the values of the used pixels over each cell."""
        if values.shape[axis] == len(self.sizes):
            return values
        return np.add.reduceat(values, self._members[1], axis)

    def collect(self, images: Array) -> Array:
        """(…, C), from flattened images of the rectangle."""
        return self.join(images[..., self._members[0]])

    def shares(self, cutout: Cutout, aperture: Array) -> Array:
        """(C,), of each cell's light in an aperture. Only a bleed column can lie partly in it."""
        light = np.maximum(np.nan_to_num(cutout.median[self.box]), 1).ravel()
        return self.collect(light * aperture[self.box].ravel()) / self.collect(light)

    def covariance(self, kernel: Array) -> Array:
        """(C, C), from the covariance of the used pixels."""
        return self.join(self.join(kernel, 0), 1)

    def spread(self, values: Array) -> Array:
        """The image of the rectangle in which each cell's value lies around its middle."""
        order, row = self._members[0], self.pixels[0]
        cell = self.cell.ravel()[order]
        share = np.exp(-np.abs(row - (self.join(row) / self.sizes)[cell]))
        image = np.zeros(self.cell.shape)
        image.flat[order] = share * (values / self.join(share))[cell]
        return image

    def smooth_kernel(self, length: float) -> Array:
        """(used, used), a squared exponential of unit variance, with `length` in pixels."""
        row, column = self.pixels
        return np.exp(
            -((row[:, None] - row) ** 2 + (column[:, None] - column) ** 2) / 2 / length**2
        )

    def flow_kernel(self, image: Array) -> Array:
        """(C, C), the covariance of light that moves between adjacent pixels of `image`.

        Two pixels exchange light with a variance that is the product of what they hold. Only the
        edge of the window gains or loses any.
        """
        light, cell = np.pad(image, 1, "edge"), np.pad(self.cell, 1, constant_values=-1)
        kernel = np.zeros((len(self.sizes) + 1,) * 2)  # the last row stands for all that is outside
        for first, second in (np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:]):
            i, j, variance = cell[first], cell[second], light[first] * light[second]
            for a, b, sign in (i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1):
                np.add.at(kernel, (a, b), sign * variance * (i != j))
        return kernel[:-1, :-1]


def _bleeds(cutout: Cutout, rows: slice, columns: slice) -> list[tuple[int, slice]]:
    """The runs that are ever saturated and reach into a rectangle: its column, and their rows."""
    curves = cutout.curves.reshape(*cutout.shape, -1)[:, columns]
    runs = []
    for column in np.flatnonzero((np.fmax.reduce(curves[rows], axis=2) > SATURATED).any(axis=0)):
        full = np.fmax.reduce(curves[:, column], axis=1) > SATURATED
        reached = np.convolve(full, np.ones(2 * _SPILL + 1)) > 0
        edges = np.flatnonzero(np.diff(reached, prepend=False, append=False)) - _SPILL
        runs += [
            (int(column), slice(start, stop))
            for start, stop in edges.reshape(-1, 2)
            if start < rows.stop and stop > rows.start
        ]
    return runs

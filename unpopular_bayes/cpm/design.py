"""The paper's regressions: each pixel of an aperture on its own predictors."""

from dataclasses import dataclass, replace

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.memory import take_rows
from unpopular_bayes.numerics import denoise
from unpopular_bayes.numerics.holes import fill_holes
from unpopular_bayes.parallel import thread_map
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.normalisation import pixel_scale, reported_noise


@dataclass(frozen=True, eq=False)
class Pool:
    """The curves, shaped (U, N), that predictors are taken from, and how to normalise them.

    `scatter` is each curve's white noise, and None once that has been taken out.
    """

    curves: Array
    level: Array
    scale: Array
    scatter: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Regression):
    """A regression of P pixels, each on K other pixels.

    Attributes:
        level: (P,), in e-/s: flux = level + scale × y.
        pool: The predictors' curves.
        chosen: (P, K), each series' rows of the pool.
    """

    level: Array
    pool: Pool
    chosen: Array

    @property
    def n_predictors(self) -> int:
        return int(self.chosen.shape[1])

    def write_predictors(self, series: int, out: Array) -> None:
        rows = self.chosen[series]
        curves = fill_holes(self.time, take_rows(self.pool.curves, rows))
        np.subtract(curves, self.pool.level[rows, None], out=out)
        out *= 1 / self.pool.scale[rows, None]


def denoised(design: Design) -> Design:
    """The design with each series' predictors reduced to what they share."""

    def one(series: int) -> Array:
        curves = design.columns(series)[: design.n_predictors]
        noise = denoise.own_noise(curves)[:, None]
        return (noise * denoise.shared_part(design.time, curves / noise)).astype(np.float32)

    curves = np.vstack(thread_map(one, range(len(design.chosen))))
    pool = Pool(curves, np.zeros(len(curves)), np.ones(len(curves)))
    return replace(design, pool=pool, chosen=np.arange(len(curves)).reshape(design.chosen.shape))


def pixel_design(cutout: Cutout, targets: Array, predictors: Array, *, weighted: bool) -> Design:
    """The paper's design: each target pixel on its own predictors, all given as flat indices."""
    median = cutout.median.ravel()
    scales = pixel_scale(cutout, np.arange(len(median)))
    level, scale = median[targets], scales[targets]
    y = (cutout.curves[targets] - level[:, None]) / scale[:, None]
    y[~np.isfinite(y)] = np.nan
    errors = reported_noise(cutout, targets)
    return Design(
        time=cutout.time,
        y=y,
        level=level,
        scale=scale,
        pool=Pool(cutout.curves, median, scales, cutout.scatter.ravel()),
        chosen=predictors,
        noise=np.ones_like(y) if errors is None else errors / np.median(errors, 1, keepdims=True),
        weighted=weighted,
        trained=np.ones(len(cutout.time), dtype=bool),
    )

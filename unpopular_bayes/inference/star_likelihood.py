"""The likelihood of a model when the star has a process, for those who bring their own sampler.

That sampler knows nothing of the process's hyperparameters. So they are fitted once, to the curve
without its transits and flares, and then held. The stated errors are taken to be right.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import jax
import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.curves.likelihood import FactoredPiece
from unpopular_bayes.curves.linear_model import Piece
from unpopular_bayes.inference.curve_sampler import CurveSampler
from unpopular_bayes.inference.hyperposterior import hyperpriors
from unpopular_bayes.inference.marginal import Block, Hyperparameters
from unpopular_bayes.inference.signals import Signal
from unpopular_bayes.inference.star_process import StarProcess, star_process
from unpopular_bayes.numerics.cadences import running_median
from unpopular_bayes.numerics.residuals import find_events
from unpopular_bayes.parallel import single_threaded_blas


def _events(curve: LightCurve, process: StarProcess) -> Array:
    """(N,), what to subtract so that each event becomes white noise about the curve beside it."""
    excess, rng = np.zeros(len(curve)), np.random.default_rng(0)
    for block in process.blocks:
        time, flux = curve.time[block.points], curve.flux[block.points]
        if len(np.unique(time)) < const.FEWEST_TRAINED:
            continue
        events = find_events(time, flux, block.noise)
        smooth = running_median(time, np.where(events, np.nan, flux), const.EVENT_WINDOW)
        beside = np.interp(time, time[~events], smooth[~events])
        excess[block.points] = events * (flux - rng.normal(beside, block.noise))
    return excess


def _mode(curve: LightCurve, process: StarProcess) -> Hyperparameters:
    with jax.enable_x64(True), single_threaded_blas(scipy=True):
        layout, priors = hyperpriors(process, {"lambda_l": 1, "jitter": 0})
        return CurveSampler(process, layout, priors, None, _events(curve, process)).find_mode()


def _factored(
    block: Block, piece: Piece, process: StarProcess, values: Hyperparameters
) -> FactoredPiece:
    """With all the piece's columns, and then the star's at their inferred sizes."""
    model = piece.model.only(np.searchsorted(piece.points, block.points))
    prior, first = block.bins.prior(process.rules, values), len(block.bins.systematics)
    terms, levels = np.split(
        block.in_time(block.columns[first:]) * block.noise, [len(prior) - first]
    )
    model = model._replace(columns=np.hstack([model.columns, terms.T / np.sqrt(prior[first:])]))
    power = block.bins.variances(values)[1] @ block.shares
    return FactoredPiece(block.points, model, levels.T, block.rotation, power)


def factored_with_star(curve: LightCurve, signal: Signal | Literal["auto"]) -> list[FactoredPiece]:
    """The curve's pieces, each with the star's process."""
    pieces, numbers = curve.pieces(), curve.contents.modes.get().piece
    process = star_process(curve.time, pieces, curve.segment, signal)
    # The caller may be inside `jax.jit`, whose tracing does not reach another thread.
    with ThreadPoolExecutor(1) as pool:
        values = pool.submit(_mode, curve, process).result()
    return [_factored(x, pieces[numbers[x.points[0]]], process, values) for x in process.blocks]

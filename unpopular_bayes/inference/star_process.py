"""A light curve's linear model with a process for its star, laid out for the likelihood.

With `signal="auto"` the process is a cubic in each sector, plus a stationary process whose power is
free in each bin of frequency. Any other signal gives its own terms. The hyperparameters are the
same in all sectors, and the process itself is independent in each.

The columns that stand for the error of the amplitude are left out. They have the star's own shape,
so they would take the place of its process.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel, Piece, check_noise
from unpopular_bayes.inference.arguments import check_signal
from unpopular_bayes.inference.marginal import Bins, Block
from unpopular_bayes.inference.periodogram import add_to_each
from unpopular_bayes.inference.regression import CurveRegression
from unpopular_bayes.inference.signals import Polynomial, Signal
from unpopular_bayes.inference.terms import Parameter, Rule, Term
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.numerics.mode_rotation import ModeRotation
from unpopular_bayes.numerics.noise_nodes import noise_nodes, shared_products
from unpopular_bayes.parallel import single_threaded_blas, thread_map


class StarProcess(NamedTuple):
    """What a curve's likelihood is made of.

    Attributes:
        blocks: The independent parts of the curve.
        rules: The laws of the star's terms.
        parameters: Their hyperparameters.
        noise: The usual noise, which is the unit of the star's amplitudes.
        frequencies: The upper edge, per day, of each bin that has a `star_power`.
    """

    blocks: tuple[Block, ...]
    rules: tuple[Rule, ...]
    parameters: tuple[Parameter, ...]
    noise: float
    frequencies: Array


class _Stretch(NamedTuple):
    """The points of a block in order of time, with their model, and (L, N) their levels."""

    points: Array
    time: Array
    model: LinearModel
    levels: Array

    @property
    def varies(self) -> bool:
        """Whether it is long enough to hold a process."""
        return len(np.unique(self.time)) >= const.FEWEST_TRAINED

    @property
    def covered(self) -> float:
        """The days for which it has data."""
        return len(self.time) * cadence(self.time)


def _stretches(time: Array, pieces: list[Piece], segment: Array) -> Iterator[_Stretch]:
    """Each piece; or each of its segments, if no column ties those together."""
    for piece in pieces:
        points, model = piece.points, piece.systematics
        labels = np.zeros(len(points)) if model.columns.size else segment[points]
        for label in np.unique(labels[model.known]):
            own = np.flatnonzero(model.known & (labels == label))
            own = own[np.argsort(time[points[own]], kind="stable")]
            check_noise(model.noise[own])
            segments = segment[points[own]]
            levels = segments == np.unique(segments)[:, None]
            yield _Stretch(points[own], time[points[own]], model.only(own), levels)


def _terms(stretches: list[_Stretch], signal: Signal | None) -> list[tuple[Term, ...]]:
    """The signal's terms for each stretch. The longest settles any open period or band."""
    longest = max(stretches, key=lambda stretch: stretch.covered)
    if signal is None or not longest.varies:
        return [() for _ in stretches]
    varying = [longest, *(x for x in stretches if x.varies and x is not longest)]
    regressions = []
    for _, time, model, _ in varying:
        columns = model.columns if model.columns.size else np.zeros((len(time), 1))
        every = np.ones(len(time), bool)
        regressions.append(CurveRegression.of(time, model._replace(columns=columns), every))
    found = {
        id(x): r.signals for x, r in zip(varying, add_to_each(regressions, signal), strict=True)
    }

    def idle(stretch: _Stretch) -> tuple[Term, ...]:
        shapes = [(len(term.columns), len(stretch.time)) for term in found[id(longest)]]
        pairs = zip(found[id(longest)], shapes, strict=True)
        return tuple(term._replace(columns=np.zeros(shape)) for term, shape in pairs)

    return [found[id(x)] if x.varies else idle(x) for x in stretches]


def _bin_edges(stretches: list[_Stretch]) -> Array:
    varying = [x for x in stretches if x.varies]
    if not varying:
        return np.zeros(0)
    lowest = const.FIRST_BIN_CYCLES / max(x.covered for x in varying)
    highest = const.POWERED_SHARE * 0.5 / min(cadence(x.time) for x in varying)
    steps = round(math.log(highest / lowest) / math.log(const.POWER_BIN_RATIO))
    return np.geomspace(lowest, highest, steps + 1)


def _jumps(time: Array, noise: Array, rotation: ModeRotation) -> Array:
    """Orthonormal modes that free the star's fast part to change its value and slope in a gap.

    The cosines run on across gaps. The systematics would otherwise be bent to close those jumps.
    """
    steps, index = np.diff(time), np.arange(len(time))
    most = min(const.MOST_JUMPS, len(time) // const.CADENCES_PER_JUMP)
    longest = np.argsort(-steps, kind="stable")[:most, None]
    ends = longest[steps[longest[:, 0]] > max(const.COSINE_GAP, 3 * cadence(time))]
    if not len(ends):
        return np.zeros((0, len(time)))
    shapes = np.vstack([index > ends, np.maximum(index - ends, 0)])
    fast = rotation.forward(shapes / noise) * (index >= len(rotation.A))
    _, sizes, modes = np.linalg.svd(fast, full_matrices=False)
    return modes[sizes > 1e-8 * sizes[0]]


def _block(
    stretch: _Stretch, terms: Sequence[Term], edges: Array, unit: float, step: float
) -> Block:
    """The star's power is that over white noise of size `unit`, at a cadence of `step` days."""
    points, time, (flux, noise, systematics), levels = stretch
    # Columns of zeros change nothing, and let the stars of a sector share their compiled code.
    systematics = np.pad(systematics, ((0, 0), (0, -systematics.shape[1] % const.COLUMN_MULTIPLE)))
    columns = np.vstack([systematics.T, *(unit * term.columns for term in terms), levels]) / noise
    rotation, per_power, with_prior = None, None, len(columns) - len(levels)
    if len(edges) and stretch.varies:
        rotation = ModeRotation.of(time, noise)
        columns = np.vstack([rotation.forward(columns), _jumps(time, noise, rotation)])
        number = np.searchsorted(edges, np.arange(len(time)) / (2 * stretch.covered), "right")
        shares = np.equal.outer(np.arange(len(edges) + 1), number).astype(float)
        per_jitter = np.full(len(shares), stretch.model.usual_noise**-2)
        per_power = unit**2 * per_jitter * step / cadence(time)
    else:
        variances, shares = noise_nodes(noise)
        per_jitter = 1 / variances
    bins = Bins(
        grams=shared_products(shares, columns),
        counts=shares.sum(axis=1),
        per_jitter=per_jitter,
        per_power=per_power,
        systematics=np.ones(systematics.shape[1]),
        grids=tuple(term.grid for term in terms),
        levels=np.zeros(len(columns) - with_prior),
        constant=-np.log(noise).sum()
        - (len(time) - len(columns) + with_prior) * math.log(2 * math.pi) / 2,
    )
    return Block(points, flux, noise, rotation, columns, shares, bins)


def star_process(
    time: Array, pieces: list[Piece], segment: Array, signal: Signal | Literal["auto"] | None
) -> StarProcess:
    """The process of a curve with these times, pieces and segments."""
    stretches = list(_stretches(time, pieces, segment))
    if not stretches:
        raise ValueError("the light curve has no point with a finite flux and error")
    free = isinstance(signal, str) and signal == "auto"
    if isinstance(signal, str) and not free:
        raise ValueError(
            f'signal must be "auto", None or a model such as ub.Aperiodic(); got {signal!r}'
        )
    longest = max(stretches, key=lambda stretch: stretch.covered)
    unit, step = longest.model.usual_noise, cadence(longest.time)
    edges = _bin_edges(stretches) if free else np.zeros(0)
    with single_threaded_blas(scipy=True):
        terms = _terms(stretches, Polynomial(const.TREND_DEGREE) if free else check_signal(signal))
    blocks = thread_map(
        lambda i: _block(stretches[i], terms[i], edges, unit, step), range(len(stretches))
    )
    own = terms[[x is longest for x in stretches].index(True)]
    parameters = tuple(parameter for term in own for parameter in term.parameters)
    return StarProcess(tuple(blocks), tuple(term.rule for term in own), parameters, unit, edges)

"""The target: named sources, their defaults, and its flux in each exposure."""

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.simulator import shapes
from unpopular_bayes.simulator.spacecraft import SECTOR_DAYS, sector_start

FluxOfSource = str | Callable[[Array], ArrayLike] | None

_SHAPES: dict[str, Callable[..., Array]] = {
    "supernova": shapes.supernova,
    "tde": shapes.tde,
    "rotator": shapes.rotator,
    "transit": shapes.transit,
    "eclipsing_binary": shapes.eclipsing_binary,
    "flare": shapes.flare,
}
_TRANSIENTS = ("supernova", "tde")
_POSITIVE = ("period", "rise_time", "index", "width", "ingress", "evolution_time")
_STAR_MAGNITUDE = 12.0
_SAMPLE_SECONDS = 200.0


def true_parameters(
    source: FluxOfSource,
    given: Mapping[str, float],
    *,
    magnitude: float | None,
    sector: int,
    duration: float,
) -> dict[str, float]:
    """Every parameter of the target: the given ones, checked, over the defaults."""
    if source is None or callable(source):
        parameters = {}
    elif isinstance(source, str) and source in _SHAPES:
        own = inspect.getfullargspec(_SHAPES[source]).kwonlydefaults or {}
        parameters = own | _defaults(source, sector, duration)
    else:
        raise ValueError(
            f"source must be None, a function of time or one of {', '.join(_SHAPES)}; "
            f"got {source!r}"
        )
    for name, value in given.items():
        if name not in parameters:
            known = f"{source} takes {', '.join(parameters)}"
            advice = known if parameters else "only a named source takes parameters"
            raise ValueError(f"{name!r} is not an option of simulate, nor of this source: {advice}")
        frozen_spots = name == "evolution_time" and value == math.inf
        if not isinstance(value, Real) or not (math.isfinite(value) or frozen_spots):
            raise ValueError(f"{name} must be a finite number, got {value!r}")
        if name in _POSITIVE and value <= 0:
            raise ValueError(f"{name} must be above 0, got {value}")
        parameters[name] = float(value)
    if magnitude is None:
        magnitude = math.inf if source in _TRANSIENTS else _STAR_MAGNITUDE
    if not isinstance(magnitude, Real) or not magnitude >= 0:
        raise ValueError(f"magnitude must be 0 or fainter, or inf for no star; got {magnitude!r}")
    return {"magnitude": float(magnitude), **parameters}


def target_flux(
    source: FluxOfSource, parameters: Mapping[str, float], time: Array, cadence: float
) -> Array:
    """The target's whole flux in e-/s, averaged over each exposure of `cadence` seconds."""
    shape = dict(parameters)
    star = flux_of(shape.pop("magnitude"))
    if source is None:
        return np.full(len(time), star)
    count = math.ceil(cadence / _SAMPLE_SECONDS)
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * cadence / 86400
    instants = (time[:, None] + offsets).ravel()
    if isinstance(source, str):
        change = _SHAPES[source](instants, **shape) * (1 if source in _TRANSIENTS else star)
    else:
        change = np.asarray(source(instants), dtype=float)
        if change.shape not in ((), instants.shape):
            raise ValueError(
                f"source must return one flux for each time, shape {instants.shape}; "
                f"got {change.shape}"
            )
    flux = np.broadcast_to(star + change, instants.shape)
    if not np.isfinite(flux).all():
        first = instants[~np.isfinite(flux)][0]
        raise ValueError(f"source must give finite fluxes, but does not at BTJD {first:.3f}")
    if flux.min() < 0:
        raise ValueError(
            f"the target's flux falls to {flux.min():.4g} e-/s; "
            "use a brighter magnitude or a smaller signal"
        )
    return flux.reshape(-1, count).mean(axis=1)


def _defaults(name: str, sector: int, duration: float) -> dict[str, float]:
    """Values that show clearly in `sector`, and that the sectors around it share."""
    squeeze = duration / SECTOR_DAYS
    epoch = sector_start(1) + 0.8
    supernova_start = sector_start(sector - (sector - 1) % 2)
    tde_start = sector_start(max(1, sector - sector % 7))
    return {
        "supernova": {
            "explosion_time": supernova_start + 0.22 * duration,
            "amplitude": 200.0,
            "rise_time": 16 * squeeze,
        },
        "tde": {
            "start_time": tde_start + 0.4 * duration,
            "amplitude": 200.0,
            "rise_time": 40 * squeeze,
        },
        "rotator": {"period": 3.7, "amplitude": 0.01, "epoch": epoch},
        "transit": {"period": 3.3, "depth": 0.01, "epoch": epoch},
        "eclipsing_binary": {"period": 2.6, "depth": 0.1, "epoch": epoch},
        "flare": {"peak_time": sector_start(sector) + 0.3 * duration, "amplitude": 0.1},
    }[name]

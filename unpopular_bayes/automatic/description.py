"""What kind of star a finished curve shows. Nothing here can change the flux."""

import math
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.conditioning import Conditioned, TimeOptions
from unpopular_bayes.automatic.cycles import Cycle
from unpopular_bayes.automatic.eclipses import in_eclipse
from unpopular_bayes.automatic.episodes import Episode, describe_episodes, find_episodes
from unpopular_bayes.automatic.neighbours import REACH
from unpopular_bayes.automatic.periods import STEADY, find_cycles
from unpopular_bayes.automatic.searched_curve import searched_curve
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.errors import figure
from unpopular_bayes.inference.optimize import Likelihood
from unpopular_bayes.inference.residuals import EVENT_WINDOW, find_events
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.results import report
from unpopular_bayes.results.fit import Choice, Findings, Periods
from unpopular_bayes.scene.glitches import without_spikes
from unpopular_bayes.scene.location import Location, as_location, centroid_of, centroid_of_curve
from unpopular_bayes.scene.source import PixelPosition
from unpopular_bayes.scene.surroundings import Surroundings


def _signal_to_noise(solution: Conditioned, signal: Array, good: Array) -> float:
    """The S/N of a signal (N,) in e-/s. The systematics count twice, as real drifts require."""
    noise = solution.photometry.noise[good]
    level = np.full(len(noise), 1e3 * np.median(noise))
    errors, white = np.vstack([2 * solution.errors[:, good], level]) / noise, signal[good] / noise
    white -= np.average(white * noise, weights=noise**-2) / noise
    taken = errors @ white
    left = white @ white - taken @ np.linalg.solve(errors @ errors.T + np.eye(len(errors)), taken)
    return math.sqrt(max(left, 0))


def _variation(
    solution: Conditioned, waves: list[Array], where: Location, allowed: Array
) -> dict[str, Any]:
    """The range in e-/s and the significance of the first periodic signal, or else of the star."""
    signal, good = waves[0] if waves else solution.star, solution.measured & allowed
    calm = without_spikes(signal[None, good], solution.design.scale)
    return {
        "amplitude": float(np.ptp(signal if waves else calm)),
        "significance": _signal_to_noise(solution, signal, good),
        "period_significances": [_signal_to_noise(solution, wave, good) for wave in waves],
        "on_target": where.on_target,
    }


class _Kind(NamedTuple):
    """The signal's name, its periods with their curves, words for other stars', and its events."""

    choice: Choice
    periods: Periods
    waves: list[Array]
    foreign: list[str]
    episodes: list[Episode]


def _episodes(solution: Conditioned, smooth: Array | float) -> list[Episode]:
    """The dips and flares that stand out once a `smooth` model of the star is taken away."""
    whole = solution.design.time, solution.flux - smooth, solution.photometry.noise
    time, *_ = curve = [values[solution.measured] for values in whole]
    events = find_events(*curve)  # what is left of a crest is none
    return [x for x in find_episodes(*curve) if events[np.abs(time - x.time) < x.duration].any()]


def _kind(around: Surroundings, solution: Conditioned, allowed: Array) -> _Kind:
    time, noise, flux = solution.design.time, solution.photometry.noise, solution.flux
    excess, events = (flux - running_median(time, flux, EVENT_WINDOW)) / noise, solution.events
    (spectrum, searched), scale = searched_curve(solution, allowed), solution.design.scale[0]
    cycles: list[Cycle] = []
    waves, foreign, smooth = [], [], np.zeros(len(time))
    for cycle in find_cycles(spectrum, searched):
        wave = scale * np.interp(time, spectrum.time, cycle.curve)
        if not in_eclipse(spectrum.time, cycle).any():
            smooth += wave
        found = centroid_of(around, wave, in_curve=True)
        apart = math.dist(found.place, around.position.place) if found else 0
        if found and (found.one_pixel or apart > REACH) and not found.agrees_with(around.position):
            place = "({:.1f}, {:.1f})".format(*found.place)
            foreign.append(f"a period of {1 / cycle.frequency:.4g} d in the curve is from {place}")
        else:
            cycles.append(cycle)
            waves.append(wave)

    episodes = _episodes(solution, smooth)
    runs = np.cumsum(np.diff(events, prepend=False))[events]
    strength = np.bincount(runs, excess[events]) / np.sqrt(np.maximum(np.bincount(runs), 1))
    if len(cycles) > 1:
        name = "multi-periodic"
    elif cycles:
        name = "periodic" if cycles[0].modulation < STEADY else "quasi-periodic"
    # A constant star's errors give no such gain in log likelihood, and no event of 6σ.
    elif spectrum.redness(searched) > 12 or np.abs(strength).max(initial=0) > 6 or episodes:
        name = "aperiodic"
    else:
        return _Kind(
            Choice("constant", "constant: nothing varies beyond the errors"), (), [], foreign, []
        )
    periods = tuple((1 / cycle.frequency, cycle.error / cycle.frequency**2) for cycle in cycles)
    words = f"{name}, with an RMS of {figure(solution.star.std())} e-/s"
    return _Kind(Choice(name, words), periods, waves, foreign, episodes)


def describe(
    around: Surroundings, target: PixelPosition, solution: Conditioned, options: TimeOptions
) -> Findings:
    """The periods, the centroid and the evidence, which take longer than the curve itself."""
    around, curve = around.without_frames(), solution.photometry  # only this copy will hold them
    signal, allowed = options.signal, options.allowed
    with single_threaded_blas(scipy=True):
        if solution.search is None:
            kind, periods, waves, foreign, episodes = _kind(around, solution, allowed)
            values = {name: value for name, value in solution.values.items() if name != "sigma"}
            log_evidence = Likelihood(solution.design).log_evidence(values)
        else:
            likelihood, (values, log_evidence, *_) = solution.search
            kind = Choice(repr(signal) if signal else "constant", f"{signal or 'none'}, as given")
            periods, waves, foreign = report.periods_at(likelihood, values), [], []
            episodes = _episodes(solution, solution.signal)
        noise, found = solution.design.scale[0], None
        if kind.value != "constant" or solution.search:
            found = centroid_of_curve(
                around, solution.flux, noise, solution.errors, solution.events
            )
    where = as_location(around, found, target)

    removed = [star for star in curve.neighbours if star.rms > noise / 5]
    pixels = [pixel for pixel in curve.hot_pixels if pixel.rms > noise / 5]
    words = [
        f"removed {figure(rms)} e-/s RMS of the {what} at ({row:.1f}, {column:.1f})"
        for what, sources in (("star", removed), ("hot pixel", pixels))
        for (row, column), rms in sources
    ]
    places = tuple(star.place for star in removed)
    choices = {
        "signal": kind,
        "dips_and_flares": Choice(tuple(episodes), describe_episodes(episodes)),
        "location": Choice(where, str(where)),
        "neighbours": Choice(
            places, "; ".join(words + foreign) or "no variable neighbour was found"
        ),
    }
    return Findings(
        periods, float(log_evidence[0]), choices, _variation(solution, waves, where, allowed)
    )

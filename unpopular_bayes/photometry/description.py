"""What kind of star a finished curve shows. Nothing here can change the flux."""

import math
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.episodes import (
    Episode,
    clear_episodes,
    describe_episodes,
)
from unpopular_bayes.analysis.searched_curve import SearchedCurve, Wave
from unpopular_bayes.analysis.significance import signal_to_noise, strongest_event
from unpopular_bayes.arrays import Array
from unpopular_bayes.errors import figure
from unpopular_bayes.inference.conditioning import TimeOptions
from unpopular_bayes.inference.signal_periods import Periods, periods_at
from unpopular_bayes.numerics.holes import without_spikes
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.photometry.measurement import Measurement
from unpopular_bayes.results.fit import Choice, Findings
from unpopular_bayes.scene.location import Location, as_location, centroid_of, centroid_of_curve
from unpopular_bayes.scene.source import Source
from unpopular_bayes.scene.surroundings import Surroundings


def _variation(
    curve: Measurement, waves: list[Array], where: Location, allowed: Array
) -> dict[str, Any]:
    """The range in e-/s and the significance of the first periodic signal, or else of the star."""
    signal, good = waves[0] if waves else curve.star, curve.measured & allowed
    model = curve.model.only(good)
    calm = without_spikes(signal[None, good], np.array([curve.model.usual_noise]))
    return {
        "amplitude": float(np.ptp(signal if waves else calm)),
        "significance": signal_to_noise(model, signal[good]),
        "period_significances": [signal_to_noise(model, wave[good]) for wave in waves],
        "on_target": where.on_target,
    }


class _Kind(NamedTuple):
    """The signal's name, its periods with their curves, words for other stars', and its events."""

    choice: Choice
    periods: Periods
    waves: list[Array]
    foreign: list[str]
    episodes: list[Episode]


def _episodes(curve: Measurement, smooth: Array) -> list[Episode]:
    """The dips and flares that stand out once a `smooth` model of the star is taken away."""
    rest = curve.model._replace(flux=curve.model.flux - smooth)
    return clear_episodes(curve.time[curve.measured], rest.only(curve.measured))


def _elsewhere(around: Surroundings, wave: Wave) -> str | None:
    """Words for where a periodic signal comes from, if that is not the source."""
    found = centroid_of(around, wave.curve, in_curve=True)
    if not found or found.agrees_with(around.source):
        return None
    if not found.one_pixel and math.dist(found.place, around.source.place) <= const.OWN_RADIUS:
        return None
    place = "({:.1f}, {:.1f})".format(*found.place)
    return f"a period of {wave.period:.4g} d in the curve is from {place}"


def _kind(around: Surroundings, curve: Measurement, allowed: Array) -> _Kind:
    searched = SearchedCurve(curve.time, curve.model, curve.measured & allowed, curve.events)
    own, foreign, smooth = [], [], np.zeros(len(curve.time))
    for wave in searched.waves():
        if not searched.is_eclipsing(wave):
            smooth += wave.curve
        if words := _elsewhere(around, wave):
            foreign.append(words)
        else:
            own.append(wave)

    episodes = _episodes(curve, smooth)
    if len(own) > 1:
        name = "multi-periodic"
    elif own:
        name = "periodic" if own[0].cycle.modulation < const.STEADY_MODULATION else "quasi-periodic"
    elif (
        episodes
        or searched.redness() > const.VARIABLE_REDNESS
        or strongest_event(curve.time, curve.model, curve.events) > const.EPISODE_SIGMAS
    ):
        name = "aperiodic"
    else:
        constant = Choice("constant", "constant: nothing varies beyond the errors")
        return _Kind(constant, (), [], foreign, [])
    choice = Choice(name, f"{name}, with an RMS of {figure(curve.star.std())} e-/s")
    periods = tuple((wave.period, wave.period_err) for wave in own)
    return _Kind(choice, periods, [wave.curve for wave in own], foreign, episodes)


def describe(
    around: Surroundings, target: Source, curve: Measurement, options: TimeOptions
) -> Findings:
    """The periods, the centroid and the evidence, which cost nearly as much as the curve."""
    around = around.without_frames()  # only this copy will hold them
    signal, allowed, conditioned = options.signal, options.allowed, curve.conditioned
    with single_threaded_blas(scipy=True):
        if conditioned.likelihood is None:
            kind, periods, waves, foreign, episodes = _kind(around, curve, allowed)
        else:
            kind = Choice(repr(signal) if signal else "constant", f"{signal or 'none'}, as given")
            periods, waves, foreign = periods_at(conditioned.likelihood, conditioned.values), [], []
            episodes = _episodes(curve, conditioned.signal)
        log_evidence, noise, found = conditioned.log_evidence(), curve.model.usual_noise, None
        if kind.value != "constant" or not options.free:
            found = centroid_of_curve(around, curve.model, curve.events)
    where = as_location(around, found, target)

    removed = [
        star for star in curve.from_images.neighbours if star.rms > noise * const.NEGLIGIBLE_RMS
    ]
    pixels = [
        pixel for pixel in curve.from_images.hot_pixels if pixel.rms > noise * const.NEGLIGIBLE_RMS
    ]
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
    return Findings(periods, log_evidence, choices, _variation(curve, waves, where, allowed))

"""The result of de-trending an aperture."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.checks import duration, one_of, positive_number
from unpopular_bayes.data.cadences import cadence, running_median
from unpopular_bayes.data.catalog import Catalog
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.errors import count
from unpopular_bayes.flags import Flag, announce, as_meta
from unpopular_bayes.inference import residuals
from unpopular_bayes.inference.optimize import Likelihood
from unpopular_bayes.inference.solution import Series, Solution
from unpopular_bayes.metadata import ReadOnlyDict
from unpopular_bayes.model.aperture import as_aperture
from unpopular_bayes.model.arguments import per_cadence
from unpopular_bayes.model.normalisation import fill_holes
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.results import levels
from unpopular_bayes.results.display import aligned, html_table, name_of
from unpopular_bayes.results.fit_summary import (
    describe_cadences,
    describe_lambdas,
    describe_periods,
    describe_precision,
)
from unpopular_bayes.results.lightcurve import LightCurve
from unpopular_bayes.results.modes import DeferredModes, Modes
from unpopular_bayes.results.stamp import stamp_of
from unpopular_bayes.scene.cell_curves import FrameNoise
from unpopular_bayes.scene.level import Level, listed_magnitude, measure_level
from unpopular_bayes.scene.location import Location, as_location, centroid_of, centroid_of_curve
from unpopular_bayes.scene.source import PixelPosition, find_position
from unpopular_bayes.scene.surroundings import Surroundings
from unpopular_bayes.scene.window import FEWEST_CELLS, Window
from unpopular_bayes.version import __version__

Periods = tuple[tuple[float, float], ...]

_SHOWN = ("location", "neighbours", "catalog", "contamination")  # of the choices
_FROM_CUTOUT: tuple[str, ...] = ("source", "object", "ra", "dec", "dropped", "simulated")
_FROM_CUTOUT += ("proper_motion", "barycentric", "clock", "time_correction", "tic", "magnitude")


@dataclass(frozen=True, eq=False, repr=False)
class Components:
    """The parts of a fit in e-/s: shaped (N,) for an aperture, (P, N) for its pixels.

    Attributes:
        raw: The flux as observed.
        flux: The de-trended flux, `raw − systematics`.
        flux_err: The error of `flux`, from the noise and the systematics.
        systematics: All that is removed: the predictors, the regressors and the offset.
        systematics_err: The error of `systematics`, apart from a constant.
        offset: The part of `systematics` that is each section's constant.
        trend: The signal model with each section's own weights. It stays in `flux`.
        signal: The signal model fitted to all the data, with a mean of zero.
        signal_err: The error of `signal`, apart from a constant.
    """

    raw: Array
    flux: Array
    flux_err: Array
    systematics: Array
    systematics_err: Array
    offset: Array
    trend: Array
    signal: Array
    signal_err: Array

    def __post_init__(self) -> None:
        for part in fields(self):
            getattr(self, part.name).flags.writeable = False

    def band(self, level: float = 0.95, *, of: str = "systematics") -> tuple[Array, Array]:
        """The lower and upper edge of the pointwise credible band of "systematics" or "signal"."""
        if not positive_number("level", level) < 1:
            raise ValueError(f"level is a probability below 1, such as 0.95; got {level}")
        centre = getattr(self, one_of("of", of, ("systematics", "signal")))
        reach = NormalDist().inv_cdf((1 + level) / 2) * getattr(self, f"{of}_err")
        return centre - reach, centre + reach

    def __repr__(self) -> str:
        return f"<Components {self.raw.shape}: {', '.join(part.name for part in fields(self))}>"


def _components(series: Series) -> Components:
    missing = 0 * series.raw  # NaN where the pixel is
    return Components(
        raw=series.raw,
        flux=series.raw - series.systematics,
        flux_err=np.sqrt(series.noise_variance + series.systematics_variance) + missing,
        systematics=series.systematics,
        systematics_err=np.sqrt(series.systematics_variance),
        offset=series.offset,
        trend=series.trend,
        signal=series.signal,
        signal_err=np.sqrt(series.signal_variance),
    )


class Choice(NamedTuple):
    """Something that `detrend` decided, and why."""

    value: Any
    reason: str


class Findings(NamedTuple):
    """What a fit says of its star, besides the curve."""

    periods: Periods
    log_evidence: float | None = None
    choices: Mapping[str, Choice] = ReadOnlyDict()
    variation: Mapping[str, Any] = ReadOnlyDict()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A de-trended aperture, as `detrend` and the methods of `CPM` return it. Immutable.

    A fit holds P series: one for each aperture pixel, in the order of `numpy.argwhere(aperture)`,
    or a single one where the aperture's sum was fitted.

    Attributes:
        cutout: The pixels.
        aperture: (rows, columns) boolean image.
        excluded: (rows, columns), True in the exclusion zone of any aperture pixel.
        predictors: (P, K, 2), the row and column of each series' predictors.
        settings: The options that repeat the fit. `settings["method"]` names the method.
        warnings: Every warning that was raised about the cutout and the fit.
        flags: A short code for each of `warnings`, such as "moving_source", which stays the same
            in every release. The manual's page on troubleshooting explains each.
        converged: Whether the optimiser or the sampler passed its checks.
        at_bound: For each hyperparameter that ended on a bound, (P,) True where it did.
        inference_data: From `sample`, the posterior for ArviZ; otherwise None.
    """

    cutout: Cutout
    aperture: Array
    excluded: Array
    predictors: Array
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    flags: tuple[str, ...] = ()
    _solution: Solution
    _source: PixelPosition | None = None
    _level: Level | None = None
    _catalog: Catalog | None = None
    _diagnostics: str | None = None
    _findings: Findings | Callable[[], Findings]
    _choices: Mapping[str, Choice] = field(default_factory=dict)
    converged: bool = True
    at_bound: Mapping[str, Array] = field(default_factory=ReadOnlyDict)
    inference_data: Any = None

    @cached_property
    def _found(self) -> Findings:
        return self._findings() if callable(self._findings) else self._findings

    @property
    def periods(self) -> Periods:
        """A (period, error) pair in days for each periodic signal.

        `detrend` searches for them when they are first asked for, and lists the strongest first. If
        you gave a `signal`, its periods are listed in its order, and a period that you fixed has an
        error of 0.
        """
        return self._found.periods

    @property
    def period_significances(self) -> tuple[float, ...]:
        """The signal-to-noise of each period that `detrend` found, against noise and systematics.

        A period below about 20 can be an artefact, or come from a faint neighbour. The tuple is
        empty if you gave a `signal`.
        """
        return tuple(self._found.variation.get("period_significances", ()))

    @property
    def log_evidence(self) -> float | None:
        """The log marginal likelihood of the normalised series, summed; None from `CPM.fit`."""
        return self._found.log_evidence

    @cached_property
    def choices(self) -> Mapping[str, Choice]:
        """Each thing that `detrend` decided, as a (value, reason) pair."""
        return ReadOnlyDict({**self._choices, **self._found.choices})

    @cached_property
    def time(self) -> Array:
        """The times (N,) in BTJD, with the barycentric correction for the source's direction."""
        place = self._position.place
        return self.cutout.time if self.cutout._is_target(place) else self.cutout._time_at(place)

    @property
    def period(self) -> float | None:
        """The first of `periods`, in days, or None."""
        return self.periods[0][0] if self.periods else None

    @property
    def period_err(self) -> float | None:
        """The standard deviation of `period`."""
        return self.periods[0][1] if self.periods else None

    @property
    def cadence_mask(self) -> Array:
        """(N,), True where a cadence was trained on."""
        return frozen(self._solution.design.trained)

    @property
    def hyperparameters(self) -> Mapping[str, Array]:
        """Each λ, σ and signal parameter, shaped (P,); posterior medians after `sample`."""
        values = self._solution.values | {"sigma": self._solution.sigma}
        return ReadOnlyDict({name: frozen(value) for name, value in values.items()})

    @cached_property
    def pixels(self) -> Components:
        """The components of each series, shaped (P, N)."""
        return _components(self._solution.series)

    @cached_property
    def total(self) -> Components:
        """The components of the aperture, shaped (N,). Errors include the pixels' covariance."""
        return _components(self._solution.total(self._everything))

    @cached_property
    def lightcurve(self) -> LightCurve:
        """The aperture's de-trended light curve."""
        return self.extract()

    @cached_property
    def weights(self) -> Mapping[str, Array]:
        """The weights on the normalised columns, by block, each shaped (P, sections, columns).

        The blocks are "predictors", "regressors", one for each signal, and "offset".
        """
        design = self._solution.design
        sizes = {"predictors": design.n_predictors}
        sizes |= {term.name: len(term.columns) for term in design.terms} | {"offset": 1}
        blocks = np.split(self._solution.weights(), np.cumsum(list(sizes.values()))[:-1], axis=2)
        return ReadOnlyDict(zip(sizes, map(frozen, blocks), strict=True))

    @property
    def _everything(self) -> Array:
        return np.arange(len(self.predictors))

    @cached_property
    def _position(self) -> PixelPosition:
        """The source's position. A `CPM` needs it only for the mean flux and for `locate`."""
        return self._source or find_position(
            self.cutout, self.settings.get("target"), self.aperture
        )

    @cached_property
    def _about(self) -> Mapping[str, Any]:
        """The cutout's metadata, less the name and place of its target if another was measured."""
        meta, position = dict(self.cutout.meta), self._position
        star = {} if position.star is None else self._stars.identity(position.star)
        if position.is_target_of(self.cutout):
            name = meta.get("object") or star.get("object")
            own = {"object": name, "tic": meta.get("tic") or star.get("tic")}
            if meta.get("ra") is not None:
                return meta | own
            star |= own | {"magnitude": meta.get("magnitude")}
        ra, dec = self.cutout._sky_at(position.place) or (None, None)
        unknown = dict.fromkeys(("object", "tic", "magnitude", "proper_motion"))
        return meta | unknown | {"ra": ra, "dec": dec} | star

    @property
    def _stars(self) -> Catalog:
        """The catalogue that the fit used, or else the cutout's."""
        return self.cutout._catalog if self._catalog is None else self._catalog

    def _surroundings(self, aperture: Array) -> Surroundings:
        noise = FrameNoise(self.cutout)
        return Surroundings.of(self.cutout, self._position, aperture, noise, self._stars)

    def _later_meta(self, aperture: Array, flux: Array, errors: Array) -> dict[str, Any]:
        """What takes longer than the curve of some pixels, whose de-trended flux is given."""
        meta: dict[str, Any] = {
            "period": self.period,
            "period_err": self.period_err,
            "periods": self.periods,
            "choices": {name: choice.reason for name, choice in self.choices.items()},
            "variation": self._found.variation,
            "stamp": stamp_of(self.cutout, self._position.place, aperture),
        }
        level, window = self._level, Window.around(self.cutout, self._position.place)
        shown = len(window.sizes) >= FEWEST_CELLS and window.shares(self.cutout, aperture).any()
        if level is None and shown:
            if (magnitude := self.settings.get("magnitude")) is None:
                magnitude = listed_magnitude(self.cutout, self._position, self._stars)
            with single_threaded_blas(scipy=True):
                around = self._surroundings(aperture)
                level, flags = measure_level(around, flux, errors, magnitude, around.own.prf)
            announce(flags)
            meta |= as_meta([*map(Flag, self.flags, self.warnings), *flags])
        return meta | ({levels.KEY: level._asdict()} if level else {})

    def locate(self, signal: ArrayLike | None = None) -> Location:
        """The centroid of a signal's difference image, in the 13×13 pixels around the target.

        Args:
            signal: An array (N,) of any scale, such as a mask of the cadences in transit. The
                default is whatever varies in the light curve beyond its errors.

        Returns:
            A `Location` with the `row`, the `column` and their `error` in pixels, the `coord` on
            the sky, and whether that is `on_target`.
        """
        if signal is None and "location" in self.choices:
            return self.choices["location"].value
        if signal is not None:
            signal = per_cadence("signal", signal, self.cutout).astype(float)
            if (
                signal.ndim != 1
                or not np.nanmax(signal, initial=-np.inf) > np.nanmin(signal, initial=np.inf)
                or np.isinf(signal).any()
            ):
                raise ValueError("signal must be one curve of finite values that is not constant")
            signal = fill_holes(self.time, signal[None])[0]
        with single_threaded_blas(scipy=True):
            around = self._surroundings(self.aperture)
            if signal is None:
                flux = fill_holes(self.time, self.total.flux[None].copy())[0]
                noise, errors = (
                    np.nanmedian(self.lightcurve.noise),
                    self._solution.modes(self._everything).T,
                )
                found = centroid_of_curve(around, flux, noise, errors, self.outliers())
            else:
                found = centroid_of(around, signal)
        return as_location(around, found, self._position)

    def extract(self, *, pixels: ArrayLike | None = None, remove_trend: bool = False) -> LightCurve:
        """A light curve from this fit, without fitting again.

        Args:
            pixels: A boolean image of the aperture pixels to sum. All of them by default.
            remove_trend: Whether to remove the signal model too, as for a transit search. The
                errors stay as they are, which overstates them on the trend's time scales.
        """
        mask = self.aperture if pixels is None else as_aperture(self.cutout, pixels)
        subset, parts = self._everything, self.total
        if (mask & ~self.aperture).any():
            raise ValueError("pixels must lie within the fitted aperture; fit a larger one")
        if (mask != self.aperture).any():
            if len(subset) != self.aperture.sum():
                raise ValueError("this fit modelled the aperture's sum; use CPM to fit its pixels")
            subset = np.flatnonzero(mask[self.aperture])
            parts = _components(self._solution.total(subset))
        trend = parts.trend - parts.signal.mean() if remove_trend else 0.0
        cutout, known = self.cutout, self._about
        settings = dict(self.settings)
        if pixels is not None or remove_trend:
            settings["extract"] = {"pixels": np.argwhere(mask), "remove_trend": remove_trend}
        meta = {key: known[key] for key in _FROM_CUTOUT if known.get(key) is not None} | {
            "camera": cutout.camera,
            "ccd": cutout.ccd,
            "sky": cutout.sky * mask.sum(),
            "sky_err": known["sky_spread"] * mask.sum(),
            "version": __version__,
            "settings": settings,
            "hyperparameters": self.hyperparameters,
            "warnings": self.warnings,
            "flags": self.flags,
        }
        solution, size = self._solution, len(self.time)
        return LightCurve._awaiting(
            partial(self._later_meta, mask, parts.flux, parts.flux_err),
            time=self.time,
            flux=parts.flux - trend,
            flux_err=parts.flux_err,
            systematics=parts.systematics + trend,
            systematics_err=parts.systematics_err,
            modes=DeferredModes(
                lambda: Modes.single(solution.modes(subset), size, solution.image_only_modes())
            ),
            sector=cutout.sector,
            quality=cutout.quality,
            trained=self.cadence_mask,
            file_time=cutout.file_time,
            meta=meta,
        )

    def plot(self, **options: Any) -> Any:
        """Draw the fit on one page and return the figure. The options are `plot.summary`'s."""
        from unpopular_bayes.results.plot import summary

        return summary(self, **options)

    def outliers(self, threshold: float = 4.0, *, window: float = 1.0) -> Array:
        """A mask (N,) of flares, transits and glitches. Refit with `cadence_mask=~fit.outliers()`.

        Args:
            threshold: How many robust standard deviations an event must stand out by.
            window: Days of the running median that it must stand out from, after the signal model
                is subtracted. Keep it over twice the length of the longest event.
        """
        positive_number("threshold", threshold)
        residual = self.total.flux - self.total.signal
        smooth = running_median(
            self.time, residual, positive_number("window", duration("window", window))
        )
        return residuals.outliers(self.time, (residual - smooth) / self.total.flux_err, threshold)

    def evidence_grid(self, **grids: ArrayLike) -> Array:
        """The log evidence of each series over a grid of hyperparameters.

        The other hyperparameters stay at this fit's values, and σ is optimised at every point.

        Args:
            **grids: Values to try, by name: `lambda_l=numpy.logspace(-6, 2, 33)`, for instance.

        Returns:
            An array shaped (P, len(first grid), len(second grid), …).
        """
        values = {k: v for k, v in self._solution.values.items() if k != "sigma"}
        axes = {
            one_of("a grid's name", name, self.hyperparameters): [
                positive_number(name, value) for value in np.ravel(grid).tolist()
            ]
            for name, grid in grids.items()
        }
        if any((value <= 0).any() for name, value in values.items() if name not in axes):
            raise ValueError("a model with λ = 0 has no evidence; give a grid for that λ too")
        likelihood = Likelihood(self._solution.design)
        shape = tuple(map(len, axes.values()))
        result = np.empty((likelihood.n_series, *shape))
        for index in np.ndindex(shape):
            point = {k: np.full(len(result), axes[k][i]) for k, i in zip(axes, index, strict=True)}
            result[(slice(None), *index)] = likelihood.log_evidence(values | point)
        return result

    def _summary(self, *, warnings: bool = True) -> dict[str, str]:
        """The rows that `print`, notebooks, the summary plot and the command line show."""
        settings, curve = self.settings, self.lightcurve
        level, chosen = levels.stored_level(curve.meta), dict(self.choices)
        row, column = self._position.place
        place = chosen.pop("target", Choice(None, f"row {row:.2f}, column {column:.2f}")).reason
        rows = {
            "target": "; ".join(filter(None, [name_of(self._about, self.cutout.sector), place])),
            "signal": chosen["signal"].reason if chosen else settings["signal"] or "no model",
            "periods": describe_periods(
                self.periods, self.period_significances, cadence(self.time)
            ),
            **({"dips, flares": chosen["dips_and_flares"].reason} if chosen else {}),
            "source flux": levels.describe_level(level) if level else "not measured",
            "precision": describe_precision(self.time, curve.noise, curve.systematics_err, level),
        }
        if warnings:
            listed = {f"warning {i + 1}": text for i, text in enumerate(self.warnings)}
            rows |= listed or {"warnings": "none"}
        if self._diagnostics:
            rows["sampling"] = self._diagnostics
        rows |= {name: chosen[name].reason for name in _SHOWN if chosen}
        rows |= {
            "method": settings["method"],
            "aperture": chosen["aperture"].reason
            if chosen
            else count(self.aperture.sum(), "pixel"),
            "predictors": chosen["n_predictors"].reason
            if chosen
            else f"{count(settings['n_predictors'], 'pixel')}, with "
            + f"exclusion={settings['exclusion']}"
            + ", and their noise filtered out" * bool(settings.get("denoise")),
            "cadences": describe_cadences(self.cadence_mask)
            + (f", in {settings['sections']} sections" if settings["sections"] else ""),
        }
        return (
            rows if chosen else rows | describe_lambdas(self.hyperparameters, self.inference_data)
        )

    def __repr__(self) -> str:
        return "\n".join(["Fit", *aligned(self._summary())])

    def _repr_html_(self) -> str:
        return html_table("Fit", self._summary().items())

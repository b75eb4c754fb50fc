"""A de-trended light curve with its correlated errors."""

from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.atomic import PathLike, atomic_path
from unpopular_bayes.data.magnitudes import ZERO_POINT
from unpopular_bayes.errors import warn
from unpopular_bayes.metadata import freeze, thaw
from unpopular_bayes.results import levels
from unpopular_bayes.results.display import html_table
from unpopular_bayes.results.fits_file import SIGNATURE, read_fits, write_fits
from unpopular_bayes.results.metrics import TREND_WINDOW, binned_scatter
from unpopular_bayes.results.modes import DeferredModes, Modes
from unpopular_bayes.results.schema import BTJD_ZERO, COLUMNS, FLUX_COLUMNS, Contents, file_format
from unpopular_bayes.results.text_files import read_text, write_csv, write_ecsv
from unpopular_bayes.scene.level import Level

if TYPE_CHECKING:
    import lightkurve
    from astropy.timeseries import TimeSeries

_UNCORRELATED = (
    "text files do not keep the correlations of the errors, so draws and stitching understate "
    "the error on long time scales; use FITS for those"
)


class LightCurve:
    """A de-trended light curve. Immutable, with read-only arrays of shape (N,).

    The errors describe the shape of the curve. `relative` and `magnitudes` also use its level.

    Args:
        time: BTJD, which is BJD − 2457000, in days.
        flux: De-trended flux in e-/s. NaN marks a missing cadence.
        flux_err: Total error: `flux_err² = noise² + systematics_err²`.
        systematics: What was removed: `flux + systematics` is the raw flux. Zero by default.
        systematics_err: The error of `systematics`. By default what `modes` implies, or zero.
        modes: An (N, R) array F, or a function without arguments that returns it when first
            needed. The error of the systematics has covariance F Fᵀ, plus an independent part
            that makes up the rest of `systematics_err²`.
        sector: One sector, or one for each point. 0 means unknown.
        meta: Anything that JSON can hold. `meta["sky"]` is the sky that is still in the flux,
            in e-/s; `meta["source_level"]` says how much of the flux is the source's;
            `meta["settings"]` repeats the run; `meta["warnings"]` lists doubts.
    """

    time: Array
    flux: Array
    flux_err: Array
    systematics: Array
    systematics_err: Array
    sector: Array
    _meta: Mapping[str, Any]
    _later: Callable[[], Mapping[str, Any]] | None
    _modes: DeferredModes

    def __init__(
        self,
        time: ArrayLike,
        flux: ArrayLike,
        flux_err: ArrayLike,
        *,
        systematics: ArrayLike | None = None,
        systematics_err: ArrayLike | None = None,
        modes: ArrayLike | Callable[[], ArrayLike] | DeferredModes | None = None,
        sector: ArrayLike | None = None,
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        if np.ndim(time) != 1 or not np.size(time):
            raise ValueError(f"time must have shape (N,) with N ≥ 1, but has {np.shape(time)}")
        size = np.size(time)
        given = (time, flux, flux_err, systematics, systematics_err, sector)
        columns = {
            name: _column(name, values, size) for name, values in zip(COLUMNS, given, strict=True)
        }
        has_modes = modes is not None
        if callable(modes):
            compute = modes
            modes = DeferredModes(lambda: Modes.single(compute(), size))
        elif not isinstance(modes, DeferredModes):
            modes = DeferredModes(Modes.single(modes, size))
        if has_modes and systematics_err is None:
            columns["systematics_err"] = frozen(np.sqrt(modes.get().variance()))
        _check_columns(columns)
        columns["sector"] = frozen(columns["sector"], np.int64)
        if not isinstance(meta, Mapping | None):
            raise ValueError(f"meta must be a mapping, but is a {type(meta).__name__}")
        vars(self).update(columns, _meta=freeze(meta or {}), _later=None, _modes=modes)

    @cached_property
    def meta(self) -> Mapping[str, Any]:
        """The target, the source's level, the settings of the run and its warnings."""
        later = self._later  # what a fit leaves to work out until it is wanted
        if later is not None:
            vars(self).update(_meta=freeze({**self._meta, **later()}), _later=None)
        return self._meta

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_meta": self.meta, "_later": None}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a LightCurve is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def __len__(self) -> int:
        return len(self.time)

    @property
    def noise(self) -> Array:
        """(N,) the part of `flux_err` that is white noise."""
        return frozen(np.sqrt(np.maximum(self.flux_err**2 - self.systematics_err**2, 0)))

    @property
    def unit(self) -> str:
        """The unit of the flux and its errors: "e-/s", or "relative" after `relative`."""
        return "relative" if self._meta.get("unit") == "relative" else "e-/s"

    def draws(self, n: int, *, seed: int = 0, noise: bool = False) -> Array:
        """(n, N) versions of the flux, each with the systematics drawn anew.

        Measure something on each draw: the spread is the error that de-trending adds to it,
        correlations included.

        Args:
            n: How many.
            seed: The same seed gives the same draws.
            noise: Whether to add white noise too, so that the spread is the measurement's whole
                error.
        """
        if not isinstance(n, Integral) or n < 1:
            raise ValueError(f"n must be a whole number of draws, at least 1, but is {n!r}")
        rng = np.random.default_rng(seed)
        modes = self._modes.get()
        error = self.flux_err if noise else self.systematics_err
        independent = np.sqrt(np.fmax(error**2 - modes.variance(), 0))
        draws = modes.draw(n, rng)
        for draw in draws:
            draw += self.flux + independent * rng.standard_normal(len(self))
        return draws

    def relative(self, *, quiet: ArrayLike | None = None) -> "LightCurve":
        """The source's flux over its median, without the sky and other stars, and with its errors.

        The error of the level scales all amplitudes alike, and is not in `flux_err`. It is in
        `meta["normalization"]`, and raises a warning above 10%.

        Args:
            quiet: (start, stop) in BTJD, or a boolean mask. The flux is then relative to its mean
                in that time, which is also what a catalogue's magnitude is taken to be of.

        Raises:
            ValueError: If the source's own level is not significantly above zero.
        """
        if self.unit == "relative" and quiet is None:
            return self
        usual, known = _median(self.flux), levels.stored_level(self.meta)
        if quiet is not None:
            usual = float(
                levels.quiet_weights(quiet, self.time, self.flux) @ np.nan_to_num(self.flux)
            )
        # Faint stars and uneven scattered light leave any estimate of the sky a percent or so off.
        sky = self._sky()
        least = np.nanmax([_median(self.noise), 3 * _median(self.systematics_err), 0.02 * sky, 0])
        seen, doubt = usual - sky > least, max(0.01 * sky, float(self.meta.get("sky_err") or 0))
        if known:
            sky, doubt = known.background, known.background_err
            if known.origin == "catalogue" and quiet is not None:
                sky = usual - known.fraction * known.flux
            seen, least = seen or usual - sky > 2 * doubt, 2 * doubt
        if not (seen and (level := usual - sky) > 0):
            raise ValueError(
                f"relative flux needs a source whose level is clearly above the sky (over "
                f"{least:.3g} e-/s here), but it is {usual - sky:.3g} e-/s; for a transient or a "
                "very faint source keep the flux in e-/s, or give its magnitude"
            )
        meta = {**self.meta, "unit": "relative", "sky": 0.0, "sky_err": 0.0}
        before = self.meta["normalization"] if self.unit == "relative" else {"level": 1, "sky": 0}
        meta["normalization"] = {
            "level": level * before["level"],
            "level_err": doubt * before["level"] + before.get("level_err", 0),
            "sky": sky * before["level"] + before["sky"],
        }
        if doubt > 0.1 * level:
            message = (
                f"the sky in the aperture is uncertain by about {doubt:.3g} e-/s, other stars "
                f"included, which changes relative amplitudes by {doubt / level:.0%}; give the "
                "source's magnitude when you de-trend it"
            )
            warn(message)
            meta["warnings"] = [*self.meta.get("warnings", ()), message]
        modes = self._modes
        return LightCurve(
            self.time,
            (self.flux - sky) / level,
            self.flux_err / level,
            systematics=self.systematics / level,
            systematics_err=self.systematics_err / level,
            modes=DeferredModes(lambda: modes.get().scaled(1 / level)),
            sector=self.sector,
            meta=meta,
        )

    def cdpp(self, duration: float = 6.0, *, window: float = TREND_WINDOW) -> float:
        """The paper's proxy for the photometric precision, in ppm of the median flux.

        A running quadratic is subtracted, 5σ outliers are dropped, and the scatter of the
        running mean is taken. As in the paper and in lightkurve, the median includes any sky
        that is in the flux. `lc.relative().cdpp()` is the figure to compare with a transit depth.

        Args:
            duration: Length of the running mean in hours, rounded to whole cadences.
            window: Length of the running quadratic in days. Keep it several times `duration`.

        Returns:
            ppm; NaN, with a warning, if the median is not positive or the curve is too short.
        """
        if not 0 < duration < 24 * window < np.inf:
            raise ValueError(
                f"duration must be positive and shorter than window, but they are {duration} "
                f"hours and {window} days; for a long duration give a longer window"
            )
        level = _median(self.flux)
        if not level > 0:
            warn(f"CDPP is a fraction of the median flux, which is {level:.3g}; returning NaN")
            return np.nan
        # Two cameras can see one sector. Only a stitched curve has its modes at hand to say so.
        piece = self._modes.get().piece if "joins" in self.meta else self.sector
        scatter = binned_scatter(self.time, self.flux, piece, duration=duration / 24, window=window)
        if np.isnan(scatter):
            warn(f"the light curve is too short for a CDPP over {duration} hours; returning NaN")
        return 1e6 * scatter / level

    def magnitudes(
        self, zero_point: float = ZERO_POINT, *, quiet: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """TESS magnitudes of the source alone, with the light outside the aperture, and errors.

        The errors include those of the level, which all points share. A curve that records no level
        gives `zero_point − 2.5 log₁₀(flux − sky)`, with the errors of its shape alone.

        Args:
            zero_point: The magnitude of a source that gives 1 e-/s. The default corresponds to
                15,000 e-/s at magnitude 10.
            quiet: (start, stop) in BTJD, or a boolean mask. The magnitudes are then those of the
                light above its mean in that time, as for a transient on a host.

        Returns:
            Magnitudes and errors, each (N,), and NaN where the source's flux is not above zero.
        """
        if self.unit == "relative":
            raise ValueError("magnitudes need flux in e-/s; use the curve from before relative()")
        level = levels.stored_level(self.meta) or Level(0, 0, 1, 0, self._sky(), 0, "sky")
        if quiet is None:
            flux, variance = (self.flux - level.background) / level.fraction, self.flux_err**2
            usual, shared = level.flux, level.flux_err**2
        else:
            weights = levels.quiet_weights(quiet, self.time, self.flux)
            flux, usual, shared = (
                (self.flux - weights @ np.nan_to_num(self.flux)) / level.fraction,
                0,
                0,
            )
            variance = levels.variance_above(weights, self.flux_err**2, self._modes.get())
        variance = (
            variance + ((flux - usual) * level.fraction_err) ** 2
        ) / level.fraction**2 + shared
        if level.origin == "scene" or (level.origin == "catalogue" and quiet is not None):
            variance += (levels.SENSITIVITY * flux) ** 2
        flux = np.where(flux > 0, flux, np.nan)
        return zero_point - 2.5 * np.log10(flux), 2.5 / np.log(10) * np.sqrt(variance) / flux

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save the curve with its units and settings, whole or not at all.

        Args:
            path: Ends in .fits, .ecsv or .csv. Only FITS keeps the correlations of the errors.
            overwrite: Whether an existing file may be replaced.
        """
        writer = {"fits": write_fits, "ecsv": write_ecsv, "csv": write_csv}[file_format(path)]
        columns = {name: getattr(self, name) for name in COLUMNS}
        with atomic_path(path, overwrite=overwrite) as partial:
            writer(Contents(columns, self.unit, self._sectors(), self.meta, self._modes), partial)

    @classmethod
    def read(cls, path: PathLike) -> "LightCurve":
        """Open a file that `write` made.

        FITS restores the curve whole, with the same `draws` for the same seed. ECSV and CSV
        restore the columns and `meta`, with a warning that the errors have become independent.
        """
        path = Path(path).expanduser()
        with path.open("rb") as file:
            is_fits = file.read(len(SIGNATURE)) == SIGNATURE
        try:
            arguments = read_fits(path) if is_fits else read_text(path)
            if not is_fits and (arguments["systematics_err"] > 0).any():
                warn(f"{path}: {_UNCORRELATED}")
                doubts = [*arguments["meta"].get("warnings", ()), _UNCORRELATED]
                arguments["meta"]["warnings"] = list(dict.fromkeys(doubts))
            return cls(**arguments)
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from error

    def to_timeseries(self) -> "TimeSeries":
        """A copy as an astropy `TimeSeries` with units. It holds no correlations."""
        from astropy.time import Time
        from astropy.timeseries import TimeSeries

        time = Time(BTJD_ZERO, self.time, format="jd", scale="tdb")
        return TimeSeries(time=time, data=self._quantities(), meta=thaw(self.meta))

    def to_lightkurve(self) -> "lightkurve.TessLightCurve":
        """A copy as a lightkurve `TessLightCurve`. It holds no correlations.

        lightkurve's `normalize` leaves the sky in: convert `lc.relative()` for true depths.
        """
        try:
            import lightkurve
        except ImportError as error:
            raise ImportError("to_lightkurve needs lightkurve: pip install lightkurve") from error
        from astropy.time import Time

        meta = {key.upper(): value for key, value in thaw(self.meta).items()}
        meta.update(MISSION="TESS", LABEL=meta.get("OBJECT"), NORMALIZED=self.unit == "relative")
        data = self._quantities()
        if self.sector[0] and (self.sector == self.sector[0]).all():
            meta["SECTOR"] = int(data.pop("sector")[0])  # a column would hide lightkurve's .sector
        time = Time(self.time, format="btjd", scale="tdb")
        return lightkurve.TessLightCurve(time=time, data=data, meta=meta)

    def __repr__(self) -> str:
        return f"<LightCurve: {'; '.join(f'{k} {v}' for k, v in self._summary().items())}>"

    def _repr_html_(self) -> str:
        rows = [item for item in self._summary().items() if item[0] != "warnings"]
        rows += [("warning", message) for message in self.meta.get("warnings", ())]
        return html_table("LightCurve", rows)

    def _summary(self) -> dict[str, Any]:
        summary = {
            "object": self.meta.get("object") and repr(self.meta["object"]),
            "sector": ", ".join(map(str, self._sectors())),
            "cadences": len(self),
            "BTJD": f"{self.time.min():.2f} to {self.time.max():.2f}",
            "median flux": f"{_median(self.flux):.6g} ± {_median(self.flux_err):.2g} ({self.unit})",
            "source": self._describe_level(),
            "warnings": len(self.meta.get("warnings", ())),
        }
        return {name: value for name, value in summary.items() if value}

    def _describe_level(self) -> str | None:
        if level := levels.stored_level(self.meta):
            return levels.describe_level(level)
        scaling = self.meta.get("normalization") if self.unit == "relative" else None
        if isinstance(scaling, Mapping) and scaling.get("level_err"):
            return f"amplitudes ± {scaling['level_err'] / scaling['level']:.0%}"
        return None

    def _sky(self) -> float:
        return float(self.meta.get("sky") or 0)

    def _sectors(self) -> list[int]:
        return np.unique(self.sector[self.sector > 0]).tolist()

    def _quantities(self) -> dict[str, Any]:
        from astropy import units

        unit = units.Unit("" if self.unit == "relative" else "electron / s")
        columns = {name: getattr(self, name) * unit for name in FLUX_COLUMNS}
        return {**columns, "sector": self.sector.copy()}


def _median(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def _column(name: str, values: ArrayLike | None, size: int) -> Array:
    array: Array = np.ma.filled(np.ma.asarray(0 if values is None else values, dtype=float), np.nan)
    if array.shape != (size,) and (array.ndim or name == "flux"):
        raise ValueError(f"{name} must have shape ({size},) like time, but has {array.shape}")
    return frozen(np.broadcast_to(array, size))


def _check_columns(columns: dict[str, Array]) -> None:
    sector, total, part = columns["sector"], columns["flux_err"], columns["systematics_err"]
    faults = {
        "time must be finite": ~np.isfinite(columns["time"]),
        "sector must be a whole number from 0 to 32767": ~(
            (sector >= 0) & (sector < 2**15) & (sector == np.round(sector))
        ),
        "flux_err and systematics_err must not be negative": (total < 0) | (part < 0),
        "flux_err includes systematics_err and must be at least as large": total < 0.999 * part,
    }
    for rule, broken in faults.items():
        if broken.any():
            raise ValueError(
                f"{rule}, which fails at {broken.sum()} of {len(broken)} points, first at index "
                f"{broken.argmax()}; mend or drop them"
            )

"""The posterior of a light curve, as `LightCurve.sample` returns it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.atomic import PathLike, atomic_path
from unpopular_bayes.curves.display import aligned, html_table, name_of
from unpopular_bayes.curves.lightcurve import LightCurve

_HEADING = "Posterior (medians and 68% intervals)"
_MOST_ELEMENTS = 8  # of one parameter, in a summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior:
    """The posterior of a light curve and of your model. It is immutable, and it pickles.

    Attributes:
        inference_data: For ArviZ: an `InferenceData` before its version 1, and then a `DataTree`.
        lightcurve: The curve less the posterior mean of its systematics, with their posterior band.
            Its `linear_model` is that of the curve that was sampled.
        warnings: The curve's own warnings, and then any about the sampling.
        flags: A short code for each of `warnings`.
    """

    inference_data: Any
    lightcurve: LightCurve
    warnings: tuple[str, ...]
    flags: tuple[str, ...]

    def plot(self, *, period: float | None = None, epoch: float | None = None) -> Any:
        """Draw the data, the model, their bands and the residuals, and return the figure.

        Args:
            period: A period in days on which to fold your model and the residuals.
            epoch: The BTJD of the fold's middle. By default that of the model's lowest point.
        """
        from unpopular_bayes.plot.posterior_page import draw_posterior

        return draw_posterior(self, period, epoch)

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Save `inference_data` as netCDF, whole or not at all. `arviz.from_netcdf` opens it."""
        with atomic_path(path, overwrite=overwrite) as partial:
            self.inference_data.to_netcdf(str(partial))

    def summary_rows(self, *, warnings: bool = True) -> dict[str, str]:
        """The rows that `print`, notebooks and the command line show."""
        curve, draws = self.lightcurve, self.inference_data.posterior
        parts, record = self.inference_data.components, curve.meta["posterior"]
        scatter = float((parts["residuals"] / parts["noise"]).std())
        star = f"{record['signal']}, with an RMS of {record['star_rms']:.3g}"
        rows = {
            "data": "; ".join(
                filter(
                    None,
                    [
                        name_of(curve.meta, curve.contents.sectors),
                        f"{parts.sizes['cadence']:,} cadences ({curve.unit})",
                    ],
                )
            ),
            "star": "constant" if record["signal"] == "None" else star,
            "band": f"the systematics are known to ± {np.nanmedian(curve.systematics_err):.2g}",
            "residuals": f"{scatter:.2f} times the stated noise",
            "sampling": f"{draws.sizes['chain']} × {draws.sizes['draw']} draws; {record['checks']}",
        }
        for name in draws.data_vars:
            values = draws[name].values
            if name != "star_power" and values[0, 0].size <= _MOST_ELEMENTS:
                for index in np.ndindex(values.shape[2:]):
                    label = f"{name}{list(index) or ''}"
                    rows[f"{label} " if label in rows else label] = _interval(values[:, :, *index])
        if warnings:
            listed = {f"warning {i + 1}": text for i, text in enumerate(self.warnings)}
            rows |= listed or {"warnings": "none"}
        return rows

    def __repr__(self) -> str:
        return "\n".join([_HEADING, *aligned(self.summary_rows())])

    def _repr_html_(self) -> str:
        return html_table(_HEADING, self.summary_rows().items())


def _interval(draws: Array) -> str:
    """The median and the central 68%, to two digits of that interval."""
    low, median, high = np.percentile(draws.astype(float), [15.87, 50, 84.13])
    if not high > low:
        return f"{median:.6g}"
    digits = max(1 - int(np.floor(np.log10(min(median - low, high - median) or high - low))), 0)
    return f"{median:.{digits}f} −{median - low:.{digits}f} +{high - median:.{digits}f}"

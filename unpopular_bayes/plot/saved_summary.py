"""The words in which a saved light curve describes itself, from its metadata alone."""

import numpy as np

from unpopular_bayes.curves import levels
from unpopular_bayes.curves.best_sector import best_part, periods_of
from unpopular_bayes.curves.display import name_of
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.results.fit_summary import (
    describe_cadences,
    describe_periods,
    describe_precision,
)


def describe_curve(curve: LightCurve) -> dict[str, str]:
    """Rows like those of a fit. What the curve does not hold is left out."""
    meta, part = curve.meta, best_part(curve.meta)
    level, choices = levels.stored_level(meta), dict(part.get("choices") or {})
    time, sure = np.sort(curve.time), (part.get("variation") or {}).get("period_significances", ())
    rows = {
        "target": "; ".join(
            filter(None, [name_of(meta, curve.sector), choices.pop("target", None)])
        ),
        "sectors": ", ".join(map(str, curve.contents.sectors)) if part is not meta else "",
        "signal": choices.pop("signal", None),
        "periods": describe_periods(periods_of(part), sure, cadence(time))
        if "period" in part
        else "",
        "dips, flares": choices.get("dips_and_flares"),
        "source flux": levels.describe_source(meta),
    }
    if curve.unit != "relative" and len(curve) > 1 and np.isfinite(curve.flux_err).any():
        rows["precision"] = describe_precision(time, curve.noise, curve.systematics_err, level)
    rows |= {f"warning {i + 1}": text for i, text in enumerate(meta.get("warnings") or ())}
    rows |= {name: choices.get(name) for name in ("location", "neighbours", "contamination")}
    rows["method"] = (part.get("settings") or {}).get("method")
    rows["cadences"] = describe_cadences(curve.trained)
    return {name: str(text) for name, text in rows.items() if text}

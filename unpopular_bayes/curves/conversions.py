"""A light curve as an object of Astropy, lightkurve or pandas. None holds the correlations."""

import re
from collections.abc import Mapping
from typing import Any

from unpopular_bayes.astro.magnitudes import is_magnitude
from unpopular_bayes.astro.units import BTJD_ZERO
from unpopular_bayes.curves.levels import KEY, measured_magnitude, stored_level
from unpopular_bayes.curves.schema import FLUX_COLUMNS, Contents, header_text
from unpopular_bayes.metadata import thaw


def identity(meta: Mapping[str, Any]) -> dict[str, Any]:
    """TICID and TESSMAG, as far as they are known. A listed magnitude beats a measured one."""
    found: dict[str, Any] = {}
    for name in f"TIC {meta.get('tic')}", str(meta.get("object")):
        if tic := re.fullmatch(r"TIC[ _-]?(\d{1,11})", name):
            found.setdefault("TICID", int(tic[1]))
    level = stored_level({KEY: meta.get(KEY)})
    magnitudes = [
        level and level.magnitude,
        meta.get("magnitude"),
        level and measured_magnitude(level),
    ]
    if known := [x for x in magnitudes if x is not None and is_magnitude(x)]:
        found["TESSMAG"] = round(float(known[0]), 4)
    return found


def _quantities(curve: Contents) -> dict[str, Any]:
    from astropy import units

    unit = units.Unit("" if curve.unit == "relative" else "electron / s")
    columns = {name: values.copy() for name, values in curve.columns.items() if name != "time"}
    return columns | {name: columns[name] * unit for name in FLUX_COLUMNS}


def to_timeseries(curve: Contents) -> Any:
    from astropy.time import Time
    from astropy.timeseries import TimeSeries

    time = Time(BTJD_ZERO, curve.columns["time"], format="jd", scale="tdb")
    return TimeSeries(time=time, data=_quantities(curve), meta=thaw(curve.meta))


def to_lightkurve(curve: Contents) -> Any:
    try:
        import lightkurve
    except ImportError as error:
        raise ImportError("to_lightkurve needs lightkurve: pip install lightkurve") from error
    from astropy.time import Time

    meta = {key.upper(): value for key, value in thaw(curve.meta).items()}
    name = meta.get("OBJECT")
    meta.update(identity(curve.meta))
    meta.update(MISSION="TESS", TELESCOP="TESS", LABEL=name, NORMALIZED=curve.unit == "relative")
    meta.setdefault("TARGETID", meta.get("TICID", header_text(name or "")))
    data = _quantities(curve)
    if data["sector"][0] and (data["sector"] == data["sector"][0]).all():
        meta["SECTOR"] = int(data.pop("sector")[0])  # a column would hide lightkurve's .sector
    time = Time(curve.columns["time"], format="btjd", scale="tdb")
    return lightkurve.TessLightCurve(time=time, data=data, meta=meta)


def to_pandas(curve: Contents) -> Any:
    import pandas

    frame = pandas.DataFrame(dict(curve.columns), copy=True).set_index("time")
    frame.attrs.update(thaw(curve.meta), unit=curve.unit)
    return frame

"""A light curve as an object of Astropy, lightkurve or pandas. None holds the correlations."""

import re
from typing import Any

from unpopular_bayes.metadata import thaw
from unpopular_bayes.results.schema import BTJD_ZERO, FLUX_COLUMNS, Contents, header_text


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
    tic = re.fullmatch(r"TIC (\d+)", str(name))
    meta.update(MISSION="TESS", TELESCOP="TESS", LABEL=name, NORMALIZED=curve.unit == "relative")
    meta.setdefault("TARGETID", int(tic[1]) if tic else header_text(name or ""))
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

"""Bins the 2-minute pixels of TOI-5807 and WASP-126 into the samples of `tests/samples`.

python -m tests.make_samples    (needs UNPOPULAR_BAYES_DATA)
"""

import numpy as np

from tests import known_stars
from tests.make_example import rounded
from tests.stamps import data

CREDIT = (
    "Data from NASA's TESS mission, calibrated by the Science Processing Operations Center and "
    "distributed by MAST. Unflagged frames, and the PDCSAP flux, are averaged over {} minutes."
)


def binned(time, values, minutes):
    """The mean times and values of the bins that are at least two thirds full."""
    cell = np.rint((time - time[0]) * 720).astype(int) // (minutes // 2)
    _, starts, count = np.unique(cell, return_index=True, return_counts=True)
    return [
        (np.add.reduceat(x.astype(float), starts).T / count).T[count >= minutes / 3]
        for x in (time, values)
    ]


if __name__ == "__main__":
    for name, minutes in ("toi5807", 10), ("wasp126", 30):
        cutout, pdcsap = known_stars.whole(data(), name)
        time, flux = binned(cutout.time, cutout.flux, minutes)
        pdc_time, pdc_flux = binned(*pdcsap, minutes)
        np.savez_compressed(
            known_stars.SAMPLES / f"{name}.npz",
            time=time,
            flux=rounded(flux, 20),
            target=known_stars.TOI5807_PLACE if name == "toi5807" else cutout.target,
            pdc_time=pdc_time,
            pdc_flux=pdc_flux,
            credit=CREDIT.format(minutes),
        )

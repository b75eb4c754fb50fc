"""How far results move when each limit on iterations is raised tenfold.

    python -m benchmarks.iterations

The stars are every fourth stamp of IC 2391. A curve's move is the RMS of its change over the RMS of
its `systematics_err`. The search and `CPM` run on the real stamps, and the cube on one of them.
"""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from astropy.io import fits

import unpopular_bayes as ub
from tests import stamps
from unpopular_bayes import constants
from unpopular_bayes.constants import iterations

FACTOR = 10
OTHER_FACTORS = {"PEAK_ZOOMS": 2}  # thirty zooms would pass the precision of a float


def stars():
    found = [ub.detrend(stamps.cluster_star(stamps.data(), i)) for i in range(0, 115, 4)]
    return [
        (fit.total.flux, fit.total.systematics_err, fit.periods, set(fit.flags)) for fit in found
    ]


def periods_differ(old, new):
    """Whether a period came or went, or moved by over its error."""
    if len(old) != len(new):
        return True
    return any(abs(a - b) > error for (a, error), (b, _) in zip(old, new, strict=True))


def compare_stars(before, after):
    pairs = list(zip(before, after, strict=True))
    moves = [np.nanstd(new[0] - old[0]) / np.sqrt(np.mean(old[1] ** 2)) for old, new in pairs]
    periods = sum(periods_differ(old[2], new[2]) for old, new in pairs)
    flags = sum(old[3] != new[3] for old, new in pairs)
    return f"{np.median(moves):.2f} | {max(moves):.2f} | {periods} | {flags}"


def every_stamp():
    return [stamps.read_stamp(stamps.data(), name) for name in stamps.FILES]


def finds():
    tables = [ub.Field(cutout).search() for cutout in every_stamp()]
    return {(i, round(x["row"]), round(x["column"])) for i, t in enumerate(tables) for x in t}


def compare_finds(before, after):
    return f"of {len(before)} finds, {len(before - after)} go and {len(after - before)} come"


def cpm_periods():
    models = [ub.CPM(x, signal=ub.Harmonics(), **stamps.SMALL) for x in every_stamp()]
    return np.array([model.fit().periods[0] for model in models])


def compare_periods(before, after):
    return f"periods move by up to {np.max(np.abs(after - before)[:, 0] / before[:, 1]):.2f} errors"


def cube():
    with tempfile.TemporaryDirectory() as folder:
        path = ub.detrend_cube(every_stamp()[0], Path(folder, "cube.fits"), **stamps.SMALL)
        return np.array([fits.getdata(path, name, memmap=False) for name in ("FLUX", "FLUX_ERR")])


def compare_cubes(before, after):
    return f"values move by up to {np.nanmax(np.abs(after[0] - before[0]) / before[1]):.2f} errors"


def cotrended():
    curves = [ub.detrend(stamps.cluster_star(stamps.data(), i)) for i in range(0, 115, 8)]
    return [(lc.flux, lc.systematics_err, (), set(lc.meta["flags"])) for lc in ub.cotrend(curves)]


OTHERS = {
    "GAIN_STEP_ROUNDS": (cotrended, compare_stars),
    "GAIN_ROUNDS": (cotrended, compare_stars),
    "SUBSPACE_STEPS": (finds, compare_finds),
    "OPTIMISER_STEPS": (cpm_periods, compare_periods),
    "PEAK_ZOOMS": (cpm_periods, compare_periods),
    "HUBER_ROUNDS": (cube, compare_cubes),
}


def run(task, name=None):
    changed = {name: OTHER_FACTORS.get(name, FACTOR) * getattr(constants, name)} if name else {}
    with warnings.catch_warnings(action="ignore"), mock.patch.dict(vars(constants), changed):
        return task()


def main():
    names = [name for name in vars(iterations) if name.isupper() and name not in OTHERS]
    print("| limit | value | median move | worst move | other periods | other flags |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        before, *raised = pool.map(run, [stars] * (len(names) + 1), [None, *names])
    for name, after in zip(names, raised, strict=True):
        print(f"| `{name}` | {getattr(constants, name)} | {compare_stars(before, after)} |")
    for name, (task, compare) in OTHERS.items():
        print(f"{name} = {getattr(constants, name)}: {compare(run(task), run(task, name))}")


if __name__ == "__main__":
    main()

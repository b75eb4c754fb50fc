"""Check that a change of the code has changed no result.

    python -m benchmarks.reproduce record FOLDER [--commit a60880c]
    python -m benchmarks.reproduce compare FOLDER [--only cluster]

`record` runs the cases of `recorded_cases.py` on a commit, and writes one file for each into a
folder outside the repository. `compare` runs them on this checkout, and lists whatever differs by
more than rounding. Both need the real pixels in UNPOPULAR_BAYES_DATA. Use one machine and one
environment for both, since iterations and thresholds magnify the rounding errors of another BLAS.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
ROUNDING = 1e-9  # of an array's largest value


def flattened(value, name=""):
    """Pairs of a name and an array, for all the numbers and words in nested containers."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}" if name else str(key))
    elif isinstance(value, list | tuple) and not all(isinstance(x, int | float) for x in value):
        for index, item in enumerate(value):
            yield from flattened(item, f"{name}[{index}]")
    else:
        array = np.asarray(value)
        yield name, np.asarray(str(value)) if array.dtype == object else array


def difference(old, new):
    """How two arrays differ, in words; or None if they agree to rounding."""
    if old.shape != new.shape:
        return f"had the shape {old.shape}, and has {new.shape}"
    if old.dtype.kind != "f" or new.dtype.kind != "f":
        return None if np.array_equal(old, new) else f"was {old}, and is {new}"
    scale = np.abs(old[np.isfinite(old)]).max(initial=0)
    if np.allclose(old, new, rtol=0, atol=ROUNDING * scale, equal_nan=True):
        return None
    with np.errstate(invalid="ignore"):
        return f"moved by up to {np.nanmax(np.abs(new - old)):.3g}, of {scale:.3g}"


def use_package_in(folder):
    """Make a worker import the package from this folder, and from no installed copy."""
    sys.path.insert(0, str(folder))
    import unpopular_bayes

    assert Path(unpopular_bayes.__file__).is_relative_to(folder), unpopular_bayes.__file__


def case_names():
    from benchmarks.recorded_cases import CASES

    return list(CASES)


def results_of(name):
    from benchmarks.recorded_cases import CASES

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(flattened(CASES[name](Path(os.environ["UNPOPULAR_BAYES_DATA"]))))


def record(folder, name):
    np.savez(folder / f"{name}.npz", **results_of(name))
    return []


def compare(folder, name):
    """A line that says how a case differs from its record, if it does."""
    old, new = dict(np.load(folder / f"{name}.npz")), results_of(name)
    faults = {key: "is gone" for key in old if key not in new}
    faults |= {key: f"is new: {new[key]}" for key in new if key not in old}
    faults |= {key: difference(old[key], new[key]) for key in old if key in new}
    changed = [f"{key} {' '.join(fault.split())}" for key, fault in faults.items() if fault]
    if not changed:
        return []
    return [f"{name}: {len(changed)} of {len(faults)} results differ; {changed[0]}"[:200]]


def run(task, package, only):
    """Run a task for each case, print the lines that it returns, and count the cases with any."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")
    workers = {"initializer": use_package_in, "initargs": (package,)}
    with ProcessPoolExecutor(mp_context=get_context("spawn"), **workers) as pool:
        names = [name for name in pool.submit(case_names).result() if only in name]
        changed = 0
        for lines in pool.map(task, names):
            changed += bool(lines)
            for line in lines:
                print(line, flush=True)
    return len(names), changed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path, help="of the record")
    parser.add_argument("--commit", default="HEAD", help="the commit to record")
    parser.add_argument("--only", default="", help="the cases with this in their name")
    options = parser.parse_args()
    if not os.environ.get("UNPOPULAR_BAYES_DATA"):
        parser.error("set UNPOPULAR_BAYES_DATA to the folder of real pixels")
    if options.action == "compare":
        count, changed = run(partial(compare, options.folder), ROOT, options.only)
        print(f"{count - changed} of {count} cases are reproduced")
        sys.exit(changed > 0 or count == 0)
    options.folder.mkdir(parents=True, exist_ok=True)
    command = ["git", "archive", options.commit, "unpopular_bayes"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as package, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(package, filter="data")
        count, _ = run(partial(record, options.folder), Path(package), options.only)
    print(f"{count} cases of {options.commit} are recorded in {options.folder}")


if __name__ == "__main__":
    main()

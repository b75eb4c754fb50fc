"""The simulator's cost beside that of its random numbers, and its memory beside its file.

python -m benchmarks.simulator    (needs 2.3 GB in the temporary folder)
"""

import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

import unpopular_bayes as ub


def main():
    for size in 21, 100:
        shape, rng = ub.simulate(size=size).cutout.flux.shape, np.random.default_rng(0)
        ours = min(timeit.repeat(lambda n=size: ub.simulate(size=n).cutout, number=1, repeat=3))
        noise = timeit.timeit(lambda s=shape, r=rng: r.standard_normal(s, np.float32), number=1)
        print(f"{shape}: {ours:.2f} s, {ours / noise:.1f} times drawing its noise alone")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sector.fits"
        tracemalloc.start()
        seconds = timeit.timeit(lambda: ub.simulate(cadence=200).write(path), number=1)
        peak, written = tracemalloc.get_traced_memory()[1], path.stat().st_size
    print(
        f"100×100 at 200 s: {written / 1e9:.2f} GB in {seconds:.0f} s, "
        f"peak allocation {peak / 1e6:.0f} MB, {peak / written:.1%} of the file"
    )


if __name__ == "__main__":
    main()

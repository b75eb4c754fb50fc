"""Time and peak memory of the whole `detrend` command, by method and cadence.

    python -m benchmarks.memory

It writes a 4.7 GB file to the temporary folder. Linux only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = {
    "auto": [],
    "auto --background 100": ["--background", "100"],
    "ridge": ["--method", "ridge", "--degree", "3"],
    "evidence": ["--method", "evidence", "--degree", "3"],
    "nuts": ["--method", "nuts", "--degree", "3"],
}


def measure(*arguments):
    """Seconds and peak MB of a Python process. This one stays small, since a child starts as it."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main():
    write = "import sys, unpopular_bayes as ub; ub.simulate('rotator', {}).write(sys.argv[1])"
    for case in ("cadence=1800", "cadence=200", "cadence=200, duration=55"):
        with tempfile.TemporaryDirectory() as folder:
            path, output = Path(folder, "cutout.fits"), Path(folder, "lc.fits")
            measure("-c", write.format(case), path)
            print(f"{case}: {path.stat().st_size / 1e6:.0f} MB")
            for name, options in RUNS.items():
                command = ["-m", "unpopular_bayes", "detrend", path, "-o", output, "--overwrite"]
                seconds, peak = measure(*command, *options)
                print(f"  {name:<22} {seconds:5.1f} s {peak:5.0f} MB")


if __name__ == "__main__":
    main()

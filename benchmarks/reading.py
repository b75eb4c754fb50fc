"""Time and peak memory of `ub.read` in a new process, beside astropy's for the flux alone.

python -m benchmarks.reading [FRAMES ...]

Needs 0.3 MB of temporary disk space a frame. The default is 1260 and 11500 frames.
"""

import gzip
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from astropy.io import fits

READERS = {
    "ub.read": "import unpopular_bayes as ub; ub.read(path).pixel_errors(range(9))",
    "astropy": "from astropy.io import fits; fits.getdata(path, 1)['FLUX'].astype('f4')",
}
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def write_tesscut(path, n_frames):
    cubes = ["RAW_CNTS", "FLUX", "FLUX_ERR", "FLUX_BKG", "FLUX_BKG_ERR"]
    fields = [("TIME", ">f8"), *((name, ">f4", (100, 100)) for name in cubes), ("QUALITY", ">i4")]
    row = np.zeros(1, fields)
    header = fits.BinTableHDU(row.copy()).header
    header["NAXIS2"] = n_frames
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode())
        for i in range(n_frames):
            row["TIME"], row["QUALITY"] = 1400 + 27 * i / n_frames, 32 * (i % 100 == 0)
            row["FLUX"] = rng.normal(100, 1, (100, 100))
            row["FLUX_ERR"] = np.sqrt(row["FLUX"]) / 10
            file.write(row.tobytes())
        file.write(bytes(-file.tell() % 2880))


def measure(reader, path):
    script = f"import sys; path = sys.argv[1]; {READERS[reader]}; {PEAK}"
    start = time.perf_counter()
    kilobytes = int(subprocess.check_output([sys.executable, "-c", script, path]))
    return time.perf_counter() - start, kilobytes * 1024e-6


def main():
    for n_frames in map(int, sys.argv[1:] or [1260, 11500]):
        with tempfile.TemporaryDirectory() as folder:
            plain, packed, archive = (Path(folder, f"a.{end}") for end in ("fits", "gz", "zip"))
            write_tesscut(plain, n_frames)
            with plain.open("rb") as source, gzip.open(packed, "wb", 1) as copy:
                shutil.copyfileobj(source, copy, 1 << 20)
            with zipfile.ZipFile(archive, "w") as zipped:
                zipped.write(plain, plain.name)
            cube, (baseline, memory) = 0.04 * n_frames, measure("astropy", plain)
            print(f"100×100×{n_frames}, {cube:.0f} MB of flux")
            print(f"  astropy .fits {baseline:5.2f} s, {memory:4.0f} MB")
            for path in (plain, packed, archive):
                seconds, memory = measure("ub.read", path)
                print(
                    f"  ub.read {path.suffix:5} {seconds:5.2f} s "
                    f"({seconds / baseline:.1f}× astropy), "
                    f"{memory:4.0f} MB ({memory / cube:.2f}× the flux)"
                )


if __name__ == "__main__":
    main()

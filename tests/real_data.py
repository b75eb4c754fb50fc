"""Compare the folder of real pixels with its manifest: python -m tests.real_data"""

import hashlib
import sys
import tomllib
from pathlib import Path

from tests.stamps import data

MANIFEST = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def faults(folder, manifest):
    """A line for each file that is missing or differs."""
    for name, entry in manifest.items():
        if not (folder / name).is_file():
            yield f"{name} is missing; it comes from {entry['origin']}"
        elif hashlib.sha256((folder / name).read_bytes()).hexdigest() != entry["sha256"]:
            yield f"{name} has another checksum"


if __name__ == "__main__":
    found = list(faults(data(), MANIFEST))
    print(*found, f"{len(MANIFEST) - len(found)} of {len(MANIFEST)} files agree", sep="\n")
    sys.exit(bool(found))

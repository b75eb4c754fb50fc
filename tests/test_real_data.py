import fnmatch
import re
from pathlib import Path

from tests.real_data import MANIFEST, faults

ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180's example


def test_the_manifest_lists_every_file_that_is_read():
    root, folders = Path(__file__).parents[1], "|".join({name.split("/")[0] for name in MANIFEST})
    code = " ".join(
        path.read_text("utf-8")
        for x in ("tests", "benchmarks")
        for path in root.glob(f"{x}/**/*.py")
    )
    named = set(re.findall(rf'"((?:{folders})/[\w*.-]+)"', code))
    assert len(named) > 15
    assert [name for name in named if not fnmatch.filter(MANIFEST, name)] == []


def test_missing_and_changed_files_are_named(tmp_path):
    (tmp_path / "same").write_text("abc")
    (tmp_path / "changed").write_text("abd")
    entry = {"origin": "there", "sha256": ABC}
    assert list(faults(tmp_path, dict.fromkeys(["same", "changed", "gone"], entry))) == [
        "changed has another checksum",
        "gone is missing; it comes from there",
    ]

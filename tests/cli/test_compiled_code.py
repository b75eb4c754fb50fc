import os
import subprocess
import sys

import pytest

from unpopular_bayes.cli import compiled_code

pytestmark = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")

COMPILE = """
from unpopular_bayes.cli import compiled_code, console
compiled_code.keep()
import jax
with console.plain_output():
    print(jax.jit(lambda x: 2 * x)(21))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if "JAX" not in k})
    os.environ.update(XDG_CACHE_HOME=str(tmp_path), UNPOPULAR_BAYES_CACHE=str(tmp_path / "shared"))
    return tmp_path / "unpopular_bayes_compiled"


@pytest.mark.slow
def test_a_truncated_entry_is_replaced_without_a_word(folder):
    def run():
        command = [sys.executable, "-c", COMPILE]
        result = subprocess.run(command, capture_output=True, text=True, env=os.environ)
        assert result.stdout == "42\n" and "cache" not in result.stderr, result.stderr
        return max(folder.iterdir(), key=lambda path: path.stat().st_size)

    size = (entry := run()).stat().st_size
    assert folder.stat().st_mode & 0o777 == 0o700 and list(folder.parent.iterdir()) == [folder]
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == entry and entry.stat().st_size > size / 2


@pytest.mark.parametrize("kind", ["open", "link"])
def test_a_folder_that_others_could_write_to_is_not_used(folder, kind):
    if kind == "open":
        folder.mkdir()
        folder.chmod(0o770)
    else:
        folder.symlink_to(folder.parent)
    compiled_code.keep()
    assert "JAX_COMPILATION_CACHE_DIR" not in os.environ

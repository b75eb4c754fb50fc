import pytest

from unpopular_bayes.atomic import atomic_path


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(RuntimeError), atomic_path(path, overwrite=True) as partial:
        partial.write_text("half")
        raise RuntimeError
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(FileExistsError, match="exists"), atomic_path(path) as partial:
        partial.write_text("mine")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_overwrite_replaces(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with atomic_path(path, overwrite=True) as partial:
        partial.write_text("new")
    assert path.read_text() == "new"


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), OSError("0 written")])
def test_a_full_disk_names_the_path(tmp_path, error):
    with (
        pytest.raises(OSError, match=r"star\.fits"),
        atomic_path(tmp_path / "star.fits") as partial,
    ):
        partial.write_text("half")
        raise error
    assert not list(tmp_path.iterdir())

from collections import namedtuple

import pytest

import unpopular_bayes as ub
from tests.archive.mast_server import MastServer, loopback_only
from unpopular_bayes.archive import transport
from unpopular_bayes.cli import main

Run = namedtuple("Run", "status out err")


@pytest.fixture(scope="session")
def sectors(tmp_path_factory):
    """Small files of one rotator, by sector."""
    folder = tmp_path_factory.mktemp("pixels")
    options = {"size": 23, "cadence": 7200, "period": 3.0, "magnitude": 12}
    return {
        sector: ub.simulate("rotator", sector=sector, **options).write(folder / f"s{sector}.fits")
        for sector in (1, 2, 3)
    }


@pytest.fixture
def mast(sectors, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(transport, "REQUEST_INTERVAL", 0.0)
    names = {"TIC 42": (90.0, -66.5), "SN [red]1": (90.0, -66.5)}
    cache = tmp_path_factory.mktemp("cache")
    with loopback_only(), MastServer(names, sectors, cache=cache) as server:
        yield server


@pytest.fixture
def run(mast, tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, and returns its status and lines."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return Run(status, out.splitlines(), err.splitlines())

    return run

import io
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from matplotlib import pyplot

import unpopular_bayes as ub
from unpopular_bayes import plot

CURVE = ub.LightCurve([1, 2, 3], [4, 6, 5], 1)


def test_importing_the_plots_does_not_import_matplotlib():
    code = "import sys; from unpopular_bayes import plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_figures_do_not_pile_up_or_change_settings():
    own, before = pyplot.figure(), dict(matplotlib.rcParams)
    first, _, last = (plot.lightcurve(CURVE) for _ in range(3))
    assert pyplot.get_fignums() == [own.number, last.number]
    assert pyplot.gcf() is last
    assert dict(matplotlib.rcParams) == before
    file = io.BytesIO()
    pickle.loads(pickle.dumps(first)).savefig(file, format="svg")
    assert b"De-trended flux" in file.getvalue()


def test_other_threads_leave_pyplot_alone():
    with ThreadPoolExecutor(1) as pool:
        assert len(pool.submit(plot.lightcurve, CURVE).result().axes) == 2
    assert not pyplot.get_fignums()


def test_a_notebook_shows_everything_once(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells = {
        "import unpopular_bayes as ub; lc = ub.LightCurve([1, 2], [4, 6], 1)": [],
        "ub.plot.stitched(lc)": ["image/png"],
        "figure = ub.plot.stitched(lc)": ["image/png"],
        "ub.plot.animation([1, 2], [[[1]], [[2]]])": ["text/html"],
        "with ub.progress.progress_bar('NUTS', None) as advance: advance(0.5)": ["text/html"],
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=120).execute()
    shown = [
        [kind for output in cell.outputs for kind in output.get("data", ()) if kind != "text/plain"]
        for cell in notebook.cells
    ]
    assert shown == list(cells.values())
    assert notebook.cells[-1].outputs[0]["data"]["text/plain"] == "NUTS: 100%"

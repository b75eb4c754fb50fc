"""Every notebook runs offline, and any real target's path against a loopback server."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import unpopular_bayes as ub
from tests.archive.mast_server import MastServer

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
POSITION = (64.5, -63.6)

# Each notebook's target and sectors, and the simulated source that is served in their place.
TARGETS = {
    "1_supernova": ("ASASSN-18tb", [1], {"source": "supernova"}),
    "2_choosing_lambda": ("ASASSN-18tb", [1], {"source": "supernova"}),
    "3_rotator": ("TIC 395130640", [11], {"source": "rotator", "period": 0.413, "duration": 14}),
    "5_tidal_disruption": ("ASASSN-19bt", list(range(7, 14)), {"source": "tde"}),
}

GUARD = """
from tests.archive.mast_server import loopback_only
_guard = loopback_only()
_guard.__enter__()
"""
REPORT = """
_guard.__exit__(None, None, None)
import json
print(json.dumps([{}], default=lambda array: array.tolist()))
"""


def load(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def count_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a notebook in an empty folder, and returns the values of some expressions after it."""
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    folder = tmp_path / "work"
    folder.mkdir()

    def run(name, expressions, *, real=False):
        notebook = load(name)
        switch = next(cell for cell in notebook.cells if cell.cell_type == "code")
        switch.source = GUARD + switch.source.replace("REAL = False", f"REAL = {real}")
        notebook.cells.append(nbformat.v4.new_code_cell(REPORT.format(expressions)))
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
        assert count_figures(notebook) == count_figures(load(name))
        assert not list(folder.iterdir())
        # The kernel may send one line in several pieces.
        printed = [o.text for o in notebook.cells[-1].outputs if o.get("name") == "stdout"]
        return json.loads("".join(printed))

    return run


def test_every_notebook_is_tested_and_listed():
    readme = (ROOT / "notebooks" / "README.md").read_text(encoding="utf-8")
    assert sorted([*TARGETS, "4_transit", "6_whose_signal"]) == NOTEBOOKS
    assert all(f"({name}.ipynb)" in readme for name in NOTEBOOKS)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_stored_notebook_is_executed_small_and_clean(name):
    notebook = load(name)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert (code[0].source == "REAL = False") == (name in TARGETS)
    assert re.search("The data are (simulated|real)", notebook.cells[0].source)
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert count_figures(notebook) >= 2
    assert (ROOT / "notebooks" / f"{name}.ipynb").stat().st_size < 250_000
    for output in outputs(notebook):
        assert output.output_type != "error"
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"\.py\b|ipykernel|(^|\s)/\w+/|\r|\x1b", text)


@pytest.mark.notebooks
def test_supernova_first_light_and_exponent(execute):
    (values, errors), truth = execute("1_supernova", "results['ub.detrend'], truth")
    assert (np.abs(np.subtract(values, truth)) < 3 * np.array(errors)).all()
    assert errors[0] < 0.7 and errors[1] < 0.3


@pytest.mark.notebooks
def test_inferred_lambda_is_as_good_as_the_best_by_eye(execute):
    rms, spread, r_hat, ess = execute(
        "2_choosing_lambda", "rms, spread, summary['r_hat'].max(), summary['ess_bulk'].min()"
    )
    for method in ("evidence", "NUTS"):
        assert rms[method] < 1.05 * min(rms.values())
        assert 0.85 < spread[method] < 1.15
    assert rms["large λ_P"] > 3 * rms["evidence"]
    assert r_hat <= 1.01 and ess >= 400


@pytest.mark.notebooks
def test_rotator_period_and_amplitude(execute):
    period, period_err, true_period, (amplitude, error), true_amplitude = execute(
        "3_rotator",
        "fit.period, fit.period_err, true_period, amplitudes['ub.detrend'], true_amplitude",
    )
    # Evolving spots leave a period of five days an error of 0.9 to 1.5%, depending on the seed.
    assert abs(period - true_period) < 3 * period_err < 0.05 * true_period
    assert abs(amplitude - true_amplitude) < 3 * error < 0.05 * true_amplitude


@pytest.mark.notebooks
def test_wasp_126_has_its_published_radius(execute):
    ratio, error, flags, best = execute(
        "4_transit", "ratio, ratio_err, posterior.flags, ranking.index[0]"
    )
    # At 30 minutes the impact parameter is nearly free, which leaves the ratio an error of 0.002.
    assert abs(ratio - 0.078) < 2.5 * error < 0.006
    assert flags == [] and best == "limb-darkened"


@pytest.mark.notebooks
def test_a_false_transit_is_traced_to_its_star_and_a_planet_is_not(execute):
    signal, place, truth, kept, verdicts = execute(
        "6_whose_signal",
        "fit.choices['signal'].value, (where.row, where.column), true_place, kept, "
        "(where.on_target, planet.on_target)",
    )
    assert (signal, verdicts) == ("constant", [False, True])
    assert place == pytest.approx(truth, abs=0.15) and kept == pytest.approx(1, abs=0.05)


@pytest.mark.notebooks
def test_tidal_disruption_peak_and_decline(execute):
    values, errors, truth, sectors = map(
        np.array, execute("5_tidal_disruption", "values, errors, expected, np.unique(lc.sector)")
    )
    assert sectors.tolist() == list(range(7, 14))
    assert (np.abs(values - truth) < 3 * errors).all()
    assert errors[0] < 2 and (errors[1:] < 0.15 * truth[1]).all()


@pytest.mark.notebooks
@pytest.mark.parametrize("name", TARGETS)
def test_real_switch_fetches_the_papers_target(name, execute, tmp_path):
    target, sectors, source = TARGETS[name]
    source = source | {"ra": POSITION[0], "dec": POSITION[1], "size": 23}
    files = {
        sector: ub.simulate(**source, sector=sector).write(tmp_path / f"{sector}.fits")
        for sector in sectors
    }
    files[26] = files[sectors[0]]  # on offer, but not the paper's

    with MastServer({target: POSITION}, files, cache=tmp_path / "cache") as mast:
        shape, simulated = execute(
            name, "cutout.flux.shape[1:], {'sim', 'sims'} & set(dir()) != set()", real=True
        )

    assert shape == [23, 23] and not simulated
    assert [r.params["name"] for r in mast.requests if r.service == "resolve"] == [target]
    asked = [r.params for r in mast.requests if r.service == "astrocut"]
    assert [int(params["sector"]) for params in asked] == sectors
    for params in asked:
        assert (float(params["ra"]), float(params["dec"])) == pytest.approx(POSITION)
        assert float(params["x"]) == float(params["y"]) == 100

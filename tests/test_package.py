import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import unpopular_bayes as ub
from unpopular_bayes.parallel import thread_map

# Folders in one layer do not import each other.
LAYERS = [
    ["data"],
    ["readers", "simulator"],
    ["archive", "model"],
    ["inference"],
    ["scene"],
    ["search"],
    ["results"],
    ["cpm", "automatic", "cube", "stitching"],
    ["jobs"],
    ["cli"],
]
ROOT = Path(ub.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for path in ROOT.rglob("*.py")
    if not path.name.startswith("__")
}


def imported(path):
    """The package's names that a file imports, in functions and for type checkers too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("unpopular_bayes"):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in MODULES else node.module


def test_imports_point_only_backwards():
    layer = {folder: number for number, folders in enumerate(LAYERS) for folder in folders}
    for path in ROOT.glob("*/**/*.py"):
        own = path.relative_to(ROOT).parts[0]
        later = {folder for folder in layer if layer[folder] >= layer[own]} - {own}
        for module in imported(path):
            assert later.isdisjoint(module.split(".")[1:2]), f"{path} imports {module}"


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_no_two_modules_share_a_name():
    names = Counter(path.name for path in MODULES.values())
    assert [name for name, count in names.items() if count > 1] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = " ".join([*project["dependencies"], *extras["batch"], *extras["lightkurve"]])
    known = {*re.findall(r"[a-z]\w+", wanted.replace("pyerfa", "erfa")), *sys.stdlib_module_names}
    pattern = re.compile(r"^ *(?:from (\w+)[\w.]* import|import (\w+)[\w. ]*(?:#|$))", re.M)
    used = {a or b for path in MODULES.values() for a, b in pattern.findall(path.read_text())}
    # IPython is imported only where a notebook has already done so.
    assert "xarray" in used and used - known == {"unpopular_bayes", "IPython"}


def test_a_ridge_fit_imports_nothing_heavy():
    script = """
import sys, numpy as np, unpopular_bayes as ub
flux = np.random.default_rng(0).normal(100, 1, (200, 15, 15))
ub.CPM(ub.Cutout(np.arange(200) / 48, flux), n_predictors=20).fit().lightcurve.draws(2)
print(*{"jax", "scipy", "astropy", "matplotlib", "arviz", "rich"} & set(sys.modules))
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert result.stdout.strip() == ""


def test_blas_gets_its_threads_back_after_concurrent_use():
    def work(_):
        return thread_map(lambda n: np.ones((n, n)) @ np.ones(n), [200, 300, 400])

    with threadpool_limits(2):
        before = threadpool_info()
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(work, range(20)))
        assert threadpool_info() == before
    assert [len(vector) for vector in results[0]] == [200, 300, 400]


def test_the_citation_gives_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {ub.__version__}\n" in citation

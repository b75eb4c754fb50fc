import ast
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import unpopular_bayes as ub
from unpopular_bayes.parallel import thread_map

LAYERS = ["data", "model", "inference", "results", "workflows", "cli"]
ROOT = Path(ub.__file__).parent


def test_imports_point_only_backwards():
    for path in ROOT.glob("*/**/*.py"):
        later = LAYERS[LAYERS.index(path.relative_to(ROOT).parts[0]) + 1 :]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("unpopular_bayes."):
                assert node.module.split(".")[1] not in later, f"{path} imports {node.module}"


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

"""What the benchmarks of the posterior share."""

import multiprocessing
import os
import tempfile
import warnings

from threadpoolctl import threadpool_limits

QUICK = {"chains": 1, "draws": 300}


def _prepare(folder):
    import jax

    warnings.simplefilter("ignore")
    threadpool_limits(1)
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def each(function, jobs):
    """The results of the jobs, from one process on each core. Those share their compiled code."""
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        context.Pool(os.cpu_count(), _prepare, (folder,), maxtasksperchild=20) as pool,
    ):
        return pool.map(function, jobs, chunksize=1)

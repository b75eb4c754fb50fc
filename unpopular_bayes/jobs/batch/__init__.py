"""Many targets on Dask, into one folder that a later run can resume."""

from unpopular_bayes.jobs.batch.runner import batch

__all__ = ["batch"]

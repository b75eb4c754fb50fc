"""The command `unpopular-bayes`."""

from unpopular_bayes.cli.app import main

__all__ = ["main"]

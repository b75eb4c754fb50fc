"""MAST, and the cache of what came from it."""

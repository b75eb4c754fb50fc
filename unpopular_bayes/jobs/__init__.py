"""A target's settings and sources, and batches of them."""

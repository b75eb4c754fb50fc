"""Pixels: the cutout, its readers, the archive and the simulator."""

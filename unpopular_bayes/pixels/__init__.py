"""The cutout: its screening, its place on the sky, its catalogue and its apertures."""

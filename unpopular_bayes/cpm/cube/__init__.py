"""Every pixel of a cutout, de-trended into a file."""

"""The cutout: its screening, flags, times and astrometry."""

"""Several sectors as one light curve."""

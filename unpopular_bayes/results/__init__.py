"""The `Fit`, which keeps a light curve together with the pixels that it came from."""

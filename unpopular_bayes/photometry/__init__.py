"""The default method, `detrend`: from a scene to a linear model, and on to a `Fit`."""

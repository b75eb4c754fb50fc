"""Using time on a linear model: signals, conditioning, the marginal likelihood and NUTS."""

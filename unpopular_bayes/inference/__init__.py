"""Numerical kernels: the sectioned ridge, the marginal likelihood and NUTS."""

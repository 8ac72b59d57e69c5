"""Numerical methods that the families share: quadrature, quantiles and matrix exponentials."""

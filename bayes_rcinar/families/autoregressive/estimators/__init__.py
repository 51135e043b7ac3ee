"""Least squares, quasi-likelihood and empirical likelihood."""

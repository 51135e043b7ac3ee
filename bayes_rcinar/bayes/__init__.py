"""Priors, PyMC models and sampling."""

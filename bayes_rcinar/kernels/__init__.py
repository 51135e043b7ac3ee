"""Numba functions on arrays. They know nothing of pandas or PyMC."""

"""Numba functions on arrays. They know nothing of pandas or PyMC."""

from bayes_rcinar.kernels.notice import listen

listen()

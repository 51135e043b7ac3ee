"""Numba functions on arrays. They know nothing of pandas or PyMC."""

from bayes_rcinar.kernels.cache import ensure_cache
from bayes_rcinar.kernels.notice import listen

ensure_cache()
listen()

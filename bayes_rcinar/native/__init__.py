"""All that touches the internals of Numba, LLVM and nutpie."""

from bayes_rcinar.native.cache import ensure_cache
from bayes_rcinar.native.notice import listen

ensure_cache()
listen()

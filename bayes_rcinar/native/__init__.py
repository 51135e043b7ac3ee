"""All that touches the internals of Numba, LLVM, nutpie and ArviZ."""

from bayes_rcinar.native.cache import ensure_cache
from bayes_rcinar.native.entries import forgive_faults
from bayes_rcinar.native.notice import listen

ensure_cache()
forgive_faults()
listen()

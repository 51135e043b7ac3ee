import math

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_rcinar.laws import simd
from bayes_rcinar.native.jit import kernel


@kernel
def _all_of(x, w, small):
    others = simd.log_near_one(small), simd.arctan(small), simd.cos_and_sin(small)
    return simd.exp(x), simd.log_and_gap(w), others


@kernel
def _log(x):
    return simd.log(x)


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_the_logarithm_equals_the_librarys(x):
    assert _log(x) == pytest.approx(math.log(x), rel=1e-14, abs=0)


@given(st.floats(-700, 700), st.floats(-0.999, 1e6), st.floats(-0.03, 0.03))
def test_they_equal_the_librarys(x, w, small):
    exp, (log, gap), (near, arctan, circle) = _all_of(x, w, small)
    with mpmath.workdps(700):
        expected = float(w - mpmath.log1p(w))
    assert (exp, log, gap) == pytest.approx(
        (math.exp(x), math.log1p(w), expected), rel=1e-11, abs=1e-300
    )
    exact = math.log1p(small), math.atan(small), math.cos(small), math.sin(small)
    assert (near, arctan, *circle) == pytest.approx(exact, rel=1e-13, abs=1e-300)

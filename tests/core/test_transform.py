import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.core.transform import Transform
from tests import cases, oracle


def charts():
    yield from (Transform(model._process.space) for model, _ in cases.ALL)
    # A fixed phi bounds its weight, and a bounded prior caps the level.
    space = br.RCINAR(2, coefficient="bernoulli")._process.space
    yield Transform(space, np.array([[0.9, 0.9], [0.6, 1], [0, 1], [0.2, 0.8], [1, 30]]))


@given(st.sampled_from(list(charts())), st.integers(0, 2**32))
def test_a_chart_is_admissible_invertible_and_differentiated(transform, seed):
    point = np.random.default_rng(seed).normal(0, 1.5, transform.free.sum())
    out, jacobian = transform.place(point)
    values = out[:-1]
    assert transform.space.fault(values) is None
    assert ((transform.box[:, 0] <= values) & (values <= transform.box[:, 1])).all()
    assert_allclose(transform.coordinates(values, 30.0), point, atol=1e-7)
    numeric = oracle.slope(lambda p: transform.place(p)[0], point, 1e-5).T
    assert_allclose(jacobian, numeric, rtol=1e-5, atol=1e-6)
    assert_allclose(out[-1], np.linalg.slogdet(numeric[:-1][transform.free])[1], atol=1e-4)

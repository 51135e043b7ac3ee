import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import bayes_rcinar as br

matplotlib.use("Agg")

# A first example may wait for the compiler, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt  # noqa: PLC0415 (after the backend is chosen)

    plt.close("all")


@pytest.fixture(scope="session")
def polio():
    return br.datasets.load("polio")


@pytest.fixture(scope="session")
def discoveries():
    return br.datasets.load("discoveries")


@pytest.fixture(scope="session")
def polio_fit(polio):
    return br.INAR(innovation="negbin").fit(polio, random_seed=1, progressbar=False)

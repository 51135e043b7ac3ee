"""The likelihood at large counts, beside small ones."""

import bayes_rcinar as br
from tests.benchmarks.harness import Measure, op_gradient, seconds, show


def run():
    for name, model, own, most in (
        ("Fixed", br.INAR(innovation="negbin"), {}, 3),
        ("Beta", br.RCINAR(innovation="negbin"), {"kappa": 20}, 10),
    ):
        logliks, gradients = [], []
        for mean in (100, 50_000):
            params = {"phi": 0.5, "lam": mean / 2, "size": 20} | own
            y = model.simulate(3000, params, 1).to_numpy()
            logliks.append(lambda model=model, y=y, params=params: model.loglik(y, params))
            gradients.append(op_gradient(model, y, params))
        for what, jobs in (("loglik", logliks), ("gradient", gradients)):
            small, large = seconds(*jobs)
            title = f"{name} coefficient: {what} at mean 50,000 over mean 100"
            yield Measure(
                title, large / small, most=most, detail=f"{show(large)} against {show(small)}"
            )

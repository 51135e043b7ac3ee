"""Beyond Beran and Droullier: the posterior, and prediction from the whole past."""

import numpy as np
from scipy.stats import sem

import bayes_rcinar as br
from tests import shared
from tests.papers.report import attempts, stream, table

MODEL, TRUTH = br.LongMemoryINAR(), {"phi": 0.5, "amplitude": 0.3, "d": 0.35, "lam": 4}
# Means and 90% intervals need far fewer draws than a default fit takes.
SHORT = {"chains": 1, "draws": 700, "tune": 400, "progressbar": False}


def repeated_series(count=20):
    rng, truth = stream("latent"), np.array(list(TRUTH.values()))

    def one(y):
        fits = [m.fit(y[:1000], random_seed=rng, **SHORT) for m in (MODEL, br.INAR(), br.RCINAR())]
        ours, *others = (fit.predict(y).score(y[1000:])["log"].mean() for fit in fits)
        lower, upper = fits[0].conf_int(0.9).to_numpy().T
        return [*((lower < truth) & (truth < upper)), *(np.array(others) - ours)]

    found = np.array(attempts(one, (MODEL.simulate(1250, TRUTH, rng) for _ in range(count))))
    names = [f"90% interval covers {name}" for name in TRUTH]
    names += [f"Gain in held-out log score over {name}" for name in ("INAR", "RCINAR")]
    rows = [
        [name, f"{v.mean():.3f}", f"{sem(v):.3f}"] for name, v in zip(names, found.T, strict=True)
    ]
    title = f"{count} series with phi 0.5, amplitude 0.3, d 0.35, lam 4: 1,000 fitted, 250 held out"
    return table(title, ["", "Mean", "Its error"], rows)


def case_b(count=30):
    model, rng = br.LongMemoryINAR(sharpness=10), stream("case b")
    params = {"phi": 0.6, "amplitude": 0.1, "d": 0.3, "lam": 2.5}
    series = [model.simulate(800, params, rng) for _ in range(count)]
    theirs = attempts(lambda y: model.estimate(y, "semiparametric").raw["lam"], series)
    ours = attempts(lambda y: model.fit(y, random_seed=rng, **SHORT).params["lam"], series)
    rows = [
        [name, len(found), f"{np.mean(found):.3f}", f"{np.var(found, ddof=1):.3f}"]
        for name, found in (("Posterior mean", ours), ("The paper's estimator", theirs))
    ]
    return table(
        "Estimates of lam in case b: lam 2.5, d 0.3, n = 800",
        ["", "Series", "Mean", "Variance"],
        rows,
    )


def default_fits():
    series = {"simulated, as above": MODEL.simulate(1000, TRUTH, stream("default"))}
    if (shared.SHARED / "data").exists():
        series |= {name: shared.series(name).to_numpy() for name in ("ericsson", "nflx_counts")}
    rows = []
    for name, y in series.items():
        (fit,) = attempts(lambda y: MODEL.fit(y, random_seed=1, progressbar=False), [y])
        summary, d = fit.summary(), fit.summary().loc["d"]
        worst = [
            f"{summary['r_hat'].max():.3f}",
            f"{summary[['ess_bulk', 'ess_tail']].min().min():.0f}",
        ]
        verdict = "converged" if fit.converged else "warned"
        draws = fit.idata["posterior"].sizes["draw"]
        rows.append(
            [name, draws, *worst, fit.divergences, verdict, f"{d['mean']:.2f} ± {d['sd']:.2f}"]
        )
    return table(
        "Default fits", ["Series", "Draws a chain", "R-hat", "ESS", "Divergences", "", "d"], rows
    )


def run():
    yield repeated_series()
    yield case_b()
    yield default_fits()

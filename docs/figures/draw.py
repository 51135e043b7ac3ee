"""Redraw the manual's figures."""

from pathlib import Path

import bayes_rcinar as br

HERE = Path(__file__).parent

fit = br.RCINAR(innovation="negbin").fit(br.datasets.load("polio"), random_seed=1)
fit.forecast(12).plot().figure.savefig(HERE / "forecast.png", dpi=100)

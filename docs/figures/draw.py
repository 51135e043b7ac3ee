"""Redraw the manual's figures."""

from pathlib import Path

import bayes_rcinar as br

HERE = Path(__file__).parent

fit = br.RCINAR(innovation="negbin").fit(br.datasets.load("polio"), random_seed=1)
fit.forecast(12).plot().figure.savefig(HERE / "forecast.png", dpi=100)

y, model = br.datasets.load("discoveries"), br.RCINAR()
mel = model.estimate(y, "mel", calibration="bootstrap")
ax = mel.plot_region(fit=model.fit(y, random_seed=1))
model.estimate(y, "el").plot_region(ax=ax).figure.savefig(HERE / "region.png", dpi=90)

fit = br.RrINAR(2).fit(br.datasets.load("earthquakes"), random_seed=1)
fit.plot_states().figure.savefig(HERE / "states.png", dpi=100)

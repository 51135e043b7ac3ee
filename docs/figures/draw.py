"""Redraw the manual's figures."""

from pathlib import Path

import bayes_rcinar as br

HERE = Path(__file__).parent

fit = br.RCINAR(innovation="negbin").fit(br.datasets.load("polio"), random_seed=1)
fit.forecast(12).plot().figure.savefig(HERE / "forecast.png", dpi=100)
fit.plot_ppc().savefig(HERE / "ppc.png", dpi=80)

y, model = br.datasets.load("discoveries"), br.RCINAR()
mel = model.estimate(y, "mel", calibration="bootstrap")
ax = mel.plot_region(fit=model.fit(y, random_seed=1))
model.estimate(y, "el").plot_region(ax=ax).figure.savefig(HERE / "region.png", dpi=90)

fit = br.RrINAR(2).fit(br.datasets.load("earthquakes"), random_seed=1)
fit.plot_states().figure.savefig(HERE / "states.png", dpi=100)

model = br.LongMemoryINAR()
frame = model.simulate(300, {"phi": 0.5, "amplitude": 0.3, "d": 0.35, "lam": 10}, 1, latent=True)
ax = model.fit(frame["count"], random_seed=1).plot_coefficient()
ax.plot(frame["coefficient[1]"], ".", color="C3", markersize=3, label="truth")
ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
ax.figure.savefig(HERE / "coefficient.png", dpi=100)

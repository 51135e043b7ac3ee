"""A nowcast as a record, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import floats, ints
from bayes_rcinar.data.panel.counts import names_of
from bayes_rcinar.data.reports import KINDS, Revisions
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.reporting.fits import Fits
from bayes_rcinar.reporting.lags import Terms
from bayes_rcinar.reporting.posterior import Posterior, evidence_of
from bayes_rcinar.reporting.regression import Noise, Regression
from bayes_rcinar.reporting.reports import Reports
from bayes_rcinar.results.storage import labels
from bayes_rcinar.results.storage.container import Record, nest
from bayes_rcinar.results.storage.parts import OWN

KIND = "nowcast"
_ROWS = ("series", "time", "day", "change")


def record_of(posterior: Posterior) -> Record:
    """Return the reports, the model of the final counts, and the paths."""
    import xarray  # noqa: PLC0415 (slow to import)

    revisions, model = posterior.reports._revisions, posterior.model
    calendar, (index, ticks) = posterior.evidence.calendar, labels.encode_index(revisions.index)
    settings: dict[str, Any] = {
        "kind": KIND,
        "names": list(map(labels.encode_label, revisions.names)),
        "index": index,
        "now": str(revisions.now.date()),
        "reports": revisions.kind,
        "grouped": revisions.grouped,
        "notes": posterior.reports.notes,
        "max_delay": posterior.evidence.triangle.max_delay,
        "calendar": calendar and calendar.encoded(),
        **{name: getattr(posterior, name) for name in ("effective", "fitted", "seed")},
    }
    arrays: dict[str, Any] = {name: ("row", revisions.rows[name].to_numpy()) for name in _ROWS}
    arrays |= {"index": ("position", ticks), "paths": (("owner", "path", "step"), posterior.paths)}
    members = []
    if isinstance(model, Regression):
        terms = {name: bool(getattr(model.terms, name)) for name in ("daily", "yearly", "pooled")}
        settings |= {"terms": terms, "coefficients": list(model.terms.priors), "noise": model.noise}
        arrays |= {
            "beta": ("first", model.beta),
            "covariance": (("first", "second"), model.covariance),
        }
    else:
        members = [result._record() for result in model.results.values()]
        settings["owners"] = list(map(labels.encode_label, model.results))
        settings |= {"fits": [member.settings for member in members], "given": model.is_given}
    return Record(settings, {OWN: xarray.Dataset(arrays), **nest(members)})


def restore(record: Record, restore_result: Callable[[Record], Any]) -> Posterior:
    """Invert `record_of`, given how to make a fit again."""
    code, arrays = record.settings, record.groups[OWN]
    revisions = Revisions(
        names_of(map(labels.decode_label, code["names"])),
        labels.decode_index(code["index"], arrays["index"].values),
        pd.DataFrame({name: ints(arrays[name].values) for name in _ROWS}),
        pd.Timestamp(code["now"]),
        KINDS[KINDS.index(code["reports"])],
        bool(code["grouped"]),
    )
    reports = Reports(revisions, list(map(str, code["notes"])))
    calendar = code["calendar"] and Calendar.decoded(code["calendar"])
    evidence, paths = (
        evidence_of(reports, code["max_delay"], calendar),
        ints(arrays["paths"].values),
    )
    model: Regression | Fits
    if "fits" in code:
        results = list(map(restore_result, record.nested(code["fits"])))
        by_name = dict(zip(map(labels.decode_label, code["owners"]), results, strict=True))
        model = Fits(results[0] if code["given"] else results[0].model, by_name)
    else:
        terms = Terms(**code["terms"], calendar=calendar)
        if list(terms.priors) != code["coefficients"]:
            raise ValueError("its coefficients do not suit its model")
        beta, covariance = (floats(arrays[name].values) for name in ("beta", "covariance"))
        model = Regression(terms, beta, covariance, Noise(*code["noise"]))
    if paths.shape[::2] != evidence.reported.shape or np.min(paths) < 0:
        raise ValueError("its paths do not suit its reports")
    return Posterior(
        reports, evidence, model, paths, code["effective"], code["fitted"], code["seed"]
    )

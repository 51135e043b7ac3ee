"""A panel's saved file. ``docs/saving.md`` describes it."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import floats, ints
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.families.register import named_model
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.storage.labels import (
    decode_index,
    decode_label,
    encode_index,
    encode_label,
)
from bayes_rcinar.workflow.many.splitting import Keys
from bayes_rcinar.workflow.panel.pooling import Pooling
from bayes_rcinar.workflow.panel.posterior import Posterior
from bayes_rcinar.workflow.panel.problem import Problem, process_for
from bayes_rcinar.workflow.panel.series import Lined
from bayes_rcinar.workflow.panel.table import Table, names_of

KIND = "panel"


def _pairs(causes: dict) -> list[list[object]]:
    return [[encode_label(name), cause] for name, cause in causes.items()]


def record_of(
    posteriors: list[Posterior], choice: pd.DataFrame | None, notes: list[str], fitted: int
) -> Record:
    """Return what a panel's file holds."""
    import xarray  # noqa: PLC0415 (slow to import)

    table = posteriors[0].problem.table
    index, ticks = encode_index(table.index)
    arrays: dict[str, object] = {
        "counts": (("series", "position"), table.counts),
        "index": ("position", ticks),
    }
    if table.columns is not None:
        arrays["columns"] = (("owner", "step", "column"), table.columns)
    groups, members = {parts.OWN: xarray.Dataset(arrays)}, []
    for k, posterior in enumerate(posteriors):
        problem, pooling = posterior.problem, posterior.pooling
        members.append(
            {
                "model": parts.encode_model(problem.model),
                "innovation": asdict(problem.process.innovation),
                "parameters": pooling.prior.space.labels,
                "prior": parts.encode_prior(pooling.prior),
                "pooling": pooling.kinds,
                "drop": problem.lined.drop,
                "method": posterior.method,
                "complaint": posterior.complaint,
            }
        )
        groups[f"member_{k}"] = xarray.Dataset(
            {
                "prior_mean": ("entry", pooling.mean),
                "prior_sd": ("entry", pooling.sd),
                "population": (("chain", "draw", "entry"), posterior.populations),
                "own": (("chain", "draw", "series", "varying"), posterior.own),
            }
        )
        if posterior.stats is not None:
            groups[f"sample_stats_{k}"] = posterior.stats
    settings = {
        "kind": KIND,
        "names": list(map(encode_label, table.names)),
        "index": index,
        "keys": encode_label(tuple(table.keys)),
        "failures": _pairs(table.failures),
        "stale": _pairs(table.stale),
        **{name: getattr(table, name) for name in ("consecutive", "named", "steady")},
        **{name: getattr(table.regressors, name) for name in ("exposure", "exog", "levels")},
        "members": members,
        "table": None if choice is None else choice.reset_index().to_dict("list"),
        "notes": notes,
        "fitted": fitted,
    }
    return Record(settings, groups)


def _table(record: Record) -> Table:
    code, own = record.settings, record.groups[parts.OWN]
    levels = tuple((name, tuple(each)) for name, each in code["levels"])
    table = Table(
        names_of(map(decode_label, code["names"])),
        decode_index(code["index"], own["index"].values),
        ints(own["counts"].values),
        Regressors(exposure=code["exposure"], exog=tuple(code["exog"]), levels=levels),
        floats(own["columns"].values) if "columns" in own else None,
        keys=Keys(*decode_label(code["keys"])),
        failures={decode_label(name): cause for name, cause in code["failures"]},
        stale={decode_label(name): cause for name, cause in code["stale"]},
        **{name: code[name] for name in ("consecutive", "named", "steady")},
    )
    shape = table.columns_of(0).shape
    # The kernels trust their arrays.
    if (
        table.counts.shape != (len(table), len(table.index))
        or table.counts.min() < -1
        or shape[1] != 1 + len(code["exog"])
    ):
        raise ValueError("its arrays do not suit its series")
    return table


def parts_of(record: Record) -> tuple[list[Posterior], pd.DataFrame | None, list[str], int]:
    """Invert `record_of`."""
    table, settings, posteriors = _table(record), record.settings, []
    for k, code in enumerate(settings["members"]):
        model, own = (
            named_model(code["model"]["name"], code["model"]["options"]),
            record.groups[f"member_{k}"],
        )
        process = process_for(model, table)
        process = process.with_innovation(replace(process.innovation, **code["innovation"]))
        prior = parts.decode_prior(code["prior"], process.space)
        pooling = Pooling(
            prior,
            tuple(code["pooling"]),
            floats(own["prior_mean"].values),
            floats(own["prior_sd"].values),
        )
        populations, varying = (
            floats(own["population"].values),
            np.asarray(own["own"].values, np.float32),
        )
        sizes = (len(pooling.entries), len(pooling.labels), len(table), len(pooling.varying))
        if code["parameters"] != process.space.labels or sizes != (
            len(pooling.kinds),
            populations.shape[2],
            *varying.shape[2:],
        ):
            raise ValueError("its arrays do not suit its model")
        problem = Problem(model, Lined(table, process, code["drop"]), pooling)
        stats = record.groups.get(f"sample_stats_{k}")
        posteriors.append(
            Posterior(problem, populations, varying, code["method"], code["complaint"], stats)
        )
    choice = settings["table"] and pd.DataFrame(settings["table"]).set_index("model")
    return posteriors, choice, settings["notes"], settings["fitted"]

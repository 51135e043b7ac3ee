"""A panel's saved file. ``docs/saving.md`` describes it."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_rcinar.arrays import floats
from bayes_rcinar.data.panel.neighbours import Neighbours
from bayes_rcinar.families.register import named_model
from bayes_rcinar.panel.pooling import Pooling
from bayes_rcinar.panel.posterior import Posterior
from bayes_rcinar.panel.problem import Problem, process_for
from bayes_rcinar.panel.series import PanelSeries
from bayes_rcinar.results.mixture.plan import Plan
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record

if TYPE_CHECKING:
    from xarray import Dataset

KIND = "panel"


def _encode_map(neighbours: Neighbours) -> tuple[dict[str, object], "Dataset"]:
    import xarray  # noqa: PLC0415 (slow to import)

    code = {name: getattr(neighbours, name) for name in ("kind", "distances", "relative")}
    code["names"] = None if neighbours.names is None else neighbours.names.tolist()
    arrays: dict[str, object] = {"rings": len(neighbours.near)}
    if neighbours.near:
        edges = sparse.vstack(neighbours.near).tocoo()
        parts = {"receiver": edges.row, "source": edges.col, "weight": edges.data}
        arrays |= {name: ("edge", part) for name, part in parts.items()}
    if neighbours.groups is not None:
        arrays["group"] = ("series", neighbours.groups)
    return code, xarray.Dataset(arrays)


def _decode_map(code: dict[str, Any], arrays: "Dataset") -> Neighbours:
    if code["names"] is None:
        return Neighbours(relative=code["relative"])
    size, rings = len(code["names"]), int(arrays["rings"])
    places = arrays["receiver"].values, arrays["source"].values
    edges = sparse.csr_array((floats(arrays["weight"].values), places), (rings * size, size))
    return Neighbours(
        code["kind"],
        pd.Index(code["names"]),
        [edges[k * size : (k + 1) * size] for k in range(rings)],
        arrays["group"].values if "group" in arrays else None,
        tuple(code["distances"]),
        code["relative"],
    )


def record_of(
    posteriors: list[Posterior],
    choice: pd.DataFrame | None,
    notes: list[str],
    fitted: int,
    plan: Plan | None,
) -> Record:
    """Return what a panel's file holds."""
    import xarray  # noqa: PLC0415 (slow to import)

    table_settings, arrays = parts.encode_counts(posteriors[0].problem.table)
    groups, members = {parts.OWN: arrays}, []
    for k, posterior in enumerate(posteriors):
        problem, pooling = posterior.problem, posterior.pooling
        members.append(
            {
                "model": parts.encode_model(problem.model),
                "innovation": asdict(problem.process.innovation),
                "parameters": pooling.prior.space.labels,
                "prior": parts.encode_prior(pooling.prior),
                "pooling": pooling.kinds,
                "drop": problem.view.drop,
                "method": posterior.method,
                "complaint": posterior.complaint,
                **parts.encode_terms(problem.process),
            }
        )
        groups[f"member_{k}"] = xarray.Dataset(
            {
                "prior_mean": ("entry", pooling.mean),
                "prior_sd": ("entry", pooling.sd),
                "population": (("chain", "draw", "entry"), posterior.populations),
                "own": (("chain", "draw", "series", "varying"), posterior.varying),
            }
        )
        if neighbours := problem.view.neighbours:
            members[-1]["neighbours"], groups[f"neighbours_{k}"] = _encode_map(neighbours)
        if posterior.stats is not None:
            groups[f"sample_stats_{k}"] = posterior.stats
    settings = {
        "kind": KIND,
        **table_settings,
        "members": members,
        "table": None if choice is None else choice.reset_index().to_dict("list"),
        "notes": notes,
        "fitted": fitted,
        "plan": plan and plan.encoded(),
    }
    return Record(settings, groups)


def parts_of(
    record: Record,
) -> tuple[list[Posterior], pd.DataFrame | None, list[str], int, Plan | None]:
    """Invert `record_of`."""
    table, settings, posteriors = parts.decode_counts(record), record.settings, []
    for k, code in enumerate(settings["members"]):
        model, arrays = named_model(**code["model"]), record.groups[f"member_{k}"]
        process = process_for(model, table, **parts.decode_terms(code))
        process = process.with_innovation(replace(process.innovation, **code["innovation"]))
        prior = parts.decode_prior(code["prior"], process.space)
        mean, sd, populations = (
            floats(arrays[name].values) for name in ("prior_mean", "prior_sd", "population")
        )
        pooling = Pooling(prior, tuple(code["pooling"]), mean, sd)
        varying = np.asarray(arrays["own"].values, np.float32)
        sizes = (len(pooling.entries), len(pooling.labels), len(table), len(pooling.varying))
        if code["parameters"] != process.space.labels or sizes != (
            len(pooling.kinds),
            populations.shape[2],
            *varying.shape[2:],
        ):
            raise ValueError("its arrays do not suit its model")
        view = PanelSeries(table, process, code["drop"])
        if process.regressors.rings:
            neighbours = _decode_map(code["neighbours"], record.groups[f"neighbours_{k}"])
            view = replace(view, neighbours=neighbours).over(table)
        problem = Problem(model, view, pooling)
        stats = record.groups.get(f"sample_stats_{k}")
        posteriors.append(
            Posterior(problem, populations, varying, code["method"], code["complaint"], stats)
        )
    choice = settings["table"] and pd.DataFrame(settings["table"]).set_index("model")
    plan = Plan.decoded(settings["plan"]) if settings.get("plan") else None
    return posteriors, choice, settings["notes"], settings["fitted"], plan

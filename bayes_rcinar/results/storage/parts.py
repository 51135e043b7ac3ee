"""The parts that every saved result has: its model and series, and any prior."""

from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rcinar.arrays import floats, ints
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.space import Space
from bayes_rcinar.core.standardisation import Standardisation
from bayes_rcinar.data.bounds import are_valid
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.panel.counts import PanelCounts, names_of
from bayes_rcinar.data.panel.keys import Keys
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.data.terms.pressure import Rings
from bayes_rcinar.laws.marginal import FAMILIES, LOG_RATIO, Marginal
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage import labels
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.trees import time_labels

if TYPE_CHECKING:
    from xarray import Dataset

# The group of what ArviZ's groups leave out.
OWN = "bayes_rcinar"
# That of the counts that a result has seen since its fit.
LATEST = "bayes_rcinar_latest"


def _encoded(series: CountSeries, regressors: Regressors) -> tuple[dict[str, object], "Dataset"]:
    import xarray  # noqa: PLC0415 (slow to import)

    index, ticks = labels.encode_index(series.index)
    code = {
        "name": labels.encode_label(series.name),
        "index": index,
        "rule": series.rule,
        "phase": int(series.phase),
        "drop": bool(series.drop),
        "utc_offset": series.clock and series.clock.offset,
        **{name: getattr(regressors, name) for name in ("exposure", "exog", "exog_phi", "levels")},
    }
    arrays: dict[str, object] = {
        "counts": ("position", series.values),
        "index": ("position", ticks),
    }
    if series.design.size:
        arrays["design"] = (("position", "column"), series.design)
    if series.states is not None:
        arrays["states"] = ("position", series.states)
    return code, xarray.Dataset(arrays)


def encode_model(model: Any) -> dict[str, object]:
    """Write a model as JSON."""
    options = {f.name: getattr(model, f.name) for f in fields(model)}
    if holidays := options.pop("holidays"):
        options["holidays"] = Holidays.of(holidays).plain
    return {"name": type(model).__name__, "options": options}


def encode_terms(process: Process) -> dict[str, object]:
    """Return the settings that keep a process's holidays and rings, if it has any."""
    calendar, rings = process.regressors.calendar, process.regressors.rings
    terms = {"calendar": calendar and calendar.encoded(), "rings": rings}
    return {name: term for name, term in terms.items() if term}


def decode_terms(settings: dict[str, Any]) -> dict[str, Any]:
    """Invert `encode_terms`, as fields of `Regressors`."""
    calendar, rings = settings.get("calendar"), settings.get("rings")
    if rings and len(rings[0]) != len(rings[1]):
        raise ValueError("its rings do not suit their distances")
    return {
        "calendar": calendar and Calendar.decoded(calendar),
        "rings": rings and Rings(*(tuple(map(float, part)) for part in rings)),
    }


def record_of(setting: Setting, draws: np.ndarray, **settings: object) -> Record:
    """Start the record of a result, whose draws are shaped (chain, draw, parameter)."""
    process, settings["model"] = setting.process, encode_model(setting.model)
    # An innovation's law may have been sized to the series.
    settings["innovation"] = asdict(process.innovation)
    settings["parameters"] = process.space.labels
    settings |= encode_terms(process)
    settings["series"], arrays = _encoded(setting.series, process.regressors)
    return Record(settings, {OWN: arrays.assign(draws=(("chain", "draw", "parameter"), draws))})


def add_latest(
    record: Record, series: CountSeries, regressors: Regressors, notes: list[str]
) -> None:
    """Add the series of a result that was updated."""
    record.settings["latest"], record.groups[LATEST] = _encoded(series, regressors)
    record.settings["update_notes"] = notes


def _decoded(record: Record, key: str, group: str, process: Process) -> CountSeries:
    arrays, code, regressors = record.groups[group], record.settings[key], process.regressors
    counts = ints(arrays["counts"].values)
    states = ints(arrays["states"].values) if "states" in arrays else None
    design = floats(arrays["design"].values if "design" in arrays else np.empty((len(counts), 0)))
    # The kernels trust their arrays.
    columns = len(regressors.names)
    if (
        design.shape != (len(counts), columns)
        or not are_valid(counts)
        or not is_seen(counts[0])
        or (
            states is not None
            and not -1 <= states.min() <= states.max() < len(process.space.simplices)
        )
    ):
        raise ValueError("its arrays do not suit its model")
    index = labels.decode_index(code["index"], arrays["index"].values)
    name = labels.decode_label(code["name"])
    # In format 1, seasons count steps and take no notice of the clock.
    offset = code.get("utc_offset")
    clock = None if offset is None else Clock.of(index, float(offset))
    return CountSeries(
        counts, index, name, design, states, code["rule"], code["phase"], code["drop"], clock
    )


def series_of(record: Record, process: Process) -> tuple[Process, CountSeries, CountSeries | None]:
    """From a model's bare process, return the saved one, its series, and any updated series."""
    arrays, code = record.groups[OWN], record.settings["series"]
    regressors = replace(
        process.regressors,
        exposure=code["exposure"],
        exog=tuple(code["exog"]),
        exog_phi=tuple(code["exog_phi"]),
        levels=tuple((name, tuple(levels)) for name, levels in code.get("levels", ())),
        **decode_terms(record.settings),
    )
    innovation = replace(process.innovation, **record.settings.get("innovation", {}))
    process = replace(process, regressors=regressors, innovation=innovation)
    process = process.with_known_states() if "states" in arrays else process
    if record.settings["parameters"] != process.space.labels or arrays["draws"].shape[2:] != (
        len(process.space),
    ):
        raise ValueError("its arrays do not suit its model")
    latest = _decoded(record, "latest", LATEST, process) if "latest" in record.settings else None
    return process, _decoded(record, "series", OWN, process), latest


def encode_counts(table: PanelCounts) -> tuple[dict[str, object], "Dataset"]:
    """Return the settings and the arrays that hold the counts of many series."""
    import xarray  # noqa: PLC0415 (slow to import)

    index, ticks = labels.encode_index(table.index)
    arrays: dict[str, object] = {
        "counts": (("series", "position"), table.counts),
        "index": ("position", ticks),
    }
    if table.columns is not None:
        arrays["columns"] = (("owner", "step", "column"), table.columns)
    code = {
        "names": list(map(labels.encode_label, table.names)),
        "index": index,
        "keys": labels.encode_label(tuple(table.keys)),
        "failures": [[labels.encode_label(name), cause] for name, cause in table.failures.items()],
        "stale": [[labels.encode_label(name), cause] for name, cause in table.stale.items()],
        **{name: getattr(table, name) for name in ("consecutive", "named", "steady")},
        **{name: getattr(table.regressors, name) for name in ("exposure", "exog", "levels")},
    }
    return code, xarray.Dataset(arrays)


def decode_counts(record: Record) -> PanelCounts:
    """Invert `encode_counts`."""
    code, arrays = record.settings, record.groups[OWN]
    levels = tuple((name, tuple(each)) for name, each in code["levels"])
    table = PanelCounts(
        names_of(map(labels.decode_label, code["names"])),
        labels.decode_index(code["index"], arrays["index"].values),
        ints(arrays["counts"].values),
        Regressors(exposure=code["exposure"], exog=tuple(code["exog"]), levels=levels),
        floats(arrays["columns"].values) if "columns" in arrays else None,
        keys=Keys(*labels.decode_label(code["keys"])),
        failures={labels.decode_label(name): cause for name, cause in code["failures"]},
        stale={labels.decode_label(name): cause for name, cause in code["stale"]},
        **{name: code[name] for name in ("consecutive", "named", "steady")},
    )
    # The kernels trust their arrays.
    if (
        table.counts.shape != (len(table), len(table.index))
        or not are_valid(table.counts)
        or table.columns_of(0).shape[1] != 1 + len(code["exog"])
    ):
        raise ValueError("its arrays do not suit its series")
    return table


def encode_prior(prior: JointPrior) -> dict[str, object]:
    """Write a prior as JSON."""
    return {
        "entries": [asdict(e) if isinstance(e, Marginal) else e for e in prior.entries],
        "chosen": sorted(prior.chosen),
        "centre": prior.scales.centre.tolist(),
        "scale": prior.scales.scale.tolist(),
    }


def decode_prior(code: dict[str, Any], space: Space) -> JointPrior:
    """Invert `encode_prior`."""
    entries = [_marginal(e) if isinstance(e, dict) else e and float(e) for e in code["entries"]]
    scales = Standardisation(space, floats(code["centre"]), floats(code["scale"]), space.most_phi)
    return JointPrior(space, entries, scales, code["chosen"])


def _marginal(code: dict[str, Any]) -> Marginal:
    # The family is looked up by name, so a file may name nothing but a distribution.
    if code["family"] not in (*FAMILIES, "Mixture", LOG_RATIO):
        raise ValueError(f"{code['family']!r} is no distribution")
    params = {name: float(value) for name, value in code["params"].items()}
    parts = tuple(map(_marginal, code["parts"]))
    return Marginal(code["family"], params, code["lower"], code["upper"], parts)


def relabelled(group: "Dataset", setting: Setting, name: str, *, storing: bool) -> "Dataset":
    """Swap a group's times for ones that netCDF can hold, or put the series' own back."""
    index = setting.series.index[1:] if name == "latent" else setting.index
    if group.sizes.get("time") != len(index):
        return group
    times = time_labels(index)
    if storing and hasattr(times, "to_timestamp"):
        times = times.to_timestamp()
    elif storing and getattr(times, "tz", None):
        times = times.tz_convert(None)
    elif storing and times.dtype.kind not in "iufMm":
        times = np.array([str(label) for label in times])
    return group.assign_coords(time=times)

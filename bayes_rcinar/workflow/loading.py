"""Opening a saved result."""

from typing import Any

from bayes_rcinar.families.register import named_model
from bayes_rcinar.files.writing import Location
from bayes_rcinar.model.base import family_of, process_of
from bayes_rcinar.panel import storage
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.reporting import storage as nowcasts
from bayes_rcinar.reporting.result import Nowcast
from bayes_rcinar.results.mixture.combination import restore_combination
from bayes_rcinar.results.result import restore_result
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage.container import Record, opened
from bayes_rcinar.results.storage.parts import series_of
from bayes_rcinar.workflow.many import result as many

_INVERTED = (
    "The release that saved this fit sampled its AsymmetricLaplace prior with 1 / b in place of b. "
    "Fit it again."
)


def _restore(record: Record) -> Any:
    match record.settings["kind"]:
        case storage.KIND:
            return PanelFit(*storage.parts_of(record))
        case many.KIND:
            return many.restore_many(record, _restore)
        case nowcasts.KIND:
            return Nowcast(nowcasts.restore(record, _restore))
        case "combination":
            return restore_combination(record, _restore)
    model = named_model(record.settings["model"]["name"], record.settings["model"]["options"])
    process, series, latest = series_of(record, process_of(model))
    result = restore_result(record, Setting(model, family_of(model), process, series), latest)
    if record.version == 1 and "'AsymmetricLaplace'" in str(record.settings.get("prior")):
        result._notes.append(_INVERTED)
    return result


def load(path: Location) -> Any:
    """Open a result that ``save`` wrote, in this release or an earlier one.

    The file holds only arrays and JSON, so opening it runs no code.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Estimate, Combination, PanelFit, ManyFits or Nowcast
        It forecasts exactly as the one that was saved.

    Raises
    ------
    DataError
        If the file is truncated, damaged, not a saved result, or from a newer release.
    """
    with opened(path) as record:
        return _restore(record)

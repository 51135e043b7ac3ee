"""Opening a saved result."""

from typing import Any

from bayes_rcinar.families.register import named_model
from bayes_rcinar.files.writing import Location
from bayes_rcinar.model.base import family_of, process_of
from bayes_rcinar.results.base import Result, add_note, restored
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage.container import Record, opened
from bayes_rcinar.results.storage.parts import series_of
from bayes_rcinar.workflow.combination import restored_combination
from bayes_rcinar.workflow.panel import storage
from bayes_rcinar.workflow.panel.result import PanelFit

_INVERTED = (
    "The release that saved this fit sampled its AsymmetricLaplace prior with 1 / b in place of b. "
    "Fit it again."
)


def _result(record: Record) -> Result:
    model = named_model(record.settings["model"]["name"], record.settings["model"]["options"])
    process, series, latest = series_of(record, process_of(model))
    result = restored(record, Setting(model, family_of(model), process, series), latest)
    if record.version == 1 and "'AsymmetricLaplace'" in str(record.settings.get("prior")):
        add_note(result, _INVERTED)
    return result


def load(path: Location) -> Any:
    """Open a result that ``save`` wrote, in this release or an earlier one.

    The file holds only arrays and JSON, so opening it runs no code.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Estimate, Combination or PanelFit
        It forecasts exactly as the one that was saved.

    Raises
    ------
    DataError
        If the file is truncated, damaged, not a saved result, or from a newer release.
    """
    with opened(path) as record:
        if record.settings["kind"] == storage.KIND:
            return PanelFit(*storage.parts_of(record))
        combined = record.settings["kind"] == "combination"
        return restored_combination(record, _result) if combined else _result(record)

"""Opening a saved result."""

from typing import Any

from bayes_rcinar.families.autoregressive.empirical_estimate import EmpiricalEstimate
from bayes_rcinar.families.autoregressive.moment_estimate import MomentEstimate
from bayes_rcinar.families.long_memory.path_fit import PathFit
from bayes_rcinar.families.long_memory.semiparametric_estimate import SemiparametricEstimate
from bayes_rcinar.files.writing import Location
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.storage.container import Record, opened
from bayes_rcinar.results.storage.parts import setting_of
from bayes_rcinar.workflow.combination import Combination
from bayes_rcinar.workflow.named import named_model

_RESULTS = (Fit, PathFit, Estimate, MomentEstimate, EmpiricalEstimate, SemiparametricEstimate)
_KINDS: dict[str, Any] = {result._kind: result for result in _RESULTS}
_INVERTED = (
    "The release that saved this fit sampled its AsymmetricLaplace prior with 1 / b in place of b. "
    "Fit it again."
)


def _restored(record: Record) -> Any:
    if record.settings["kind"] == "combination":
        return Combination._restored(record, _restored)
    result = _KINDS[record.settings["kind"]]._restored(record, setting_of(record, named_model))
    result._notes = [str(note) for note in record.settings["notes"]]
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
    Fit, Estimate or Combination
        It forecasts exactly as the one that was saved.

    Raises
    ------
    DataError
        If the file is truncated, damaged, not a saved result, or from a newer release.
    """
    with opened(path) as record:
        return _restored(record)

"""The folder in which a run keeps each finished series."""

import dataclasses
import hashlib
import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.writing import Location, as_path, atomically
from bayes_rcinar.laws.marginal import AtMeans
from bayes_rcinar.workflow.loading import load
from bayes_rcinar.workflow.many.job import Job, Outcome

FORMAT, FORMAT_VERSION = "bayes_rcinar.fit_many", 1


def _plain(value: Any) -> Any:
    """Describe a value in JSON, in the same way in every process and release."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, pd.DataFrame):
        return {str(name): _plain(column) for name, column in value.items()}
    if isinstance(value, pd.Series):
        ends = [str(label) for label in value.index[[0, -1]]] if len(value) else []
        # With its ends, an index's spacing tells it from any other, whatever its unit.
        ticks = np.diff(value.index.array.view("i8")) if value.index.dtype.kind in "Mm" else None
        times = (
            list(map(str, value.index))
            if ticks is None
            else (ticks / np.maximum(ticks[:1], 1)).tolist()
        )
        numeric = value.dtype.kind in "iufb"
        cells = (
            value.to_numpy(float, na_value=np.nan).tolist() if numeric else list(map(str, value))
        )
        bounds = [_plain(value.attrs["bounds"])] if "bounds" in value.attrs else []
        return _digest([ends, times, cells, bool(value.attrs.get("consecutive")), *bounds])
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, AtMeans):
        return ["AtMeans", _plain(value.dist)]
    if dataclasses.is_dataclass(value):
        # A model prints only how many dates it has.
        dates = Holidays.of(getattr(value, "holidays", None)).dates
        return f"{value!r} {_digest(dates)}" if dates else repr(value)
    if type(value).__module__.startswith("preliz."):
        parts = [getattr(value, name, None) for name in ("params", "dist", "weights")]
        return [type(value).__name__, _plain(parts)]
    return _plain(np.asarray(value).tolist()) if hasattr(value, "__array__") else str(value)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _write(path: Path, content: dict[str, Any]) -> None:
    with atomically(path) as draft:
        draft.write_text(json.dumps(content), "ascii")


class Folder:
    """A file for the run's settings, and one for each finished series."""

    def __init__(self, path: Location, job: Job) -> None:
        self._path = as_path(path)
        # Settings that the first release lacked stand only where they are used.
        settings = {k: v for k, v in vars(job).items() if v or k not in ("quantiles", "totals")}
        self._keep = settings.pop("keep")
        settings = _plain(settings)
        if self._path.exists() and not self._path.is_dir():
            raise DataError(f"{path} is a file, but folder= needs a folder.")
        (self._path / "series").mkdir(parents=True, exist_ok=True)
        if (file := self._path / "run.json").exists():
            self._check(file, settings)
        else:
            _write(file, {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": settings})
        self._settings = _digest(settings)

    def _check(self, file: Path, settings: dict[str, Any]) -> None:
        try:
            run = json.loads(file.read_bytes())
            ours = run["format"] == FORMAT
            newer = run["format_version"] > FORMAT_VERSION
            old = run["settings"]
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise DataError(f"{file} was not written by fit_many. Choose another folder.")
        if newer:
            raise DataError(f"{file} is from a newer release. Upgrade bayes_rcinar to resume it.")
        for name in settings | old:
            if _digest(old.get(name)) != _digest(value := settings.get(name)):
                raise DataError(
                    f"{self._path} holds a run with the {name} {old.get(name)}, not {value}. "
                    "Repeat its settings to resume it, or choose another folder."
                )

    def _file(self, name: Hashable, y: object) -> Path:
        # A digest is a safe file name whatever the series is called, and changes with its counts.
        return self._path / "series" / f"{_digest([self._settings, str(name), _plain(y)])}.json"

    def read(self, name: Hashable, y: Any) -> Outcome | None:
        """Return the outcome of these very counts, if it is here and whole."""
        file = self._file(name, y)
        try:
            outcome = json.loads(file.read_bytes())["outcome"]
            if self._keep and "estimates" in outcome:
                outcome["fit"] = load(file.with_suffix(".nc"))
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        return outcome

    def write(self, name: Hashable, y: Any, outcome: Outcome) -> None:
        """Keep a series' outcome, with any fit in a file beside it."""
        file, plain = self._file(name, y), dict(outcome)
        if "fit" in plain:
            plain.pop("fit").save(file.with_suffix(".nc"))
        _write(file, {"series": str(name), "outcome": plain})

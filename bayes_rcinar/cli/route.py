"""From the options to a result: of one series, of each of several, of a panel, or a saved one."""

import ast
import itertools
import sys
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.cli import outputs, sources
from bayes_rcinar.cli.options import DEFAULT_MODEL, MODELS, Choice, Run, Source
from bayes_rcinar.cli.outputs import note, print_out, say
from bayes_rcinar.cli.sources import Counts
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import quietly

_BASELINES = ("naive", "climatology")
_UNREADABLE = (SyntaxError, ValueError, TypeError, AttributeError, RecursionError)


def _evaluate(node: ast.expr | None) -> object:
    """Read numbers, words and lists of them. No code is run."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_evaluate(item) for item in node.elts]
    if isinstance(node, ast.Dict):
        return dict(zip(map(_evaluate, node.keys), map(_evaluate, node.values), strict=True))
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node or "")


def parse_value(text: str, flag: str) -> object:
    """Read the number or the list that a flag was given."""
    try:
        return _evaluate(ast.parse(text.strip(), mode="eval").body)
    except _UNREADABLE:
        raise br.DataError(f"{flag} cannot be {text!r}. Write a number, or a list: 1,12.") from None


def _parse_model(text: str, shared: dict[str, object], baselines: bool) -> Any:
    """Read a model as Python prints it. "auto" and the baselines stay words."""
    name, bracket, rest = text.strip().partition("(")
    names = [*MODELS, "auto", *(_BASELINES if baselines else ())]
    key = name.strip().lower().replace("-", "").replace("_", "")
    name = one_of({known.lower(): known for known in names}.get(key, name), names, "model")
    if name == "auto" and (bracket or shared.keys() - {"season", "holidays"}):
        raise br.DataError(
            "auto chooses its models, so it takes only --season and --holidays. Name a --model."
        )
    if name not in MODELS:
        return one_of(name + bracket + rest, names, "model")
    settings = fields(getattr(br, name))
    try:
        call: Any = ast.parse(f"model({rest if bracket else ')'}", mode="eval").body
        positional = [field.name for field in settings if not field.kw_only][: len(call.args)]
        given = dict(zip(positional, map(_evaluate, call.args), strict=True))
        given |= {keyword.arg: _evaluate(keyword.value) for keyword in call.keywords}
    except _UNREADABLE:
        raise br.DataError(
            f"--model cannot be {text!r}. Write it as 'INAR(lags=2, innovation=negbin)'."
        ) from None
    for option in given | shared:
        one_of(option, [field.name for field in settings], f"option of {name}")
    return getattr(br, name)(**given | shared)


class Route:
    """The steps that the commands share, whatever the kind of result."""

    def __init__(self, source: Source, choice: Choice, run: Run) -> None:
        for name in ("pool", "folder", "workers"):
            if getattr(run, name) and not run.by:
                raise br.DataError(f"--{name} applies only with --by.")
        if (run.folder or run.workers) and (run.pool or sources.is_saved(source)):
            raise br.DataError("--folder and --workers apply only to counts, and without --pool.")
        if run.neighbours and (not run.pool or sources.is_saved(source)):
            raise br.DataError("--neighbours applies only to counts, and with --pool.")
        if run.pool and set(choice.method or ()) - {"bayes"}:
            raise br.DataError("--pool is Bayesian, so it takes no other --method.")
        outputs.check(run.update or source.file, run.output, run.plot, run.save)
        self.source = source
        self.choice = choice
        self.run = run
        self.verdicts: outputs.Verdicts = {}

    def read(self) -> Counts:
        """Return the counts of the source."""
        return sources.read(self.source, self.run.by)

    def read_or_load(self) -> tuple[Counts, Any]:
        """Return the counts and None, or any new counts and the saved result that they are for."""
        if not sources.is_saved(self.source):
            if self.run.update:
                raise br.DataError("--update needs a result from --save as the first file.")
            return self.read(), None
        if any(self.choice._replace(seed=0)):
            raise br.DataError("A saved result has its model, so it takes no options for one.")
        result = br.load(str(self.source.file))
        if isinstance(result, br.Nowcast):
            raise br.DataError(f"{self.source.file} is a nowcast. Use the nowcast command.")
        several = isinstance(result, br.ManyFits | br.PanelFit)
        if self.run.by and not several:
            raise br.DataError("The saved result is of one series, so it does not go with --by.")
        if not self.run.update:
            return Counts(None, {}), result
        if several and not self.run.by:
            raise br.DataError("To update several series, name the column of the series with --by.")
        counts = sources.read(self.source._replace(file=self.run.update), self.run.by)
        # A panel may hold its covariates' future already.
        return counts._replace(ahead=None) if isinstance(result, br.PanelFit) else counts, result

    @cached_property
    def holidays(self) -> Holidays | None:
        """Those of the options."""
        return sources.read_holidays(self.choice.holidays) if self.choice.holidays else None

    def choose(self, *defaults: str, one_method: bool = True, baselines: bool = False) -> Any:
        """Return the models and the methods that the options name, if they suit each other."""
        choice = self.choice
        shared = {name: getattr(choice, name) for name in ("innovation", "states", "season")}
        shared["lags"] = None if choice.lags is None else parse_value(choice.lags, "--lags")
        shared["holidays"] = self.holidays
        shared = {name: value for name, value in shared.items() if value is not None}
        models = [_parse_model(text, shared, baselines) for text in choice.model or defaults]
        methods = list(dict.fromkeys(method.lower() for method in choice.method or ["bayes"]))
        if len(methods) > 1 and one_method:
            raise br.DataError(f"Give --method once with these options, not {len(methods)} times.")
        for model, method in itertools.product(models, methods):
            if model not in _BASELINES:
                one_of(method, ("bayes", *getattr(model, "methods", ())), f"method for {model}:")
        if choice.draws and ("bayes" not in methods or "auto" in models):
            raise br.DataError("--draws applies only to --method bayes with a named --model.")
        return list(dict.fromkeys(models)), methods

    def choose_one(self, default: str, one_method: bool = True) -> tuple[Any, list[str]]:
        """Return the only model that the options name, and its methods."""
        models, methods = self.choose(default, one_method=one_method)
        if len(models) > 1:
            raise br.DataError(f"Give --model once here, not {len(models)} times.")
        return models[0], methods

    def _collect_arguments(self, model: object, counts: Counts) -> dict[str, Any]:
        """Return the arguments of a fit that the model does not hold itself."""
        arguments: dict[str, Any] = {"random_seed": self.choice.seed}
        if self.choice.season and model in ("auto", "climatology"):
            arguments["season"] = self.choice.season
        if model in _BASELINES:
            return arguments
        if self.holidays and model == "auto":
            arguments["holidays"] = self.holidays
        if self.run.neighbours:
            arguments["neighbours"] = sources.read_neighbours(self.run.neighbours, counts.y)
        if self.choice.draws:
            arguments["draws"] = self.choice.draws
        return arguments | counts.covariates

    def fit(self, model: Any, method: str, counts: Counts, **of_many: Any) -> Any:
        """Fit a model, and report on the result. Further arguments are for `fit_many`."""
        arguments = self._collect_arguments(model, counts)
        result: Any
        # The result's notes hold what the warnings would say.
        with quietly():
            if self.run.pool:
                say(f"Pooling {len(counts.y):,} series ...")
                result = br.fit_panel(model, counts.y, **arguments)
            elif self.run.by:
                for kind, values in counts.covariates.items():
                    arguments[kind] = dict.fromkeys(counts.y) | values
                if self.run.save:
                    arguments["keep"] = True
                arguments |= {"horizon": 0, "workers": self.run.workers, "folder": self.run.folder}
                result = br.fit_many(model, counts.y, method, **arguments | of_many)
            elif method == "bayes":
                say(f"Sampling {model} ...")
                sample = br.auto if model == "auto" else model.fit
                # A terminal's bar is rewritten in place, but a log's would only repeat that line.
                result = sample(counts.y, progressbar=sys.stderr.isatty(), **arguments)
            else:
                say(f"Estimating {model} by {method} ...")
                result = model.estimate(counts.y, method, **counts.covariates)
        self.report(result)
        return result

    def fit_forecaster(self, counts: Counts, **of_many: Any) -> Any:
        """Fit "auto", unless the options are those of a named model."""
        bayesian = set(self.choice.method or ()) <= {"bayes"}
        plain = bayesian and not any(self.choice._replace(method=None, seed=0, holidays=None))
        model, (method,) = self.choose_one("auto" if plain else DEFAULT_MODEL)
        return self.fit(model, method, counts, **of_many)

    def report(self, result: Any) -> None:
        """Say what to know of a result, and take down the verdict on each of its series."""
        if isinstance(result, br.Fit | br.Estimate):
            note(result.notes, result.method)
        elif isinstance(result, br.ManyFits):
            note([f"{repr(result).splitlines()[0]}.", *result.notes])
            for row in result.diagnostics.itertuples():
                self.verdicts[row.series] = (row.status, row.message)
        elif isinstance(result, br.PanelFit):
            print_out(f"\n{result!r}")
            status = "ok" if result.converged else "not converged"
            self.verdicts = dict.fromkeys(result.names, (status, ""))
            self.fail(result.failures)

    def fail(self, causes: Mapping[Hashable, object] | pd.Series) -> None:
        """Take down why some series have no rows."""
        self.verdicts |= {name: ("failed", str(cause)) for name, cause in causes.items()}

    def explain(self, results: list[Any]) -> pd.DataFrame:
        """Print and return the estimates of one series, or after "auto" its models."""
        if isinstance(results[0], br.Combination):
            print_out(f"\n{results[0]!r}")
            return results[0].summary()
        table = br.compare_estimates(results)
        outputs.show(f"Estimates of {results[0].model!r}, with 95% intervals", table)
        return table

    def find_alerts(self, result: Any, counts: Counts, level: float) -> pd.DataFrame:
        """Check the counts that are later than any which the result has seen."""
        members = [result]
        if self.run.by:
            unknown = [name for name in counts.y if name not in self.verdicts]
            self.fail(dict.fromkeys(unknown, "The saved result lacks it.") | counts.failures)
            counts = counts.select(result.names)
            members = [result[name] for name in result.names]
        if not len(counts.y):
            return pd.DataFrame()  # Writing it says why each series failed.
        table = result.alerts(counts.y, level, **counts.covariates)
        end = max(member.y.last_valid_index() for member in members)
        table = table[table.index.get_level_values(-1) > end]
        if table.empty:
            raise br.DataError(f"There is no new count to check after {label_text(end)}.")
        return table.rename_axis(["series", "time"]).reset_index() if self.run.by else table

    def score(self, **plan: Any) -> pd.DataFrame:
        """Backtest each model on one series, on a panel, or on each of several series."""
        counts = self.read()
        models, methods = self.choose("auto", baselines=True)

        def score_models(counts: Counts) -> pd.DataFrame:
            tables = {}
            for model in models:
                say(f"Backtesting {model} on {'the panel' if self.run.pool else counts.y.name} ...")
                method = "bayes" if model in _BASELINES else methods[0]
                arguments = self._collect_arguments(model, counts) | plan
                tables[str(model)] = br.backtest(model, counts.y, method=method, **arguments)
            return pd.concat(tables, names=["model"])

        if not self.run.by:
            return score_models(counts)
        self.verdicts = dict.fromkeys(counts.y, ("ok", ""))
        self.fail(counts.failures)
        counts = counts.select(counts.y)
        if self.run.pool:
            return score_models(counts)
        tables = []
        for name, y in counts.y.items():
            covariates = {kind: values[name] for kind, values in counts.covariates.items()}
            try:
                with warnings.catch_warnings(record=True, action="always") as caught:
                    table = score_models(Counts(y, covariates)).reset_index()
            except br.DataError as error:
                self.fail({name: error})
                continue
            if doubts := [str(w.message) for w in caught if w.category is br.ConvergenceWarning]:
                self.verdicts[name] = ("not converged", " ".join(doubts))
            table.insert(0, "series", [name] * len(table))
            tables.append(table)
        return pd.concat(tables or [pd.DataFrame()], ignore_index=True)

    def save(self, result: Any) -> None:
        """Save a result, if that is asked."""
        if self.run.save:
            result.save(self.run.save)

    def write(self, table: pd.DataFrame, plot: Callable[[], Any]) -> None:
        """Write the table and the figure to any files that are asked for."""
        columns = outputs.lay_out(table, self.verdicts)
        if self.run.output:
            outputs.write(self.run.output, columns)
        if self.run.plot:
            outputs.draw(self.run.plot, plot)

    def deliver(self, title: str, table: pd.DataFrame, plot: Callable, form: str = ".2f") -> None:
        """Write any files, and print the table."""
        self.write(table, plot)
        outputs.show(title, table, form)

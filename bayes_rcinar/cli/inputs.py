"""From the options to series, models and results."""

import ast
from dataclasses import asdict, fields
from typing import Any

import bayes_rcinar as br
from bayes_rcinar.cli.options import Choice, Source
from bayes_rcinar.cli.reporting import note, say
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.files.reading import Reader

DEFAULT_MODEL = "RCINAR(innovation=negbin)"


def _reader(source: Source, by: str | None) -> Reader:
    options = asdict(source)
    file, _, no_time, _ = (options.pop(k) for k in ("file", "dataset", "no_time", "consecutive"))
    given = {name: value for name, value in options.items() if value not in (None, [], ())}
    if source.separator in ("tab", r"\t"):
        given["separator"] = "\t"
    if source.time and len(source.time) == 1:
        given["time"] = source.time[0]
    if no_time:
        given["time"] = False
    return Reader(file, by=by, **given)


def _check(source: Source) -> None:
    if (source.file is None) == (source.dataset is None):
        raise DataError("Give either a file or --dataset.")
    for name, value in asdict(source).items() if source.dataset else ():
        if value and name != "dataset":
            raise DataError(f"--{name.replace('_', '-')} applies to a file, not to --dataset.")


def series(source: Source) -> Any:
    """Return the one series that the options name."""
    _check(source)
    y = br.datasets.load(source.dataset) if source.dataset else _reader(source, None).series()
    note(y.attrs.get("notes", ()))
    return br.consecutive(y) if source.consecutive else y


def groups(source: Source, by: str) -> dict[str, Any]:
    """Return each series of a file by name, or its error."""
    _check(source)
    if source.dataset:
        raise DataError("--by applies to a file, not to --dataset.")
    reader = _reader(source, by)
    found = reader.groups()
    note(reader.notes)
    marked = source.consecutive
    return {
        k: br.consecutive(y) if marked and not isinstance(y, DataError) else y
        for k, y in found.items()
    }


def is_saved(source: Source) -> bool:
    """Tell whether the file is a saved result, and not counts."""
    if source.file is None or not source.file.is_file():
        return False
    with source.file.open("rb") as file:
        return file.read(4) == b"\x89HDF" or source.file.suffix == ".nc"


def literal(text: str, what: str) -> Any:
    """Read numbers, words and lists of them. Nothing is evaluated."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise DataError(f"{what} cannot be {text!r}. Write a number, or a list as 1,12.") from None


def _value(node: Any) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        return [_value(item) for item in node.elts]
    if isinstance(node, ast.Dict):
        return {_value(k): _value(v) for k, v in zip(node.keys, node.values, strict=True)}
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node)


def models(choice: Choice, *defaults: str) -> list[Any]:
    """Return the models that the options name. "auto" stays as it is."""
    shared = {name: getattr(choice, name) for name in ("innovation", "states")}
    shared["lags"] = None if choice.lags is None else literal(choice.lags, "--lags")
    shared["season"] = list(choice.season) if choice.season else None
    shared = {name: value for name, value in shared.items() if value is not None}
    return list(dict.fromkeys(_model(text, shared) for text in choice.model or defaults))


def _model(text: str, shared: dict[str, Any]) -> Any:
    from bayes_rcinar.families.register import PUBLIC, named_model  # noqa: PLC0415 (slow to import)

    name, bracket, rest = text.strip().partition("(")
    classes: dict[str, Any] = {model.__name__.lower(): model for model in PUBLIC}
    key = name.strip().lower().replace("-", "").replace("_", "")
    if key == "auto":
        if bracket or shared.keys() - {"season"}:
            raise DataError(
                "auto chooses its own models, so it takes only --season. Name a --model."
            )
        return key
    if key not in classes:
        one_of(name, [*(model.__name__ for model in PUBLIC), "auto"], "model")
    try:
        call: Any = ast.parse(f"model({rest if bracket else ')'}", mode="eval").body
        names = [f.name for f in fields(classes[key]) if not f.kw_only][: len(call.args)]
        options = dict(zip(names, map(_value, call.args), strict=True))
        options |= {word.arg: _value(word.value) for word in call.keywords}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError):
        raise DataError(
            f"--model cannot be {text!r}. Write it as 'INAR(lags=2, innovation=negbin)'."
        ) from None
    return named_model(classes[key].__name__, options | shared)


def only[T](values: list[T], flag: str) -> T:
    """Return the value of an option that this command takes once."""
    if len(values) > 1:
        raise DataError(f"Give {flag} once here, not {len(values)} times.")
    return values[0]


def methods(choice: Choice, chosen: list[Any]) -> list[str]:
    """Return the methods that the options name, if they suit the models."""
    names = list(dict.fromkeys(name.lower() for name in choice.method or ["bayes"]))
    for model in chosen:
        for name in names:
            one_of(name, ("bayes", *getattr(model, "methods", ())), f"method for {model}:")
    if choice.draws and ("bayes" not in names or "auto" in chosen):
        raise DataError("--draws applies only to --method bayes with a named --model.")
    return names


def fitted(model: Any, y: Any, method: str, choice: Choice, seed: int) -> Any:
    """Fit a model, and print what to know of the result."""
    say(f"{'Sampling' if method == 'bayes' else 'Estimating'} {model} ...")
    with quietly():
        if model == "auto":
            return br.auto(y, season=choice.season or None, random_seed=seed)
        if method == "bayes":
            result = model.fit(y, draws=choice.draws, random_seed=seed)
        else:
            result = model.estimate(y, method)
    note(result.notes, method)
    return result

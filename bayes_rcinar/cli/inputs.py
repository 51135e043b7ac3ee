"""From the options to models and results."""

import ast
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal

import bayes_rcinar as br
from bayes_rcinar.cli.options import Choice
from bayes_rcinar.cli.reporting import note, say
from bayes_rcinar.cli.sources import Input
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.progress import is_watched

if TYPE_CHECKING:
    from bayes_rcinar.model import AnyModel

type Chosen = AnyModel | Literal["auto"]

DEFAULT_MODEL = "RCINAR(innovation=negbin)"


def literal(text: str, what: str) -> object:
    """Read numbers, words and lists of them. Nothing is evaluated."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise DataError(f"{what} cannot be {text!r}. Write a number, or a list as 1,12.") from None


def _value(node: ast.expr | None) -> object:
    if isinstance(node, ast.List | ast.Tuple):
        return [_value(item) for item in node.elts]
    if isinstance(node, ast.Dict):
        return {_value(k): _value(v) for k, v in zip(node.keys, node.values, strict=True)}
    return node.id if isinstance(node, ast.Name) else ast.literal_eval(node or "")


def models(choice: Choice, *defaults: str) -> list[Chosen]:
    """Return the models that the options name. "auto" stays as it is."""
    shared = {name: getattr(choice, name) for name in ("innovation", "states")}
    shared["lags"] = None if choice.lags is None else literal(choice.lags, "--lags")
    shared["season"] = list(choice.season) if choice.season else None
    shared = {name: value for name, value in shared.items() if value is not None}
    return list(dict.fromkeys(_model(text, shared) for text in choice.model or defaults))


def _model(text: str, shared: dict[str, object]) -> Chosen:
    from bayes_rcinar.families.register import PUBLIC, named_model  # noqa: PLC0415 (slow to import)

    name, bracket, rest = text.strip().partition("(")
    classes = {model.__name__.lower(): model for model in PUBLIC}
    key = name.strip().lower().replace("-", "").replace("_", "")
    if key == "auto":
        if bracket or shared.keys() - {"season"}:
            raise DataError(
                "auto chooses its own models, so it takes only --season. Name a --model."
            )
        return "auto"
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


def one_model(choice: Choice, default: str = DEFAULT_MODEL) -> tuple[Chosen, list[str]]:
    """Return the only model that the options name, and its methods."""
    model = only(models(choice, default), "--model")
    return model, methods(choice, [model])


def for_forecasts(choice: Choice) -> tuple[Chosen, str]:
    """Return the model and method of a forecast, which is "auto" unless the options say more."""
    plain = not any(value for name, value in vars(choice).items() if name != "method")
    bayesian = list(choice.method or ["bayes"]) == ["bayes"]
    model, names = one_model(choice, "auto" if plain and bayesian else DEFAULT_MODEL)
    return model, only(names, "--method")


def horizon_of(asked: int | None, data: Input) -> int:
    """Return how far to forecast, as long as any covariates reach that far."""
    if data.ahead is not None and data.ahead < (asked or 1):
        raise DataError(
            f"The file has {data.ahead} rows after its last count, and the forecast needs "
            f"{asked or 'some'}. Add rows with the covariates' future values and an empty count."
        )
    return whole(asked or min(12, data.ahead or 12), "--horizon", most=MAX_HORIZON)


def only[T](values: list[T], flag: str) -> T:
    """Return the value of an option that this command takes once."""
    if len(values) > 1:
        raise DataError(f"Give {flag} once here, not {len(values)} times.")
    return values[0]


def methods(choice: Choice, chosen: list[Chosen]) -> list[str]:
    """Return the methods that the options name, if they suit the models."""
    names = list(dict.fromkeys(name.lower() for name in choice.method or ["bayes"]))
    for model in chosen:
        for name in names:
            one_of(name, ("bayes", *getattr(model, "methods", ())), f"method for {model}:")
    if choice.draws and ("bayes" not in names or "auto" in chosen):
        raise DataError("--draws applies only to --method bayes with a named --model.")
    return names


def fitted(
    model: Chosen, data: Input, method: str, choice: Choice, seed: int
) -> "br.Fit | br.Estimate | br.Combination":
    """Fit a model, and print what to know of the result."""
    say(f"Sampling {model} ..." if method == "bayes" else f"Estimating {model} by {method} ...")
    # A terminal's bar is rewritten in place, but in a log it would only repeat that line.
    options: dict[str, Any] = {"random_seed": seed, "progressbar": is_watched()}
    with quietly():
        result: br.Fit | br.Estimate
        if isinstance(model, str):
            return br.auto(data.y, season=choice.season or None, **options, **data.given)
        if method == "bayes":
            result = model.fit(data.y, draws=choice.draws, **options, **data.given)
        else:
            result = model.estimate(data.y, method, **data.given)
    note(result.notes, method)
    return result

"""A model's options, and how it meets a user's series."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, cast

from bayes_rcinar.core.prepared import Given, prepared
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.covariates import Regressors, with_columns
from bayes_rcinar.data.holidays import Holidays, HolidaysLike
from bayes_rcinar.data.seasons import Periods, seasons_of
from bayes_rcinar.data.series import Counts, as_series
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.estimators.cml import cml
from bayes_rcinar.model.sampling import sample
from bayes_rcinar.results.advice import Cures, holidays_cure
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.setting import Family, Setting


def _seasons_text(harmonics: dict[float, int]) -> str:
    """Write the options that give some periods their harmonics."""
    periods, orders = (
        ", ".join(f"{v:g}" for v in part) for part in (harmonics, harmonics.values())
    )
    if len(harmonics) > 1:
        return f"season=[{periods}], harmonics=[{orders}]"
    return f"season={periods}" + f", harmonics={orders}" * (orders != "1")


@dataclass(frozen=True, repr=False, kw_only=True)
class ModelBase[P: Process](ABC):
    """What a family fills in: its process, results, estimators and advice."""

    season: Periods = None
    harmonics: int | Sequence[int] = 1
    holidays: HolidaysLike = None

    _fit_class: ClassVar[type[Fit]] = Fit
    _estimate_classes: ClassVar[tuple[type[Estimate], ...]] = (Estimate,)

    def __post_init__(self) -> None:
        seasons = seasons_of(self.season, self.harmonics)
        periods, orders = zip(*seasons, strict=True) if seasons else ((None,), (1,))
        several = len(seasons) > 1
        self._set(
            season=periods if several else periods[0], harmonics=orders if several else orders[0]
        )
        self._set(holidays=Holidays.of(self.holidays).option)
        self._process.check_regressors()
        if self.holidays:
            # Their columns wait for a series, but a model that can take none is refused now.
            replace(self._process, regressors=Regressors(exposure=True)).check_regressors()

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        """The estimators that apply. Each takes a setting, and its options by keyword."""
        return {"cml": cml}

    def _cures(self) -> Cures:
        """Return what `diagnose` advises: for each fault, a model that is more general."""
        innovation = self._process.innovation
        wider, narrower, zeros = (name and f"innovation={name!r}" for name in innovation.wider)

        seasons = dict(self._process.regressors.seasons)

        def season(period: float) -> str:
            if period in seasons:
                return _seasons_text(seasons | {period: min(seasons[period] + 2, int(period // 2))})
            return _seasons_text(seasons | {period: min(3, int(period // 2)) if seasons else 1})

        return Cures(
            seasons,
            narrow=innovation.narrow,
            wider=wider,
            narrower=narrower,
            more_zeros=zeros,
            trend="AdaptiveINAR(trend=True), or a column of time in exog",
            shift="AdaptiveINAR or MSINAR, or a column in exog that marks the change",
            season=season,
            holidays=holidays_cure(self.holidays),
        )

    @abstractmethod
    def _assemble(self) -> P:
        """Put the process together from its parts."""

    @cached_property
    def _process(self) -> P:
        process = self._assemble()
        regressors = replace(process.regressors, seasons=seasons_of(self.season, self.harmonics))
        return replace(process, regressors=regressors)

    def _set(self, **options: object) -> None:
        """Store options in their checked form, while a frozen dataclass is being made."""
        self.__dict__.update(options)

    def __repr__(self) -> str:
        # An option without a repr is shown only where it is not the default.
        shown = [f for f in fields(self) if f.repr or getattr(self, f.name) != f.default]
        options = {f.name: getattr(self, f.name) for f in shown if not f.kw_only}
        if self.season:
            seasons = {"season": self.season, "harmonics": self.harmonics}
            options |= {k: list(v) if isinstance(v, tuple) else v for k, v in seasons.items()}
        if self.holidays:
            options["holidays"] = self.holidays
        if "lags" in options:
            lags = options["lags"]
            options["lags"] = len(lags) if len(lags) == lags[-1] else list(lags)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in options.items())})"

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that `estimate` takes for this model."""
        return tuple(
            m for m in self._estimators if m == "cml" or not (self.season or self.holidays)
        )

    @property
    def param_names(self) -> tuple[str, ...]:
        """The keys of ``params`` and of ``priors``."""
        names = self._process.space.names
        return (*names, "beta") if self.holidays and "beta" not in names else names

    @property
    def _family(self) -> Family:
        return Family(
            self._fit_class, self._estimate_classes, self._estimators, sample, self._cures
        )

    def _process_for(self, y: Counts, given: Given, values: object = None) -> P:
        """Return the process for a series' dates, covariates and states, and values or priors."""
        if unknown := given.keys() - Given.__annotations__.keys():
            raise TypeError(f"Got an unexpected keyword argument {min(unknown)!r}.")
        process = self._process.for_values(values)
        regressors = with_columns(process.regressors, given)
        if self.holidays:
            calendar = Calendar.of(
                Holidays.of(self.holidays), as_series(y, within=given.get("bounds")).typical
            )
            regressors = replace(regressors, calendar=calendar)
        if regressors != process.regressors:
            process = replace(process, regressors=regressors)
            process.check_regressors()
        return process if given.get("environment") is None else process.with_known_states()

    def _setting(
        self, y: Counts, given: Given | None = None, terms: int = 1, values: object = None
    ) -> Setting:
        """Check a series and what describes it. Fitting takes at least two terms."""
        process = self._process_for(y, given or {}, values)
        series = prepared(process, y, given or {})
        process = process.with_innovation(process.innovation.for_counts(series.observed))
        setting = Setting(self, self._family, process, series)
        setting.require(terms)
        return setting


def setting_of(
    model: ModelBase[Any], y: Counts, given: Given | None = None, values: object = None
) -> Setting:
    """Check a series for a model. Any parameters or priors decide the shapes of its own."""
    return model._setting(y, given, values=values)


def process_of[P: Process](model: ModelBase[P]) -> P:
    """Return a model's process, before any covariates."""
    return model._process


def family_of(model: ModelBase[Any]) -> Family:
    """Return what a model's family gives to the layers below it."""
    return model._family


def split_given(options: dict[str, object]) -> Given:
    """Take what describes the series out of a user's options."""
    return cast(
        Given, {name: options.pop(name) for name in Given.__annotations__ if name in options}
    )

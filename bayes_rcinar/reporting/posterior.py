"""From reports and a model to joint draws of the unfinished counts."""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.panel.counts import describe_causes
from bayes_rcinar.data.reports import NEARLY_ALL, as_day
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.progress import patiently
from bayes_rcinar.reporting.evidence import Evidence
from bayes_rcinar.reporting.filtering import FEWEST_EFFECTIVE, filter_each
from bayes_rcinar.reporting.fits import Fits
from bayes_rcinar.reporting.regression import Regression
from bayes_rcinar.reporting.reports import Reports

type CountModel = Regression | Fits

# The fewest and the most paths, and the counts of all series' paths that lie between.
_FEWEST, _MOST, _COUNTS = 1000, 4000, 1_000_000


def checked_reports(reports: object, now: object) -> Reports:
    """Refuse anything but reports, and return them as of any date."""
    if not isinstance(reports, Reports):
        raise DataError(
            f"A nowcast needs reports, not {type(reports).__name__}. Pass br.read_reports(...)."
        )
    return reports if now is None else reports.as_of(as_day(now, "now"))


def evidence_of(reports: Reports, max_delay: int, calendar: Calendar | None) -> Evidence:
    """Arrange reports, if they show enough of their delays."""
    revisions = reports._revisions
    if (length := len(revisions.times)) <= max_delay:
        raise DataError(
            f"Up to {reports.now.date()} there are {length:,} times, so with max_delay={max_delay} "
            "no count is final. Choose a shorter one."
        )
    triangle = revisions.triangle(max_delay)
    if not triangle.finished or not np.nansum(triangle.known[..., :-1] + triangle.known[..., 1:]):
        raise DataError(
            f"Up to {reports.now.date()}, no count is seen at two delays in a row up to "
            f"{max_delay}, or none is final. A nowcast needs more versions, or another max_delay."
        )
    return Evidence(triangle, calendar)


class Posterior(NamedTuple):
    """A nowcast's parts.

    Attributes
    ----------
    paths
        By series, path and unfinished time.
    effective
        The least effective number of each series' paths.
    fitted
        How many times there were when the model was fitted.
    """

    reports: Reports
    evidence: Evidence
    model: CountModel
    paths: Ints
    effective: list[float]
    fitted: int
    seed: int

    @classmethod
    def drawn(
        cls,
        reports: Reports,
        evidence: Evidence,
        model: CountModel,
        fitted: int,
        seed: int,
        progressbar: bool,
    ) -> "Posterior":
        """Draw the paths, and warn of anything that did not converge."""
        rng = np.random.default_rng([seed, len(evidence.triangle.index)])
        if isinstance(model, Fits):
            model = model.covering(evidence, rng, progressbar)
        count, paths, effective = np.clip(_COUNTS // evidence.reported.size, _FEWEST, _MOST), [], []
        with patiently("Nowcasting", progressbar):
            try:
                for each in filter_each(model.starts(evidence, rng), evidence, int(count), rng):
                    paths.append(each.counts)
                    effective.append(float(each.effective))
            except ArithmeticError as error:
                name = evidence.triangle.names[len(paths)]
                raise DataError(f"{model} cannot nowcast {name!r}: {error}. Try 'auto'.") from None
        posterior = cls(reports, evidence, model, np.array(paths), effective, fitted, seed)
        for complaint in posterior.complaints:
            warn(complaint, depth=2)
        return posterior

    def updated(self, reports: object, now: object, progressbar: bool) -> "Posterior":
        """Draw the paths again, after later reports."""
        later = checked_reports(reports, now)
        joined = Reports(self.reports._revisions.then(later._revisions), later.notes)
        evidence = evidence_of(joined, self.evidence.triangle.max_delay, self.evidence.calendar)
        return self.drawn(joined, evidence, self.model, self.fitted, self.seed, progressbar)

    @property
    def complaints(self) -> list[str]:
        """Say which series' numbers may be wrong."""
        names, results = self.evidence.triangle.names, getattr(self.model, "results", {})
        causes = {
            "whose fit did not converge": {
                name: result.notes[0] for name, result in results.items() if not result.converged
            },
            "whose reports are far from what the model expects": {
                name: f"About {size:.0f} paths carry its weight, so its intervals are too narrow."
                for name, size in zip(names, self.effective, strict=True)
                if size < FEWEST_EFFECTIVE
            },
        }
        return [describe_causes(kind, each) for kind, each in causes.items() if each]

    @property
    def caveats(self) -> list[str]:
        """Say what the reports lack."""
        revisions, triangle, notes = self.reports._revisions, self.evidence.triangle, []
        if (within := revisions.shares_within[: triangle.max_delay + 1][-1]) < NEARLY_ALL:
            notes.append(
                f"{1 - within:.0%} of the changes came after a delay of {triangle.max_delay}. The "
                "final counts that are expected leave such changes out."
            )
        if (stale := ~revisions.versions[:, -1]).any():
            which = f" for {stale.sum():,} series" * (not stale.all())
            notes.append(
                f"The last step brought no version{which}, so the counts were taken as they stood "
                "before it."
            )
        return notes

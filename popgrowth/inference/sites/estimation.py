"""From the sites' counts and a structure to a fit by maximum likelihood."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from popgrowth.common.callers import option
from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.data.counts import Counts
from popgrowth.errors import DataError, ModelError
from popgrowth.inference.sites.engine import Engine
from popgrowth.inference.sites.likelihood_fit import SitesLikelihoodFit, named_values
from popgrowth.inference.sites.logs import SiteLogs
from popgrowth.inference.sites.search import likeliest
from popgrowth.inference.sites.structure import Structure
from popgrowth.inference.sites.table import Sites, always_zero, region_of
from popgrowth.models.building import lay_out
from popgrowth.models.catalogue import read_formula
from popgrowth.reading.totals import check_no_sum
from popgrowth.reading.wording import all_quoted

_COUNTS_FOR_A_VARIANCE = 3


class SitesToFit:
    """The counts, laid out once for any number of structures."""

    def __init__(self, sites: Sites, reference: str | None = None) -> None:
        empty = always_zero(sites.each)
        self.each = {name: site for name, site in sites.each.items() if name not in empty}
        if len(self.each) < 2 or reference in empty:
            raise DataError(f"Every count at {all_quoted(empty)} is 0, which leaves too few sites to fit together.")
        self.left_out, self.reference = [*sites.left_out, *empty], reference
        self.region = region_of(sites.each, reference)
        self.formula = read_formula("egss", self.region)
        times = np.unique(np.concatenate([site.time[site.surveyed] for site in self.each.values()]))
        if len(times) < 4:
            raise DataError(f"The sites were counted at {counted(len(times), 'time')}, and a fit needs four or more.")
        self.design = lay_out(Counts(times, np.ones(len(times))), self.formula.growth)
        self.logs = SiteLogs.of(self.each, self.design.time, self.design.step)
        if reference is None:
            remedy = f"Leave it out, or choose the other sites with {option('where')}."
            check_no_sum(list(self.each), self.logs.counts, remedy)
        if not self.logs.typical_change > 1e-9:
            raise DataError("No site's count ever changed, or none was counted twice, so there is nothing to fit.")

    def fit(self, choices: Mapping[str, object], label: str | None = None) -> SitesLikelihoodFit:
        logs = self.logs
        structure = Structure.of(list(self.each), self.left_out, **choices)  # type: ignore[arg-type]
        structure = replace(structure, founding=structure.founding and bool(logs.founding.any()))
        self._check(structure)
        engine = Engine(logs, structure)
        noise, loglik = likeliest(engine)
        trends, expected = engine.trends(engine.best_coefficients(noise)), engine.expected(noise)
        best = np.exp(expected.smoothed) * logs.occupied
        values = named_values(structure, noise[None], trends[None], best[None, :, -1])
        point = {name: float(value[0]) for name, value in values.items()}

        summed, missed = np.array([float(self.reference in (None, name)) for name in self.each]), np.isnan(logs.counts)
        totals = np.where(missed.all(axis=0), np.nan, summed @ np.where(missed, best, logs.counts))
        notes = [*self.region.notes, *logs.notes, *self.design.notes]
        if gaps := int(summed @ (missed & logs.occupied)[:, ~missed.all(axis=0)].sum(axis=1)):
            text = (
                f"The totals shown as counts use the model's estimate for {counted(gaps, 'site survey')} not made. "
                "The fit itself uses only the real counts."
            )
            notes.append(Note("totals_imputed", Weight.NONE, text))
        counts = Counts(logs.time, totals, name=self.region.name, notes=notes, reading=self.region.reading)
        log_totals = np.log(np.where(totals == 0, summed @ best, totals))
        design = replace(self.design, log_count=log_totals[:, None])
        return SitesLikelihoodFit(
            counts, self.formula, design, "ml", point, structure, logs, noise, loglik, expected, summed, label
        )

    def _check(self, structure: Structure) -> None:
        names, surveys = np.array(structure.sites), self.logs.seen.sum(axis=1)
        if self.reference is not None and len(structure.groups) > 1:
            raise ModelError(
                f"A reference is one of several surveys of the same animals. Use {option('shared', 'state')}."
            )
        if structure.errors == "known" and (lacking := ~self.logs.known.any(axis=1)).any():
            raise ModelError(
                f"There are no standard errors for {all_quoted(names[lacking].tolist())}. Give their column with "
                f"{option('se')}, or estimate the error: {option('errors', 'equal')}."
            )
        if structure.errors == "unequal" and (few := surveys < _COUNTS_FOR_A_VARIANCE).any():
            raise ModelError(
                f"With under {_COUNTS_FOR_A_VARIANCE} counts above 0, {all_quoted(names[few].tolist())} cannot have "
                f"a survey variance of its own. Use {option('errors', 'equal')}."
            )
        if structure.trends == "unequal" and (once := (surveys - 1) @ structure.membership == 0).any():
            raise ModelError(
                f"With no site counted twice, {all_quoted(np.array(structure.groups)[once].tolist())} cannot have a "
                f"trend of its own. Use {option('trends', 'equal')}, or join it to another group."
            )
        if surveys.sum() <= structure.size + 1:
            raise ModelError(
                f"{counted(surveys.sum(), 'count')} are too few for {structure.size} parameters. Use "
                f"{option('errors', 'equal')}, {option('trends', 'equal')} or {option('method', 'bayes')}."
            )

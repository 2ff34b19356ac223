"""Each site beside the others: its counts, its change, and checks of its residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import listed, moment
from popgrowth.common.results import Result, Summary, Table
from popgrowth.inference.residual_checks import autocorrelation, worst_outlier

_FEWEST_RESIDUALS = 8
_FALSE_ALARMS = 0.05  # the chance that a check flags any site that fits
_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class SiteDetails(Result):
    """What happened at each site, and how well each is fitted.

    Attributes
    ----------
    changes : DataFrame
        By site, the largest today first: its surveys, the years `start` and `end` of its first and last count above
        0, its abundance in each, its change, and `lost_in`, the year from which a lost site was empty.
    checks : DataFrame
        By site: the spread of its standardised residuals (about 1 if it fits), their correlation from one survey to
        the next, and whether they come in runs or hold an outlier.
    states : DataFrame
        By site and time: count, abundance, lower, upper and the standardised residual.

    Examples
    --------
    >>> north, south = pg.Counts(range(6), [50, 44, 47, 38, 39, 33]), pg.Counts(range(6), [20, 21, 17, 18, 14, 15])
    >>> fit = pg.fit_sites({"north": north, "south": south}, method="ml", errors="equal")
    >>> fit.by_site.changes["surveys"].to_dict()
    {'north': 6, 'south': 6}
    """

    changes: pd.DataFrame
    states: pd.DataFrame
    changes_caption: str
    residual_meaning: str

    @cached_property
    def checks(self) -> pd.DataFrame:
        residuals = self.states["residual"].dropna()
        by_site = residuals.groupby(level="site", sort=False).indices
        values, times = residuals.to_numpy(), residuals.index.get_level_values("time").to_numpy()
        level, rows = _FALSE_ALARMS / max(len(by_site), 1), {}
        for site, places in by_site.items():
            errors, correlation, in_runs, outlier = values[places], np.nan, False, None
            if len(errors) >= _FEWEST_RESIDUALS and np.ptp(errors) > 0:
                correlation, p = autocorrelation(errors)
                worst, worst_p = worst_outlier(errors)
                in_runs = bool(correlation > 0 and p < level)
                if worst_p < level and abs(errors[worst]) > 3:
                    outlier = moment(times[places[worst]])
            rows[site] = len(errors), float(np.sqrt(np.mean(errors**2))), correlation, in_runs, outlier
        columns = ["residuals", "spread", "correlation", "in_runs", "outlier_in"]
        checks = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        order = self.changes.index
        return checks.loc[order[order.isin(checks.index)]].rename_axis("site")

    @cached_property
    def notes(self) -> tuple[Note, ...]:  # type: ignore[override]
        checks, notes = self.checks, []
        if len(in_runs := checks.index[checks["in_runs"].astype(bool)]):
            text = f"Residuals come in runs at {listed(in_runs)}: the trend there has turned, or is not the one fitted."
            notes.append(Note("site_residuals_in_runs", Weight.SLIGHT, text))
        if len(outliers := checks["outlier_in"].dropna()):
            found = listed(f"{site} in {year}" for site, year in outliers.items())
            notes.append(
                Note("site_outlier", Weight.SLIGHT, f"Check these counts, far from what was expected: {found}.")
            )
        return tuple(notes)

    def summary(self) -> Summary:
        changes = self.changes
        whole = dict.fromkeys(("first", "last", "percent", "lower", "upper"), 0) | {"percent_a_year": 1}
        shown = changes.assign(start=changes["start"].map(moment), end=changes["end"].map(moment))
        shown["lost_in"] = changes["lost_in"].map(moment, na_action="ignore")
        if changes["lost_in"].isna().all():
            shown = shown.drop(columns="lost_in")
        is_long = len(changes) > _ROWS_SHOWN
        tables = {"changes": Table(shown, self.changes_caption, detail=is_long, decimals=whole)}
        if is_long:
            caption = f"{self.changes_caption}: the {_ROWS_SHOWN} largest"
            tables["largest"] = Table(shown.head(_ROWS_SHOWN), caption, decimals=whole, exported=False)
        caption = "Checks of each site's residuals; a spread near 1 fits"
        tables["checks"] = Table(self.checks, caption, detail=is_long, decimals={"spread": 2, "correlation": 2})
        return Summary("Site by site", [self._statement()], values={"changes": changes.reset_index()}, tables=tables)

    def _statement(self) -> str:
        lost = self.changes["lost_in"].dropna()
        changes = self.changes.drop(lost.index)
        fell, rose = changes.index[changes["upper"] < 0], changes.index[changes["lower"] > 0]
        parts = [
            f"{len(sites):,} clearly {verb} ({listed(sites, 4)})"
            for verb, sites in (("fell", fell), ("rose", rose))
            if len(sites)
        ]
        if len(lost):
            names = listed([f"{site} in {moment(year)}" for site, year in lost.items()], 4)
            parts.insert(0, f"{len(lost):,} {'was' if len(lost) == 1 else 'were'} lost ({names})")
        return f"Of {len(self.changes):,} sites, {listed(parts) if parts else 'none changed clearly'}."

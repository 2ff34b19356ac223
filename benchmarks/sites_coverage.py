"""How often the 95% limits of a total's change hold the truth, in simulated regions with missed surveys.

python -m benchmarks.sites_coverage [METHOD [REGIONS]] prints the tables of docs/validation.md. The method "parameters"
checks the limits of a likelihood fit's own parameters.
"""

import sys
from dataclasses import dataclass

import numpy as np

import popgrowth as pg
from popgrowth.analyses.site_tables import SiteTable
from popgrowth.common.arrays import Floats
from popgrowth.inference.sites.from_index import total_of
from popgrowth.inference.sites.several import FitOfSites

YEARS, TREND, SURVEY_SD = 20, -0.03, 0.15
SITES = {"ml": 6, "bayes": 6, "index": 40}
REGIONS = {"ml": 150, "bayes": 40, "index": 300, "parameters": 100}


@dataclass(frozen=True)
class Region:
    """Standard deviations, on the log scale."""

    trends: float
    shared_years: float
    site_years: float
    shared_error: float


KINDS = {
    "Own trends and years": Region(0.04, 0.0, 0.1, 0.0),
    "Shared years and survey error": Region(0.02, 0.08, 0.05, 0.15),
    "One path": Region(0.0, 0.1, 0.0, 0.0),
}


def simulated(region: Region, sites: int, rng: np.random.Generator) -> tuple[dict[str, pg.Counts], Floats]:
    """The counts and the true total. A third of surveys are missed; a third of sites enter 5 to 10 years late."""
    steps = rng.normal(TREND, region.trends, (sites, 1)) + rng.normal(0, region.shared_years, YEARS)
    true = rng.lognormal(6, 1, (sites, 1)) * np.exp(np.cumsum(rng.normal(steps, region.site_years), axis=1))
    counts = true * np.exp(rng.normal(0, region.shared_error, YEARS) + rng.normal(0, SURVEY_SD, true.shape))
    counts[rng.random(true.shape) < 1 / 3] = np.nan
    for site in range(sites // 3):
        counts[site, : rng.integers(5, 11)] = np.nan
    each = {str(site): pg.Counts(range(YEARS), row) for site, row in enumerate(counts) if np.nansum(row)}
    return each, true[list(map(int, each))].sum(axis=0)


def total_by(method: str, each: dict[str, pg.Counts]) -> pg.Counts:
    if method == "index":
        return total_of(SiteTable.read(each, {}).by_year.reconstruct("poisson", serial_correlation=True))
    fit = pg.compare_sites(each).best if method == "ml" else pg.fit_sites(each, draws=300, chains=2, seed=1)
    assert isinstance(fit, FitOfSites)
    return fit.total


def coverage(method: str, region: Region, regions: int) -> tuple[float, float]:
    """The share covered, and the median ratio of the upper limit to the lower."""
    rng, covered, widths = np.random.default_rng(1), [], []
    for _ in range(regions):
        each, true = simulated(region, SITES[method], rng)
        change = pg.past_change(total_by(method, each), seed=1)
        percent = 100 * (true[int(change.end)] / true[int(change.start)] - 1)
        covered.append(change.lower <= percent <= change.upper)
        widths.append((100 + change.upper) / (100 + change.lower))
    return float(np.mean(covered)), float(np.median(widths))


def parameter_coverage(region: Region, errors: str, regions: int) -> dict[str, float]:
    """Of the true structure, for a region whose sites have one trend."""
    process = region.shared_years**2 + region.site_years**2
    truth = {"mu": TREND, "sigma2": process, "tau2": SURVEY_SD**2, "shared_tau2": region.shared_error**2}
    rng, covered = np.random.default_rng(1), []
    for _ in range(regions):
        each = simulated(region, SITES["ml"], rng)[0]
        each = {name: site for name, site in each.items() if site.surveyed.sum() >= 3}
        limits = pg.fit_sites(each, process="correlated", errors=errors, shared_error=True).conf_int()
        if errors == "unequal":
            limits.loc["tau2"] = limits.loc[f"tau2 {list(each)[-1]}"]
        covered.append([limits["lower"][name] <= value <= limits["upper"][name] for name, value in truth.items()])
    return dict(zip(truth, np.mean(covered, axis=0), strict=True))


def print_parameters(regions: int) -> None:
    print("| Truth | Errors | Regions | mu | sigma2 | tau2 | shared_tau2 |\n|---|---|---|---|---|---|---|")
    cells = {
        ("Shared and own years", "unequal"): Region(0.0, 0.08, 0.08, 0.0),
        ("No process noise, shared error", "equal"): Region(0.0, 0.0, 0.0, 0.2),
    }
    for (name, errors), region in cells.items():
        shares = " | ".join(f"{share:.1%}" for share in parameter_coverage(region, errors, regions).values())
        print(f"| {name} | {errors} | {regions} | {shares} |", flush=True)


def print_changes(method: str, regions: int) -> None:
    print("| Method | Sites | Truth | Regions | Covered | Upper limit / lower |\n|---|---|---|---|---|---|")
    for name, region in KINDS.items():
        share, width = coverage(method, region, regions)
        print(f"| {method} | {SITES[method]} | {name} | {regions} | {share:.1%} | {width:.2f} |", flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[1:2] or REGIONS:
        count = int(sys.argv[2]) if sys.argv[2:] else REGIONS[chosen]
        if chosen == "parameters":
            print_parameters(count)
        else:
            print_changes(chosen, count)

"""A table of survey designs, and solving for an action."""

from pathlib import Path
from tempfile import TemporaryDirectory

import popgrowth as pg
from benchmarks.speed.timing import Comparison, seconds

PRONGHORN = Path(__file__).parents[2] / "examples" / "pronghorn.toml"


def measure():
    grizzly = pg.datasets.load("grizzly")
    with TemporaryDirectory() as folder:
        report = seconds(lambda: pg.write_report(pg.assess(grizzly, seed=1), Path(folder, "report.html")))
    designs = {"years": [10, 15, 20, 25, 30], "cv": [0.05, 0.1, 0.2, 0.3, 0.4], "every": [1, 2]}
    ours = seconds(lambda: pg.survey_power("30%", sigma2=0.01, seed=1, **designs))
    yield Comparison("`survey_power`, 50 designs", "the grizzly's assessment and report", ours, report, at_most=3)

    founders = {"transfers.founders": {"number": 10, "to": "wild"}}
    cases = {
        "the pronghorn's releases": (
            pg.load_scenarios(PRONGHORN)["no_releases"].changed(founders),
            "transfers.founders.number",
            {},
        ),
        "the grizzly's removals": (grizzly, "removals", {"removals": 1}),
    }
    for name, (source, key, typical) in cases.items():
        seeds = iter(range(100))  # a scenario keeps the parameter draws of a seed, which would flatter both sides
        ours = seconds(lambda s=source, k=key, n=seeds: pg.least_action(s, k, (0, 50), 0.1, next(n), threshold=25), 5)
        theirs = seconds(lambda s=source, t=typical, n=seeds: pg.project(s, seed=next(n), **t).quasi_extinction(25), 5)
        yield Comparison(f"`least_action`, {name}", "one projection", ours, theirs, at_most=20)

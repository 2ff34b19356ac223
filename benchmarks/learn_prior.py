"""Rebuild the shipped prior of the learned forecast: python -m benchmarks.learn_prior gpdd.csv salmon.csv

Each file has the columns series, time and count. docs/validation.md says where they come from.
"""

import sys

import pandas as pd

import popgrowth as pg
from popgrowth.inference.learned.learning import candidate_patterns, learned_table, likelihoods, stretches, thinned
from popgrowth.inference.learned.prior import SHIPPED

SHORTEST = 25  # counts: a stretch must be long to show how a trend fades
CREDIT = """\
# The patterns of change behind popgrowth's learned forecast. Rebuilt by benchmarks/learn_prior.py.
# The weights were fitted to two collections, of which no count is included here:
# - the Global Population Dynamics Database, version 2 (Imperial College and each series' authors; CC0);
# - salmon spawner counts compiled by Ward et al. (2014, Oikos), as distributed in weecology/MATSS-forecasting (MIT).
"""


def collection(path):
    """Each series by name. Negative values are no counts, so they end a stretch as zeros do."""
    groups = pd.read_csv(path).dropna().groupby("series")
    return {name: pg.Counts(rows["time"], rows["count"].clip(lower=0)) for name, rows in groups}


def explained(series):
    """The candidate patterns, each stretch's likelihood under them, and the name of each stretch's series."""
    named = [(name, stretch) for name, counts in series.items() for stretch in stretches(counts, SHORTEST)]
    patterns = candidate_patterns()
    return patterns, likelihoods(patterns, [stretch for _, stretch in named]), [name for name, _ in named]


def prior_table(patterns, likelihood):
    return thinned([(1.0, learned_table(patterns, likelihood))])


if __name__ == "__main__":
    every = {(path, name): counts for path in sys.argv[1:] for name, counts in collection(path).items()}
    patterns, likelihood, names = explained(every)
    SHIPPED.write_text(CREDIT + prior_table(patterns, likelihood).to_csv(index=False, lineterminator="\n"))
    print(f"Learned from {len(names)} stretches of {len(set(names))} series.")

"""Makes leks_simulated.csv. No bird in it is real.  Run: python datasets/make_leks_simulated.py"""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS = np.arange(2000, 2025)
TRENDS = {"East": -0.05, "North": -0.02, "West": 0.0}  # of the log of abundance, a year
LEKS_PER_REGION = 14
FAILING = {"N03": -0.25, "W05": -0.25}  # extra trend of these leks from 2016


def simulate(seed: int = 1) -> pd.DataFrame:
    """A row for each visit. Leks join the survey over the years, so the raw total grows as birds decline."""
    random = np.random.default_rng(seed)
    rows = []
    for region, trend in TRENDS.items():
        regional = np.cumsum(random.normal(trend, 0.08, len(YEARS)))
        for number in range(1, LEKS_PER_REGION + 1):
            lek = f"{region[0]}{number:02}"
            failure = FAILING.get(lek, 0) * np.maximum(YEARS - 2015, 0)
            males = random.lognormal(3.2, 0.6) * np.exp(regional + failure + random.normal(0, 0.15, len(YEARS)))
            found = YEARS[0] if number <= 6 else random.integers(2002, 2019)
            for year, expected in zip(YEARS, males, strict=True):
                if year < found or random.random() < 0.1:
                    continue
                for day in np.sort(random.choice(56, size=2, replace=False)):
                    date = np.datetime64(f"{year}-03-20") + day
                    method = "air" if random.random() < 0.1 else "ground"
                    seen = random.poisson(expected * (0.7 if method == "air" else 0.9))
                    rows.append((lek, region, str(date), method, seen))
    return pd.DataFrame(rows, columns=["lek", "region", "date", "method", "males"])


if __name__ == "__main__":
    with open(Path(__file__).with_name("leks_simulated.csv"), "w", newline="") as file:
        file.write("# Simulated lek counts made by make_leks_simulated.py. These are not real birds.\n")
        simulate().to_csv(file, index=False, lineterminator="\n")

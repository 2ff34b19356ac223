"""From visits to leks to a trend, a risk and the leks that matter. The data are simulated."""

import popgrowth as pg

leks = pg.read_leks(
    pg.datasets.path("leks_simulated"), region="region", season=("03-15", "05-15"), where={"method": "ground"}
)

# The raw total grows with the number of leks counted. The birds do not.
for method in ("ratio", "poisson"):
    print(method, pg.fit(leks.reconstruct(method), "egss").trend)
print(leks.reconstruct().table.iloc[::6].round())

result = pg.assess_leks(leks, threshold=300, horizon=20, largest=5, seed=1)
print(result.declines.query("flagged"))
print(result.importance)
print("Wrote", pg.write_report(result, "leks-report.html"))

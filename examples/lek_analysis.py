"""From visits to leks to a trend, a risk and the leks that matter. The data are simulated."""

from popgrowth import datasets, fit, read_leks, write_report
from popgrowth.projection.lek_assessment import assess_leks

leks = read_leks(
    datasets.path("leks_simulated"), region="region", season=("03-15", "05-15"), where={"method": "ground"}
)

# The raw total grows with the number of leks counted. The birds do not.
for method in ("ratio", "poisson"):
    print(method, fit(leks.reconstruct(method), "egss").trend)
print(leks.reconstruct().table.iloc[::6].round())

result = assess_leks(leks, threshold=300, horizon=20, largest=5, seed=1)
print(result.declines.query("flagged"))
print(result.importance)
print("Wrote", write_report(result, "leks-report.html"))

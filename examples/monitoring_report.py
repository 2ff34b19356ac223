"""Viable Population Monitoring of the Yellowstone grizzlies, as a page and as a workbook."""

import popgrowth as pg

monitoring = pg.monitor(pg.datasets.load("grizzly"), threshold=30, horizon=50, start=1979)
print(monitoring.headline())
pg.write_report(monitoring, "grizzly-monitoring.html")
pg.write_tables(monitoring, "grizzly-monitoring.xlsx")

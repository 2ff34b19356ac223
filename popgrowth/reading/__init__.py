"""From spreadsheets and DataFrames to `Counts` and tables of series."""

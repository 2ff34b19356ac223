"""`Counts`: one population through time."""

"""Fitting, ranking, intervals and tests."""

"""Counts and leks, and reading them from spreadsheets."""

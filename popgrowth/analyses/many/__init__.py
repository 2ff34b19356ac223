"""Fits, rankings and risks for every series of a table."""

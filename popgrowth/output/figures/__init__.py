"""Figures, a module for each family of results. `canvas` holds what they share."""

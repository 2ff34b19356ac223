"""Simulated futures, and the risks that are read from them."""

"""Simulated futures and the risks read from them."""

"""Fits by maximum likelihood and REML, and their limits, without a sampler."""

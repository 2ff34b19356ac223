"""Poisson and negative binomial counts, fitted without a sampler."""

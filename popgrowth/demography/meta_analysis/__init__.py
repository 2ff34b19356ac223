"""Pooling what studies say that management does to a vital rate."""

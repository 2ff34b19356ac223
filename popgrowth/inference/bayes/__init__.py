"""Bayesian fits. PyMC, PyTensor, nutpie and ArviZ are imported only here, and only once a model is built."""

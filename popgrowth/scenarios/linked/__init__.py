"""Several populations that grow by count models and exchange animals."""

"""Several sites of one region: what all their fits share, and the fit by maximum likelihood."""

"""Global sensitivity: which parameters, and which patches, decide the outcome."""

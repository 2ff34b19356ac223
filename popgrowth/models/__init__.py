"""Growth models, observation models, formulas and filters."""

"""Growth models, their formulas and the Kalman filter."""

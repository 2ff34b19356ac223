"""The libraries behind the Bayesian fits, and the tape that evaluates a log density without compiling it."""

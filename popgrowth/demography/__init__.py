"""Matrix models and metapopulations."""

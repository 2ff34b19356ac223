"""Stage-structured models of one population, written in named vital rates."""

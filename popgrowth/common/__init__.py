"""Parts that every layer uses and that know no biology."""

"""How much surveying, and how much action, is enough."""

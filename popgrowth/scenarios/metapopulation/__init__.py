"""Stage-structured populations in patches that animals move between."""

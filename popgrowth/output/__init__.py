"""Text, JSON, tables, figures and the report."""

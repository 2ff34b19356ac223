"""Scenarios of every kind: their files, their comparison and their sensitivity."""

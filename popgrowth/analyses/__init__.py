"""Whole answers: assessment, monitoring, hindcast, leks and batches."""

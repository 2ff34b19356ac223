"""Seeded scripts that measure speed and statistical accuracy. Run one as python -m benchmarks.NAME."""

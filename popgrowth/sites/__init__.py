"""Counts by site and year, such as those of leks, and the indices made from them."""

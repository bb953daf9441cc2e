"""Combining the input tables into one table of counts, with expected counts and locations."""

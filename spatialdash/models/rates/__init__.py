"""Crude and age-adjusted rates, and their trend."""

"""Figures, tables and map files for a paper."""

"""Widgets that are bound to a model's settings."""

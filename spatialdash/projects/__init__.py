"""Saved projects: how their files are read, their settings as text, and the zip that holds them."""

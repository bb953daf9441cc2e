"""Statistics on plain arrays. Nothing here knows about DataFrames, files or pages."""

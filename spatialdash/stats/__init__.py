"""Statistics on bare arrays: nothing here knows about frames, files or pages."""

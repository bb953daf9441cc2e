"""Param classes that hold settings. `run()` returns a result."""

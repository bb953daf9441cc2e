"""The kernel estimate of relative risk on a grid, its tests, and random point patterns."""

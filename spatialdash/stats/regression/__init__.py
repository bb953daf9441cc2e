"""Regressions of counts: their distributions, one optimizer for all of them, and the windows that are tested."""

from .results import MixedResult

__all__ = ["MixedResult"]

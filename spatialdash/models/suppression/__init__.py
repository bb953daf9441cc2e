"""Suppressing small counts. Whatever a result publishes while they are suppressed passes through its `Gate`.

A result states in a `Claim` which totals it would publish. A `Release` takes the claims of all the analyses that are
published together, and decides what to hide. Each result's `Gate` then lets out only what it knows to be safe.
"""

import param

from .gate import Gate, gates_of, public_notes
from .release import Claim, Need, Total

__all__ = ["Claim", "Gate", "Need", "Total", "gates_of", "public_notes", "setting"]


def setting() -> param.Integer:
    """The parameter `suppress`, for a model of observed cases."""
    return param.Integer(
        None,
        bounds=(2, None),
        label="Small counts",
        doc="Suppress counts above 0 and below this, and any figure that would reveal them, in all output.",
    )

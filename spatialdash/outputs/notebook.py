"""A result as a notebook shows it: its finding, its warnings, a few rows, and where to go from there."""

from typing import Any

from ..data.phrases import counted
from ..models.clusters import ClusterResult
from .saving import table_names
from .tables import cluster_columns, grid, tag

_MOST_ROWS = 5


def as_html(result: Any) -> str:
    """It needs no scripts and no styles, so it also reads in a notebook that is saved or untrusted."""
    parts = [tag("p", result.summary if result.final else f"Not final. {result.summary}", style="font-weight: 600")]
    parts += [tag("p", f"Warning: {text}") for text in result.warnings]
    if isinstance(result, ClusterResult) and len(clusters := result.clusters):
        parts.append(grid(cluster_columns(result, clusters[: min(max(result.n_outlined, 1), _MOST_ROWS)])))
    simulated = f" of {counted(result.n_completed, result.step)} with seed {result.seed}" if result.n_completed else ""
    onward = ", ".join(f".{name}" for name in [*table_names(result), "plot()", "report(path)"])
    parts.append(tag("p", f"{type(result).__name__}{simulated}. It has {onward}.", style="opacity: 0.7"))
    # Jupyter would read a $ in an area's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

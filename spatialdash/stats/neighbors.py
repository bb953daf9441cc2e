"""Which shapes touch, on a map whose borders may have tiny gaps."""

import numpy as np
import shapely

# The widest gap, as a share of the width of the smaller of two areas, or of the median area if that is smaller.
_WIDEST_GAP = 1e-3
# Borders that run side by side for this many times that width are one border. Corners do so for far less.
_SHORTEST_SLIVER = 30
# A map has gaps if this share of its pairs of neighbors are parted by a sliver.
_FEWEST_SLIVERS = 0.01
_PAIRS_SAMPLED = 50


def touching_pairs(shapes: np.ndarray, *, in_degrees: bool) -> tuple[np.ndarray, int]:
    """The sorted pairs of shapes that touch, each in both orders, and how many pairs were joined across a gap.

    Valid maps also have shapes that nearly touch, at a corner or a strait. So gaps are closed only if the map clearly
    has them, as a map merged from several sources may.
    """
    # Comparing vertices alone would miss a vertex that lies on the side of another area.
    shapes = shapely.make_valid(shapes)
    tree = shapely.STRtree(shapes)
    pairs = tree.query(shapes, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    closed = _across_gaps(tree, pairs)
    pairs = np.concatenate([pairs, closed])
    if in_degrees:  # the two sides of the 180th meridian
        turned = shapely.transform(shapes, lambda xy: xy + np.array([360, 0]))
        across = tree.query(turned, "intersects").T
        pairs = np.concatenate([pairs, across[across[:, 0] != across[:, 1]]])
    return np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0), len(closed)


def _across_gaps(tree: shapely.STRtree, touching: np.ndarray) -> np.ndarray:
    """The pairs that nearly touch, if enough of them are parted by slivers. Each pair has its lower number first."""
    shapes = tree.geometries
    widths = np.sqrt(shapely.area(shapes))
    if not (widths > 0).any():
        return touching[:0]
    reaches = _WIDEST_GAP * np.minimum(widths, np.median(widths[widths > 0]))
    bounds = shapely.bounds(shapes) + np.outer(reaches, [-1, -1, 1, 1])
    pairs = tree.query(shapely.box(*bounds.T)).T
    as_number = np.array([len(shapes), 1])
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & ~np.isin(pairs @ as_number, touching @ as_number)]
    shapely.prepare(shapes)  # which makes detailed shapes far quicker to compare
    pairs = pairs[shapely.dwithin(*shapes[pairs.T], reaches[pairs].min(axis=1))]
    if not len(pairs):
        return pairs
    sample = pairs[:: 1 + len(pairs) // _PAIRS_SAMPLED]
    reach = reaches[sample].min(axis=1)
    margins = shapely.buffer(shapes[sample[:, 0]], reach, quad_segs=1)
    # The part of a shape that lies in such a margin is a thin strip, whose outline is twice its length.
    lengths = shapely.length(shapely.intersection(margins, shapes[sample[:, 1]])) / 2
    n_slivers = len(pairs) * np.mean(lengths > _SHORTEST_SLIVER * reach)
    return pairs if n_slivers >= _FEWEST_SLIVERS * (len(touching) + len(pairs)) else pairs[:0]

"""Maps of areas, clusters and grids."""

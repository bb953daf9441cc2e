"""Small made-up tables for the tests of shaping."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

IDS = ["08001", "08003", "08005", "35001"]


def shapes(ids=IDS, key="GEOID", **columns):
    boxes = [shapely.box(5e5 + 1000 * k, 4e6, 5e5 + 1000 * (k + 1), 4e6 + 1000) for k in range(len(ids))]
    return gpd.GeoDataFrame({key: ids, **columns}, geometry=boxes, crs=32613)


def counts(seed=0, ids=IDS, mean=9, **levels):
    """A row for each id and each combination of the `levels`, with its own cases and population."""
    rng = np.random.default_rng(seed)
    table = pd.MultiIndex.from_product([ids, *levels.values()], names=["fips", *levels]).to_frame(index=False)
    return table.assign(cases=rng.poisson(mean, len(table)), population=rng.integers(1000, 9000, len(table)))


def saved(folder, table, name="table.csv", *, above="", below="", **options):
    text = table if isinstance(table, str) else table.to_csv(index=False, **options)
    (folder / name).write_text(above + text + below, encoding="utf-8")
    return folder / name


def figures(areas):
    """The counts of each area and period, in an order that does not depend on the table's."""
    cells = areas.cells.filter(["id", "period", "cases", "population", "expected"])
    return cells.sort_values([c for c in ("id", "period") if c in cells]).reset_index(drop=True)


def assert_alike(ours, theirs):
    pd.testing.assert_frame_equal(figures(ours), figures(theirs), check_dtype=False)

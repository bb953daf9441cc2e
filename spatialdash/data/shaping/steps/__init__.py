"""The steps that turn the user's tables of counts, shapes and populations into one table with a row for each count."""

from ...errors import DataError
from . import count_tables, line_lists, matching, reshaping
from .tables import Tables, no_cases_error


def combine(tables: Tables) -> None:
    """Afterwards, each row of `tables.main` has a count and, unless `cases_only`, a population."""
    reshaping.reshape(tables)
    if tables.interpolate and tables.people is None:
        raise DataError("interpolate=True needs a population_table= that has a row for each area and census.")
    per_case = line_lists.seems_one(tables) if tables.per_case is None else tables.per_case
    if per_case and tables.cumulative:
        raise DataError("cumulative=True is for running totals, but a line list has one row for each case.")
    by_place = per_case and tables.id is None and line_lists.has_places(tables)
    matching.find_ids(tables, per_case=per_case, by_place=by_place)
    if per_case:
        line_lists.check(tables, by_place)
    elif tables.column("cases") is None:
        tables.main.find("cases", tables.names["cases"])  # which refuses a name that the table lacks
        raise no_cases_error(tables.main)
    matching.match_shapes(tables, by_place)
    if per_case:
        line_lists.count(tables)
    else:
        count_tables.complete(tables)
    matching.settle_boundaries(tables)

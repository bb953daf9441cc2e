"""The rule for hiding counts, against a reader who runs it on every table that could have been the true one."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from spatialdash.stats.disclosure import protect
from spatialdash.stats.recovery import pinned


def values_left(tables, below, totals=(), margins=()):
    """For each small count in each table, the values that it has in the tables that are published alike."""
    alike = defaultdict(list)
    for table in tables:
        counts = np.array(table, float)
        hidden, withheld = protect(counts, below, totals, [True] * len(totals), margins)
        sums = [-1 if is_withheld else counts[rows].sum() for rows, is_withheld in zip(totals, withheld, strict=True)]
        sums += [total for margin in margins for total in np.bincount(margin, counts)]
        alike[*np.where(hidden, -1, counts), counts.sum(), *sums].append(table)
    columns = (set(column) for tables in alike.values() for column in zip(*tables, strict=True))
    return [values for values in columns if any(0 < value < below for value in values)]


def summing_to(totals, n):
    return [table for table in product(range(max(totals) + 1), repeat=n) if sum(table) in totals]


@pytest.mark.parametrize(("below", "n", "most"), [(5, 2, 30), (5, 3, 20), (5, 4, 14), (11, 3, 26)])
def test_a_small_count_could_be_any_small_count(below, n, most):
    left = values_left(summing_to(range(below, most + 1), n), below)
    assert left
    assert [values for values in left if not set(range(1, below)) <= values] == []


@pytest.mark.parametrize("below", [2, 3])
def test_even_the_lowest_thresholds_leave_a_choice(below):
    assert min(map(len, values_left(summing_to(range(below, 10), 4), below))) >= 2


def test_a_clusters_total_leaves_several_values():
    tables = summing_to([30], 4)
    assert min(map(len, values_left(tables, 5, [np.array([0, 1])]))) >= 3


def test_crossing_totals_leave_several_values():
    margins = np.divmod(np.arange(4), 2)
    tables = summing_to([12, 17], 4)
    tables = [t for t in tables if not any(0 < total < 5 for margin in margins for total in np.bincount(margin, t))]
    assert min(map(len, values_left(tables, 5, margins=margins))) >= 3


@given(st.integers(0, 2**32), st.integers(2, 12))
def test_pinned_counts_are_those_that_a_linear_program_cannot_move(seed, n):
    rng = np.random.default_rng(seed)
    margins = list(rng.integers(0, 3, (rng.integers(1, 4), n)))
    can_fall, can_rise = rng.random((2, n)) < 0.7
    totals = np.array([margin == k for margin in margins for k in range(3)], float)
    problem = {"A_eq": totals, "b_eq": np.zeros(len(totals)), "bounds": np.column_stack([-1.0 * can_fall, can_rise])}
    widths = [-linprog(row, **problem).fun - linprog(-row, **problem).fun for row in np.eye(n)]
    assert list(pinned(margins, can_fall, can_rise)) == [width < 1e-9 for width in widths]

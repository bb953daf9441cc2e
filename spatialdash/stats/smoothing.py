"""Gaussian smoothing on a grid with one bandwidth, as two matrix products."""

import math

import numpy as np

from .compiled import kernel

# Smaller weights are set to zero, since products of two would be denormal numbers, which are slow.
_LEAST_WEIGHT = 1e-150
# Above this, the weights set to zero make no difference. Below it, sums are redone with logarithms.
_LEAST_SUM = 1e-125


@kernel
def _weights(n: int, step: float) -> np.ndarray:
    """The kernel between every two of `n` cells that are `step` bandwidths apart, with a peak of 1."""
    by_offset = np.empty(2 * n - 1)
    for k in range(2 * n - 1):
        weight = math.exp(-0.5 * ((k - n + 1) * step) ** 2)
        by_offset[k] = weight if weight > _LEAST_WEIGHT else 0.0
    weights = np.empty((n, n))
    for i in range(n):
        row = by_offset[n - 1 - i :]
        for j in range(n):
            weights[i, j] = row[j]
    return weights


@kernel
def _smooth(image: np.ndarray, step_x: float, step_y: float) -> np.ndarray:
    """`Ky @ image @ Kx`, leaving out the empty rows: a few cases fill only a few."""
    n = len(image)
    down = _weights(n, step_y)
    rows, weights = np.empty((n, n)), np.empty((n, n))
    filled = 0
    for i in range(n):
        occupied = False
        for j in range(n):
            rows[filled, j], weights[filled, j] = image[i, j], down[i, j]
            occupied |= image[i, j] != 0
        filled += occupied
    return weights[:filled].T @ (rows[:filled] @ _weights(n, step_x))


@kernel
def edge_mass(inside: np.ndarray, step_x: float, step_y: float) -> np.ndarray:
    """For each inside cell, the share of its kernel that lies in the window. Steps are in bandwidths."""
    smoothed = _smooth(inside, step_x, step_y)
    mass, cell = np.empty(inside.size), 0
    for i in range(len(inside)):
        for j in range(len(inside)):
            if inside[i, j]:
                mass[cell] = min(smoothed[i, j] * step_x * step_y / math.tau, 1.0)
                cell += 1
    return mass[:cell]


@kernel
def log_kernel_sums(counts: np.ndarray, inside: np.ndarray, step_x: float, step_y: float) -> np.ndarray:
    """For each inside cell, the logarithm of the smoothed counts: finite however far away the points are."""
    smoothed = _smooth(counts, step_x, step_y)
    logs, cell = np.empty(inside.size), 0
    rows, along = np.empty(0), np.empty((0, 0))
    terms = np.empty(len(inside))
    for i in range(len(inside)):
        for j in range(len(inside)):
            if not inside[i, j]:
                continue
            if smoothed[i, j] > _LEAST_SUM:
                logs[cell] = math.log(smoothed[i, j])
            else:
                if not len(rows):
                    rows, along = _log_sums_along_rows(counts, step_x)
                for k in range(len(rows)):
                    terms[k] = along[j, k] - 0.5 * ((rows[k] - i) * step_y) ** 2
                logs[cell] = _log_sum_exp(terms, len(rows))
            cell += 1
    return logs[:cell]


@kernel
def _log_sums_along_rows(counts: np.ndarray, step_x: float) -> tuple[np.ndarray, np.ndarray]:
    """The occupied rows, and for each column and occupied row the logarithm of that row's kernel sum."""
    n = len(counts)
    rows, along = np.empty(n), np.empty((n, n))
    columns, log_counts, terms = np.empty(n), np.empty(n), np.empty(n)
    n_rows = 0
    for i in range(n):
        n_columns = 0
        for j in range(n):
            if counts[i, j]:
                columns[n_columns], log_counts[n_columns] = j, math.log(counts[i, j])
                n_columns += 1
        if n_columns:
            for j in range(n):
                for k in range(n_columns):
                    terms[k] = log_counts[k] - 0.5 * ((columns[k] - j) * step_x) ** 2
                along[j, n_rows] = _log_sum_exp(terms, n_columns)
            rows[n_rows] = i
            n_rows += 1
    return rows[:n_rows], along


@kernel
def _log_sum_exp(terms: np.ndarray, n: int) -> float:
    largest = -math.inf
    for k in range(n):
        largest = max(largest, terms[k])
    total = 0.0
    for k in range(n):
        if terms[k] > largest - 40:
            total += math.exp(terms[k] - largest)
    return largest + math.log(total)

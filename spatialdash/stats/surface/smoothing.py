"""The relative risk surface for one bandwidth. Gaussian smoothing on a grid is two matrix products."""

import math

import numpy as np

from ...runtime.compiled import kernel, vector_kernel

# Smaller weights are set to zero, since products of two would be denormal numbers, which are slow.
LEAST_WEIGHT = 1e-150
# Above this, the weights set to zero make no difference. Below it, sums are redone with logarithms.
LEAST_SUM = 1e-125
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_SERIES = tuple(2 / n for n in range(21, 0, -2))


def workspace(resolution: int) -> np.ndarray:
    """Scratch memory for `fixed_surface`. Allocating it for every surface would cost as much as the sums."""
    return np.empty((8, resolution, resolution))


@kernel
def fixed_surface(
    cases: np.ndarray,
    controls: np.ndarray,
    runs: np.ndarray,
    dx: float,
    dy: float,
    bandwidth: float,
    masses: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the rows of a `Surface`, from each point's flat cell index and the grid's `runs`.

    `masses` are the edge masses at the bandwidth, and at the bandwidth divided by √2.
    """
    n_cells = out.shape[1]
    f, g, log_rr, z, score = out[0], out[1], out[2], out[3], out[4]
    edge, narrow_edge = masses
    spare = work[6:].reshape(2, -1)
    shift_f, shift_g = spare[0][:n_cells], spare[1][:n_cells]
    step_x, step_y = dx / bandwidth, dy / bandwidth

    kernels = _weights(len(work[0]), step_x), _weights(len(work[0]), step_y)
    shift_f = shift_f[: _kernel_sums(cases, runs, step_x, step_y, kernels, work, f, shift_f)]
    shift_g = shift_g[: _kernel_sums(controls, runs, step_x, step_y, kernels, work, g, shift_g)]
    for cell in range(n_cells):
        z[cell] = f[cell] / g[cell]
    _logarithms(z, log_rr)
    offset = _normalize(g, shift_g, edge, dx * dy) - _normalize(f, shift_f, edge, dx * dy)
    scale = 4 * math.pi * bandwidth**2 / (1 / len(cases) + 1 / len(controls))
    for cell in range(len(shift_f)):
        log_rr[cell] += shift_f[cell]
    for cell in range(len(shift_g)):
        log_rr[cell] -= shift_g[cell]
    for cell in range(n_cells):  # in short loops, which the compiler turns into vector operations
        score[cell] = edge[cell] * math.sqrt(scale / narrow_edge[cell])
    for cell in range(n_cells):
        unit, root_g = score[cell], math.sqrt(g[cell])
        log_rr[cell] += offset
        z[cell] = log_rr[cell] * root_g * unit
        score[cell] = 2 * (math.sqrt(f[cell]) - root_g) * unit


@vector_kernel
def _logarithms(values: np.ndarray, out: np.ndarray) -> None:
    """The logarithms of positive, normal numbers, which are overwritten. The library's own takes them one at a time."""
    bits = values.view(np.int64)
    for k in range(len(out)):  # each becomes a power of 2, times a number between √½ and √2
        power = (bits[k] - _ROOT_HALF_BITS) >> 52
        bits[k] -= power << 52
        out[k] = np.int32(power) * math.log(2)
    for k in range(len(out)):
        s = (values[k] - 1) / (values[k] + 1)
        square, total = s * s, 0.0
        for term in _LOG_SERIES:
            total = total * square + term
        out[k] += s * total


@kernel
def _weights(n: int, step: float) -> np.ndarray:
    """The kernel at offsets from 1 - n to n - 1, for cells `step` bandwidths apart, with a peak of 1."""
    weights = np.zeros(2 * n - 1)
    for k in range(n):
        weight = math.exp(-0.5 * (k * step) ** 2)
        if weight < LEAST_WEIGHT:
            break
        weights[n - 1 - k] = weights[n - 1 + k] = weight
    return weights


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Fill `target` from the start of `source`. numba's slice assignment is several times slower."""
    for k in range(len(target)):
        target[k] = source[k]


@kernel
def _spread_out(weights: np.ndarray, matrix: np.ndarray) -> None:
    """Fill each row with the kernel around its own cell."""
    for i in range(len(matrix)):
        _copy(weights[len(matrix) - 1 - i :], matrix[i])


@kernel
def _gather(image: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    cell = 0
    for k in range(len(runs)):
        length = runs[k, 2] - runs[k, 1]
        _copy(image[runs[k, 0], runs[k, 1] :], out[cell : cell + length])
        cell += length


@kernel
def edge_mass(runs: np.ndarray, step_x: float, step_y: float, work: np.ndarray, out: np.ndarray) -> None:
    """The share of each inside cell's kernel that lies in the window.

    It exceeds 1 where the bandwidth is much less than a cell.
    """
    down, rows, smoothed = work[1], work[2], work[3]
    n = len(down)
    weights_x = _weights(n, step_x)
    _spread_out(_weights(n, step_y), down)
    # Smoothing a run of ones is a difference of two cumulative sums, which spares the first product.
    cumulative = np.zeros(2 * n)
    for k in range(2 * n - 1):
        cumulative[k + 1] = cumulative[k] + weights_x[k] * step_x * step_y / math.tau
    rows.fill(0)
    for k in range(len(runs)):
        row, upper, lower = rows[runs[k, 0]], cumulative[n - runs[k, 1] :], cumulative[n - runs[k, 2] :]
        for j in range(n):
            row[j] += upper[j] - lower[j]
    np.dot(down, rows, smoothed)
    _gather(smoothed, runs, out)


@kernel
def _kernel_sums(
    points: np.ndarray,
    runs: np.ndarray,
    step_x: float,
    step_y: float,
    kernels: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    sums: np.ndarray,
    shift: np.ndarray,
) -> int:
    """The smoothed counts as `sums * exp(shift)`, which is never zero however far away the points are.

    Gives the length of `shift`, which is 0 if no cell needs one.
    """
    across, counts, smoothed, along, weights = work[0], work[2], work[3], work[4], work[5]
    n = len(across)
    # Only rows that contain points are used, which is much faster with few cases.
    place = np.full(n, -1)
    occupied = np.empty(n)
    filled = 0
    for cell in points:
        i = cell // n
        if place[i] < 0:
            place[i], occupied[filled] = filled, i
            counts[filled].fill(0)
            _copy(kernels[1][n - 1 - i :], weights[filled])
            filled += 1
        counts[place[i], cell - i * n] += 1
    if 4 * len(points) < filled * n:  # most cells are empty, so adding each point's kernel beats the product
        along[:filled].fill(0)
        for cell in points:
            row, first = np.uint64(place[cell // n]), np.uint64(n - 1 - cell % n)
            for j in range(np.uint64(n)):
                along[row, j] += kernels[0][first + j]
    else:
        _spread_out(kernels[0], across)
        np.dot(counts[:filled], across, along[:filled])
    np.dot(weights[:filled].T, along[:filled], smoothed)
    _gather(smoothed, runs, sums)
    underflow = False
    for cell in range(len(sums)):
        underflow |= sums[cell] < LEAST_SUM
    if not underflow:
        return 0
    shift.fill(0)
    _redo_far_cells(counts, occupied[:filled], runs, step_x, step_y, along, sums, shift)
    return len(shift)


@kernel
def _redo_far_cells(
    counts: np.ndarray,
    occupied: np.ndarray,
    runs: np.ndarray,
    step_x: float,
    step_y: float,
    along: np.ndarray,
    sums: np.ndarray,
    shift: np.ndarray,
) -> None:
    """The same two passes, along the occupied rows and then down the columns, in logarithms."""
    n = len(counts)
    columns, log_counts, terms = np.empty(n), np.empty(n), np.empty(n)
    for row in range(len(occupied)):
        n_columns = 0
        for j in range(n):
            if counts[row, j]:
                columns[n_columns], log_counts[n_columns] = j, math.log(counts[row, j])
                n_columns += 1
        for j in range(n):
            for k in range(n_columns):
                terms[k] = log_counts[k] - 0.5 * ((columns[k] - j) * step_x) ** 2
            along[j, row] = _log_sum_exp(terms, n_columns)
    cell = 0
    for run in range(len(runs)):
        for j in range(runs[run, 1], runs[run, 2]):
            if sums[cell] < LEAST_SUM:
                for row in range(len(occupied)):
                    terms[row] = along[j, row] - 0.5 * ((occupied[row] - runs[run, 0]) * step_y) ** 2
                sums[cell], shift[cell] = 1, _log_sum_exp(terms, len(occupied))
            cell += 1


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


@vector_kernel
def _normalize(sums: np.ndarray, shift: np.ndarray, edge: np.ndarray, cell_area: float) -> float:
    """Turn kernel sums into an edge-corrected density, and give the logarithm of what they were divided by."""
    top, total = -math.inf if len(shift) else 0.0, 0.0
    for cell in range(len(shift)):
        top = max(top, shift[cell])
    for cell in range(len(shift)):
        if shift[cell]:
            sums[cell] = math.exp(shift[cell] - top)
    for cell in range(len(sums)):
        sums[cell] /= edge[cell]
        total += sums[cell]
    scale = 1 / (total * cell_area)
    for cell in range(len(sums)):
        sums[cell] *= scale
    return top - math.log(scale)

"""A window's coefficient and log-likelihood ratio, where they have no closed form.

The baseline is frozen, and a few Newton steps start from the last window's answer. The zero-inflated and the
random-intercept families move their extra parameter too.

Running sums along a chain give each window a ceiling, and only windows whose ceiling beats the best so far are
fitted. With `U` the score and `I` the information at no effect, and `r = U / I`:

- The binomial and the negative binomial have one form, whose information falls no faster than `exp(-gamma)`.
  So for `r < 1` the statistic is at most `U² / I * (1 + r) / 2`. By Jensen's inequality it is also at most that of one
  binomial count with the same `U` and `I`, which is much closer and takes two logarithms.
- With random intercepts the same serves, up to `U² / I`. So does `U² / 2J`, where `J` is the part of the information
  that only grows. These are approximations, and the tests hold them against fitting every window.
- A zero's log-likelihood is convex in the relative risk, so up to a risk of 2 it lies below its chord, and beyond
  that it falls.

The last two are taken at a grid of values of the extra parameter, the lanes, with a margin for what lies between.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiled import kernel

LOGISTIC, ZERO_INFLATED, MIXED = range(3)

_BETWEEN_LANES = 0.25
_STANDARD_ERRORS = np.array([-6.0, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6])
_FACTORS = np.append(0, np.exp(np.arange(-10, 6) / 2))
# A coefficient this small is round-off, and so is a gain this small over a smaller window.
_ROUND_OFF = 1e-9


class Frozen(NamedTuple):
    """A fitted baseline, with an entry for each cell.

    Under LOGISTIC a cell's log-likelihood is `cases * gamma - sizes * log1p(means * expm1(gamma))`. Under
    ZERO_INFLATED `theta` is the probability of an extra zero, and under MIXED the variance of the groups' intercepts.
    """

    kind: int
    theta: float
    cases: np.ndarray
    means: np.ndarray
    sizes: np.ndarray
    groups: np.ndarray
    group_cases: np.ndarray
    group_means: np.ndarray


class Lanes(NamedTuple):
    """A grid of values of the extra parameter (lanes), with each lane's likelihood cost and its terms of the bounds."""

    null: float
    thetas: np.ndarray
    costs: np.ndarray
    scores: np.ndarray
    weights: np.ndarray
    lasting: np.ndarray
    bends: np.ndarray


@kernel
def prepare(frozen: Frozen) -> Lanes:
    """Precompute the lanes that all searches of one baseline share."""
    kind, theta, cases, means = frozen.kind, frozen.theta, frozen.cases, frozen.means
    no_cells, work = np.zeros(0, np.int32), _workspace(frozen)
    null, _, slope, _, _, bend = _terms(frozen, no_cells, 0.0, theta, work)
    thetas = np.zeros(1 if kind == LOGISTIC else len(_STANDARD_ERRORS) + len(_FACTORS))
    if kind != LOGISTIC:
        error, most = 1 / math.sqrt(abs(bend) + slope**2 + 1e-3), 0.999 if kind == ZERO_INFLATED else 1e3
        for lane, steps in enumerate(_STANDARD_ERRORS):
            thetas[lane] = min(max(theta + steps * error, 0.0), most)
        for lane, factor in enumerate(_FACTORS):
            thetas[len(_STANDARD_ERRORS) + lane] = min(factor * max(theta, min(error, 1.0), 1 / len(cases)), most)
    costs, bends = np.zeros(len(thetas)), np.zeros((len(frozen.group_means), len(thetas)))
    scores = np.zeros((len(cases), len(thetas)))
    weights, lasting, slopes = scores.copy(), scores.copy(), np.zeros((2, len(bends)))
    for lane, value in enumerate(thetas):
        if kind != LOGISTIC:
            costs[lane] = null - _terms(frozen, no_cells, 0.0, value, work)[0] - _BETWEEN_LANES
        for group in range(len(bends) if kind == MIXED else 0):
            fixed = frozen.group_means[group]
            _, by_eta, _, by_eta_twice, _, _ = _group(frozen.group_cases[group], fixed, value, work[1], group)
            slopes[0, group], slopes[1, group] = -by_eta / fixed, -by_eta_twice / fixed
            bends[group, lane] = (by_eta - by_eta_twice) / fixed**2
        for cell, mean in enumerate(means):
            if kind == LOGISTIC:
                fitted = frozen.sizes[cell] * mean
            elif kind == MIXED:
                fitted = slopes[0, frozen.groups[cell]] * mean
                lasting[cell, lane] = slopes[1, frozen.groups[cell]] * mean
            elif cases[cell] > 0:
                fitted = mean
            else:
                fitted = math.log((value + (1 - value) * _none(mean)) / (value + (1 - value) * _none(2 * mean)))
            scores[cell, lane], weights[cell, lane] = cases[cell] - fitted, fitted * (1 - mean * (kind == LOGISTIC))
    return Lanes(null, thetas, costs, scores, weights, lasting, bends)


@kernel
def search(
    members: np.ndarray, complete: np.ndarray, starts: np.ndarray, frozen: Frozen, lanes: Lanes, floor: float
) -> np.ndarray:
    """Return each chain's best window with an excess, as a row of its statistic, length and coefficient.

    With a `floor` of 0 or more, only the overall best is sought: a row is 0 unless it beats `floor` and all earlier
    rows.
    """
    found, work = np.zeros((len(starts) - 1, 3)), _workspace(frozen)
    ceilings, thetas = np.empty(len(frozen.cases)), np.zeros(len(frozen.cases))
    for center in range(len(found)):
        chain = members[starts[center] : starts[center + 1]]
        best, gamma = max(floor, 0.0), 0.0
        is_promising = True
        if frozen.kind == LOGISTIC:
            is_promising = _logistic_ceilings(chain, complete[starts[center] :], frozen.cases, lanes, best, ceilings)
        else:
            _ceilings(chain, complete[starts[center] :], frozen, lanes, best, work[0], ceilings, thetas)
        while is_promising and len(chain):
            end = np.argmax(ceilings[: len(chain)])
            if ceilings[end] <= best:
                break
            ceilings[end] = -math.inf
            llr, gamma = _fit(frozen, chain[: end + 1], gamma, thetas[end], work)
            llr -= lanes.null
            if gamma > _ROUND_OFF and llr > best + _ROUND_OFF:
                best = llr
                found[center, 0], found[center, 1], found[center, 2] = llr, end + 1, gamma
        floor = best if floor >= 0 else floor
    return found


@kernel
def along(chain: np.ndarray, complete: np.ndarray, frozen: Frozen, lanes: Lanes) -> np.ndarray:
    """The statistic and the coefficient, of either sign, of every window of a chain. NaN where none ends."""
    found, work = np.full((len(chain), 2), np.nan), _workspace(frozen)
    ceilings, thetas, gamma = np.empty(len(chain)), np.zeros(len(chain)), 0.0
    if frozen.kind != LOGISTIC:
        _ceilings(chain, complete, frozen, lanes, -math.inf, work[0], ceilings, thetas)
    for end in range(len(chain)):
        if complete[end]:
            llr, gamma = _fit(frozen, chain[: end + 1], gamma, thetas[end], work)
            found[end, 0], found[end, 1] = max(llr - lanes.null, 0.0), gamma
    return found


@kernel
def _workspace(frozen: Frozen) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's fixed part within the window, each group's last mode, and whether each cell is in the window."""
    return np.zeros(len(frozen.group_means)), np.zeros(len(frozen.group_means)), np.zeros(len(frozen.cases), np.bool_)


@kernel
def _logistic_ceilings(
    chain: np.ndarray, complete: np.ndarray, cases: np.ndarray, lanes: Lanes, best: float, ceilings: np.ndarray
) -> bool:
    """Fill in each window's ceiling, if it could beat `best`, and tell whether any does."""
    scores, weights = lanes.scores.ravel(), lanes.weights.ravel()
    count = score = information = 0.0
    is_promising = False
    for end in range(np.uint64(len(chain))):
        cell = np.uint32(chain[end])
        count, score, information = count + cases[cell], score + scores[cell], information + weights[cell]
        ceilings[end] = -math.inf
        excess = max(score, 0.0)
        is_bounded = (excess < information) & (excess**2 * (information + excess) <= 2 * best * information**2)
        if is_bounded or not (complete[end] and excess):
            continue
        fitted = count - excess
        trials = fitted / max(1 - information / fitted, 1e-7)
        ceiling = math.inf
        if fitted > 0 and trials > count:
            ceiling = count * math.log(count / fitted) + (trials - count) * math.log1p(-excess / (trials - fitted))
        ceilings[end] = ceiling * (1 + 1e-6)
        is_promising |= ceilings[end] > best
    return is_promising


@kernel
def _ceilings(
    chain: np.ndarray,
    complete: np.ndarray,
    frozen: Frozen,
    lanes: Lanes,
    best: float,
    inside: np.ndarray,
    ceilings: np.ndarray,
    thetas: np.ndarray,
) -> None:
    """Fill in each window's ceiling, if it beats `best`, and the lane that gives it."""
    n_lanes = len(lanes.thetas)
    score, information, lasting, limit = np.zeros(n_lanes), np.zeros(n_lanes), np.zeros(n_lanes), np.zeros(n_lanes)
    cases = nonzero = 0.0
    for end, cell in enumerate(chain):
        group, mean = frozen.groups[cell], frozen.means[cell]
        growth = mean * (2 * inside[group] + mean)
        inside[group] += mean
        cases += frozen.cases[cell]
        nonzero += mean * (frozen.cases[cell] > 0)
        for lane in range(n_lanes):
            score[lane] += lanes.scores[cell, lane]
            information[lane] += lanes.weights[cell, lane] + growth * lanes.bends[group, lane]
            lasting[lane] += lanes.lasting[cell, lane]
        ceilings[end], thetas[end] = -math.inf, frozen.theta
        if not (complete[end] and cases > 0):
            continue
        if frozen.kind == ZERO_INFLATED:
            beyond = cases * math.log(cases / nonzero) - cases + 2 * nonzero if cases > 2 * nonzero else -math.inf
            for lane in range(n_lanes):
                limit[lane] = max(max(score[lane], 0.0) ** 2 / (2 * information[lane]), beyond - information[lane])
        else:
            for lane in range(n_lanes):
                ratio = max(score[lane], 0.0) / max(information[lane], 1e-300)
                factor = min((1 + ratio) / 2, 1.0, information[lane] / max(2 * lasting[lane], 1e-300))
                limit[lane] = score[lane] * ratio * factor
        top = best
        for lane in range(n_lanes):
            if frozen.kind == MIXED and lanes.thetas[lane] == 0 and limit[lane] - lanes.costs[lane] > max(top, 0.0):
                as_in_poisson = cases * math.log(cases / information[lane]) - score[lane]
                limit[lane] = min(limit[lane], as_in_poisson)
            if limit[lane] > 0 and limit[lane] - lanes.costs[lane] > top:
                top = limit[lane] - lanes.costs[lane]
                ceilings[end], thetas[end] = top, lanes.thetas[lane]
    for cell in chain:
        inside[frozen.groups[cell]] = 0


@kernel
def _fit(
    frozen: Frozen, cells: np.ndarray, gamma: float, theta: float, work: tuple[np.ndarray, ...]
) -> tuple[float, float]:
    """Return a window's maximum log-likelihood and its coefficient. `theta` is an alternative starting value."""
    cases = means = nonzero = others = n_zeros = 0.0
    for cell in cells:
        work[0][frozen.groups[cell]] += frozen.means[cell]
        work[2][cell] = True
        cases += frozen.cases[cell]
        means += frozen.means[cell]
        others += frozen.sizes[cell] - frozen.cases[cell]
        nonzero += frozen.means[cell] * (frozen.cases[cell] > 0)
        n_zeros += frozen.cases[cell] == 0
    value, gamma, found = _climb(frozen, cells, gamma if abs(gamma) < 3 else 0.0, frozen.theta, work)
    # The likelihood can have a second peak: at another variance, or with the window's zeros all real or all extra.
    for other in range(3 if frozen.kind != LOGISTIC and cases > 0 else 0):
        if other == 0:
            start, from_theta, differs = gamma, theta, not found / 2 <= theta <= 2 * found
        else:
            start = math.log(cases / (means if other == 1 else nonzero))
            from_theta = found if other == 1 else min(max(found, n_zeros / len(frozen.cases)), 0.99)
            differs = frozen.kind == ZERO_INFLATED and abs(start - gamma) > 0.3
        if differs:
            trial = _climb(frozen, cells, start, from_theta, work)
            if trial[0] > value:
                value, gamma, found = trial
    for cell in cells:
        work[0][frozen.groups[cell]], work[2][cell] = 0, False
    if cases == 0:
        return value, -math.inf if means > 0 else 0.0
    return value, math.inf if frozen.kind == LOGISTIC and others <= 0 else gamma


@kernel
def _climb(
    frozen: Frozen, cells: np.ndarray, gamma: float, theta: float, work: tuple[np.ndarray, ...]
) -> tuple[float, float, float]:
    """Newton's method in the coefficient and in `theta`, which stays at 0 or above."""
    terms = _terms(frozen, cells, gamma, theta, work)
    for _ in range(200):
        value, by_gamma, by_theta = terms[:3]
        a, b, c = -terms[3], -terms[4], -terms[5]
        if not (a > 0 and a * c > 1.001 * b * b):  # not concave here, so step in each parameter separately
            a, b, c = abs(a) + 1e-300, 0.0, abs(c) + 1e-300
        d_theta = max((by_theta - b / a * by_gamma) / (c - b / a * b), -theta)
        d_gamma = (by_gamma - b * d_theta) / a
        if d_gamma * by_gamma + d_theta * by_theta < 1e-12:
            return value, gamma + (d_gamma if abs(d_gamma) < 1e-3 else 0.0), theta
        length = min(2 / max(abs(d_gamma), 2.0), (1 + theta) / max(d_theta, 1 + theta))
        for _ in range(30):
            terms = _terms(frozen, cells, gamma + length * d_gamma, theta + length * d_theta, work)
            if terms[0] > value:
                break
            length /= 2
        else:
            return value, gamma, theta
        gamma, theta = gamma + length * d_gamma, theta + length * d_theta
    return terms[0], gamma, theta


@kernel
def _terms(
    frozen: Frozen, cells: np.ndarray, gamma: float, theta: float, work: tuple[np.ndarray, ...]
) -> tuple[float, ...]:
    """The log-likelihood, and its derivatives by gamma, theta, gamma twice, both, and theta twice."""
    risk, excess = math.exp(gamma), math.expm1(gamma)
    value = by_g = by_t = by_gg = by_gt = by_tt = 0.0
    for cell in cells:
        cases, mean = frozen.cases[cell], frozen.means[cell]
        value += cases * gamma
        by_g += cases
        if frozen.kind == LOGISTIC:
            share = mean * risk / (1 + mean * excess)
            value -= frozen.sizes[cell] * math.log1p(mean * excess)
            by_g -= frozen.sizes[cell] * share
            by_gg -= frozen.sizes[cell] * share * (1 - share)
        elif frozen.kind == ZERO_INFLATED and cases > 0:
            value, by_g, by_gg = value - mean * excess, by_g - mean * risk, by_gg - mean * risk
    if frozen.kind == ZERO_INFLATED:
        if theta >= 1:
            return -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
        n_nonzero = 0
        for cell, cases in enumerate(frozen.cases):
            if cases > 0:
                n_nonzero += 1
                continue
            mean = frozen.means[cell] * (risk if work[2][cell] else 1.0)
            none = _none(mean)
            zero = theta + (1 - theta) * none
            value, by_t, by_tt = value + math.log(zero), by_t + (1 - none) / zero, by_tt - ((1 - none) / zero) ** 2
            if work[2][cell]:
                counted = (1 - theta) * none / zero
                by_g -= counted * mean
                by_gg -= counted * mean * (1 - (1 - counted) * mean)
                by_gt += mean * none / zero**2
        value += n_nonzero * math.log1p(-theta)
        by_t, by_tt = by_t - n_nonzero / (1 - theta), by_tt - n_nonzero / (1 - theta) ** 2
    elif frozen.kind == MIXED:
        for group, inside in enumerate(work[0]):
            fixed = max(frozen.group_means[group] - inside, 0.0) + inside * risk
            share = inside * risk / fixed
            own, by_eta, t, by_eta_twice, by_eta_t, tt = _group(frozen.group_cases[group], fixed, theta, work[1], group)
            value, by_t, by_tt = value + own, by_t + t, by_tt + tt
            by_g, by_gt = by_g + by_eta * share, by_gt + by_eta_t * share
            by_gg += by_eta_twice * share**2 + by_eta * share * (1 - share)
    return value, by_g, by_t, by_gg, by_gt, by_tt


@kernel
def _none(mean: float) -> float:
    """The Poisson probability of 0, kept large enough to be squared."""
    return math.exp(-min(mean, 300.0))


@kernel
def _group(cases: float, fixed: float, v: float, modes: np.ndarray, group: int) -> tuple[float, ...]:
    """Like `_terms`, for one group's Laplace approximation, with derivatives in log(`fixed`) and the variance `v`."""
    u = min(modes[group], v * cases, math.log(max(cases / fixed, 1.0)))
    m = fixed * math.exp(u)
    for _ in range(500):
        step = min((v * (cases - m) - u) / (1 + v * m), 2.0)
        u += step
        if abs(step) < 1e-6:
            m *= 1 + step + step**2 / 2
            break
        m = fixed * math.exp(u)
    modes[group] = u
    r, d = cases - m, 1 + v * m
    value = cases * u - m - (u**2 / (2 * v) if v > 0 else 0.0) - math.log(d) / 2
    by_v = (r**2 - m / d - v * m * r / d**2) / 2
    by_v_m = -r - (1 + v * (r - m)) / (2 * d**2) + v**2 * m * r / d**3
    by_v_v = m * (m - r) / (2 * d**2) + v * m**2 * r / d**3 + by_v_m * m * r / d
    return value, -m - v * m / (2 * d**2), by_v, -m / d * (1 + v * (1 - v * m) / (2 * d**3)), by_v_m * m / d, by_v_v

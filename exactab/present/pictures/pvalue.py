"""The p-value as a function of the odds ratio tested, with the interval that it cuts off."""

import math
from fractions import Fraction

import numpy as np

from exactab.engine.solution import ExactSolution, Solution
from exactab.engine.univariate.rules import Array, Rule, inequality_scale, tail_inequality
from exactab.numeric.convert import rational
from exactab.present.pictures import style
from exactab.present.pictures.style import BLUE, GREY, INK, RED, Axes
from exactab.present.workings import solution_of
from exactab.results.result import Result, heading
from exactab.results.text import estimate_text, interval_text, p_text, percent

_POINTS = 500
_NEGLIGIBLE = 45
_LEVELS = (5, 15, 30, 45, 60, 70, 80, 87, 92, 95, 98, 99, Fraction(999, 10))


def draw(result: Result, ax: Axes, level: Fraction) -> None:
    """The curve of the test's own rule, in doubles; the limits marked are the result's."""
    limits = result.confidence_interval(level, log=True)
    estimate = math.nan if result.log_estimate is None else result.log_estimate
    null = math.log(
        rational(result.options.get("odds_ratio", result.options.get("rate", 1)), "odds_ratio")
    )
    low, high = style.span([*limits, estimate], 0.3 if np.isfinite(limits).all() else 1.5)
    if low - (high - low) < null < high + (high - low):
        low, high = style.span([low, high, null], 0.02)
    if solution := solution_of(result):
        logs = np.linspace(low, high, _POINTS)
        pvalues = pvalue_function(solution, logs)
    else:
        logs, pvalues = _from_intervals(result, estimate)
    ax.plot(_ratios(logs), pvalues, color=BLUE, linewidth=1.6)
    alpha = float(1 - level)
    ax.axhline(alpha, color=GREY, linewidth=0.6)
    if not np.isnan(limits).any():
        text = f"{percent(level)} interval, {interval_text(result, level)}"
        ends = _ratios(np.clip(limits, low, high))
        ax.plot(ends, [alpha] * 2, color=RED, linewidth=3, solid_capstyle="butt", label=text)
    if low < estimate < high:
        text = f"estimate, {estimate_text(result, level)}"
        ax.axvline(math.exp(estimate), color=INK, linewidth=1, linestyle=":", label=text)
    if result.pvalue is not None and low < null < high:
        text = f"the test, {p_text(result)}"
        ax.plot(math.exp(null), result.pvalue, "o", color=INK, clip_on=False, zorder=5, label=text)
    style.odds_ratio_axis(ax, low, high)
    ax.set_ylim(0, 1.03)
    style.frame(ax, heading(result), f"{result.measure} tested", f"{result.method} p-value")
    style.legend(ax, loc="best")


def pvalue_function(solution: Solution, log_odds_ratios: Array) -> Array:
    """The p-value of each log odds ratio, in doubles."""
    distances, logs, index, base = _family(solution)
    ends = [logs + (log - base) * distances for log in log_odds_ratios[[0, -1]]]
    matter = np.flatnonzero(np.any([x > x.max() - _NEGLIGIBLE for x in ends], axis=0))
    kept = slice(min(matter[0], index), max(matter[-1], index) + 1)
    distances, logs, index = distances[kept], logs[kept], index - kept.start
    rule = solution.hypothesis.rule
    tilted = (logs + (log - base) * distances for log in log_odds_ratios)
    return np.array([_pvalue(rule, distances, each, index) for each in tilted])


def _family(solution: Solution) -> tuple[Array, Array, int, float]:
    """Distances from the observed value, log weights at a base log odds ratio, and its index."""
    hypothesis = solution.hypothesis
    if isinstance(solution, ExactSolution):
        lattice = solution.lattice
        distances = lattice.distances(solution.index).astype(float) * float(lattice.step)
        logs = solution.null_probabilities()[1]
        return distances, logs, solution.index, math.log(hypothesis.odds_ratio)
    family = solution.family()
    return family.distances * float(family.step), family.logs, family.observed, family.base


def _pvalue(rule: Rule, distances: Array, logs: Array, index: int) -> float:
    chances = np.exp(logs - logs.max())
    chances /= 2 * chances.sum()
    if rule.ordering in ("less", "greater"):
        return float(chances @ rule.one_tail(len(logs), index, rule.ordering))
    if rule.ordering == "central":
        tails = (chances @ rule.one_tail(len(logs), index, side) for side in ("less", "greater"))
        return min(1.0, 2 * float(min(tails)))
    masses = np.exp(np.minimum(logs - inequality_scale(rule.ordering, logs, index), 600))
    ours, theirs = tail_inequality(rule.ordering, distances, masses, index)
    return float(chances @ rule.halves(ours < theirs, ours == theirs, index))


def _from_intervals(result: Result, estimate: float) -> tuple[Array, Array]:
    """The curve through the limits at many levels, where the result holds no distribution."""
    sided = result.options.get("alternative", "two-sided") != "two-sided"
    points = [(estimate, 0.5 if sided else 1.0)]
    for hundredths in _LEVELS:
        if not sided or hundredths > 50:
            limits = result.confidence_interval(Fraction(hundredths, 100), log=True)
            points += [(limit, 1 - float(hundredths) / 100) for limit in limits]
    logs, pvalues = np.array(sorted(x for x in points if math.isfinite(x[0]))).reshape(-1, 2).T
    return logs, pvalues


def _ratios(logs: Array) -> Array:
    return np.asarray(np.exp(np.clip(logs, -3 * style.LARGEST_LOG, 3 * style.LARGEST_LOG)))

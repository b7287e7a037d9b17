"""Tests of a sum of scores over independent strata with fixed margins, by every method."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.budget import report_progress
from exactab.engine.linear.line import hypergeometric
from exactab.engine.linear.problem import SMALL_ENOUGH_TO_COUNT, Parts
from exactab.engine.loglinear import sampling
from exactab.engine.univariate.rules import Array, Rule
from exactab.errors import TooLargeError
from exactab.inference.normal import normal_result
from exactab.inference.nulls.question import Question
from exactab.inference.one_statistic import TOO_LARGE, Label, Options, Statistic, exact_result
from exactab.inference.options import DEFAULT_SAMPLES, chosen_seed, refuse
from exactab.inference.strata import Strata
from exactab.numeric.convert import to_number
from exactab.numeric.linear import whole_multiple
from exactab.results.result import Precise, Result

_BATCH = 2**16
_WORK_PER_DRAW = 150


def last_cells(strata: Strata) -> Statistic:
    """The sum over 2x2 strata of the last cell, which is sufficient for a common odds ratio."""
    tables = strata.counts.reshape(-1, 4).tolist()
    lines = tuple(hypergeometric(*cells) for cells in tables)
    parts = Parts(lines, proportional=sum(map(sum, tables)) > SMALL_ENOUGH_TO_COUNT)
    observed = sum(cells[3] for cells in tables)
    return Statistic(parts, observed, Fraction(1), partial(Question.of_strata, strata))


def stratified_test(label: Label, statistic: Statistic, options: Options) -> Result:
    """Test a statistic whose only nuisance parameters are the strata's intercepts."""
    if options.method in ("asymptotic", "monte-carlo"):
        refuse(f'to method="{options.method}"', odds_ratio=options.odds_ratio)
    if options.method == "asymptotic":
        return _normal(label, statistic.question, options)
    if options.method == "monte-carlo":
        return _monte_carlo(label, statistic, options)
    meter = options.meter('use method="monte-carlo"')
    try:
        return exact_result(label, statistic.working(options, meter), options)
    except TooLargeError:
        if options.method == "exact" or options.odds_ratio != 1:
            raise
    try:
        note = f"{TOO_LARGE}, so the p-value is a Monte Carlo estimate."
        return _monte_carlo(replace(label, notes=(*label.notes, note)), statistic, options)
    except TooLargeError:
        note = f"{TOO_LARGE}, and for sampling, so this is the normal approximation."
        return _normal(replace(label, notes=(*label.notes, note)), statistic.question, options)


def moments(question: Question) -> tuple[Fraction, Fraction]:
    """The null mean and variance of the tested statistic, given each stratum's events."""
    (scores,) = question.tested.values()
    mean = variance = Fraction(0)
    for rows in question.strata.values():
        events = sum(question.successes[i] for i in rows)
        size, first, second = (
            sum(question.trials[i] * scores[i] ** k for i in rows) for k in range(3)
        )
        if size > 1:
            spread = Fraction(second * size - first**2, size**2 * (size - 1))
            variance += events * (size - events) * spread
        mean += Fraction(events * first, size or 1)
    return mean, variance


def _normal(label: Label, question: Question, options: Options) -> Result:
    observed = question.observed(*question.tested.values())
    return normal_result(label, observed, *moments(question), options)


def _monte_carlo(label: Label, statistic: Statistic, options: Options) -> Result:
    """Count the draws in the tail. The observed table counts as one, so p is never 0."""
    question, rule, notes = statistic.question, options.rule, []
    samples = int(options.samples or DEFAULT_SAMPLES)
    generator = np.random.default_rng(seed := chosen_seed(options.rng))
    meter = options.meter("take fewer samples")
    meter.require(work=samples * len(question.trials) * _WORK_PER_DRAW)
    solution = None
    if rule.ordering in ("probability", "blaker"):
        try:
            ranking = replace(options, method="auto", samples=None, rng=None)
            solution = statistic.working(ranking, ranking.meter("")).solution
        except TooLargeError:
            rule = Rule(two_sided="score", midp=rule.midp)
            notes.append(
                "Draws are ordered by distance from the mean, since ordering them by "
                "probability needs the exact distribution."
            )
    mean, variance = moments(question)
    sides = ("less", "greater") if rule.ordering == "central" else (rule.ordering,)
    counts = dict.fromkeys(sides, 1 if rule.midp else 2)
    for done in range(0, samples, _BATCH):
        report_progress("Sampling", done / samples)
        size = min(_BATCH, samples - done)
        meter.spend(size * len(question.trials) * _WORK_PER_DRAW)
        values, repeats = np.unique(_draws(question, size, generator), return_counts=True)
        for side in sides:
            if solution is None:
                halves = _by_position(
                    values.tolist(), statistic.score, mean / statistic.unit, side, rule
                )
            else:
                halves = solution.halves_at(values.tolist())
            counts[side] += int(repeats @ halves)
    share = Fraction(min(counts.values()), 2 * (samples + 1))
    pvalue = min(share * len(sides), Fraction(1)) if variance else Fraction(1)
    return label.on(
        Precise(pvalue, to_number(statistic.score * statistic.unit), digits=options.digits),
        *notes,
        method="monte-carlo",
        options=replace(options, rule=rule).conventions(),
        samples=samples,
        seed=seed,
        standard_error=len(sides) * math.sqrt(share * (1 - share) / samples),
    )


def _draws(question: Question, size: int, generator: np.random.Generator) -> Array:
    """Scores of tables with the observed margins, filled one hypergeometric cell at a time."""
    scores, _ = whole_multiple(*question.tested.values())
    reach = sum(abs(x) * m for x, m in zip(scores, question.trials, strict=True))
    totals = np.zeros(size, dtype=np.int64 if reach < 2**62 else object)
    for rows in question.strata.values():
        left = np.full(size, sum(question.successes[i] for i in rows))
        others = sum(question.trials[i] for i in rows)
        for i in rows:
            others -= question.trials[i]
            urn = np.array(question.trials[i]), np.array(others)
            drawn = sampling.hypergeometric(generator, *urn, left) if others else left
            totals += drawn.astype(totals.dtype) * scores[i]
            left = left - drawn
    return totals


def _by_position(values: list[int], observed: int, mean: Fraction, side: str, rule: Rule) -> Array:
    def extremeness(value: int) -> Fraction | int:
        return abs(value - mean) if side == "score" else value if side == "greater" else -value

    keys = np.array([extremeness(value) for value in [*values, observed]], dtype=object)
    halves = rule.halves(keys > keys[-1], keys == keys[-1], len(values))
    return np.where([value == observed for value in values], halves[-1], halves[:-1])
